//! Exact numbers while an expression computes with them.
//!
//! A number is a 128-bit integer at its column's scale. The rare one that this cannot hold is kept as plain text
//! beside it and takes a slow path, so no result is ever rounded or wrapped.

use std::cmp::Ordering;

use anyhow::{Context, Result};
use bigdecimal::BigDecimal;
use polars::prelude::*;
use polars_arrow::array::{Array, MutablePrimitiveArray, PrimitiveArray, Utf8ViewArray};

use super::decimal::{Decimal, spell};
use super::plain::Plain;
use super::power_of_ten::PowerOfTen;
use crate::frame::{self, SparseText, TextBuilder};

const PRECISION: usize = 38;
const LIMIT: u128 = 10u128.pow(PRECISION as u32);
/// Leaves 14 digits before the point.
pub const MOST_SCALE: u32 = 24;
/// Of a number that is computed with, so that a chain of products cannot exhaust time or memory.
pub const MOST_DIGITS: usize = 4000;

const UNITS: PlSmallStr = PlSmallStr::from_static("units");
const WIDE: PlSmallStr = PlSmallStr::from_static("wide");

/// The type in frames of exact numbers with `scale` decimals.
pub fn dtype(scale: u32) -> DataType {
    DataType::Struct(vec![Field::new(UNITS, decimal_dtype(scale)), Field::new(WIDE, DataType::String)])
}

fn decimal_dtype(scale: u32) -> DataType {
    DataType::Decimal(PRECISION, scale as usize)
}

/// Whether a column of this type holds exact numbers.
pub fn is_exact(dtype: &DataType) -> bool {
    matches!(dtype, DataType::Struct(_) | DataType::Decimal(..))
}

/// A number is in `wide` only if `units` cannot hold it. A column of one row stands for a constant.
#[derive(Clone)]
pub struct Exact {
    units: PrimitiveArray<i128>,
    scale: u32,
    wide: Option<Utf8ViewArray>,
}

impl Exact {
    /// From a column of integers, of decimals, or of [`dtype`].
    pub fn of(column: &Column) -> Result<Self> {
        let Ok(parts) = column.struct_() else {
            let scale = if let DataType::Decimal(_, scale) = column.dtype() { *scale as u32 } else { 0 };
            return Ok(Self { units: integers(column)?, scale, wide: None });
        };
        let wide = parts.field_by_name(&WIDE)?.into_column();
        let wide = if frame::is_all_null(&wide) { None } else { Some(frame::text(&wide)?) };
        Ok(Self { wide, ..Self::of(&parts.field_by_name(&UNITS)?.into_column())? })
    }

    /// From integers at `scale` and the plain text of the other numbers, as the reader gives them.
    pub fn of_parts(units: &Column, scale: u32, wide: &Column, wanted_scale: u32) -> Result<Self> {
        let wide = if frame::is_all_null(wide) { None } else { Some(frame::text(wide)?) };
        Ok(Self { units: integers(units)?, scale, wide }.rebuilt(wanted_scale))
    }

    /// At the least scale that holds them, if there is one.
    pub fn of_decimals(numbers: &[Option<Decimal>]) -> Self {
        let decimals = numbers.iter().flatten().map(|number| number.decimals() as u32);
        let mut builder = Builder::new(decimals.filter(|count| *count <= MOST_SCALE).max().unwrap_or(0), numbers.len());
        numbers.iter().for_each(|number| builder.push_decimal(number.as_ref()));
        builder.finish()
    }

    pub fn into_column(self) -> Result<Column> {
        let rows = self.rows();
        let present = self.wide.as_ref().map(|_| (0..rows).map(|row| self.has(row)).collect());
        let present = present.or(self.units.validity().cloned());
        let units = self.units().into_decimal_unchecked(PRECISION, self.scale as usize).into_series().with_name(UNITS);
        let wide = self.wide().into_series().with_name(WIDE);
        let parts = StructChunked::from_series(PlSmallStr::EMPTY, rows, [units, wide].iter())?;
        Ok(parts.with_outer_validity(present).into_column())
    }

    pub fn rows(&self) -> usize {
        self.units.len()
    }

    pub fn scale(&self) -> u32 {
        self.scale
    }

    pub fn has_wide(&self) -> bool {
        self.wide.is_some()
    }

    pub fn units(&self) -> Int128Chunked {
        Int128Chunked::with_chunk(PlSmallStr::EMPTY, self.units.clone())
    }

    pub fn wide(&self) -> StringChunked {
        match &self.wide {
            Some(wide) => StringChunked::with_chunk(PlSmallStr::EMPTY, wide.clone()),
            None => StringChunked::full_null(PlSmallStr::EMPTY, self.rows()),
        }
    }

