//! Counts how one lookup's keys matched.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::keys_of;
use super::lookup::Lookup;
use super::misses::{Misses, PART_SEPARATOR, Tracking};
use crate::frame::{self, NO_ROW, Rows};
use crate::key::{EMPTY, Keys, is_hashed, is_key};
use crate::plan::JoinStep;

#[derive(Debug)]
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
    pub keys_are_verbatim: bool,
}

impl Matches {
    pub fn new(tracking: Tracking) -> Self {
        Self { rows: 0, matched: 0, empty_keys: 0, misses: Misses::new(tracking) }
    }

    /// For another thread to count in.
    pub fn blank(&self) -> Self {
        Self { rows: 0, matched: 0, empty_keys: 0, misses: self.misses.blank() }
    }

    /// Looks up the rows' keys and counts the outcome.
    pub fn probe(&mut self, rows: &Rows, lookup: &Lookup, step: &JoinStep) -> Result<Probed> {
        if rows.has(&step.partner_name) {
            let found = rows.column(&step.partner_name)?.u32()?.cont_slice()?.to_vec();
            let missed = self.count_rows(&found);
            if !missed.is_empty() {
                let cells = step.key_cells(&rows.pick(&missed))?;
                self.count_misses(&cells, &keys_of(&cells, &step.big_keys)?, 0..missed.len() as u32, step)?;
            }
            return Ok(Probed { found, keys_are_verbatim: false });
        }
        let cells = step.key_cells(rows)?;
        let keys = keys_of(&cells, &step.big_keys)?;
        let found = lookup.probe(&keys);
        self.count(&cells, &keys, &found, step)?;
        Ok(Probed { found, keys_are_verbatim: keys.verbatim })
    }

    pub fn count(&mut self, batch: &DataFrame, keys: &Keys, found: &[u32], step: &JoinStep) -> Result<()> {
        let missed = self.count_rows(found);
        self.count_misses(batch, keys, missed.into_iter(), step)
    }

    /// Returns the rows that missed.
    fn count_rows(&mut self, found: &[u32]) -> Vec<u32> {
        let missed =
            if frame::has_no_row(found) { frame::places_where(found, |row| *row == NO_ROW) } else { Vec::new() };
        self.rows += found.len() as u64;
        self.matched += (found.len() - missed.len()) as u64;
        missed
    }

    /// A key that is its own code is counted as that, without building its text.
    fn count_misses(
        &mut self,
        batch: &DataFrame,
        keys: &Keys,
        missed: impl Iterator<Item = u32>,
        step: &JoinStep,
    ) -> Result<()> {
        let wants_more = !self.misses.has_enough();
        let (mut codes, mut by_text) = (Vec::new(), Vec::new());
        for row in missed {
            match keys.codes[row as usize] {
                EMPTY => self.empty_keys += 1,
                _ if !wants_more => {}
                code if keys.verbatim && is_key(code) && !is_hashed(code) => codes.push(code),
                _ => by_text.push(row),
            }
        }
        self.misses.add_codes(&codes)?;
        if by_text.is_empty() {
            return Ok(());
        }
        let mut parts = Vec::new();
        for key in &step.big_keys {
            parts.push(frame::text(&frame::gather(batch.column(&key.name)?, &by_text)?)?);
        }
        let mut key = String::new();
        for row in 0..by_text.len() {
            key.clear();
            parts.iter().for_each(|part| key.extend([part.value(row).trim(), PART_SEPARATOR]));
            self.misses.add(&key[..key.len() - PART_SEPARATOR.len()], 1)?;
        }
        Ok(())
    }

    pub fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.matched += other.matched;
        self.empty_keys += other.empty_keys;
        self.misses.merge(other.misses);
    }
}
