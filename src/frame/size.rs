//! The memory that frames take, and pieces of them that take no more than a given amount.

use std::ops::Range;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Utf8ViewArray, View};

use super::cells::{is_all_null, text, text_column};
use super::views;

/// What a cell takes at least, as a view. No other type takes more.
pub const CELL_BYTES: usize = size_of::<View>();

/// The bytes of a cell that do not fit in its view.
fn outside(length: u32) -> usize {
    if length > View::MAX_INLINE_SIZE { length as usize } else { 0 }
}

/// The bytes that the frame's cells take once compacted.
pub fn weight(frame: &DataFrame) -> usize {
    let text_weight = |array: &Utf8ViewArray| {
        array.len() * CELL_BYTES + if array.data_buffers().is_empty() { 0 } else { array.len_iter().map(outside).sum() }
    };
    // A column of nulls, like one of a single row, is held as one value.
    let column_weight = |column: &Column| match column.dtype() {
        _ if is_all_null(column) => 0,
        DataType::String => column.str().map_or(0, |text| text.downcast_iter().map(text_weight).sum()),
        _ => column.as_materialized_series().estimated_size(),
    };
    frame.columns().iter().map(column_weight).sum()
}

/// The frame with a copy of any text that keeps alive much more than itself, such as the block that it was read from.
pub fn compact(frame: &DataFrame) -> Result<DataFrame> {
    let mut columns = frame.columns().to_vec();
    for column in columns.iter_mut().filter(|column| column.dtype().is_string() && column.as_series().is_some()) {
        let array = text(column)?;
        let kept_alive: usize = array.data_buffers().iter().map(|buffer| buffer.len()).sum();
        if kept_alive > 0 && kept_alive > array.len_iter().map(outside).sum::<usize>() / 8 * 9 {
            *column = text_column(views::own_text(&array)).with_name(column.name().clone());
        }
    }
    Ok(DataFrame::new(frame.height(), columns)?)
}

/// The bytes that each row of a frame takes.
#[derive(Clone)]
pub struct Widths {
    cells: usize,
    /// For each row, its long text. Empty if no row has any.
    long_text: Vec<u32>,
    pub widest: usize,
}

impl Widths {
    pub fn of(frame: &DataFrame) -> Self {
        let mut long_text: Vec<u32> = Vec::new();
        for cells in frame.columns().iter().filter(|column| !is_all_null(column)).filter_map(Column::try_str) {
            if cells.downcast_iter().all(|array| array.data_buffers().is_empty()) {
                continue;
            }
            long_text.resize(frame.height(), 0);
            for (bytes, length) in long_text.iter_mut().zip(cells.rechunk().downcast_as_array().len_iter()) {
                *bytes = bytes.saturating_add(outside(length) as u32);
            }
        }
        let cells = frame.width() * CELL_BYTES;
        Self { cells, widest: cells + long_text.iter().max().map_or(0, |most| *most as usize), long_text }
    }

    /// A row past the end has only empty cells.
    pub fn at(&self, row: u32) -> usize {
        self.cells + self.long_text.get(row as usize).map_or(0, |bytes| *bytes as usize)
    }
}

/// Runs of rows that each end with the row that takes them past `most_bytes`.
pub fn runs(row_bytes: impl Iterator<Item = usize>, most_bytes: usize) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut run = 0..0;
    let mut bytes = 0;
    for more in row_bytes {
        run.end += 1;
        bytes += more;
        if bytes >= most_bytes {
            runs.push(run.clone());
            run.start = run.end;
            bytes = 0;
        }
    }
    runs.extend((!run.is_empty()).then_some(run));
    runs
}

/// Slices of the frame of about `most_bytes` each. An empty frame is one slice.
pub fn pieces(frame: DataFrame, most_bytes: usize) -> Vec<DataFrame> {
    if weight(&frame) <= most_bytes {
        return vec![frame];
    }
    let widths = Widths::of(&frame);
    let runs = runs((0..frame.height() as u32).map(|row| widths.at(row)), most_bytes);
    runs.into_iter().map(|run| frame.slice(run.start as i64, run.len())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_cell_ends_its_piece() {
        let long = "x".repeat(500);
        let frame = df!("c" => ["a", "b", &long, "c", &long, &long, "d"]).unwrap();
        let heights: Vec<usize> = pieces(frame, 400).iter().map(DataFrame::height).collect();
        assert_eq!(heights, [3, 2, 1, 1]);
    }
}
