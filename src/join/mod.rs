//! The join strategies, and what they share: the lookup, the rows that a match makes, and the match report.

pub mod combiner;
pub mod hints;
mod kinds;
pub mod lookup;
pub mod matches;
pub mod misses;
pub mod polars;
pub mod shuffle;

use ::polars::prelude::DataFrame;
use anyhow::Result;

use crate::job::MatchRule;
use crate::key::Keys;
use crate::plan::KeyColumn;

pub fn keys_of(rows: &DataFrame, columns: &[KeyColumn], rule: MatchRule) -> Result<Keys> {
    let columns =
        columns.iter().map(|key| Ok((rows.column(&key.name)?, &*key.spelling))).collect::<Result<Vec<_>>>()?;
    Keys::new(&columns, rule)
}
