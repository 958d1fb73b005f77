//! What each kind of running total can do.

use anyhow::Result;
use polars::prelude::*;

use crate::frame::Rows;

/// One or more partials for each group. Wherever `groups` is given, it has a group's number for each row.
pub trait Total: Send {
    /// Makes room for this many groups.
    fn grow(&mut self, groups: usize);
    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()>;
    /// Adds partials, as [`Total::columns`] gave them.
    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()>;
    fn columns(self: Box<Self>) -> Result<Vec<Column>>;
    fn bytes(&self) -> usize;
}

/// Lengthens a vector. Room that is never written takes no memory, so it grows eightfold and is seldom copied.
pub fn grow<T: Clone>(items: &mut Vec<T>, length: usize, fill: T) {
    if length > items.capacity() {
        items.reserve_exact(length.max(items.capacity() * 8) - items.len());
    }
    items.resize(length, fill);
}
