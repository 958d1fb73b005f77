//! Join keys. A match rule turns cells into a key's text, and the text becomes a 64-bit code.

pub mod index;
pub mod rules;

use std::hash::BuildHasher;

use anyhow::Result;
use foldhash::fast::FixedState;
use polars::prelude::*;
use polars_arrow::array::Utf8ViewArray;

use self::rules::{Normaliser, Outcome};
use crate::frame;
use crate::job::MatchRule;
use crate::number::digits;
use crate::number::spelling::Spelling;

/// Up to this many digits, a key's code is its value.
const MOST_DIGITS: usize = 17;
/// Digits with a leading zero: their value behind a leading 1.
const PADDED: u64 = 1 << 60;
/// Up to seven bytes, and their count.
const SHORT: u64 = 1 << 61;
/// A hash: only here can two keys share a code.
const HASHED: u64 = 1 << 62;
pub const EMPTY: u64 = u64::MAX;
/// Such as letters where a phone number should be.
pub const UNMATCHABLE: u64 = u64::MAX - 1;

pub fn is_key(code: u64) -> bool {
    code < UNMATCHABLE
}

pub fn is_hashed(code: u64) -> bool {
    code >> 62 == 1
}

/// The code is the value of a plain whole number.
pub fn is_value(code: u64) -> bool {
    code < PADDED
}

pub fn code_of(key: &[u8]) -> u64 {
    if key.len() <= MOST_DIGITS && key.iter().all(u8::is_ascii_digit) {
        let padded = key.len() > 1 && key[0] == b'0';
        let value = key.iter().fold(u64::from(padded), |value, digit| value * 10 + u64::from(digit - b'0'));
        return if padded { value | PADDED } else { value };
    }
    if key.len() < 8 {
        return key.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)) | (key.len() as u64) << 56 | SHORT;
    }
    FixedState::default().hash_one(key) >> 2 | HASHED
}

/// The keys of a run of rows.
#[derive(Default)]
pub struct Keys {
    pub codes: Vec<u64>,
    /// The text of hashed keys, and where each row's ends. Both are empty if no key is hashed.
    text: Vec<u8>,
    ends: Vec<usize>,
    /// Each key is its cell, byte for byte.
    pub verbatim: bool,
}

impl Keys {
    pub fn new(columns: &[(&Column, &Spelling)], rule: MatchRule) -> Result<Self> {
        if let [(column, _)] = columns
            && let Ok(values) = column.i64().and_then(|values| values.cont_slice())
            && values.iter().fold(0, |all, value| all | *value as u64) < 1 << 56
        {
            return Ok(Self { codes: bytemuck::cast_slice(values).to_vec(), verbatim: true, ..Self::default() });
        }
        let cells = columns
            .iter()
            .map(|(column, spelling)| Ok((frame::text(column)?, *spelling)))
            .collect::<Result<Vec<_>>>()?;
        let (mut keys, mut normaliser) = (Self { verbatim: true, ..Self::default() }, Normaliser::new(rule));
        match &cells[..] {
            [(cells, spelling)] => keys.fill_from_one(cells, spelling, &mut normaliser),
            several => keys.fill_from_several(several, &mut normaliser),
        }
        if !keys.ends.is_empty() {
            keys.ends.resize(keys.codes.len(), keys.text.len());
        }
        Ok(keys)
    }

    fn fill_from_one(&mut self, cells: &Utf8ViewArray, spelling: &Spelling, normaliser: &mut Normaliser) {
        // A whole number without a leading zero is the same key under every rule.
        let plain = |view| digits::whole(view).filter(|_| view.prefix as u8 != b'0' || view.length == 1);
        self.codes = cells.views().iter().map(|view| plain(view).unwrap_or(EMPTY)).collect();
        if self.codes.iter().fold(0, |all, code| all | code) != EMPTY {
            return;
        }
        for (row, cell) in cells.values_iter().enumerate() {
            if self.codes[row] == EMPTY && !cell.is_empty() {
                let outcome = normaliser.apply(cell, spelling);
                self.verbatim &= matches!(outcome, Outcome::Key(key) if std::ptr::eq(key, cell));
                self.codes[row] = self.code(row, outcome);
            }
        }
    }

    fn fill_from_several(&mut self, columns: &[(Utf8ViewArray, &Spelling)], normaliser: &mut Normaliser) {
        self.verbatim = false;
        let mut joined = String::new();
        for row in 0..columns[0].0.len() {
            joined.clear();
            let mut failure = None;
            for (cells, spelling) in columns {
                match normaliser.apply(cells.get(row).unwrap_or(""), spelling) {
                    // The length keeps `31`,`012` apart from `310`,`12`.
                    Outcome::Key(part) => joined.extend([itoa::Buffer::new().format(part.len()), ":", part]),
                    Outcome::Empty => failure = Some(Outcome::Empty),
                    Outcome::Unmatchable => failure = failure.or(Some(Outcome::Unmatchable)),
                }
            }
            let code = self.code(row, failure.unwrap_or(Outcome::Key(&joined)));
            self.codes.push(code);
        }
    }

    /// Rows must come in order.
    fn code(&mut self, row: usize, outcome: Outcome) -> u64 {
        let key = match outcome {
            Outcome::Key(key) => key.as_bytes(),
            Outcome::Empty => return EMPTY,
            Outcome::Unmatchable => return UNMATCHABLE,
        };
        let code = code_of(key);
        if is_hashed(code) {
            self.ends.resize(row, self.text.len());
            self.text.extend_from_slice(key);
            self.ends.push(self.text.len());
        }
        code
    }

    pub fn any_hashed(&self) -> bool {
        !self.ends.is_empty()
    }

    /// The text of a row whose code is hashed.
    #[inline]
    pub fn hashed_text(&self, row: usize) -> &[u8] {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    /// The text of any row's key.
    pub fn text<'a>(&'a self, row: usize, buffer: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        let code = Some(self.codes[row]).filter(|code| is_key(*code))?;
        buffer.clear();
        match code {
            HASHED.. => return Some(self.hashed_text(row)),
            SHORT.. => buffer.extend_from_slice(&code.to_le_bytes()[..(code >> 56 & 7) as usize]),
            PADDED.. => buffer.extend_from_slice(&itoa::Buffer::new().format(code - PADDED).as_bytes()[1..]),
            _ => buffer.extend_from_slice(itoa::Buffer::new().format(code).as_bytes()),
        }
        Some(buffer)
    }

    /// The keys as text, null where a row has none.
    pub fn text_column(&self) -> Column {
        let (mut texts, mut buffer) = (frame::TextBuilder::with_capacity(self.codes.len()), Vec::new());
        (0..self.codes.len()).for_each(|row| texts.push(self.text(row, &mut buffer).map(String::from_utf8_lossy)));
        frame::text_column(texts.freeze())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_gives_its_key_back() {
        let cells =
            ["7", "007", "0", "00", "JFK", "é", "12345678901234567", "123456789012345678", "a long text key", "-1"];
        let keys = Keys::new(&[(&Column::new("k".into(), cells), &Spelling::plain())], MatchRule::Exact).unwrap();
        assert_eq!(keys.text_column().str().unwrap().iter().flatten().collect::<Vec<_>>(), cells);
    }
}
