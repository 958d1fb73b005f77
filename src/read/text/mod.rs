//! Delimited text and JSON, from bytes to a grid of cells. Nothing here knows Polars.

pub mod block;
pub mod charset;
pub mod cut;
pub mod detect;
pub mod dialect;
pub mod grid;
pub mod header;
pub mod json;
pub mod json_form;
pub mod json_lines;
pub mod record;
pub mod split;
mod vectors;
#[cfg(any(test, feature = "fuzzing"))]
pub mod verify;

pub const MAX_RECORD_BYTES: usize = 64 << 20;
pub const MAX_COLUMNS: usize = 16_384;
