//! Decimal commas, thousands separators and units.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::decimal::Decimal;
use super::money::{Amount, PERCENT};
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

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AmountReading<'a> {
    pub reading: Reading,
    /// A currency, or `%`.
    pub unit: Option<&'a str>,
}

/// What the user has said, or the file suggests, about its numbers.
#[derive(Debug, Default, Clone, Copy)]
pub struct Marks {
    pub decimal: Option<char>,
    pub thousands: Option<char>,
    pub has_semicolons: bool,
}

/// How to take digits that are a number under either decimal mark.
#[derive(Clone, Copy, PartialEq)]
enum Leaning {
    /// `1.234` has decimals, and `1,234` is in doubt.
    Usual,
    /// `1,234` is whole too.
    Point,
    Neither,
}

/// How one column writes its numbers.
#[derive(Debug, Default)]
pub struct NumberSpelling {
    /// `None` until an option or a sampled cell settles it; each cell must then speak for itself.
    pub decimal: Option<char>,
    thousands: Option<char>,
    /// `1.234` may be a whole number, as in the semicolon files of decimal-comma countries.
    doubts_points: bool,
    /// The first that a cell has shown.
    unit: OnceLock<String>,
    saw_decimal_comma: AtomicBool,
    saw_doubtful_point: AtomicBool,
    /// The option that settles the matter, for messages.
    flag: String,
}

impl NumberSpelling {
    pub fn new(marks: Marks, sample: &[String], flag: String) -> Self {
        let mut spelling =
            Self { thousands: marks.thousands, doubts_points: marks.has_semicolons, flag, ..Self::default() };
        let implied = match marks.thousands {
            Some(',') => Some('.'),
            Some('.') => Some(','),
            _ => None,
        };
        spelling.decimal = marks.decimal.or(implied).or_else(|| spelling.vote(sample));
        let mut number = Decimal::default();
        let has_unit = |cell: &&String| Amount::of(cell).is_some_and(|amount| amount.unit.is_some());
        let unit = sample.iter().filter(has_unit).find_map(|cell| spelling.read_amount(cell, &mut number).unit);
        spelling.unit = unit.map_or_else(OnceLock::new, |unit| unit.to_owned().into());
        spelling
    }

    /// The decimal mark, if some cells can be read only with it and none only with the other.
    fn vote(&self, sample: &[String]) -> Option<char> {
        let mut number = Decimal::default();
        let (mut for_point, mut for_comma) = (false, false);
        for cell in sample.iter().filter(|cell| cell.contains(['.', ','])) {
            let digits = Amount::of(cell).map_or(cell.trim(), |amount| amount.digits);
            let with_point = self.read_as(digits, '.', &mut number);
            let with_comma = self.read_as(digits, ',', &mut number);
            for_point |= with_point && !with_comma;
            for_comma |= with_comma && !with_point;
        }
        (for_point != for_comma).then_some(if for_point { '.' } else { ',' })
    }

    /// The spelling of numbers that the program wrote itself.
    pub fn plain() -> Self {
        Self { decimal: Some('.'), ..Self::default() }
    }

    pub fn doubts_points(&self) -> bool {
        self.doubts_points
    }

    pub fn unit(&self) -> Option<&str> {
        self.unit.get().map(String::as_str)
    }

    /// What is wrong with a cell in `unit`, if the column has shown another.
    pub fn clash(&self, unit: &str) -> Option<String> {
        let first = self.unit.get_or_init(|| unit.to_owned());
        (first != unit).then(|| format!("the column {}", two_units(first, unit)))
    }

    /// Reads a plain number.
    pub fn read(&self, cell: &str, number: &mut Decimal) -> Reading {
        let cell = cell.trim();
        if !cell.starts_with(|c: char| c.is_ascii_digit()) && is_missing(cell) {
            return Reading::Missing;
        }
        self.read_digits(cell, if self.doubts_points { Leaning::Neither } else { Leaning::Usual }, number)
    }

    /// Reads a plain number, an amount of money or a percentage.
    pub fn read_amount<'a>(&self, cell: &'a str, number: &mut Decimal) -> AmountReading<'a> {
        let reading = self.read(cell, number);
        let Some(amount) = (reading == Reading::Text).then(|| Amount::of(cell)).flatten() else {
            return AmountReading { reading, unit: None };
        };
        let leaning = match amount.unit {
            _ if amount.expects_point && amount.digits.contains(',') => Leaning::Point,
            None | Some(PERCENT) if !self.doubts_points => Leaning::Usual,
            _ if amount.expects_point && !self.doubts_points => Leaning::Usual,
            _ => Leaning::Neither,
        };
        let reading = self.read_digits(amount.digits, leaning, number);
        if amount.negative {
            number.negate();
        }
        if amount.unit == Some(PERCENT) {
            number.shift(-2);
        }
        AmountReading { reading, unit: amount.unit.filter(|_| reading != Reading::Text) }
    }

    fn read_digits(&self, cell: &str, leaning: Leaning, number: &mut Decimal) -> Reading {
        let verdict = |is_number| if is_number { Reading::Number } else { Reading::Text };
        if self.decimal.is_some() || !cell.contains(['.', ',']) {
            return verdict(self.read_as(cell, self.decimal.unwrap_or('.'), number));
        }
        let with_comma = self.read_as(cell, ',', number);
        match (with_comma, self.read_as(cell, '.', number)) {
            (true, true) if leaning == Leaning::Neither || (leaning == Leaning::Usual && cell.contains(',')) => {
                Reading::Ambiguous
            }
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

/// Said of a column.
pub fn two_units(first: &str, second: &str) -> String {
    format!(
        "has amounts in both {first} and {second}, which cannot be added or compared; keep each in a column of its own"
    )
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
        let marks = Marks { has_semicolons: semicolons, ..Marks::default() };
        match NumberSpelling::new(marks, &sample, "--decimal".into()).read_amount(cell, &mut number).reading {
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
    fn money_and_percentages_are_numbers() {
        for (cell, value) in [
            ("$1,200.00", "1200"),
            ("$1,200", "1200"),
            ("$3.499", "3.499"),
            ("1.200,00 €", "1200"),
            ("1.200 €", "Ambiguous"),
            ("-$20", "-20"),
            ("(12.50)", "-12.5"),
            ("12.50-", "-12.5"),
            ("(0)", "0"),
            ("5%", "0.05"),
            ("-0,5 %", "-0.005"),
            ("$1,2,3", "Text"),
        ] {
            assert_eq!(read(&[], false, cell), value, "{cell}");
        }
        assert_eq!(read(&["4,50 €"], false, "1.200 €"), "1200");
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
