//! A column of cells read as exact numbers.
//!
//! Numbers travel as two Polars columns: millionths in an `Int64`, which holds nearly all real values, and
//! plain text for the rest. A cell is in one of them, or in neither if it is missing.

use std::ops::RangeInclusive;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::Int64Array;
use polars_arrow::bitmap::MutableBitmap;

use super::decimal::Decimal;
use super::digits::Rule;
use super::spelling::{Reading, Spelling};
use super::sum::{self, SCALE};
use super::vectors;
use crate::frame::{self, TextBuilder};
use crate::wording::excerpt;

pub const UNIT: i64 = 1_000_000;

/// A cell that cannot be used.
#[derive(Debug)]
pub struct Fault {
    pub row: usize,
    pub reason: String,
    /// The fault is in how the file is read, so setting the row aside would hide it.
    pub fatal: bool,
}

/// What a column's numbers must be.
#[derive(Debug, Clone, Default)]
pub struct Demands {
    /// It must not start above zero.
    pub range: Option<RangeInclusive<i64>>,
    pub summable: bool,
}

pub struct Numbers {
    pub millionths: Column,
    pub wide: Column,
}

/// Builds an `Int64` column from a quick rule, leaving the rows that it declines for a careful one.
struct Draft {
    values: Vec<i64>,
    any_declined: bool,
    missing: Vec<usize>,
}

/// Marks a row that the quick rule declined; no number of 18 digits equals it.
const DECLINED: i64 = i64::MIN;

impl Draft {
    fn new((values, any_declined): (Vec<i64>, bool)) -> Self {
        Self { values, any_declined, missing: Vec::new() }
    }

    fn declined(&self) -> Vec<usize> {
        (0..if self.any_declined { self.values.len() } else { 0 }).filter(|row| self.values[*row] == DECLINED).collect()
    }

    fn set(&mut self, row: usize, value: Option<i64>) {
        self.values[row] = value.unwrap_or(0);
        self.missing.extend(value.is_none().then_some(row));
    }

    fn finish(self) -> Column {
        let validity = (!self.missing.is_empty()).then(|| {
            let mut valid = MutableBitmap::from_len_set(self.values.len());
            self.missing.iter().for_each(|row| valid.set(*row, false));
            valid.freeze()
        });
        Int64Chunked::with_chunk(PlSmallStr::EMPTY, Int64Array::from_vec(self.values).with_validity(validity))
            .into_column()
    }
}

/// Applies `quick` to a typed column's values; nulls are declined.
fn quick_values<T: PolarsNumericType>(
    values: &ChunkedArray<T>,
    quick: impl Fn(T::Native) -> Option<i64>,
) -> (Vec<i64>, bool) {
    let read: Vec<i64> = match values.cont_slice() {
        Ok(values) => values.iter().map(|value| quick(*value).unwrap_or(DECLINED)).collect(),
        Err(_) => values.iter().map(|value| value.and_then(&quick).unwrap_or(DECLINED)).collect(),
    };
    let any_declined = read.contains(&DECLINED);
    (read, any_declined)
}

fn float_millionths(value: f64) -> Option<i64> {
    let scaled = (value * UNIT as f64 + 0.5f64.copysign(value)) as i64;
    (value.abs() < 1e9 && scaled as f64 / UNIT as f64 == value).then_some(scaled)
}

/// The text of the rows that the quick rule declined.
fn declined_text(column: &Column, rows: &[usize]) -> Result<polars_arrow::array::Utf8ViewArray> {
    frame::text(&frame::gather(column, &rows.iter().map(|row| *row as u32).collect::<Vec<_>>())?)
}

