//! What a kernel is given: one column for each argument, of which a constant has a single row.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, PrimitiveArray, Utf8ViewArray};

use crate::frame::{self, TextBuilder};
use crate::number::exact::Exact;

/// Of text that replacements have grown.
pub const MOST_TEXT_BYTES: usize = 64 << 20;

pub struct Arguments<'a> {
    pub columns: &'a [Column],
    pub rows: usize,
    /// That an exact result must have.
    pub scale: u32,
}

pub struct Values<A>(A);

impl Values<Utf8ViewArray> {
    #[inline]
    pub fn at(&self, row: usize) -> Option<&str> {
        self.0.get(self.place(row))
    }
}

impl<T: polars_arrow::types::NativeType> Values<PrimitiveArray<T>> {
    #[inline]
    pub fn at(&self, row: usize) -> Option<T> {
        self.0.get(self.place(row))
    }
}

impl<A: Array> Values<A> {
    pub fn is_constant(&self) -> bool {
        self.0.len() == 1
    }

    #[inline]
    fn place(&self, row: usize) -> usize {
        if self.is_constant() { 0 } else { row }
    }
}

pub type Texts = Values<Utf8ViewArray>;

impl<'a> Arguments<'a> {
    pub fn new(columns: &'a [Column], scale: u32) -> Self {
        let rows = columns.iter().map(Column::len).find(|rows| *rows != 1).unwrap_or(1);
        Self { columns, rows, scale }
    }

    pub fn text(&self, place: usize) -> Result<Texts> {
        Ok(Values(frame::text(&self.columns[place])?))
    }

    /// An argument that was written in quotes.
    pub fn word(&self, place: usize) -> Result<String> {
        Ok(frame::text(&self.columns[place])?.iter().flatten().next().unwrap_or("").to_owned())
    }

    /// Whole numbers, or the integers behind dates, times and intervals.
    pub fn whole(&self, place: usize) -> Result<Values<PrimitiveArray<i64>>> {
        let integers = self.columns[place].to_physical_repr().cast(&DataType::Int64)?;
        Ok(Values(integers.i64()?.rechunk().downcast_as_array().clone()))
    }

    pub fn float(&self, place: usize) -> Result<Values<PrimitiveArray<f64>>> {
        Ok(Values(self.columns[place].f64()?.rechunk().downcast_as_array().clone()))
    }

    pub fn exact(&self, place: usize) -> Result<Exact> {
        Exact::of(&self.columns[place])
    }

    pub fn texts<T: AsRef<str>>(&self, mut value: impl FnMut(usize) -> Option<T>) -> Result<Column> {
        let mut texts = TextBuilder::with_capacity(self.rows);
        (0..self.rows).for_each(|row| texts.push(value(row)));
        Ok(frame::text_column(texts.freeze()))
    }

    pub fn wholes(&self, value: impl FnMut(usize) -> Option<i64>) -> Result<Column> {
        Ok(Int64Chunked::with_chunk(PlSmallStr::EMPTY, frame::collect(self.rows, value)).into_column())
    }

    pub fn floats(&self, value: impl FnMut(usize) -> Option<f64>) -> Result<Column> {
        Ok(Float64Chunked::with_chunk(PlSmallStr::EMPTY, frame::collect(self.rows, value)).into_column())
    }

    pub fn truths(&self, value: impl FnMut(usize) -> Option<bool>) -> Result<Column> {
        Ok((0..self.rows).map(value).collect::<BooleanChunked>().into_column())
    }

    /// `column` with a row for each of the call's.
    pub fn full(&self, column: Column) -> Column {
        if column.len() == self.rows { column } else { column.new_from_index(0, self.rows) }
    }
}
