//! What the rows of a batch are looked up by.

use anyhow::Result;
use polars::prelude::DataFrame;

use crate::key::{EMPTY, Keys, UNMATCHABLE};
use crate::plan::join::{JoinStep, KeyColumn};

pub fn keys_of(rows: &DataFrame, columns: &[KeyColumn]) -> Result<Keys> {
    Keys::new(&columns.iter().map(|key| Ok(key.part(rows.column(&key.name)?))).collect::<Result<Vec<_>>>()?)
}

pub struct Wanted {
    pub cells: DataFrame,
    /// The keys that must be equal.
    pub equal: Option<Keys>,
    /// The key that one of the lookup's must start.
    pub start: Option<Keys>,
}

impl Wanted {
    /// `cells` has the step's [key cells](JoinStep::key_cells).
    pub fn new(cells: DataFrame, step: &JoinStep) -> Result<Self> {
        let (equal, start) = step.big_keys.split_at(step.equal_keys());
        let keys = |columns: &[KeyColumn]| (!columns.is_empty()).then(|| keys_of(&cells, columns)).transpose();
        Ok(Self { equal: keys(equal)?, start: keys(start)?, cells })
    }

    /// The keys, if there is only one set of them.
    pub fn only_keys(&self) -> Option<&Keys> {
        self.equal.as_ref().xor(self.start.as_ref())
    }

    fn has_code(&self, row: u32, code: u64) -> bool {
        self.equal.iter().chain(&self.start).any(|keys| keys.codes[row as usize] == code)
    }

    pub fn is_empty(&self, row: u32) -> bool {
        self.has_code(row, EMPTY)
    }

    pub fn is_unmatchable(&self, row: u32) -> bool {
        self.has_code(row, UNMATCHABLE)
    }
}