pub fn read_numbers(
    column: &Column,
    spelling: &Spelling,
    demands: &Demands,
    faults: &mut Vec<Fault>,
) -> Result<Numbers> {
    let (least, most) =
        demands.range.clone().map_or((i64::MIN + 1, i64::MAX), |range| (range.start() * UNIT, range.end() * UNIT));
    let in_range = |value: &i64| (least..=most).contains(value);
    let mut draft = Draft::new(match column.dtype() {
        DataType::Float64 => quick_values(column.f64()?, |value| float_millionths(value).filter(in_range)),
        DataType::Int64 => quick_values(column.i64()?, |value| {
            (value.unsigned_abs() < 1_000_000_000_000).then(|| value * UNIT).filter(in_range)
        }),
        _ => {
            let mut rule = Rule { most, ..Rule::millionths(spelling.decimal.unwrap_or('.') as u8, DECLINED) };
            if spelling.decimal.is_none() {
                // Three decimals might be a group of thousands.
                rule.factors[3] = 0;
            }
            vectors::read_short_numbers(frame::cells(column)?.views(), &rule)
        }
    });
    let rows = draft.declined();
    let (mut number, mut wide) = (Decimal::default(), Vec::new());
    for (&row, cell) in rows.iter().zip(declined_text(column, &rows)?.iter()) {
        let cell = cell.unwrap_or("");
        let reading = spelling.read(cell, &mut number);
        let value = number.scaled(SCALE).filter(|_| reading == Reading::Number);
        draft.set(row, value);
        let outside =
            |range: &&RangeInclusive<i64>| !(*range.start() as f64..=*range.end() as f64).contains(&number.to_f64());
        let reason = match reading {
            Reading::Missing => continue,
            Reading::Text => format!("`{}` is not a number", excerpt(cell)),
            Reading::Ambiguous => spelling.ambiguity(cell),
            Reading::Number => match demands.range.as_ref().filter(outside) {
                Some(range) => format!(
                    "`{}` is outside {} to {}, as if the columns had shifted",
                    excerpt(cell),
                    range.start(),
                    range.end()
                ),
                None if demands.summable && !sum::can_hold(&number) => {
                    format!("`{}` has too many digits to add exactly", excerpt(cell))
                }
                None => {
                    wide.extend(value.is_none().then(|| (row, number.to_string())));
                    continue;
                }
            },
        };
        faults.push(Fault { row, reason, fatal: reading == Reading::Ambiguous });
    }
    Ok(Numbers { millionths: draft.finish(), wide: sparse_text(column.len(), wide) })
}

fn sparse_text(length: usize, cells: Vec<(usize, String)>) -> Column {
    if cells.is_empty() {
        return Column::full_null(PlSmallStr::EMPTY, length, &DataType::String);
    }
    let (mut builder, mut cells) = (TextBuilder::with_capacity(length), cells.into_iter().peekable());
    (0..length).for_each(|row| builder.push(cells.next_if(|cell| cell.0 == row).map(|cell| cell.1)));
    frame::text_column(builder.freeze())
}

/// Ids as an `Int64` column: `7`, `007` and `7.0` are one id.
pub fn read_ids(column: &Column, spelling: &Spelling, faults: &mut Vec<Fault>) -> Result<Column> {
    if column.dtype() == &DataType::Int64 && column.null_count() == 0 {
        return Ok(column.clone());
    }
    let mut draft =
        Draft::new(vectors::read_short_numbers(frame::cells(column)?.views(), &Rule::whole(true, DECLINED)));
    let (rows, mut number) = (draft.declined(), Decimal::default());
    for (&row, cell) in rows.iter().zip(declined_text(column, &rows)?.iter()) {
        let cell = cell.unwrap_or("");
        let reading = spelling.read(cell, &mut number);
        let id = number.scaled(0).filter(|_| reading == Reading::Number);
        draft.set(row, id);
        let reason = match reading {
            _ if id.is_some() => continue,
            Reading::Missing => "the id is missing".to_owned(),
            Reading::Ambiguous => spelling.ambiguity(cell),
            _ => format!("`{}` is not an id (a whole number of up to 18 digits)", excerpt(cell)),
        };
        faults.push(Fault { row, reason, fatal: reading == Reading::Ambiguous });
    }
    Ok(draft.finish())
}

impl Numbers {
    /// Calls `visit` with each cell's value.
    pub fn for_each(&self, mut visit: impl FnMut(Option<&Decimal>)) -> PolarsResult<()> {
        let mut number = Decimal::default();
        for (millionths, wide) in self.millionths.i64()?.iter().zip(self.wide.str()?.iter()) {
            millionths.inspect(|value| number.set_scaled(*value, SCALE));
            let present = millionths.is_some() || wide.is_some_and(|text| number.read(text));
            visit(present.then_some(&number));
        }
        Ok(())
    }

    /// Text that compares as the numbers do.
    pub fn order_keys(&self) -> PolarsResult<Column> {
        let (mut keys, mut key) = (TextBuilder::with_capacity(self.millionths.len()), String::new());
        self.for_each(|number| {
            key.clear();
            number.inspect(|number| number.order_key(&mut key));
            keys.push(number.map(|_| &key));
        })?;
        Ok(frame::text_column(keys.freeze()))
    }

    pub fn floats(&self) -> PolarsResult<Column> {
        let cells = self.millionths.i64()?.iter().zip(self.wide.str()?.iter());
        let float = |(small, wide): (Option<i64>, Option<&str>)| {
            small.map(|value| value as f64 / UNIT as f64).or_else(|| wide?.parse().ok())
        };
        Ok(cells.map(float).collect::<Float64Chunked>().into_column())
    }
}