    #[inline]
    fn place(&self, row: usize) -> usize {
        if self.rows() == 1 { 0 } else { row }
    }

    #[inline]
    fn units_at(&self, row: usize) -> Option<i128> {
        self.units.get(self.place(row))
    }

    fn wide_at(&self, row: usize) -> Option<&str> {
        self.wide.as_ref()?.get(self.place(row))
    }

    fn has(&self, row: usize) -> bool {
        self.units_at(row).is_some() || self.wide_at(row).is_some()
    }

    pub fn decimal(&self, row: usize) -> Option<Decimal> {
        match self.units_at(row) {
            Some(units) => Some(Decimal::of_scaled(units, self.scale as i32)),
            None => Decimal::parse(self.wide_at(row)?),
        }
    }

    /// Each number in its one plain spelling.
    pub fn texts(&self) -> Column {
        let mut texts = TextBuilder::with_capacity(self.rows());
        let mut text = String::new();
        for row in 0..self.rows() {
            match self.units_at(row) {
                Some(units) => texts.push_value(spell(units, self.scale as usize, &mut text)),
                None => texts.push(self.wide_at(row)),
            }
        }
        frame::text_column(texts.freeze())
    }

    /// As a column of Polars' decimals; `None` if any is wide.
    pub fn decimals(&self) -> Option<Column> {
        (!self.has_wide()).then(|| self.units().into_decimal_unchecked(PRECISION, self.scale as usize).into_column())
    }

    /// The nearest float.
    pub fn float(&self, row: usize) -> Option<f64> {
        match self.units_at(row) {
            // Both operands are exact, so the division rounds only once.
            Some(units) if units.unsigned_abs() < 1 << 53 && self.scale <= 18 => {
                Some(units as i64 as f64 / 10i64.pow(self.scale) as f64)
            }
            _ => Some(self.decimal(row)?.to_f64()),
        }
    }

    /// The same numbers at another scale.
    pub fn rescaled(self, scale: u32) -> Self {
        if scale == self.scale { self } else { self.rebuilt(scale) }
    }

    fn rebuilt(self, scale: u32) -> Self {
        if scale == self.scale && self.wide.is_none() {
            return self;
        }
        let places = scale.abs_diff(self.scale);
        if scale >= self.scale {
            let factor = 10i128.pow(places);
            self.moved(scale, |units| product(units, factor))
        } else {
            let divisor = PowerOfTen::new(places);
            self.moved(scale, |units| divisor.whole_quotient(units))
        }
    }

    /// `quick` brings units to `scale`, where it can.
    fn moved(&self, scale: u32, quick: impl Fn(i128) -> Option<i128>) -> Self {
        if let Some(all) = self.plain_units().and_then(|units| Self::of_all(scale, units.iter().copied().map(&quick))) {
            return all;
        }
        let mut builder = Builder::new(scale, self.rows());
        for row in 0..self.rows() {
            let plain = || Plain::parse(self.wide_at(row)?.as_bytes(), b'.')?.units(scale);
            if !builder.try_push(self.units_at(row).map_or_else(plain, &quick)) {
                builder.push_decimal(self.decimal(row).as_ref());
            }
        }
        builder.finish()
    }

    /// `None` unless every row has units.
    fn plain_units(&self) -> Option<&[i128]> {
        (self.units.null_count() == 0).then(|| self.units.values().as_slice())
    }

    /// `None` unless every row has units that fit. Such a column, the usual one, takes a loop without branches.
    #[inline(always)]
    fn of_all(scale: u32, units: impl Iterator<Item = Option<i128>>) -> Option<Self> {
        let mut all_fit = true;
        let checked = |units: Option<i128>| {
            all_fit &= units.is_some_and(|units| units.unsigned_abs() < LIMIT);
            units.unwrap_or(0)
        };
        let units = PrimitiveArray::from_vec(units.map(checked).collect());
        all_fit.then_some(Self { units, scale, wide: None })
    }

