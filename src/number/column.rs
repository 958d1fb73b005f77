//! A column of cells read as exact numbers.
//!
//! Numbers travel as two Polars columns: millionths in an `Int64`, which holds nearly all real values, and
//! plain text for the rest. A cell is in one of them, or in neither if it is missing.

use std::ops::RangeInclusive;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Int64Array, Utf8ViewArray};
use polars_arrow::bitmap::MutableBitmap;

use super::decimal::{Decimal, spell};
use super::digits::Rule;
use super::exact::{Exact, MOST_SCALE};
use super::plain::Plain;
use super::spelling::{AmountReading, NumberSpelling, Reading};
use super::sum::{self, LIMIT, SCALE};
use super::vectors;
use crate::frame::{self, SparseText};
use crate::wording::excerpt;

const UNIT: i64 = 1_000_000;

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
    /// Text is missing rather than a fault.
    pub is_lenient: bool,
}

pub struct Numbers {
    pub millionths: Column,
    pub wide: Column,
}

/// Builds [`Numbers`] from a quick rule, leaving the rows that it declines for a careful one.
pub struct Draft {
    values: Vec<i64>,
    declined: Vec<usize>,
    /// The rows without millionths.
    missing: Vec<usize>,
    empty_cells: usize,
    wide: SparseText,
}

/// Marks a row that the quick rule declined; no number of 18 digits equals it.
const DECLINED: i64 = i64::MIN;
/// Until the decimal mark is known, so many might be a group of thousands.
const DOUBTFUL_DECIMALS: u32 = 3;
/// All that millionths can hold.
pub const ANY_MILLIONTHS: RangeInclusive<i64> = 1 - LIMIT..=LIMIT - 1;

impl Draft {
    fn new((values, any_declined): (Vec<i64>, bool)) -> Self {
        let declined =
            (0..if any_declined { values.len() } else { 0 }).filter(|row| values[*row] == DECLINED).collect();
        Self { values, declined, missing: Vec::new(), empty_cells: 0, wide: SparseText::default() }
    }

    /// With the plain numbers in `range` read, and the empty cells missing.
    pub fn of_plain_cells(cells: &Utf8ViewArray, spelling: &NumberSpelling, range: RangeInclusive<i64>) -> Self {
        let mut rule = Rule { most: *range.end(), ..Rule::millionths(spelling.decimal.unwrap_or('.') as u8, DECLINED) };
        if spelling.decimal.is_none() {
            rule.factors[DOUBTFUL_DECIMALS as usize] = 0;
        }
        let mut draft = Self::new(vectors::read_short_numbers(cells.views(), &rule));
        let rows = draft.take_declined();
        draft.read_plain(rows.into_iter().map(|row| (row, cells.value(row))), spelling, &range);
        draft
    }

    /// Sets these rows from their cells, or declines them again.
    fn read_plain<'a>(
        &mut self,
        cells: impl Iterator<Item = (usize, &'a str)>,
        spelling: &NumberSpelling,
        range: &RangeInclusive<i64>,
    ) {
        let mark = spelling.decimal.unwrap_or('.') as u8;
        let is_sure = |number: &Plain| spelling.decimal.is_some() || number.decimals != DOUBTFUL_DECIMALS;
        let mut buffer = String::new();
        for (row, cell) in cells {
            if cell.is_empty() {
                self.empty_cells += 1;
                self.set(row, None);
                continue;
            }
            let Some(written) = Plain::parse(cell.as_bytes(), mark).filter(is_sure) else {
                self.declined.push(row);
                continue;
            };
            let number = written.trimmed();
            let millionths = number.units(SCALE as u32).and_then(|units| i64::try_from(units).ok());
            if let Some(millionths) = millionths.filter(|millionths| range.contains(millionths)) {
                self.set(row, Some(millionths));
            } else if *range == ANY_MILLIONTHS {
                let has_odd_start =
                    matches!(cell.trim_start_matches('-').as_bytes(), [b'.', ..] | [b'0', b'0'..=b'9', ..]);
                let is_as_spelt = mark == b'.' && number.decimals == written.decimals && !has_odd_start;
                let units = number.signed(number.digits.into());
                self.wide
                    .set(row, if is_as_spelt { cell } else { spell(units, number.decimals as usize, &mut buffer) });
                self.set(row, None);
            } else {
                self.declined.push(row);
            }
        }
    }

