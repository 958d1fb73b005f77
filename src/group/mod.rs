//! Aggregating in arrays: each group gets a small number, and each partial is an array by that number.

pub mod by_lookup_row;
mod codes;
mod counts;
mod dictionary;
pub mod held;
pub mod numbering;
mod ranks;
pub mod spilled;
mod sums;
pub mod table;
mod tally;
mod text_extremes;
mod total;
mod totals;
mod typed_extreme;
