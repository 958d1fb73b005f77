//! Gives each thread a table of groups, sends a table that outgrows its share of the memory to disk, and merges all
//! at the end.

use std::sync::Mutex;

use anyhow::Result;
use polars::prelude::*;

use super::settings::Settings;
use crate::frame::{self, Rows};
use crate::group::held::{self, Piece};
use crate::group::spilled::{Merge, Spilled};
use crate::group::table::{Partials, Table};
use crate::parallel::{self, lock};
use crate::plan::Plan;
use crate::plan::grouping::Grouping;
use crate::sort::external::Room;

/// A table is held up to three times over: while its arrays grow, and while it is merged with the others.
const COPIES: usize = 3;

/// One thread's groups.
#[derive(Default)]
pub struct Local<'a>(Option<Table<'a>>);

pub struct Groups<'a> {
    pub grouping: &'a Grouping,
    settings: &'a Settings,
    schema: Schema,
    held: Mutex<Vec<Partials>>,
    spilled: Spilled<'a>,
}

/// All groups, with their partials and the results of their tallies.
pub enum Merged<'a> {
    InMemory(std::vec::IntoIter<Piece>),
    FromDisk(Box<Merge<'a>>),
}

impl Merged<'_> {
    pub fn next(&mut self) -> Result<Option<Piece>> {
        match self {
            Self::InMemory(pieces) => Ok(pieces.next()),
            Self::FromDisk(merge) => Ok(merge.next()?.map(Piece::Merged)),
        }
    }
}

impl<'a> Groups<'a> {
    pub fn new(plan: &'a Plan, grouping: &'a Grouping, settings: &'a Settings) -> Self {
        let spilled = Spilled::new(grouping, &settings.temp_dir, settings.piece_bytes() / 4);
        Self { grouping, settings, schema: plan.joined_schema(), held: Mutex::default(), spilled }
    }

    pub fn take(&self, local: &mut Local<'a>, rows: &Rows, budget: usize) -> Result<()> {
        let share = budget / self.settings.workers() / COPIES;
        let table = local.0.get_or_insert_with(|| Table::new(self.grouping, share));
        table.add(rows)?;
        match local.0.take_if(|table| table.bytes() > share) {
            Some(full) => self.spilled.add(self.export(full)?),
            None => Ok(()),
        }
    }

    fn export(&self, table: Table) -> Result<Partials> {
        let partials = table.into_partials()?;
        Ok(Partials { groups: self.grouping.spread_over_items(partials.groups)?, ..partials })
    }

    pub fn flush(&self, locals: Vec<Local<'a>>) -> Result<()> {
        let tables: Vec<Table> = locals.into_iter().filter_map(|local| local.0).collect();
        let exported = parallel::map(tables.len(), tables.into_iter(), |table| self.export(table))?;
        lock(&self.held).extend(exported);
        Ok(())
    }

    pub fn take_partials(&self, partials: DataFrame, budget: usize) -> Result<()> {
        let partials = Partials { groups: self.grouping.spread_over_items(partials)?, tallies: Vec::new() };
        let mut held = lock(&self.held);
        let bytes: usize = held.iter().chain([&partials]).map(|held| frame::weight(&held.groups)).sum();
        if bytes > budget / COPIES {
            return self.spilled.add(partials);
        }
        held.push(partials);
        Ok(())
    }

    pub fn merged(&self, budget: usize) -> Result<Merged<'a>> {
        let held = std::mem::take(&mut *lock(&self.held));
        let threads = self.settings.workers();
        if !self.spilled.is_empty() {
            held.into_iter().try_for_each(|partials| self.spilled.add(partials))?;
            // The other half is for the results, which wait to be sorted.
            let room = Room { bytes: budget / 2, threads, temp_dir: &self.settings.temp_dir };
            return Ok(Merged::FromDisk(Box::new(self.spilled.merge(room))));
        }
        if self.grouping.tallies().is_empty() && held.iter().any(|partials| partials.groups.height() > 0) {
            let frames: Vec<DataFrame> = held.into_iter().map(|partials| partials.groups).collect();
            return Ok(Merged::InMemory(held::pieces(&frames, self.grouping, budget / COPIES)?.into_iter()));
        }
        let mut table = Table::new(self.grouping, budget / COPIES);
        if held.is_empty() {
            table.add(&Rows::of(DataFrame::empty_with_schema(&self.schema)))?;
        }
        held.into_iter().try_for_each(|partials| table.merge(partials))?;
        let groups = table.into_partials()?.with_tally_results(self.grouping, threads)?;
        Ok(Merged::InMemory(held::slices(&groups).into_iter()))
    }
}
