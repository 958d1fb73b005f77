//! Rows on their way through the joins.

/// All of a row's cells, where their names are unknown.
pub const WHOLE_ROW: &str = "whole_row";
/// The columns that order the big table's rows, and after them the lookup rows that a join adds.
pub const PLACES: [&str; 4] = ["place_join", "place_file", "place_block", "place_row"];

pub struct Relation {
    /// What can follow `FROM`.
    pub from: String,
    /// The columns that give the rows' own order, if the job needs that.
    pub places: Vec<String>,
    /// It has [`WHOLE_ROW`].
    pub has_whole_rows: bool,
}
