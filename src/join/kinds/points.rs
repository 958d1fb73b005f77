//! Numbers, dates, times and addresses as points on a line, in their order.

use anyhow::Result;
use polars::prelude::*;

use super::pieces::Point;
use crate::frame;
use crate::job::Reach;
use crate::number::decimal::Decimal;
use crate::number::plain::Plain;
use crate::number::power_of_ten::POWERS;
use crate::number::sum::SCALE;
use crate::plan::join::{Axis, Span};
use crate::value::address::Address;
use crate::wording::is_missing;

/// Of a number at its scale. Any greater one is at [`FAR`].
pub const MOST_DIGITS: i32 = 37;
pub const FAR: Point = 2 * 10i128.pow(MOST_DIGITS as u32);

#[derive(Default)]
pub struct Points {
    pub values: Vec<Point>,
    /// The rows without a value.
    pub missing: Vec<u32>,
    /// The rows that should have an address, and have other text.
    pub unreadable: Vec<u32>,
}

#[derive(Debug, Clone, Copy)]
pub struct Scale {
    pub axis: Axis,
    /// Numbers of so many decimals are the even points. One with more is the odd point between its neighbours, so it
    /// compares exactly with all of the lookup's.
    pub decimals: i32,
}

pub fn of_address(place: u128) -> Point {
    (place ^ 1 << 127) as Point
}

/// The reverse of [`of_address`].
pub fn address_at(point: Point) -> u128 {
    point as u128 ^ 1 << 127
}

impl Scale {
    /// Of the big side's cells.
    pub fn of_values(self, cells: &DataFrame, span: &Span) -> Result<Points> {
        if self.axis == Axis::Addresses {
            return addresses(cells.column(&span.value.name)?);
        }
        self.of_parsed(cells.select(span.parsed.iter().cloned())?.columns())
    }

    /// Of microseconds, or of a number's two columns.
    pub fn of_parsed(self, parsed: &[Column]) -> Result<Points> {
        let integers = parsed[0].to_physical_repr();
        let integers = integers.i64()?.rechunk();
        let integers = integers.downcast_as_array();
        let mut points = Points::default();
        if let Some(valid) = integers.validity().filter(|valid| valid.unset_bits() > 0) {
            points.missing = (0..).zip(valid).filter(|(_, is_valid)| !is_valid).map(|(row, _)| row).collect();
        }
        let integers = integers.values().iter().map(|integer| Point::from(*integer));
        let [_, wide] = parsed else { return Ok(Points { values: integers.collect(), ..points }) };
        points.values = match self.decimals - SCALE {
            0 => integers.map(|millionths| millionths * 2).collect(),
            more => integers.map(|units| units.saturating_mul(2 * POWERS[more as usize]).clamp(-FAR, FAR)).collect(),
        };
        if !frame::is_all_null(wide) {
            let wide = frame::text(wide)?;
            points.missing.retain(|row| {
                let text = wide.get(*row as usize);
                points.values[*row as usize] = text.map_or(0, |text| self.of_text(text));
                text.is_none()
            });
        }
        Ok(points)
    }

    fn of_text(self, plain: &str) -> Point {
        match Plain::parse(plain.as_bytes(), b'.').and_then(|number| number.units(self.decimals as u32)) {
            Some(units) => (units * 2).clamp(-FAR, FAR),
            None => self.of_number(&Decimal::parse(plain).unwrap_or_default()),
        }
    }

    fn of_number(self, number: &Decimal) -> Point {
        let whole_digits = number.point + self.decimals;
        let size = if number.digits.is_empty() {
            0
        } else if whole_digits > MOST_DIGITS {
            FAR
        } else {
            let digits = number.digits.bytes().map(|digit| digit - b'0').chain(std::iter::repeat(0));
            let units =
                digits.take(whole_digits.max(0) as usize).fold(0, |units, digit| units * 10 + Point::from(digit));
            units * 2 + Point::from(number.decimals() > self.decimals)
        };
        if number.negative { -size } else { size }
    }

    /// How far apart two points are whose values differ by `reach`.
    pub fn length(self, reach: &Reach) -> Point {
        match reach {
            Reach::Number(number) => self.of_number(number),
            Reach::Micros(micros) => Point::from(*micros),
        }
    }
}

fn addresses(column: &Column) -> Result<Points> {
    let mut points = Points { values: Vec::with_capacity(column.len()), ..Points::default() };
    for (cell, row) in frame::cells(column)?.values_iter().zip(0..) {
        let address = Address::parse(cell);
        points.values.push(address.map_or(0, |address| of_address(address.place())));
        if address.is_none() {
            if is_missing(cell) { &mut points.missing } else { &mut points.unreadable }.push(row);
        }
    }
    Ok(points)
}
