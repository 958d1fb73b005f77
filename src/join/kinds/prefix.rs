//! The lookup rows with the longest dialling prefix that starts the number. With digits read as a fraction, the numbers
//! that share a prefix lie side by side, and those of a longer prefix within them.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::nesting;
use super::pieces::{Pieces, Point, Stretch, sort_distinct};
use super::prefix_cells::{MOST_DIGITS, PREFIX};
use crate::frame::{self, NO_ROW};
use crate::key::{Keys, digits_of, is_key};
use crate::number::power_of_ten::POWERS;

/// A point's last bits are its count of digits, which puts `44` before `440`.
const LENGTH_BITS: u32 = 6;

pub struct Prefixes(Pieces);

fn point(value: Point, length: usize) -> Point {
    (value * POWERS[MOST_DIGITS - length]) << LENGTH_BITS | length as Point
}

fn value(digits: &[u8]) -> Point {
    digits.iter().fold(0, |value, digit| value * 10 + Point::from(digit - b'0'))
}

impl Prefixes {
    /// `rows` have one prefix each. Splits `groups` by it, and notes each new group's next shorter prefix.
    pub fn build(rows: &DataFrame, groups: &mut [u32], shorter: &mut [u32]) -> Result<Self> {
        let mut stretches = Vec::with_capacity(groups.len());
        for ((prefix, group), row) in frame::text(rows.column(&PREFIX)?)?.values_iter().zip(&mut *groups).zip(0..) {
            if *group != NO_ROW {
                let (value, length) = (value(prefix.as_bytes()), prefix.len());
                let last = point(value + 1, length) - length as Point - 1;
                stretches.push(Stretch { group: *group, first: point(value, length), last, row });
                *group = row;
            }
        }
        sort_distinct(&mut stretches).into_iter().for_each(|(row, first)| groups[row as usize] = first);
        Ok(Self(nesting::pieces(&stretches, groups.len(), NO_ROW, |row, parent| shorter[row as usize] = parent)))
    }

    pub fn probe(&self, groups: &[u32], keys: &Keys) -> Vec<u32> {
        let point_of = |(row, code): (usize, &u64)| match digits_of(*code) {
            Some((value, length)) => point(value.into(), length),
            None if is_key(*code) => {
                let digits = keys.hashed_text(row);
                let digits = &digits[..digits.len().min(MOST_DIGITS)];
                point(value(digits), digits.len())
            }
            None => Point::MIN,
        };
        self.0.probe(groups, &keys.codes.iter().enumerate().map(point_of).collect::<Vec<_>>())
    }
}
