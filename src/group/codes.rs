//! Cells as 64-bit codes that are equal only for equal cells. Unlike a join's keys, they are taken as written.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, Utf8ViewArray};

use super::dictionary::Dictionary;
use crate::frame;
use crate::number::digits::{Rule, head};
use crate::number::vectors;
use crate::sort::digits::integers;

/// A small whole number is its value plus one.
pub const NULL: u64 = 0;
/// Up to seven bytes, and their count; or a small negative number.
const SHORT: u64 = 1 << 61;

/// Gives codes to the cells of one column.
#[derive(Default)]
pub struct Coder {
    pub dictionary: Dictionary,
}

impl Coder {
    pub fn codes(&mut self, column: &Column) -> Result<Vec<u64>> {
        if column.dtype().is_string() {
            return Ok(self.of_text(&frame::cells(column)?));
        }
        if let Some(numbers) = column.try_u32().and_then(|numbers| numbers.cont_slice().ok()) {
            return Ok(numbers.iter().map(|number| u64::from(*number) + 1).collect());
        }
        let integers = integers(&frame::without_negative_zeros(column)?)?;
        Ok(match integers.try_i64() {
            Some(short) => match short.cont_slice() {
                Ok(values) => values.iter().map(|value| self.of_integer((*value).into())).collect(),
                Err(_) => short.iter().map(|value| value.map_or(NULL, |value| self.of_integer(value.into()))).collect(),
            },
            None => integers.i128()?.iter().map(|value| value.map_or(NULL, |value| self.of_integer(value))).collect(),
        })
    }

    #[inline(always)]
    fn of_integer(&mut self, value: i128) -> u64 {
        match u64::try_from(value.unsigned_abs()) {
            Ok(size) if size < SHORT - 1 => (size + 1) | if value < 0 { SHORT } else { 0 },
            _ => self.dictionary.code(itoa::Buffer::new().format(value)),
        }
    }

    fn of_text(&mut self, cells: &Utf8ViewArray) -> Vec<u64> {
        let rule = Rule::whole(false, -1);
        let views = cells.views().as_slice();
        let starts_with_digit = |row: usize| views.get(row).is_some_and(|view| (view.prefix as u8).is_ascii_digit());
        let are_numbers = starts_with_digit(0);
        let (values, any_other) =
            if are_numbers { vectors::read_short_numbers(views, &rule) } else { (vec![-1; views.len()], true) };
        let mut codes: Vec<u64> = values.into_iter().map(|value| (value + 1) as u64).collect();
        if !any_other {
            return codes;
        }
        let mut long_rows = Vec::new();
        for (row, (code, view)) in codes.iter_mut().zip(views).enumerate().filter(|(_, (code, _))| **code == NULL) {
            let number = if !are_numbers && starts_with_digit(row) { rule.read(view) } else { None };
            *code = match number {
                Some(value) => value as u64 + 1,
                None if view.length == 0 && cells.is_null(row) => NULL,
                None if view.length < 8 => SHORT | u64::from(view.length) << 56 | head(view),
                None => {
                    long_rows.push(row);
                    NULL
                }
            };
        }
        let long_texts: Vec<&str> = long_rows.iter().map(|row| cells.value(*row)).collect();
        long_rows.iter().zip(self.dictionary.codes(&long_texts)).for_each(|(row, code)| codes[*row] = code);
        codes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_cells_share_a_code() {
        let texts = ["7", "07", "7 ", "0", "", "a", "a\0", "seven b", "eight by", "1234567890123", "a long, long text"];
        let cells: Vec<Option<&str>> = texts.into_iter().map(Some).chain([None]).collect();
        let mut coder = Coder::default();
        let codes = coder.codes(&Column::new("c".into(), &cells)).unwrap();
        assert_eq!(codes.iter().collect::<PlHashSet<_>>().len(), cells.len());
        let backwards = coder.codes(&Column::new("c".into(), &cells).reverse()).unwrap();
        assert!(backwards.iter().rev().eq(&codes));

        let integers = Column::new("c".into(), [Some(i64::MIN), Some(-1), Some(0), Some(1), Some(i64::MAX), None]);
        assert_eq!(Coder::default().codes(&integers).unwrap().into_iter().collect::<PlHashSet<_>>().len(), 6);
    }
}
