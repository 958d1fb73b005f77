//! Small operations on Polars frames that reading, joining and writing share.

pub mod bits;
mod cells;
mod date_text;
mod gather;
mod rows;
mod size;
pub mod views;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::Array;

pub use self::cells::{
    TextBuilder, as_text, cast, cells, collect, is_all_null, text, text_column, without_negative_zeros,
};
pub use self::gather::{NO_ROW, gather, gather_rows, has_no_row, places_where};
pub use self::rows::{Rows, Source};
pub use self::size::{CELL_BYTES, compact, pieces, runs, weight};
pub use self::views::SparseText;

/// The column with null for each cell that is one of `words`.
pub fn without_cells(column: &Column, words: &[String]) -> Result<Column> {
    if words.is_empty() {
        return Ok(column.clone());
    }
    let text = text(column)?;
    if words == [""] && text.null_count() == 0 && text.len_iter().all(|length| length > 0) {
        return Ok(column.clone());
    }
    let row = |(row, cell): (usize, Option<&str>)| match cell {
        Some(cell) if !words.iter().any(|word| word == cell.trim_matches(' ') && !word.is_empty() || word == cell) => {
            row as u32
        }
        _ => NO_ROW,
    };
    gather(column, &text.iter().enumerate().map(row).collect::<Vec<_>>())
}

pub fn map_columns(frame: &DataFrame, change: impl FnMut(&Column) -> Result<Column>) -> Result<DataFrame> {
    Ok(DataFrame::new(frame.height(), frame.columns().iter().map(change).collect::<Result<_>>()?)?)
}

/// Frames of one schema, one below the other, in one piece. There must be at least one.
pub fn concat(frames: Vec<DataFrame>) -> Result<DataFrame> {
    let height = frames.iter().map(DataFrame::height).sum();
    let mut pieces: Vec<_> = frames.into_iter().map(|frame| frame.into_columns().into_iter()).collect();
    let mut columns = Vec::new();
    // Column by column, so that only one is ever held twice.
    while let Some(first) = pieces.first_mut().and_then(Iterator::next) {
        let rest: Vec<Column> = pieces[1..].iter_mut().flat_map(Iterator::next).collect();
        if is_all_null(&first) && rest.iter().all(is_all_null) {
            columns.push(Column::full_null(first.name().clone(), height, first.dtype()));
            continue;
        }
        let mut series = first.take_materialized_series();
        for piece in rest {
            series.append_owned(piece.take_materialized_series())?;
        }
        columns.push(series.rechunk().into_column());
    }
    Ok(DataFrame::new(height, columns)?)
}

/// A function of whole columns as a step of a lazy plan.
pub fn mapped(
    inputs: Vec<Expr>,
    label: &'static str,
    dtype: DataType,
    function: impl Fn(&[Column]) -> Result<Column> + Send + Sync + 'static,
) -> Expr {
    let call =
        move |columns: &mut [Column]| Ok(function(columns).map_err(to_polars)?.with_name(columns[0].name().clone()));
    let mut expr = map_multiple(call, inputs, move |_, fields| Ok(Field::new(fields[0].name().clone(), dtype.clone())));
    if let Expr::AnonymousFunction { fmt_str, .. } = &mut expr {
        **fmt_str = label.into();
    }
    expr
}

/// Polars carries only text, so an error of ours travels as a kind that Polars itself does not raise.
pub fn to_polars(error: anyhow::Error) -> PolarsError {
    PolarsError::AssertionError(format!("{error:#}").into())
}

/// Takes from an error of ours the internal names that Polars has added on the way.
pub fn from_polars(error: PolarsError) -> anyhow::Error {
    let mut cause = &error;
    while let PolarsError::Context { error, .. } | PolarsError::ExprContext { error, .. } = cause {
        cause = error;
    }
    match cause {
        PolarsError::AssertionError(message) => anyhow::anyhow!("{message}"),
        _ => error.into(),
    }
}

pub fn collect_streaming(plan: LazyFrame) -> Result<DataFrame> {
    Ok(plan.collect_with_engine(Engine::Streaming).map_err(from_polars)?.unwrap_single())
}
