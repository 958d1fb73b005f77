//! Small operations on Polars frames that reading, joining and writing share.

pub mod bits;
pub mod views;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, MutableBinaryViewArray, Utf8ViewArray};

pub type TextBuilder = MutableBinaryViewArray<str>;

/// In a list of rows to [`gather`]: no row.
pub const NO_ROW: u32 = u32::MAX;

/// The column as it is printed.
pub fn as_text(column: &Column) -> Result<Column> {
    if !column.dtype().is_duration() {
        return Ok(column.cast(&DataType::String)?);
    }
    // Polars can show a duration, but not cast it.
    let durations = column.as_materialized_series().rechunk();
    let texts: StringChunked = durations.iter().map(|value| (!value.is_null()).then(|| value.str_value())).collect();
    Ok(texts.with_name(column.name().clone()).into_column())
}

pub fn cast(column: &Column, dtype: &DataType) -> Result<Column> {
    if dtype.is_string() { as_text(column) } else { Ok(column.cast(dtype)?) }
}

/// The column's cells as one array of text.
pub fn text(column: &Column) -> Result<Utf8ViewArray> {
    let text = as_text(column)?;
    Ok(text.str()?.rechunk().downcast_as_array().clone())
}

/// Like [`text`], with the promise that the view of a null is empty. After a cast it is not.
pub fn cells(column: &Column) -> Result<Utf8ViewArray> {
    let array = text(column)?;
    let Some(valid) = array.validity() else { return Ok(array) };
    if array.len_iter().zip(valid).fold(true, |all, (length, valid)| all & (valid | (length == 0))) {
        return Ok(array);
    }
    Ok(TextBuilder::from_iter(array.iter()).freeze())
}

pub fn text_column(array: Utf8ViewArray) -> Column {
    StringChunked::with_chunk(PlSmallStr::EMPTY, array).into_column()
}

/// Null but for `cells`, which are in the order of their rows.
pub fn sparse_text(rows: usize, cells: Vec<(usize, String)>) -> Utf8ViewArray {
    let mut builder = TextBuilder::with_capacity(rows);
    let mut cells = cells.into_iter().peekable();
    (0..rows).for_each(|row| builder.push(cells.next_if(|cell| cell.0 == row).map(|cell| cell.1)));
    builder.freeze()
}

pub fn is_all_null(column: &Column) -> bool {
    column.null_count() == column.len()
}

/// The given rows of `column`, with null for [`NO_ROW`].
pub fn gather(column: &Column, rows: &[u32]) -> Result<Column> {
    let name = column.name().clone();
    Ok(if is_all_null(column) {
        Column::full_null(name, rows.len(), column.dtype())
    } else if column.dtype().is_string() {
        text_column(views::gather_text(&text(column)?, rows)).with_name(name)
    } else if rows.contains(&NO_ROW) {
        column.take(&rows.iter().map(|row| Some(*row).filter(|row| *row != NO_ROW)).collect())?
    } else {
        column.take_slice(rows)?
    })
}

pub fn gather_rows(frame: &DataFrame, rows: &[u32]) -> Result<DataFrame> {
    let columns = frame.columns().iter().map(|column| gather(column, rows));
    Ok(DataFrame::new(rows.len(), columns.collect::<Result<_>>()?)?)
}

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

/// A copy whose text no longer keeps alive the blocks that it was read from.
pub fn compact(frame: &DataFrame) -> Result<DataFrame> {
    map_columns(frame, |column| {
        if !column.dtype().is_string() || column.as_scalar_column().is_some() {
            return Ok(column.clone());
        }
        let array = text(column)?;
        if array.data_buffers().is_empty() {
            return Ok(column.clone());
        }
        Ok(text_column(views::own_text(&array)).with_name(column.name().clone()))
    })
}

/// The bytes that the frame's cells take once compacted.
pub fn weight(frame: &DataFrame) -> usize {
    let text_weight = |array: &Utf8ViewArray| {
        let long = |length: u32| if length > 12 { length as usize } else { 0 };
        array.len() * 16 + if array.data_buffers().is_empty() { 0 } else { array.len_iter().map(long).sum() }
    };
    let column_weight = |column: &Column| match column.as_series() {
        None => 0,
        Some(series) => {
            series.str().map_or_else(|_| series.estimated_size(), |text| text.downcast_iter().map(text_weight).sum())
        }
    };
    frame.columns().iter().map(column_weight).sum()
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
