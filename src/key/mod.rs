//! Join keys. A match rule turns cells into a key's text, and the text becomes a 64-bit code.

pub mod index;
pub mod rules;

use std::hash::BuildHasher;

use anyhow::Result;
use foldhash::fast::FixedState;
use polars::prelude::*;
use polars_arrow::array::View;

use self::rules::{Doubts, Normaliser, Outcome};
use crate::frame;
use crate::job::MatchRule;
use crate::number::digits::{self, Rule};
use crate::number::vectors;
use crate::phone::dialling::Dialling;
use crate::value::spelling::Spelling;

/// Up to this many digits, a key's code is its value.
const MOST_DIGITS: usize = 17;
const INLINE: usize = View::MAX_INLINE_SIZE as usize;
/// What the parts of a key of several columns share, if all are small whole numbers.
const PACKED_BITS: usize = 56;
/// Digits with a leading zero: their value behind a leading 1.
const PADDED: u64 = 1 << 60;
/// Up to seven bytes, and their count.
const SHORT: u64 = 1 << 61;
/// A hash: only here can two keys share a code.
const HASHED: u64 = 1 << 62;
pub const EMPTY: u64 = u64::MAX;
/// Such as letters where a phone number should be.
pub const UNMATCHABLE: u64 = u64::MAX - 1;

/// Each row that repeats a key, with the first row of that key.
pub type Repeats = Vec<(u32, u32)>;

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

/// The value and the count of the digits that a code stands for, if it is not hashed and has only digits.
#[inline(always)]
pub fn digits_of(code: u64) -> Option<(u64, usize)> {
    match code {
        ..PADDED => Some((code, code.checked_ilog10().unwrap_or(0) as usize + 1)),
        PADDED..SHORT => {
            let count = (code - PADDED).ilog10();
            Some((code - PADDED - 10u64.pow(count), count as usize))
        }
        _ => None,
    }
}

pub fn code_of(key: &[u8]) -> u64 {
    if let Some(value) = digits::long(key).filter(|_| key[0] != b'0') {
        return value;
    }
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

/// The text of a code that is not hashed, for a key of one column.
pub fn push_text(code: u64, buffer: &mut Vec<u8>) {
    match code {
        SHORT.. => buffer.extend_from_slice(&code.to_le_bytes()[..(code >> 56 & 7) as usize]),
        PADDED.. => buffer.extend_from_slice(&itoa::Buffer::new().format(code - PADDED).as_bytes()[1..]),
        _ => buffer.extend_from_slice(itoa::Buffer::new().format(code).as_bytes()),
    }
}

/// Adds a part to the text of a key of several columns. Its length keeps `31`,`012` apart from `310`,`12`.
fn push_part(part: &[u8], text: &mut Vec<u8>) {
    text.extend_from_slice(itoa::Buffer::new().format(part.len()).as_bytes());
    text.push(b':');
    text.extend_from_slice(part);
}

/// One column of a key.
#[derive(Clone, Copy)]
pub struct KeyPart<'a> {
    pub cells: &'a Column,
    pub rule: MatchRule,
    pub spelling: &'a Spelling,
    pub dialling: Option<&'static Dialling>,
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
    pub doubts: Doubts,
    /// The key's columns, if it has several.
    parts: usize,
}

impl Keys {
    pub fn new(parts: &[KeyPart]) -> Result<Self> {
        let mut keys = Self::default();
        match parts {
            [part] => keys.fill_from_one(part)?,
            _ => keys.fill_from_several(&parts.iter().map(|part| Self::new(&[*part])).collect::<Result<Vec<_>>>()?),
        }
        if keys.any_hashed() {
            keys.texts.resize(keys.codes.len(), View::default());
        }
        Ok(keys)
    }

