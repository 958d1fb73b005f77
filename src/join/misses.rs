//! The keys that missed, and how often.

use anyhow::{Result, bail};
use polars::prelude::{PlHashMap, PlSmallStr};

use crate::wording::size;

/// Between the parts of a key of several columns.
pub const PART_SEPARATOR: &str = "\u{1f}";
const SAMPLED_KEYS: usize = 1 << 10;
const TRACKED_KEYS: usize = 1 << 14;
/// Longer keys are tracked by their start, unless all are to be listed.
const TRACKED_BYTES: usize = 256;
/// What a key costs besides its text: its slot, the table's slack, and the table's copy as it grows.
const KEY_OVERHEAD: usize = 112;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tracking {
    /// The first few, as evidence of why keys miss.
    Sample,
    /// The commonest, in bounded memory.
    Commonest,
    /// Every one, within this many bytes.
    All(usize),
}

#[derive(Debug, Clone)]
pub struct Misses {
    tracking: Tracking,
    counts: PlHashMap<PlSmallStr, u64>,
    bytes: usize,
    /// Rare keys were dropped, so counts are lower bounds.
    pub is_estimate: bool,
}

impl Misses {
    pub fn new(tracking: Tracking) -> Self {
        Self { tracking, counts: PlHashMap::default(), bytes: 0, is_estimate: false }
    }

    pub fn has_enough(&self) -> bool {
        self.tracking == Tracking::Sample && self.is_estimate
    }

    pub fn add(&mut self, key: &str, rows: u64) -> Result<()> {
        let key = if matches!(self.tracking, Tracking::All(_)) {
            key
        } else {
            &key[..key.floor_char_boundary(TRACKED_BYTES)]
        };
        if let Some(count) = self.counts.get_mut(key) {
            *count += rows;
            return Ok(());
        }
        match self.tracking {
            Tracking::Sample if self.counts.len() >= SAMPLED_KEYS => {
                self.is_estimate = true;
                return Ok(());
            }
            Tracking::Commonest if self.counts.len() >= TRACKED_KEYS => self.drop_rarer_half(),
            Tracking::All(limit) if self.bytes > limit => {
                bail!(
                    "the keys for --unmatched need more than {}; raise --memory-limit, or list the rows with --how anti",
                    size(limit as u64)
                )
            }
            _ => {}
        }
        self.bytes += key.len() + KEY_OVERHEAD;
        self.counts.insert(key.into(), rows);
        Ok(())
    }

    fn drop_rarer_half(&mut self) {
        let mut counts: Vec<u64> = self.counts.values().copied().collect();
        let median = *counts.select_nth_unstable(TRACKED_KEYS / 2).1;
        self.counts.retain(|_, count| *count > median);
        self.is_estimate = true;
    }

    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.is_estimate |= other.is_estimate;
        if self.counts.is_empty() {
            (self.counts, self.bytes) = (other.counts, other.bytes);
            return Ok(());
        }
        other.counts.into_iter().try_for_each(|(key, rows)| self.add(&key, rows))
    }

    /// Most frequent first, ties by key.
    pub fn ranked(self) -> Vec<(PlSmallStr, u64)> {
        let mut ranked: Vec<_> = self.counts.into_iter().collect();
        ranked.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        ranked
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_common_key_survives_a_flood_of_rare_ones() {
        let mut misses = Misses::new(Tracking::Commonest);
        for row in 0..100_000 {
            misses.add(&if row % 100 == 0 { "common".into() } else { row.to_string() }, 1).unwrap();
        }
        assert!(misses.is_estimate && misses.counts.len() <= TRACKED_KEYS);
        assert_eq!(misses.ranked()[0], ("common".into(), 1000));
    }
}
