//! The match rules: what each makes of a cell.

use std::fmt::Write;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use crate::date::spelling::DateReading;
use crate::job::MatchRule;
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::value::spelling::Spelling;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome<'a> {
    Key(&'a str),
    Empty,
    Unmatchable,
}

#[derive(Default)]
pub struct Normaliser {
    text: String,
    number: Decimal,
}

impl Normaliser {
    #[inline]
    pub fn apply<'a>(&'a mut self, cell: &'a str, rule: MatchRule, spelling: &Spelling) -> Outcome<'a> {
        let is_trimmed = matches!(cell.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']);
        let cell = if is_trimmed { cell } else { cell.trim() };
        self.text.clear();
        let key = match rule {
            MatchRule::Exact => cell,
            MatchRule::IgnoreCase => {
                if cell.is_ascii() {
                    self.text.push_str(cell);
                    self.text.make_ascii_lowercase();
                } else {
                    self.text.extend(cell.nfd().default_case_fold().nfkd().default_case_fold().nfkd());
                }
                &self.text
            }
            MatchRule::Number => match spelling.numbers.read(cell, &mut self.number) {
                Reading::Missing => "",
                Reading::Text | Reading::Ambiguous => cell,
                Reading::Number => {
                    write!(self.text, "{}", self.number).ok();
                    &self.text
                }
            },
            MatchRule::Date => match spelling.dates.read(cell) {
                DateReading::Missing => "",
                DateReading::Text | DateReading::Invalid | DateReading::Unsettled => cell,
                DateReading::Date(moment) => {
                    write!(self.text, "{moment}").ok();
                    &self.text
                }
            },
            MatchRule::Phone | MatchRule::Prefix if phone_digits(cell, &mut self.text) => &self.text,
            MatchRule::Phone | MatchRule::Prefix => return Outcome::Unmatchable,
        };
        if key.is_empty() { Outcome::Empty } else { Outcome::Key(key) }
    }
}

/// Appends the digits of a phone number. False if it holds anything but digits and their punctuation.
pub fn phone_digits(cell: &str, digits: &mut String) -> bool {
    let is_float_of = |whole: &&str| whole.trim_start_matches('+').bytes().all(|byte| byte.is_ascii_digit());
    let cell = [".0", ".00"].iter().find_map(|zeros| cell.strip_suffix(zeros).filter(is_float_of)).unwrap_or(cell);
    cell.chars().all(|c| match c {
        '0'..='9' => {
            digits.push(c);
            true
        }
        '+' | '.' | '-' | '(' | ')' | '[' | ']' | '\u{2010}'..='\u{2015}' => true,
        other => other.is_whitespace(),
    })
}

/// Such as `9.8212E+08`: what a spreadsheet leaves of a long id.
pub fn looks_rounded(cell: &str) -> bool {
    let Some((mantissa, exponent)) = cell.trim().split_once(['E', 'e']) else { return false };
    let is_long = exponent.strip_prefix('+').is_some_and(|digits| digits.parse::<u8>().is_ok_and(|power| power >= 5));
    is_long && mantissa.replace(',', ".").parse::<f64>().is_ok_and(|value| (1.0..10.0).contains(&value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_has_one_spelling_for_a_key() {
        use MatchRule::*;
        for (rule, cell, expected) in [
            (Exact, " 007\u{a0}", Outcome::Key("007")),
            (Exact, "  ", Outcome::Empty),
            (IgnoreCase, "STRAßE", Outcome::Key("strasse")),
            (IgnoreCase, "É", Outcome::Key("e\u{301}")),
            (Number, "0089440000000000000001.0", Outcome::Key("89440000000000000001")),
            (Number, "NA", Outcome::Empty),
            (Date, "1 Mar 2025 12:00 AM", Outcome::Key("2025-03-01")),
            (Date, "2025-03-01T10:00:00.50+01:00", Outcome::Key("2025-03-01 09:00:00.5")),
            (Date, "soon", Outcome::Key("soon")),
            (Phone, "+1 (555) 010-0100", Outcome::Key("15550100100")),
            (Phone, "555010.0", Outcome::Key("555010")),
            (Phone, "555.010.00", Outcome::Key("55501000")),
            (Phone, "9.8212E+08", Outcome::Unmatchable),
        ] {
            assert_eq!(Normaliser::default().apply(cell, rule, &Spelling::plain()), expected, "{cell}");
        }
    }
}