    fn fill_from_one(&mut self, part: &KeyPart) -> Result<()> {
        // A whole number without a leading zero is its own key under every rule, unless it is a date or was dialled.
        let takes_numbers = part.rule != MatchRule::Date && part.dialling.is_none();
        self.verbatim = true;
        if let Some(values) = part.cells.try_i64().and_then(|values| values.cont_slice().ok())
            && takes_numbers
            && values.iter().fold(0, |all, value| all | *value as u64) < 1 << PACKED_BITS
        {
            self.codes = bytemuck::cast_slice(values).to_vec();
            return Ok(());
        }
        let cells = frame::cells(part.cells)?;
        let mut normaliser = Normaliser::new(part.dialling);
        let starts_with_digit = cells.views().iter().take(8).any(|view| (view.prefix as u8).is_ascii_digit());
        let (codes, any_other) = if takes_numbers && starts_with_digit {
            vectors::read_short_numbers(cells.views(), &Rule::whole(false, EMPTY as i64))
        } else {
            (vec![EMPTY as i64; cells.len()], true)
        };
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
        self.doubts = normaliser.doubts;
        Ok(())
    }

    /// Small whole numbers stand side by side in the code. Any other key goes by its text.
    fn fill_from_several(&mut self, parts: &[Self]) {
        self.parts = parts.len();
        let bits = PACKED_BITS / parts.len();
        self.codes = vec![0; parts[0].codes.len()];
        for part in parts {
            for (code, own) in self.codes.iter_mut().zip(&part.codes) {
                *code = if *code == EMPTY || own >> bits != 0 { EMPTY } else { *code << bits | own };
            }
        }
        let (mut joined, mut buffer) = (Vec::new(), Vec::new());
        for row in frame::places_where(&self.codes, |code| *code == EMPTY).into_iter().map(|row| row as usize) {
            self.codes[row] = parts.iter().map(|part| part.codes[row]).max().unwrap_or(EMPTY);
            if is_key(self.codes[row]) {
                joined.clear();
                parts.iter().for_each(|part| push_part(part.text(row, &mut buffer).unwrap_or_default(), &mut joined));
                self.codes[row] = self.code_of_text(row, &joined);
            }
        }
    }

    fn code(&mut self, row: usize, outcome: Outcome) -> u64 {
        match outcome {
            Outcome::Key(key) => self.code_of_text(row, key.as_bytes()),
            Outcome::Empty => EMPTY,
            Outcome::Unmatchable => UNMATCHABLE,
        }
    }

    fn code_of_text(&mut self, row: usize, key: &[u8]) -> u64 {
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
            ..PADDED if self.parts > 1 => {
                let bits = PACKED_BITS / self.parts;
                for part in (0..self.parts).rev() {
                    push_part(itoa::Buffer::new().format(code >> (part * bits) & ((1 << bits) - 1)).as_bytes(), buffer);
                }
            }
            _ => push_text(code, buffer),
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
        let cells = [
            "7",
            "007",
            "0",
            "00",
            "JFK",
            "é",
            "447700900123456",
            "0447700900123",
            "44770x900123456",
            "12345678901234567",
            "123456789012345678",
            "a long text key",
            "-1",
        ];
        let part = KeyPart {
            cells: &Column::new("k".into(), cells),
            rule: MatchRule::Exact,
            spelling: &Spelling::plain(),
            dialling: None,
        };
        let keys = Keys::new(&[part]).unwrap();
        assert_eq!(keys.text_column().str().unwrap().iter().flatten().collect::<Vec<_>>(), cells);
    }

    #[test]
    fn a_key_of_two_columns_has_one_text_whether_it_is_packed_or_not() {
        let firsts = Column::new("a".into(), ["31", "31", "268435456", "x", ""]);
        let seconds = Column::new("b".into(), ["12", "012", "0", "7", "7"]);
        let spelling = Spelling::plain();
        let keys = Keys::new(&[&firsts, &seconds].map(|cells| KeyPart {
            cells,
            rule: MatchRule::Exact,
            spelling: &spelling,
            dialling: None,
        }));
        let texts = keys.unwrap().text_column();
        let expected = [Some("2:312:12"), Some("2:313:012"), Some("9:2684354561:0"), Some("1:x1:7"), None];
        assert_eq!(texts.str().unwrap().iter().collect::<Vec<_>>(), expected);
    }
}
