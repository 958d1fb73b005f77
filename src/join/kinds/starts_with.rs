//! The lookup rows with the longest key that starts the text.

use std::collections::BTreeSet;

use polars::prelude::{InitHashMaps, PlHashMap};

use crate::frame::NO_ROW;
use crate::key::Keys;

/// A key is looked up behind the number of its group.
const GROUP_BYTES: usize = size_of::<u32>();

pub struct Starts {
    firsts: PlHashMap<Box<[u8]>, u32>,
    /// Of the entries in `firsts`, longest first.
    lengths: Vec<usize>,
}

#[derive(Default)]
struct Buffers {
    text: Vec<u8>,
    entry: Vec<u8>,
}

impl Buffers {
    fn entry(&mut self, group: u32, keys: &Keys, row: usize) -> Option<&[u8]> {
        let text = keys.text(row, &mut self.text).filter(|_| group != NO_ROW)?;
        self.entry.clear();
        self.entry.extend(group.to_le_bytes());
        self.entry.extend_from_slice(text);
        Some(&self.entry)
    }
}

impl Starts {
    /// Splits `groups` by `keys`, and notes each new group's next shorter key.
    pub fn build(keys: &Keys, groups: &mut [u32], shorter: &mut [u32]) -> Self {
        let mut firsts: PlHashMap<Box<[u8]>, u32> = PlHashMap::with_capacity(groups.len());
        let mut buffers = Buffers::default();
        for (row, group) in groups.iter_mut().enumerate() {
            *group = match buffers.entry(*group, keys, row) {
                Some(entry) => *firsts.entry(entry.into()).or_insert(row as u32),
                None => NO_ROW,
            };
        }
        let lengths: BTreeSet<usize> = firsts.keys().map(|entry| entry.len()).collect();
        let starts = Self { firsts, lengths: lengths.into_iter().rev().collect() };
        for (entry, first) in starts.firsts.iter().filter(|(entry, _)| entry.len() > GROUP_BYTES) {
            shorter[*first as usize] = starts.longest(&entry[..entry.len() - 1]);
        }
        starts
    }

    fn longest(&self, entry: &[u8]) -> u32 {
        let mut starts = self.lengths.iter().filter_map(|length| entry.get(..*length));
        starts.find_map(|start| self.firsts.get(start).copied()).unwrap_or(NO_ROW)
    }

    pub fn probe(&self, groups: &[u32], keys: &Keys) -> Vec<u32> {
        let mut buffers = Buffers::default();
        let longest =
            |(row, group): (usize, &u32)| buffers.entry(*group, keys, row).map_or(NO_ROW, |entry| self.longest(entry));
        groups.iter().enumerate().map(longest).collect()
    }
}
