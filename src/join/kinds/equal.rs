//! The lookup rows whose key is the same.

use crate::frame::NO_ROW;
use crate::key::index::Index;
use crate::key::{Keys, Repeats, is_key};

/// The group of each lookup row, or [`NO_ROW`] if it has no key.
pub fn groups(index: &Index, repeats: &Repeats) -> Vec<u32> {
    let own = |(code, row): (&u64, u32)| if is_key(*code) { row } else { NO_ROW };
    let mut groups: Vec<u32> = index.keys.codes.iter().zip(0..).map(own).collect();
    repeats.iter().for_each(|(row, first)| groups[*row as usize] = *first);
    groups
}

pub fn probe(index: &Index, keys: &Keys) -> Vec<u32> {
    index.find_all(keys)
}
