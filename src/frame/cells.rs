//! A column's cells as arrays, and back.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, MutableBinaryViewArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::bitmap::MutableBitmap;
use polars_arrow::types::NativeType;

use super::date_text::{date_text, time_text};

pub type TextBuilder = MutableBinaryViewArray<str>;

/// The column as it is printed.
pub fn as_text(column: &Column) -> Result<Column> {
    if let Some(texts) = date_text(column).or_else(|| time_text(column)) {
        return Ok(texts.into_column());
    }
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

pub fn is_all_null(column: &Column) -> bool {
    column.null_count() == column.len()
}

/// Each row's value. Quicker than a builder, which handles a validity bit for every row.
#[inline(always)]
pub fn collect<T: NativeType>(rows: usize, mut value: impl FnMut(usize) -> Option<T>) -> PrimitiveArray<T> {
    let mut valid: Option<MutableBitmap> = None;
    let mut missing = |row: usize| {
        valid.get_or_insert_with(|| MutableBitmap::from_len_set(rows)).set(row, false);
        T::default()
    };
    let values = (0..rows).map(|row| value(row).unwrap_or_else(|| missing(row))).collect();
    PrimitiveArray::from_vec(values).with_validity(valid.map(MutableBitmap::freeze))
}

/// For grouping and sorting, where -0.0 is 0.0.
pub fn without_negative_zeros(column: &Column) -> Result<Column> {
    Ok(match column.dtype() {
        DataType::Float64 => column.f64()?.apply_values(|float| float + 0.0).into_column(),
        DataType::Float32 => column.f32()?.apply_values(|float| float + 0.0).into_column(),
        _ => column.clone(),
    })
}