    /// With what `quick` gives for each cell.
    pub fn of_cells(cells: &Utf8ViewArray, quick: impl Fn(&[u8]) -> Option<i64>) -> Self {
        Self::new((cells.values_iter().map(|cell| quick(cell.as_bytes()).unwrap_or(DECLINED)).collect(), true))
    }

    /// Each of these must be set, in this order.
    pub fn take_declined(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.declined)
    }

    /// How many rows the quick rule has given a value.
    pub fn quickly_read(&self) -> usize {
        self.values.len() - self.declined.len() - self.empty_cells
    }

    pub fn set(&mut self, row: usize, value: Option<i64>) {
        self.values[row] = value.unwrap_or(0);
        self.missing.extend(value.is_none().then_some(row));
    }

    pub fn set_decimal(&mut self, row: usize, number: &Decimal) {
        let millionths = number.scaled(SCALE);
        self.set(row, millionths);
        if millionths.is_none() {
            self.wide.set(row, &number.to_string());
        }
    }

    pub fn finish(self) -> Numbers {
        let rows = self.values.len();
        let validity = (!self.missing.is_empty()).then(|| {
            let mut valid = MutableBitmap::from_len_set(rows);
            self.missing.iter().for_each(|row| valid.set(*row, false));
            valid.freeze()
        });
        let millionths = Int64Array::from_vec(self.values).with_validity(validity);
        let wide = match self.wide.is_empty() {
            true => Column::full_null(PlSmallStr::EMPTY, rows, &DataType::String),
            false => frame::text_column(self.wide.finish(rows)),
        };
        Numbers { millionths: Int64Chunked::with_chunk(PlSmallStr::EMPTY, millionths).into_column(), wide }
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
    let any_declined = read.iter().fold(false, |any, value| any | (*value == DECLINED));
    (read, any_declined)
}

fn float_millionths(value: f64) -> Option<i64> {
    // Adding this leaves the nearest whole number in the float's last bits, with nothing that cannot be vectorised.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let shifted = value * UNIT as f64 + ROUNDER;
    let millionths = (shifted.to_bits() as i64).wrapping_sub(ROUNDER.to_bits() as i64);
    ((value.abs() < 1e9) & ((shifted - ROUNDER) / UNIT as f64 == value)).then_some(millionths)
}

/// The text of the rows that the quick rule declined.
fn declined_text(column: &Column, rows: &[usize]) -> Result<Utf8ViewArray> {
    frame::text(&frame::gather(column, &rows.iter().map(|row| *row as u32).collect::<Vec<_>>())?)
}

/// Reads the rows that need no parsing: typed values, and short plain cells.
fn quick_draft(column: &Column, spelling: &NumberSpelling, demands: &Demands) -> Result<Draft> {
    let range = demands.range.as_ref().map_or(ANY_MILLIONTHS, |range| range.start() * UNIT..=range.end() * UNIT);
    let in_range = |value: &i64| range.contains(value);
    let mut draft = Draft::new(match column.dtype() {
        DataType::Float64 => quick_values(column.f64()?, |value| float_millionths(value).filter(in_range)),
        DataType::Int64 => quick_values(column.i64()?, |value| value.checked_mul(UNIT).filter(in_range)),
        DataType::Decimal(_, scale) if *scale <= SCALE as usize => {
            let factor = UNIT / 10i64.pow(*scale as u32);
            quick_values(column.decimal()?.physical(), |units| {
                i64::try_from(units).ok()?.checked_mul(factor).filter(in_range)
            })
        }
        _ => return Ok(Draft::of_plain_cells(&frame::cells(column)?, spelling, range)),
    });
    let rows = draft.take_declined();
    let cells = declined_text(column, &rows)?;
    draft.read_plain(rows.into_iter().zip(cells.iter().map(Option::unwrap_or_default)), spelling, &range);
    Ok(draft)
}

