//! Join keys. A match rule turns cells into a key's text, and the text becomes a 64-bit code.

pub mod index;
pub mod rules;

use std::hash::BuildHasher;

use anyhow::Result;
use foldhash::fast::FixedState;
use polars::prelude::*;
use polars_arrow::array::View;

use self::rules::{Normaliser, Outcome};
use crate::frame;
use crate::job::MatchRule;
use crate::number::digits::{self, Rule};
use crate::number::vectors;
use crate::value::spelling::Spelling;

/// Up to this many digits, a key's code is its value.
const MOST_DIGITS: usize = 17;
const INLINE: usize = View::MAX_INLINE_SIZE as usize;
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
    match key.len() {
        ..=INLINE => inline_code(&View::new_inline(key)),
        _ => FixedState::default().hash_one(key) >> 2 | HASHED,
    }
}

/// For text that is not all digits and fits in a view.
#[inline(always)]
fn inline_code(key: &View) -> u64 {
    let hashed = FixedState::default().hash_one(key.as_u128()) >> 2 | HASHED;
    if key.length < 8 { digits::head(key) | u64::from(key.length) << 56 | SHORT } else { hashed }
}

/// One column of a key.
#[derive(Clone, Copy)]
pub struct KeyPart<'a> {
    pub cells: &'a Column,
    pub rule: MatchRule,
    pub spelling: &'a Spelling,
}

/// The keys of a run of rows.
#[derive(Default)]
pub struct Keys {
    pub codes: Vec<u64>,
    /// For each row with a hashed key, its text or else where in `long_texts` that is. Empty if no key is hashed.
    texts: Vec<View>,
    long_texts: Vec<u8>,
    /// Each key is its cell, byte for byte.
    pub verbatim: bool,
}

impl Keys {
    pub fn new(parts: &[KeyPart]) -> Result<Self> {
        // A whole number without a leading zero is its own key under every rule but that for dates.
        let single = if let [part] = parts { Some(part).filter(|part| part.rule != MatchRule::Date) } else { None };
        if let Some(part) = single
            && let Ok(values) = part.cells.i64().and_then(|values| values.cont_slice())
            && values.iter().fold(0, |all, value| all | *value as u64) < 1 << 56
        {
            return Ok(Self { codes: bytemuck::cast_slice(values).to_vec(), verbatim: true, ..Self::default() });
        }
        let mut keys = Self::default();
        match single {
            Some(part) => keys.fill_from_one(part)?,
            None => keys.fill_cell_by_cell(parts)?,
        }
        if keys.any_hashed() {
            keys.texts.resize(keys.codes.len(), View::default());
        }
        Ok(keys)
    }

    fn fill_from_one(&mut self, part: &KeyPart) -> Result<()> {
        let cells = frame::cells(part.cells)?;
        let mut normaliser = Normaliser::default();
        self.verbatim = true;
        let (codes, any_other) = vectors::read_short_numbers(cells.views(), &Rule::whole(false, EMPTY as i64));
        self.codes = codes.into_iter().map(|code| code as u64).collect();
        for (row, view) in cells.views().iter().enumerate().take(if any_other { usize::MAX } else { 0 }) {
            if self.codes[row] != EMPTY || view.length == 0 {
                continue;
            }
            let is_own_key = matches!(view.get_inlined_slice(), Some([b'A'..=b'z', .., b'!'..=b'~']));
            if is_own_key && part.rule == MatchRule::Exact {
                self.codes[row] = inline_code(view);
                if is_hashed(self.codes[row]) {
                    self.set_text(row, *view);
                }
            } else {
                let cell = cells.value(row);
                let outcome = normaliser.apply(cell, part.rule, part.spelling);
                self.verbatim &= matches!(outcome, Outcome::Key(key) if std::ptr::eq(key, cell));
                self.codes[row] = self.code(row, outcome);
            }
        }
        Ok(())
    }

    fn fill_cell_by_cell(&mut self, parts: &[KeyPart]) -> Result<()> {
        let columns = parts.iter().map(|part| frame::cells(part.cells)).collect::<Result<Vec<_>>>()?;
        let mut normaliser = Normaliser::default();
        let mut joined = String::new();
        for row in 0..columns[0].len() {
            joined.clear();
            let mut failure = None;
            for (cells, part) in columns.iter().zip(parts) {
                match normaliser.apply(cells.value(row), part.rule, part.spelling) {
                    Outcome::Key(key) if parts.len() == 1 => joined.push_str(key),
                    // The length keeps `31`,`012` apart from `310`,`12`.
                    Outcome::Key(key) => joined.extend([itoa::Buffer::new().format(key.len()), ":", key]),
                    Outcome::Empty => failure = Some(Outcome::Empty),
                    Outcome::Unmatchable => failure = failure.or(Some(Outcome::Unmatchable)),
                }
            }
            let code = self.code(row, failure.unwrap_or(Outcome::Key(&joined)));
            self.codes.push(code);
        }
        Ok(())
    }

    fn code(&mut self, row: usize, outcome: Outcome) -> u64 {
        let key = match outcome {
            Outcome::Key(key) => key.as_bytes(),
            Outcome::Empty => return EMPTY,
            Outcome::Unmatchable => return UNMATCHABLE,
        };
        let code = code_of(key);
        if is_hashed(code) {
            let offset = self.long_texts.len() as u64;
            self.set_text(row, View::new_from_bytes(key, (offset >> 32) as u32, offset as u32));
            self.long_texts.extend_from_slice(if key.len() > INLINE { key } else { &[] });
        }
        code
    }

    #[inline(always)]
    fn set_text(&mut self, row: usize, text: View) {
        if self.texts.len() <= row {
            self.texts.resize(self.codes.len().max(row + 1), View::default());
        }
        self.texts[row] = text;
    }

    pub fn any_hashed(&self) -> bool {
        !self.texts.is_empty()
    }

    /// The text of a row whose code is hashed.
    #[inline]
    pub fn hashed_text(&self, row: usize) -> &[u8] {
        let view = &self.texts[row];
        let offset = (u64::from(view.buffer_idx) << 32 | u64::from(view.offset)) as usize;
        view.get_inlined_slice().unwrap_or_else(|| &self.long_texts[offset..][..view.length as usize])
    }

    #[inline(always)]
    fn has_same_text(&self, row: usize, other: &Self, other_row: usize) -> bool {
        match self.texts[row].is_inline() {
            true => self.texts[row].as_u128() == other.texts[other_row].as_u128(),
            false => self.hashed_text(row) == other.hashed_text(other_row),
        }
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
        let part =
            KeyPart { cells: &Column::new("k".into(), cells), rule: MatchRule::Exact, spelling: &Spelling::plain() };
        let keys = Keys::new(&[part]).unwrap();
        assert_eq!(keys.text_column().str().unwrap().iter().flatten().collect::<Vec<_>>(), cells);
    }
}
