//! One sheet's cells, and their CSV.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use calamine::Dimensions;

use crate::read::text::MAX_COLUMNS;
use crate::read::text::header::{Hints, MOST_TITLE_ROWS};
use crate::wording::{Notice, counted, folded, size};

const MOST_ROWS: u32 = 1 << 20;
/// A few cells in far corners, or one that is merged over the whole sheet, would spell out to far more.
const MOST_CSV_BYTES: usize = 2 << 30;

pub struct Cell<T> {
    pub row: u32,
    pub column: u32,
    pub value: T,
}

impl<T> Cell<T> {
    pub fn new((row, column): (u32, u32), value: T) -> Self {
        Self { row, column, value }
    }
}

#[derive(Default)]
pub struct Sheet {
    /// By row and column.
    cells: Vec<Cell<String>>,
    /// By their first row.
    merges: Vec<Dimensions>,
    /// The formulas that were saved without their value.
    without_value: Vec<(u32, u32)>,
}

impl Sheet {
    pub fn new(
        mut cells: Vec<Cell<String>>,
        mut merges: Vec<Dimensions>,
        without_value: Vec<(u32, u32)>,
    ) -> Result<Self> {
        if cells.iter().any(|cell| cell.row >= MOST_ROWS || cell.column as usize >= MAX_COLUMNS) {
            bail!("the workbook has a cell outside the sheet; save it again");
        }
        cells.sort_by_key(|cell| (cell.row, cell.column));
        cells.dedup_by_key(|cell| (cell.row, cell.column));
        merges.sort_by_key(|merge| merge.start);
        Ok(Self { cells, merges, without_value })
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn has_merges(&self) -> bool {
        !self.merges.is_empty()
    }

    fn rows(&self) -> impl Iterator<Item = &[Cell<String>]> {
        self.cells.chunk_by(|a, b| a.row == b.row)
    }

    /// Whether one of the first rows has all of the required names, or without those some likely ones.
    pub fn has_columns(&self, hints: &Hints) -> bool {
        self.rows().take(MOST_TITLE_ROWS).any(|row| {
            let names: Vec<String> = row.iter().map(|cell| folded(&cell.value)).collect();
            match &hints.required[..] {
                [] => hints.likely.iter().filter(|name| names.contains(name)).count() >= hints.likely.len().clamp(1, 2),
                required => required.iter().all(|name| names.contains(name)),
            }
        })
    }

    pub fn warning(&self, label: &str) -> Option<Notice> {
        let (row, column) = self.without_value.first()?;
        Some(Notice::Warning(format!(
            "{label} has {} saved without a value and read as empty, first in row {}, column {}; open the workbook in a spreadsheet and save it",
            counted(self.without_value.len() as u64, "formula"),
            row + 1,
            column + 1
        )))
    }

    /// Merged cells that start at `first_body_line` or below repeat their value.
    pub fn csv(&self, first_body_line: usize) -> Result<Vec<u8>> {
        let columns = self.cells.iter().map(|cell| cell.column);
        let (Some(left), Some(right)) = (columns.clone().min(), columns.max()) else { return Ok(Vec::new()) };
        let too_large = || {
            anyhow::anyhow!(
                "the sheet spells out to more than {}; clear its far cells, or save it as CSV",
                size(MOST_CSV_BYTES as u64)
            )
        };
        if self.rows().count() * (right - left) as usize > MOST_CSV_BYTES {
            return Err(too_large());
        }
        let (mut csv, mut next_row, mut inner_breaks) = (String::new(), 0, 0);
        let mut merges = &self.merges[..];
        // By column: the value that a merge repeats there, and the merge's last row.
        let mut repeated: BTreeMap<u32, (&str, u32)> = BTreeMap::new();
        for cells in self.rows() {
            let row = cells[0].row;
            csv.extend((next_row..row).map(|_| '\n'));
            next_row = row + 1;
            repeated.retain(|_, (_, last_row)| *last_row >= row);
            for merge in merges.split_off(..merges.partition_point(|merge| merge.start.0 <= row)).unwrap_or_default() {
                let own = cells.binary_search_by_key(&merge.start, |cell| (cell.row, cell.column)).ok();
                if let Some(own) = own.filter(|_| row as usize + inner_breaks >= first_body_line) {
                    repeated.extend(
                        (merge.start.1..=merge.end.1.min(right))
                            .map(|column| (column, (&*cells[own].value, merge.end.0))),
                    );
                }
            }
            let mut texts: BTreeMap<u32, &str> = cells.iter().map(|cell| (cell.column, &*cell.value)).collect();
            texts.extend(repeated.iter().map(|(column, (text, _))| (*column, *text)));
            let mut at = left;
            for (column, text) in texts {
                csv.extend((at..column).map(|_| ','));
                csv.extend(["\"", &text.replace('"', "\"\""), "\""]);
                inner_breaks += text.matches('\n').count();
                at = column;
            }
            csv.extend((at..right).map(|_| ',').chain(['\n']));
            if csv.len() > MOST_CSV_BYTES {
                return Err(too_large());
            }
        }
        Ok(csv.into_bytes())
    }
}
