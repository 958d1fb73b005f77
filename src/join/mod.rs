//! The join strategies, and what they share: the lookup, the rows that a match makes, and the match report.

pub mod duplicates;
pub mod hints;
pub mod kinds;
pub mod leftovers;
pub mod lookup;
pub mod matches;
pub mod misses;
pub mod polars;
pub mod reasons;
pub mod shuffle;
pub mod wanted;
pub mod warnings;
