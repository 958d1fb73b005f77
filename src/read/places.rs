//! Where in its files a lookup's row came from.

use anyhow::anyhow;
use polars::prelude::{DataFrame, PlSmallStr};

/// The column that has a row's part and, in its last [`LINE_BITS`], its line.
pub const PLACE: PlSmallStr = PlSmallStr::from_static("place");
pub(super) const LINE_BITS: u32 = 40;

#[derive(Clone)]
pub struct Places {
    /// Of the table.
    pub label: String,
    /// "line" or "row".
    pub(super) unit: &'static str,
    /// Empty if there is only one.
    pub(super) parts: Vec<String>,
}

impl Places {
    pub fn describe(&self, place: u64) -> String {
        let line = format!("{} {}", self.unit, place & ((1 << LINE_BITS) - 1));
        match self.parts.get((place >> LINE_BITS) as usize) {
            Some(part) => format!("{line} of {part}"),
            None => line,
        }
    }

    /// `None` if the rows were read without their places.
    pub fn of_row(&self, rows: &DataFrame, row: usize) -> Option<String> {
        Some(self.describe(rows.column(&PLACE).ok()?.u64().ok()?.get(row)?))
    }

    pub fn fault(&self, rows: &DataFrame, row: usize, reason: &str) -> anyhow::Error {
        let place = self.of_row(rows, row).map_or(String::new(), |place| format!(", {place}"));
        anyhow!("{}{place}: {reason}", self.label)
    }
}