pub fn read_numbers(
    column: &Column,
    spelling: &NumberSpelling,
    demands: &Demands,
    faults: &mut Vec<Fault>,
) -> Result<Numbers> {
    let mut draft = quick_draft(column, spelling, demands)?;
    let rows = draft.take_declined();
    if rows.is_empty() {
        return Ok(draft.finish());
    }
    let mut number = Decimal::default();
    for (&row, cell) in rows.iter().zip(declined_text(column, &rows)?.iter()) {
        let cell = cell.unwrap_or("");
        let amount = match demands.range {
            // A score with a range has no unit.
            Some(_) => AmountReading { reading: spelling.read(cell, &mut number), unit: None },
            None => spelling.read_amount(cell, &mut number),
        };
        if column.dtype().is_float() {
            sum::trim_float(&mut number);
        }
        let fault = |reason, fatal| Some(Fault { row, reason, fatal });
        let fault = match (amount.reading, amount.unit.and_then(|unit| spelling.clash(unit))) {
            (_, Some(clash)) => fault(clash, true),
            (Reading::Ambiguous, _) => fault(spelling.ambiguity(cell), true),
            (Reading::Text, _) if !demands.is_lenient => fault(format!("`{}` is not a number", excerpt(cell)), false),
            (Reading::Text | Reading::Missing, _) => None,
            (Reading::Number, _) => demands.objection(cell, &number).and_then(|reason| fault(reason, false)),
        };
        if amount.reading == Reading::Number && fault.is_none() {
            draft.set_decimal(row, &number);
        } else {
            draft.set(row, None);
            faults.extend(fault);
        }
    }
    Ok(draft.finish())
}

impl Demands {
    fn objection(&self, cell: &str, number: &Decimal) -> Option<String> {
        if let Some(range) = &self.range
            && !(*range.start() as f64..=*range.end() as f64).contains(&number.to_f64())
        {
            let (least, most) = (range.start(), range.end());
            return Some(format!("`{}` is outside {least} to {most}, as if the columns had shifted", excerpt(cell)));
        }
        (self.summable && !sum::can_hold(number))
            .then(|| format!("`{}` has too many digits to add exactly", excerpt(cell)))
    }
}

/// Ids as an `Int64` column: `7`, `007` and `7.0` are one id.
pub fn read_ids(column: &Column, spelling: &NumberSpelling, faults: &mut Vec<Fault>) -> Result<Column> {
    if column.dtype() == &DataType::Int64 && column.null_count() == 0 {
        return Ok(column.clone());
    }
    let mut draft =
        Draft::new(vectors::read_short_numbers(frame::cells(column)?.views(), &Rule::whole(true, DECLINED)));
    let (rows, mut number) = (draft.take_declined(), Decimal::default());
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
    Ok(draft.finish().millionths)
}

impl Numbers {
    pub fn missing(rows: usize) -> Self {
        let nulls = |dtype| Column::full_null(PlSmallStr::EMPTY, rows, dtype);
        Self { millionths: nulls(&DataType::Int64), wide: nulls(&DataType::String) }
    }

    pub fn exact(&self, scale: u32) -> Result<Exact> {
        Exact::of_parts(&self.millionths, SCALE as u32, &self.wide, scale)
    }

    /// Integers in the order of the numbers. They hold only within this column.
    pub fn order_keys(&self) -> Result<Column> {
        if frame::is_all_null(&self.wide) {
            return Ok(self.millionths.clone());
        }
        let exact = self.exact(self.most_decimals()?)?;
        if !exact.has_wide() {
            return Ok(exact.units().into_column());
        }
        // No 128 bits hold these, so their ranks stand in for them.
        let decimals: Vec<Option<Decimal>> = (0..exact.rows()).map(|row| exact.decimal(row)).collect();
        let mut sorted: Vec<&Decimal> = decimals.iter().flatten().collect();
        sorted.sort_unstable();
        let rank = |number: &Decimal| sorted.partition_point(|other| *other < number) as i64;
        Ok(decimals.iter().map(|number| number.as_ref().map(rank)).collect::<Int64Chunked>().into_column())
    }

    /// The scale at which most of them need no slow path.
    fn most_decimals(&self) -> Result<u32> {
        let decimals = |text: &str| text.bytes().rev().position(|byte| byte == b'.').unwrap_or(0) as u32;
        let most = self.wide.str()?.iter().flatten().map(decimals).max();
        Ok(most.unwrap_or(0).clamp(SCALE as u32, MOST_SCALE))
    }
}
