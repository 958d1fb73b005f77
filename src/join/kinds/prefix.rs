//! The lookup row with the longest key that starts the value.

use std::collections::BTreeSet;

use crate::frame::NO_ROW;
use crate::key::Keys;
use crate::key::index::Index;

/// The lengths that the lookup's keys have, longest first.
pub struct Lengths(Vec<usize>);

impl Lengths {
    pub fn of(index: &Index) -> Self {
        let mut lengths = BTreeSet::new();
        let mut buffer = Vec::new();
        for row in 0..index.keys.codes.len() {
            lengths.extend(index.keys.text(row, &mut buffer).map(<[u8]>::len));
        }
        Self(lengths.into_iter().rev().collect())
    }
}

pub fn probe(index: &Index, lengths: &Lengths, keys: &Keys) -> Vec<u32> {
    let mut buffer = Vec::new();
    let longest = |row| keys.text(row, &mut buffer).and_then(|value| longest(index, lengths, value)).unwrap_or(NO_ROW);
    (0..keys.codes.len()).map(longest).collect()
}

fn longest(index: &Index, lengths: &Lengths, value: &[u8]) -> Option<u32> {
    let prefixes = lengths.0.iter().filter_map(|length| value.get(..*length));
    prefixes.map(|prefix| index.find(prefix)).find(|row| *row != NO_ROW)
}
