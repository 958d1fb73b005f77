//! Counts how one lookup's keys matched.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::keys_of;
use super::lookup::Lookup;
use super::misses::{Misses, PART_SEPARATOR, Tracking};
use crate::frame::{self, NO_ROW};
use crate::key::{EMPTY, Keys};
use crate::plan::JoinStep;

#[derive(Debug, Clone)]
pub struct Matches {
    pub rows: u64,
    pub matched: u64,
    pub empty_keys: u64,
    pub misses: Misses,
}

/// A batch after its keys were looked up.
pub struct Probed {
    /// The lookup's first row for each of the batch's, or [`NO_ROW`].
    pub found: Vec<u32>,
    pub any_missed: bool,
    pub keys_are_verbatim: bool,
}

impl Matches {
    pub fn new(tracking: Tracking) -> Self {
        Self { rows: 0, matched: 0, empty_keys: 0, misses: Misses::new(tracking) }
    }

    /// Looks up a batch's keys and counts the outcome.
    pub fn probe(&mut self, batch: &DataFrame, lookup: &Lookup, step: &JoinStep) -> Result<Probed> {
        let keys = keys_of(batch, &step.big_keys)?;
        let found = lookup.probe(&keys);
        let any_missed = self.count(batch, &keys, &found, step)?;
        Ok(Probed { found, any_missed, keys_are_verbatim: keys.verbatim })
    }

    /// Returns whether any row missed.
    pub fn count(&mut self, batch: &DataFrame, keys: &Keys, found: &[u32], step: &JoinStep) -> Result<bool> {
        let missed: u32 = found.iter().map(|row| u32::from(*row == NO_ROW)).sum();
        self.rows += found.len() as u64;
        self.matched += found.len() as u64 - u64::from(missed);
        if missed == 0 {
            return Ok(false);
        }
        self.empty_keys += keys.codes.iter().filter(|code| **code == EMPTY).count() as u64;
        if !self.misses.has_enough() {
            let rows: Vec<u32> = (0..found.len() as u32)
                .filter(|row| found[*row as usize] == NO_ROW && keys.codes[*row as usize] != EMPTY)
                .collect();
            let parts = step
                .big_keys
                .iter()
                .map(|key| frame::text(&frame::gather(batch.column(&key.name)?, &rows)?))
                .collect::<Result<Vec<_>>>()?;
            let mut key = String::new();
            for row in 0..rows.len() {
                key.clear();
                parts.iter().for_each(|part| key.extend([part.value(row).trim(), PART_SEPARATOR]));
                self.misses.add(&key[..key.len() - PART_SEPARATOR.len()], 1)?;
            }
        }
        Ok(true)
    }

    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.rows += other.rows;
        self.matched += other.matched;
        self.empty_keys += other.empty_keys;
        self.misses.merge(other.misses)
    }
}
