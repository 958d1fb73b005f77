//! The join strategies, and what they share: the lookup, the rows that a match makes, and the match report.

pub mod hints;
mod kinds;
pub mod lookup;
pub mod matches;
pub mod misses;
pub mod polars;
pub mod shuffle;

use ::polars::prelude::DataFrame;
use anyhow::Result;

use crate::key::Keys;
use crate::plan::KeyColumn;

pub fn keys_of(rows: &DataFrame, columns: &[KeyColumn]) -> Result<Keys> {
    Keys::new(&columns.iter().map(|key| Ok(key.part(rows.column(&key.name)?))).collect::<Result<Vec<_>>>()?)
}
