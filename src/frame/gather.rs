//! Chosen rows of a column.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{BooleanArray, PrimitiveArray};
use polars_arrow::bitmap::Bitmap;

use super::bits::bitmap;
use super::cells::{is_all_null, text, text_column};
use super::views;

/// In a list of rows to [`gather`]: no row.
pub const NO_ROW: u32 = u32::MAX;

/// The given rows of `column`, with null for [`NO_ROW`].
pub fn gather(column: &Column, rows: &[u32]) -> Result<Column> {
    if is_all_null(column) {
        return Ok(Column::full_null(column.name().clone(), rows.len(), column.dtype()));
    }
    let gathered = match column.dtype() {
        DataType::String => text_column(views::gather_text(&text(column)?, rows)),
        DataType::Boolean => truths(column.bool()?, rows),
        DataType::Int64 => numbers(column.i64()?, rows),
        DataType::UInt32 => numbers(column.u32()?, rows),
        _ if has_no_row(rows) => column.take(&rows.iter().map(|row| (*row != NO_ROW).then_some(*row)).collect())?,
        _ => column.take_slice(rows)?,
    };
    Ok(gathered.with_name(column.name().clone()))
}

pub fn gather_rows(frame: &DataFrame, rows: &[u32]) -> Result<DataFrame> {
    let columns = frame.columns().iter().map(|column| gather(column, rows));
    Ok(DataFrame::new(rows.len(), columns.collect::<Result<_>>()?)?)
}

/// Unlike `contains`, it has no early exit, and so is vectorised.
pub fn has_no_row(rows: &[u32]) -> bool {
    rows.iter().fold(false, |any, row| any | (*row == NO_ROW))
}

/// The places of the items that pass `test`, found without a branch that could be mispredicted.
pub fn places_where<T>(items: &[T], test: impl Fn(&T) -> bool) -> Vec<u32> {
    let mut places = vec![0; items.len() + 1];
    let mut count = 0;
    for (item, place) in items.iter().zip(0..) {
        places[count] = place;
        count += usize::from(test(item));
    }
    places.truncate(count);
    places
}

fn validity(own: Option<&Bitmap>, rows: &[u32]) -> Option<Bitmap> {
    match own.filter(|valid| valid.unset_bits() > 0) {
        Some(valid) => Some(bits(valid, rows)),
        None => has_no_row(rows).then(|| bitmap(rows, |row| *row != NO_ROW)),
    }
}

fn bits(source: &Bitmap, rows: &[u32]) -> Bitmap {
    let (bytes, offset, _) = source.as_slice();
    bitmap(rows, |row| {
        let at = *row as usize + offset;
        bytes.get(at / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    })
}

fn truths(source: &BooleanChunked, rows: &[u32]) -> Column {
    let source = source.rechunk();
    let source = source.downcast_as_array();
    let array =
        BooleanArray::new(ArrowDataType::Boolean, bits(source.values(), rows), validity(source.validity(), rows));
    BooleanChunked::with_chunk(PlSmallStr::EMPTY, array).into_column()
}

fn numbers<T: PolarsNumericType>(source: &ChunkedArray<T>, rows: &[u32]) -> Column
where
    ChunkedArray<T>: IntoColumn,
{
    let source = source.rechunk();
    let source = source.downcast_as_array();
    let values = source.values().as_slice();
    let last = values.len() - 1;
    let gathered = rows.iter().map(|row| values[last.min(*row as usize)]).collect();
    let array = PrimitiveArray::from_vec(gathered).with_validity(validity(source.validity(), rows));
    ChunkedArray::<T>::with_chunk(PlSmallStr::EMPTY, array).into_column()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_type_gives_null_for_no_row() {
        let integers = Column::new("c".into(), [Some(9i64), Some(1), None, Some(0)]);
        for dtype in [DataType::Int64, DataType::UInt32, DataType::Boolean, DataType::String, DataType::Date] {
            let column = integers.cast(&dtype).unwrap().slice(1, 3);
            let expected = Column::new("c".into(), [Some(0i64), None, None, Some(1)]).cast(&dtype).unwrap();
            assert!(gather(&column, &[2, NO_ROW, 1, 0]).unwrap().equals_missing(&expected), "{dtype}");
        }
    }
}
