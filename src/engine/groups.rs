//! Keeps partial aggregates merged as they arrive, so that memory follows the groups and not the rows.

use std::sync::Mutex;

use anyhow::{Result, bail};
use polars::prelude::*;

use super::settings::Settings;
use crate::frame;
use crate::parallel::lock;
use crate::plan::Plan;
use crate::plan::grouping::Grouping;
use crate::plan::tally::Tally;
use crate::wording::{Notice, size};

/// A thread reduces this many blocks at once: each call to Polars has a fixed cost.
const BLOCKS_PER_REDUCTION: usize = 32;
/// For each partial row while it is merged or sorted.
const ROW_OVERHEAD: usize = 64;

/// The joined rows that one thread has yet to reduce.
#[derive(Default, Clone)]
pub struct Local {
    frames: Vec<DataFrame>,
    bytes: usize,
}

/// The partials, or the counts of one tally.
struct Held {
    tally: Option<Tally>,
    frames: Vec<DataFrame>,
    bytes: usize,
    /// The bytes left by the last merge.
    merged_bytes: usize,
    are_distinct: bool,
}

/// The place of the partials among what is held. The tallies follow.
const PARTIALS: usize = 0;

impl Held {
    fn new(tally: Option<Tally>) -> Self {
        Self { tally, frames: Vec::new(), bytes: 0, merged_bytes: 0, are_distinct: false }
    }

    fn take_merged(&mut self, grouping: &Grouping) -> Result<DataFrame> {
        let rows = frame::concat(std::mem::take(&mut self.frames))?;
        match &self.tally {
            _ if self.are_distinct => Ok(rows),
            Some(tally) => frame::compact(&tally.merge(&rows)?),
            None => frame::compact(&grouping.merge(&rows)?),
        }
    }
}

pub struct Groups<'a> {
    plan: &'a Plan,
    grouping: &'a Grouping,
    settings: &'a Settings,
    held: Mutex<Vec<Held>>,
    reduction_bytes: usize,
}

impl<'a> Groups<'a> {
    pub fn new(plan: &'a Plan, grouping: &'a Grouping, settings: &'a Settings) -> Self {
        let reduction_bytes =
            (settings.block_bytes * BLOCKS_PER_REDUCTION).min(settings.memory_limit / settings.workers() / 16);
        let mut held = vec![Held::new(None)];
        held.extend(grouping.tallies().into_iter().map(|tally| Held::new(Some(tally))));
        Self { plan, grouping, settings, held: Mutex::new(held), reduction_bytes }
    }

    pub fn take(&self, local: &mut Local, rows: DataFrame, budget: usize) -> Result<()> {
        // However few its rows, a batch may keep its whole block alive.
        local.bytes += (rows.height() * rows.width() * 8).max(self.settings.block_bytes / 2);
        local.frames.push(rows);
        if local.bytes < self.reduction_bytes { Ok(()) } else { self.flush([std::mem::take(local)], budget) }
    }

    pub fn flush(&self, locals: impl IntoIterator<Item = Local>, budget: usize) -> Result<()> {
        let frames: Vec<DataFrame> = locals.into_iter().flat_map(|local| local.frames).collect();
        if frames.is_empty() { Ok(()) } else { self.reduce(&frame::concat(frames)?, budget) }
    }

    fn reduce(&self, rows: &DataFrame, budget: usize) -> Result<()> {
        for (tally, place) in self.grouping.tallies().iter().zip(PARTIALS + 1..) {
            self.hold(place, frame::compact(&tally.reduce(rows)?)?, true, budget)?;
        }
        self.add(frame::compact(&self.grouping.reduce(rows)?)?, true, budget)
    }

    pub fn add(&self, partials: DataFrame, are_distinct: bool, budget: usize) -> Result<()> {
        self.hold(PARTIALS, self.grouping.in_order(&partials)?, are_distinct, budget)
    }

    fn hold(&self, place: usize, more: DataFrame, are_distinct: bool, budget: usize) -> Result<()> {
        let cost = |rows: &DataFrame| frame::weight(rows) + rows.height() * ROW_OVERHEAD;
        let mut all = lock(&self.held);
        let others = all.iter().map(|held| held.bytes).sum::<usize>() - all[place].bytes;
        // A merge holds its input, a copy of that, a hash table and its output at once.
        let (held, budget) = (&mut all[place], budget.saturating_sub(others) / 5);
        held.are_distinct = are_distinct && held.frames.is_empty();
        held.bytes += cost(&more);
        held.frames.push(more);
        if !held.are_distinct && held.bytes > (held.merged_bytes * 3).max(self.reduction_bytes * 2).min(budget) {
            let merged = held.take_merged(self.grouping)?;
            held.bytes = cost(&merged);
            held.merged_bytes = held.bytes;
            held.frames.push(merged);
            held.are_distinct = true;
            if held.bytes > budget / 8 * 7 {
                let limit = size(self.settings.memory_limit as u64);
                bail!(
                    "there are too many groups for {limit}; name fewer columns in --group-by (medians and distinct counts hold each of their values too), filter with --where, or raise --memory-limit"
                );
            }
        }
        Ok(())
    }

    /// One row for each group, in no particular order.
    pub fn results(&self, notices: &mut Vec<Notice>) -> Result<DataFrame> {
        if lock(&self.held)[PARTIALS].frames.is_empty() {
            self.reduce(&DataFrame::empty_with_schema(&self.plan.joined_schema()), usize::MAX)?;
        }
        let mut merged = Vec::new();
        for held in lock(&self.held).iter_mut() {
            merged.push(held.take_merged(self.grouping)?);
        }
        let partials = merged.remove(PARTIALS);
        self.grouping.results(partials, &merged, notices)
    }
}
