//! The local engine's rules for reading a cell, as SQL expressions over its text.

pub mod addresses;
pub mod dates;
mod dialling;
pub mod keys;
pub mod missing;
pub mod needs;
pub mod numbers;
