//! From cells of text to typed values: what a column holds, how it is read, and how it is ordered.

pub mod address;
pub mod column;
pub mod details;
pub mod order;
pub mod profile;
pub mod spelling;
pub mod types;
