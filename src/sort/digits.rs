//! A sort key as 64-bit words that compare as its cells do, most significant first.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, Utf8ViewArray};

use crate::frame;
use crate::number::digits::head;

/// The bytes of text in a word. Its last byte says how many of them there are, or 8 if more follow.
const TEXT_BYTES: usize = 7;

#[derive(Debug, Clone)]
pub struct SortKey {
    pub column: Column,
    pub descending: bool,
}

pub enum Digit {
    /// One word for each row, of at most `bits` bits.
    Words { words: Vec<u64>, bits: u32 },
    /// As many words for a row as its text is long.
    Text { cells: Utf8ViewArray, descending: bool },
}

/// Which word of a row's keys is meant.
#[derive(Clone, Copy, Default)]
pub struct Depth {
    pub digit: usize,
    word: usize,
}

impl Digit {
    #[inline(always)]
    pub fn word(&self, row: u32, depth: Depth) -> u64 {
        match self {
            Self::Words { words, .. } => words[row as usize],
            Self::Text { cells, .. } if cells.is_null(row as usize) => u64::MAX,
            Self::Text { cells, descending } => {
                let word = text_word(cells, row as usize, depth.word);
                if *descending { u64::MAX - 1 - word } else { word }
            }
        }
    }

    /// Where to go on comparing rows that all have `word` at `depth`.
    pub fn after(&self, word: u64, depth: Depth) -> Depth {
        let goes_on = match self {
            Self::Text { descending, .. } if word != u64::MAX => {
                !is_last_word(if *descending { u64::MAX - 1 - word } else { word })
            }
            _ => false,
        };
        if goes_on { Depth { word: depth.word + 1, ..depth } } else { Depth { digit: depth.digit + 1, word: 0 } }
    }
}

/// The word at `place` of a cell that is not null. It is never `u64::MAX`.
#[inline(always)]
fn text_word(cells: &Utf8ViewArray, row: usize, place: usize) -> u64 {
    let view = &cells.views()[row];
    if place == 0 && view.is_inline() {
        return head(view).swap_bytes() & !0xFF | u64::from(view.length.min(8));
    }
    let rest = &cells.value(row).as_bytes()[place * TEXT_BYTES..];
    match rest.first_chunk() {
        Some(eight) => u64::from_be_bytes(*eight) & !0xFF | 8,
        None => {
            rest.iter().zip(1..).fold(rest.len() as u64, |word, (byte, at)| word | u64::from(*byte) << (64 - 8 * at))
        }
    }
}

/// Whether the text ends with this word.
#[inline(always)]
fn is_last_word(word: u64) -> bool {
    word as u8 <= TEXT_BYTES as u8
}

/// Integers in the order of a typed column's values. Floats go as IEEE 754 orders them, but with every NaN last.
pub fn integers(column: &Column) -> Result<Column> {
    if !column.dtype().is_float() {
        let physical = column.to_physical_repr();
        let is_long = matches!(physical.dtype(), DataType::UInt64 | DataType::Int128);
        return Ok(physical.cast(if is_long { &DataType::Int128 } else { &DataType::Int64 })?);
    }
    let floats = column.cast(&DataType::Float64)?;
    let integer = |float: f64| flip_negative(if float.is_nan() { f64::NAN } else { float }.to_bits() as i64);
    Ok(floats.f64()?.iter().map(|float| float.map(integer)).collect::<Int64Chunked>().into_column())
}

/// From a float's bits to an integer in its order, and back.
pub fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// Neighbouring digits that fit in one word together become one.
pub fn of_keys(keys: &[SortKey]) -> Result<Vec<Digit>> {
    let mut digits = Vec::new();
    for key in keys.iter().filter(|key| !frame::is_all_null(&key.column)) {
        for digit in of_key(key)? {
            match (digits.last_mut(), digit) {
                (_, Digit::Words { bits: 0, .. }) => {}
                (Some(Digit::Words { words, bits }), Digit::Words { words: low, bits: more }) if *bits + more <= 64 => {
                    words.iter_mut().zip(low).for_each(|(word, low)| *word = *word << more | low);
                    *bits += more;
                }
                (_, digit) => digits.push(digit),
            }
        }
    }
    Ok(digits)
}

fn of_key(SortKey { column, descending }: &SortKey) -> Result<Vec<Digit>> {
    if column.dtype().is_string() {
        return Ok(vec![Digit::Text { cells: frame::text(column)?, descending: *descending }]);
    }
    let integers = integers(&frame::without_negative_zeros(column)?)?.rechunk();
    let mut digits = Vec::new();
    if integers.has_nulls() {
        digits.push(Digit::Words {
            words: integers.is_null().iter().map(|is_null| u64::from(is_null == Some(true))).collect(),
            bits: 1,
        });
    }
    // Any value that is there keeps the range narrow.
    let integers = integers.fill_null(FillNullStrategy::Min)?;
    if let Ok(short) = integers.i64() {
        digits.push(narrowed(short.cont_slice()?.iter().map(|value| *value as u64 ^ 1 << 63).collect(), *descending));
    } else {
        let long = integers.i128()?.cont_slice()?;
        let least = long.iter().copied().min().unwrap_or(0);
        for shift in [64, 0] {
            digits.push(narrowed(
                long.iter().map(|value| (value.abs_diff(least) >> shift) as u64).collect(),
                *descending,
            ));
        }
    }
    Ok(digits)
}

fn narrowed(mut words: Vec<u64>, descending: bool) -> Digit {
    let (least, most) = words.iter().fold((u64::MAX, 0), |(least, most), word| (least.min(*word), most.max(*word)));
    words.iter_mut().for_each(|word| *word = if descending { most - *word } else { *word - least });
    Digit::Words { words, bits: u64::BITS - most.saturating_sub(least).leading_zeros() }
}
