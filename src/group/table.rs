//! Groups by the cells of their keys, with their running totals.

use anyhow::Result;
use polars::prelude::*;

use super::numbering::KeyNumbering;
use super::ranks;
use super::tally::Tally;
use super::totals::Totals;
use crate::frame::{self, Rows};
use crate::plan::grouping::Grouping;
use crate::plan::tally::Tallied;

/// What a column takes besides its cells. Late batches bring few new groups each.
const COLUMN_BYTES: usize = 256;

/// What a table knew. Any number of these merge to the same result, in any order.
pub struct Partials {
    /// Keys and partials.
    pub groups: DataFrame,
    /// Their groups are rows of `groups`.
    pub tallies: Vec<Tally>,
}

impl Partials {
    /// For the merged partials of all rows: `groups`, with the result of each measure that needs a tally.
    pub fn with_tally_results(mut self, grouping: &Grouping, threads: usize) -> Result<DataFrame> {
        for (tally, tallied) in self.tallies.into_iter().zip(grouping.tallies()) {
            let results = ranks::results(tally, &tallied, &tallied.counts(&self.groups)?, threads)?;
            self.groups.hstack_mut(results.columns())?;
        }
        Ok(self.groups)
    }
}

/// It takes either rows or partials, not both: they tell groups apart by different columns.
pub struct Table<'a> {
    grouping: &'a Grouping,
    numbering: KeyNumbering,
    /// Each group's keys, from its first row.
    keys: Vec<DataFrame>,
    key_bytes: usize,
    totals: Totals<'a>,
    tallies: Vec<(Tallied<'a>, Tally)>,
}

impl<'a> Table<'a> {
    /// `memory` is what it is expected to stay within.
    pub fn new(grouping: &'a Grouping, memory: usize) -> Self {
        Self {
            grouping,
            numbering: KeyNumbering::new(memory),
            keys: Vec::new(),
            key_bytes: 0,
            totals: Totals::new(grouping),
            tallies: grouping.tallies().into_iter().map(|tallied| (tallied, Tally::default())).collect(),
        }
    }

    pub fn bytes(&self) -> usize {
        let tallies: usize = self.tallies.iter().map(|(_, tally)| tally.bytes()).sum();
        self.numbering.bytes() + self.key_bytes + self.totals.bytes() + tallies
    }

    /// Each row's group.
    fn groups_of(&mut self, rows: &Rows) -> Result<Vec<u32>> {
        let numbered = self.numbering.number(&rows.select(&self.grouping.telling_columns(rows))?)?;
        let names = self.grouping.keys();
        if !names.is_empty() && (self.keys.is_empty() || !numbered.firsts.is_empty()) {
            let keys = frame::map_columns(&rows.pick(&numbered.firsts).select(&names)?, frame::without_negative_zeros)?;
            self.key_bytes += frame::weight(&keys) + keys.width() * COLUMN_BYTES;
            self.keys.push(frame::compact(&keys)?);
        }
        self.totals.grow(self.numbering.count);
        Ok(numbered.numbers)
    }

    pub fn add(&mut self, rows: &Rows) -> Result<()> {
        let groups = self.groups_of(rows)?;
        self.totals.add(rows, &groups)?;
        self.tallies.iter_mut().try_for_each(|(tallied, tally)| tally.add(tallied, rows, &groups))
    }

    pub fn merge(&mut self, partials: Partials) -> Result<()> {
        let groups = self.groups_of(&Rows::of(partials.groups.clone()))?;
        self.totals.merge(&partials.groups, &groups)?;
        for ((_, tally), other) in self.tallies.iter_mut().zip(partials.tallies) {
            tally.merge(other, &groups);
        }
        Ok(())
    }

    /// The groups are in the order in which they first appeared.
    pub fn into_partials(self) -> Result<Partials> {
        let count = self.numbering.count;
        drop(self.numbering);
        let mut columns = if self.keys.is_empty() { Vec::new() } else { frame::concat(self.keys)?.into_columns() };
        columns.extend(self.totals.columns()?);
        let groups = self.grouping.in_order(&DataFrame::new(count, columns)?)?;
        Ok(Partials { groups, tallies: self.tallies.into_iter().map(|(_, tally)| tally).collect() })
    }
}