    /// Combines two columns row by row. `quick` works on units, and leaves to `careful` what it cannot do.
    pub fn combine(
        &self,
        other: &Self,
        scale: u32,
        quick: impl Fn(i128, i128) -> Option<i128>,
        careful: impl Fn(BigDecimal, BigDecimal) -> Result<Option<BigDecimal>>,
    ) -> Result<Self> {
        let all = match (self.plain_units(), other.plain_units()) {
            (Some([left]), Some(rights)) => Self::of_all(scale, rights.iter().map(|right| quick(*left, *right))),
            (Some(lefts), Some([right])) => Self::of_all(scale, lefts.iter().map(|left| quick(*left, *right))),
            (Some(lefts), Some(rights)) => {
                Self::of_all(scale, lefts.iter().zip(rights).map(|(left, right)| quick(*left, *right)))
            }
            _ => None,
        };
        if let Some(all) = all {
            return Ok(all);
        }
        let rows = if self.rows() == 1 { other.rows() } else { self.rows() };
        let mut builder = Builder::new(scale, rows);
        for row in 0..rows {
            let operands = self.units_at(row).zip(other.units_at(row));
            if builder.try_push(operands.and_then(|(left, right)| quick(left, right))) {
                continue;
            }
            let result = match self.has(row) && other.has(row) {
                true => careful(self.big(row)?, other.big(row)?)?,
                false => None,
            };
            builder.push_decimal(result.map(|number| from_big(&number)).transpose()?.as_ref());
        }
        Ok(builder.finish())
    }

    fn big(&self, row: usize) -> Result<BigDecimal> {
        to_big(&self.decimal(row).filter(is_computable).with_context(overflow)?)
    }

    /// `None` where either number is missing.
    pub fn order(&self, other: &Self, row: usize) -> Option<Ordering> {
        match (self.units_at(row), other.units_at(row)) {
            (Some(left), Some(right)) if self.scale == other.scale => Some(left.cmp(&right)),
            _ => Some(self.decimal(row)?.cmp(&other.decimal(row)?)),
        }
    }
}

/// `None` on overflow. Most operands fit 64 bits, whose product needs no check.
#[inline]
pub fn product(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

fn integers(column: &Column) -> Result<PrimitiveArray<i128>> {
    if let Some(short) = column.try_i64() {
        let short = short.rechunk();
        let short = short.downcast_as_array();
        let long = short.values().iter().map(|value| i128::from(*value)).collect();
        return Ok(PrimitiveArray::from_vec(long).with_validity(short.validity().cloned()));
    }
    let integers = column.to_physical_repr().cast(&DataType::Int128)?;
    Ok(integers.i128()?.rechunk().downcast_as_array().clone())
}

fn is_computable(number: &Decimal) -> bool {
    (number.point.max(0) + number.decimals()) as usize <= MOST_DIGITS
}

fn overflow() -> String {
    format!("a number has more than {MOST_DIGITS} digits; cast it as double to compute with floats")
}

pub fn to_big(number: &Decimal) -> Result<BigDecimal> {
    Ok(number.to_string().parse()?)
}

fn from_big(number: &BigDecimal) -> Result<Decimal> {
    Decimal::parse(&number.to_plain_string()).filter(is_computable).with_context(overflow)
}

pub struct Builder {
    units: MutablePrimitiveArray<i128>,
    scale: u32,
    wide: SparseText,
}

impl Builder {
    pub fn new(scale: u32, rows: usize) -> Self {
        Self { units: MutablePrimitiveArray::with_capacity(rows), scale, wide: SparseText::default() }
    }

    /// False, with nothing added, if there are no units or too many.
    #[inline]
    fn try_push(&mut self, units: Option<i128>) -> bool {
        let Some(units) = units.filter(|units| units.unsigned_abs() < LIMIT) else { return false };
        self.units.push(Some(units));
        true
    }

    pub fn push_decimal(&mut self, number: Option<&Decimal>) {
        if !self.try_push(number.and_then(|number| number.units(self.scale as i32))) {
            if let Some(number) = number {
                self.wide.set(self.units.values().len(), &number.to_string());
            }
            self.units.push(None);
        }
    }

    pub fn finish(self) -> Exact {
        let units: PrimitiveArray<i128> = self.units.into();
        let wide = (!self.wide.is_empty()).then(|| self.wide.finish(units.len()));
        Exact { units, scale: self.scale, wide }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const NUMBER: &str = "-?[0-9]{1,22}(\\.[0-9]{1,22})?(e-?[0-9])?";

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn no_scale_changes_a_number(text in NUMBER, scale in 0..=MOST_SCALE) {
            let number = Decimal::parse(&text);
            let column = Exact::of_decimals(&[number.clone(), None]).rescaled(scale).into_column().unwrap();
            prop_assert_eq!(column.dtype(), &dtype(scale));
            prop_assert_eq!(column.null_count(), 1);
            let back = Exact::of(&column).unwrap();
            let spelt = number.as_ref().map(Decimal::to_string);
            let texts = back.texts();
            prop_assert_eq!(texts.str().unwrap().get(0), spelt.as_deref());
            prop_assert_eq!(back.decimal(0), number);
            prop_assert_eq!(back.float(0), text.parse().ok());
        }
    }
}
