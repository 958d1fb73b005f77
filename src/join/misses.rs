//! The keys that missed, and how often.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use polars::prelude::{PlHashMap, PlSmallStr};

use crate::key::{code_of, is_hashed, push_text};
use crate::parallel::lock;
use crate::wording::size;

/// Between the parts of a key of several columns.
pub const PART_SEPARATOR: &str = "\u{1f}";
const SAMPLED_KEYS: usize = 1 << 10;
const TRACKED_KEYS: usize = 1 << 14;
/// Longer keys are tracked by their start, unless all are to be listed.
const TRACKED_BYTES: usize = 256;
/// What a key costs besides its text: its slot, the table's slack, and the table's copy as it grows.
const KEY_OVERHEAD: usize = 112;
const CODE_OVERHEAD: usize = 72;
/// Once keys have been dropped, only one unknown key in this many is taken up. A common one soon is.
const ADMISSION: u32 = 31;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tracking {
    /// The first few, as evidence of why keys miss.
    Sample,
    /// The commonest, in bounded memory.
    Commonest,
    /// Every one, within this many bytes.
    All(usize),
}

#[derive(Debug, Default)]
struct Counts {
    /// The keys whose text can be had from their code.
    by_code: PlHashMap<u64, u64>,
    by_text: PlHashMap<PlSmallStr, u64>,
    text_bytes: usize,
}

impl Counts {
    fn len(&self) -> usize {
        self.by_code.len() + self.by_text.len()
    }

    fn absorb(&mut self, other: Self) {
        other.by_code.into_iter().for_each(|(code, rows)| *self.by_code.entry(code).or_default() += rows);
        for (key, rows) in other.by_text {
            let bytes = key.len();
            let count = self.by_text.entry(key).or_default();
            self.text_bytes += if *count == 0 { bytes } else { 0 };
            *count += rows;
        }
    }

    fn drop_rarer_half(&mut self) {
        let mut counts: Vec<u64> = self.by_code.values().chain(self.by_text.values()).copied().collect();
        let median = *counts.select_nth_unstable(self.len() / 2).1;
        self.by_code.retain(|_, count| *count > median);
        self.by_text.retain(|_, count| *count > median);
    }
}

#[derive(Debug)]
pub struct Misses {
    tracking: Tracking,
    counts: Counts,
    /// Where every key is kept, the threads pool theirs, so that each is held once.
    pooled: Arc<Mutex<Counts>>,
    unknown_keys: u32,
    /// Rare keys were dropped, so counts are lower bounds.
    pub is_estimate: bool,
}

impl Misses {
    pub fn new(tracking: Tracking) -> Self {
        Self { tracking, counts: Counts::default(), pooled: Arc::default(), unknown_keys: 0, is_estimate: false }
    }

    /// For another thread to count in.
    pub fn blank(&self) -> Self {
        Self { pooled: self.pooled.clone(), ..Self::new(self.tracking) }
    }

    pub fn has_enough(&self) -> bool {
        self.tracking == Tracking::Sample && self.is_estimate
    }

    /// Takes one row for each code, none of which is hashed.
    pub fn add_codes(&mut self, codes: &[u64]) -> Result<()> {
        codes.chunk_by(u64::eq).try_for_each(|run| self.add_code(run[0], run.len() as u64))
    }

    #[inline(always)]
    fn add_code(&mut self, code: u64, rows: u64) -> Result<()> {
        if let Some(count) = self.counts.by_code.get_mut(&code) {
            *count += rows;
        } else if self.admits(rows)? {
            self.counts.by_code.insert(code, rows);
        }
        Ok(())
    }

    pub fn add(&mut self, key: &str, rows: u64) -> Result<()> {
        let code = code_of(key.as_bytes());
        if !key.is_empty() && !is_hashed(code) {
            return self.add_code(code, rows);
        }
        let keeps_all = matches!(self.tracking, Tracking::All(_));
        let key = if keeps_all { key } else { &key[..key.floor_char_boundary(TRACKED_BYTES)] };
        if let Some(count) = self.counts.by_text.get_mut(key) {
            *count += rows;
        } else if self.admits(rows)? {
            self.counts.text_bytes += key.len();
            self.counts.by_text.insert(key.into(), rows);
        }
        Ok(())
    }

    /// Whether to take up an unknown key of so many rows. Makes room for it.
    #[inline(always)]
    fn admits(&mut self, rows: u64) -> Result<bool> {
        if self.is_estimate && rows < u64::from(ADMISSION) {
            self.unknown_keys += 1;
            if self.unknown_keys < ADMISSION {
                return Ok(false);
            }
            self.unknown_keys = 0;
        }
        match self.tracking {
            Tracking::Sample if self.counts.len() >= SAMPLED_KEYS => {
                self.is_estimate = true;
                return Ok(false);
            }
            Tracking::Commonest if self.counts.len() >= TRACKED_KEYS => {
                self.counts.drop_rarer_half();
                self.is_estimate = true;
            }
            Tracking::All(limit) if self.counts.len() + self.counts.text_bytes / KEY_OVERHEAD >= TRACKED_KEYS => {
                self.pool(limit)?;
            }
            _ => {}
        }
        Ok(true)
    }

    fn pool(&mut self, limit: usize) -> Result<()> {
        let mut pooled = lock(&self.pooled);
        pooled.absorb(std::mem::take(&mut self.counts));
        if pooled.text_bytes + pooled.by_text.len() * KEY_OVERHEAD + pooled.by_code.len() * CODE_OVERHEAD > limit {
            bail!(
                "the keys for --unmatched need more than {}; raise --memory-limit, or list the rows with --how anti",
                size(limit as u64)
            );
        }
        Ok(())
    }

    /// Takes what a [blank](Misses::blank) has counted.
    pub fn merge(&mut self, other: Self) {
        self.is_estimate |= other.is_estimate;
        self.counts.absorb(other.counts);
    }

    /// Most frequent first, ties by key.
    pub fn ranked(self) -> Vec<(PlSmallStr, u64)> {
        let mut counts = std::mem::take(&mut *lock(&self.pooled));
        counts.absorb(self.counts);
        let mut ranked = Vec::with_capacity(counts.len());
        ranked.extend(counts.by_text);
        let mut text = Vec::new();
        for (code, rows) in counts.by_code {
            text.clear();
            push_text(code, &mut text);
            ranked.push((String::from_utf8_lossy(&text).as_ref().into(), rows));
        }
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

    #[test]
    fn a_key_that_becomes_common_late_is_found() {
        let mut misses = Misses::new(Tracking::Commonest);
        let codes: Vec<u64> =
            (0..200_000).map(|row| if row > 100_000 && row % 10 == 0 { 7 } else { row + 10 }).collect();
        misses.add_codes(&codes).unwrap();
        let (key, rows) = misses.ranked().remove(0);
        assert!(key == "7" && (9_000..10_000).contains(&rows), "{key}: {rows}");
    }

    #[test]
    fn threads_that_list_every_key_share_one_allowance() {
        let mut all = Misses::new(Tracking::All(50_000 * CODE_OVERHEAD));
        for _ in 0..4 {
            let mut own = all.blank();
            own.add_codes(&Vec::from_iter(0..40_000)).unwrap();
            all.merge(own);
        }
        let ranked = all.blank().add_codes(&Vec::from_iter(40_000..80_000)).map_err(|error| error.to_string());
        assert!(ranked.unwrap_err().contains("--memory-limit"));
        assert_eq!(all.ranked()[0], ("0".into(), 4));
    }
}
