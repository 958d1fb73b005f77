//! Decimal commas and thousands separators.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::decimal::Decimal;
use crate::job::options::ReadOptions;
use crate::wording::{excerpt, is_missing};

/// Marks that can only be thousands separators.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Missing,
    Number,
    Text,
    /// A different number under each decimal mark, as `1,234` is.
    Ambiguous,
}

/// How one column writes its numbers.
#[derive(Debug, Default)]
pub struct Spelling {
    /// `None` until an option or a sampled cell settles it; each cell must then speak for itself.
    pub decimal: Option<char>,
    thousands: Option<char>,
    /// `1.234` may be a whole number, as in the semicolon files of decimal-comma countries.
    doubts_points: bool,
    saw_decimal_comma: AtomicBool,
    saw_doubtful_point: AtomicBool,
    /// The option that settles the matter, for messages.
    flag: String,
}

impl Spelling {
    pub fn new(options: &ReadOptions, sample: &[String], semicolons: bool, flag: String) -> Self {
        let mut spelling = Self { thousands: options.thousands, doubts_points: semicolons, flag, ..Self::default() };
        let implied =
            options.thousands.and_then(|mark| [(',', '.'), ('.', ',')].into_iter().find(|pair| pair.0 == mark));
        spelling.decimal = options.decimal.or(implied.map(|pair| pair.1)).or_else(|| {
            let mut number = Decimal::default();
            let mut votes = |mark, other| {
                let only = |cell: &&String| {
                    spelling.read_as(cell.trim(), mark, &mut number)
                        && !spelling.read_as(cell.trim(), other, &mut number)
                };
                sample.iter().filter(|cell| cell.contains(['.', ','])).filter(only).count()
            };
            match (votes('.', ','), votes(',', '.')) {
                (1.., 0) => Some('.'),
                (0, 1..) => Some(','),
                _ => None,
            }
        });
        spelling
    }

    /// The spelling of numbers that the program wrote itself.
    pub fn plain() -> Self {
        Self { decimal: Some('.'), ..Self::default() }
    }

    pub fn doubts_points(&self) -> bool {
        self.doubts_points
    }

    pub fn read(&self, cell: &str, number: &mut Decimal) -> Reading {
        let cell = cell.trim();
        if !cell.starts_with(|c: char| c.is_ascii_digit()) && is_missing(cell) {
            return Reading::Missing;
        }
        let verdict = |is_number| if is_number { Reading::Number } else { Reading::Text };
        if self.decimal.is_some() || !cell.contains(['.', ',']) {
            return verdict(self.read_as(cell, self.decimal.unwrap_or('.'), number));
        }
        let with_comma = self.read_as(cell, ',', number);
        match (with_comma, self.read_as(cell, '.', number)) {
            (true, true) if cell.contains(',') || self.doubts_points => Reading::Ambiguous,
            (true, true) => {
                self.saw_doubtful_point.store(true, Relaxed);
                Reading::Number
            }
            (true, false) => {
                self.saw_decimal_comma.store(true, Relaxed);
                verdict(self.read_as(cell, ',', number))
            }
            (false, with_point) => verdict(with_point),
        }
    }

    fn read_as(&self, cell: &str, decimal: char, number: &mut Decimal) -> bool {
        if (decimal == '.' || !cell.contains('.')) && number.read(cell) {
            return true;
        }
        let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
            return false;
        }
        let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
        let other = if decimal == '.' { ',' } else { '.' };
        let separates = |c: &char| self.thousands.is_none_or(|mark| mark == *c || (mark == ' ' && c.is_whitespace()));
        let mark = whole.chars().find(|c| !c.is_ascii_digit());
        let whole = match mark
            .filter(|c| *c == other || GROUPING.contains(c) || self.thousands == Some(*c))
            .filter(separates)
        {
            Some(mark) if is_grouped(whole, mark) => whole.replace(mark, ""),
            _ => whole.to_owned(),
        };
        number.read(&format!("{sign}{whole}.{fraction}"))
    }

    /// What to say of a cell that reads as [`Reading::Ambiguous`].
    pub fn ambiguity(&self, cell: &str) -> String {
        let flag = &self.flag;
        format!(
            "`{}` could be a decimal or have a thousands separator; say which with {flag} . or {flag} ,",
            excerpt(cell)
        )
    }

    /// After the last cell: did the column turn out to mix `4,5` with `1.234`?
    pub fn contradiction(&self) -> Option<String> {
        (self.saw_decimal_comma.load(Relaxed) && self.saw_doubtful_point.load(Relaxed))
            .then(|| format!("it has decimal commas, so {}", self.ambiguity("1.234")))
    }
}

/// `1,234,567`, or `12,34,567` as India writes it.
fn is_grouped(whole: &str, mark: char) -> bool {
    let lengths: Vec<usize> = whole.split(mark).map(str::len).collect();
    let [first, middle @ .., last] = &lengths[..] else { return false };
    let even = middle.iter().all(|length| *length == 3)
        || (mark == ',' && *first <= 2 && middle.iter().all(|length| *length == 2));
    (1..=3).contains(first) && *last == 3 && even && !whole.starts_with('0')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(sample: &[&str], semicolons: bool, cell: &str) -> String {
        let sample: Vec<_> = sample.iter().map(|cell| cell.to_string()).collect();
        let mut number = Decimal::default();
        match Spelling::new(&ReadOptions::default(), &sample, semicolons, "--decimal".into()).read(cell, &mut number) {
            Reading::Number => number.to_string(),
            other => format!("{other:?}"),
        }
    }

    #[test]
    fn the_column_settles_what_a_cell_leaves_open() {
        assert_eq!(read(&["1"], false, "1,234"), "Ambiguous");
        assert_eq!(read(&["4,5"], false, "1,234"), "1.234");
        assert_eq!(read(&["4,5"], true, "1.234"), "1234");
        assert_eq!(read(&["1,000,000"], false, "1,234"), "1234");
        assert_eq!(read(&["1"], false, "1.234"), "1.234");
        assert_eq!(read(&["1"], true, "1.234"), "Ambiguous");
        assert_eq!(read(&["4.5"], false, "4,5"), "Text");
    }

    #[test]
    fn unambiguous_cells_need_no_evidence() {
        for (cell, value) in
            [("1.234,5", "1234.5"), ("1 234,5", "1234.5"), ("1'234.5", "1234.5"), ("0,125", "0.125"), ("−3", "-3")]
        {
            assert_eq!(read(&[], false, cell), value);
        }
        assert_eq!(read(&[], false, " NA "), "Missing");
        assert_eq!(read(&[], false, "12 34"), "Text");
    }
}
