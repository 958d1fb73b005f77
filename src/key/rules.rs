//! The match rules: what each makes of a cell.

use std::fmt::Write;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use crate::date::spelling::DateReading;
use crate::job::MatchRule;
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::phone::dialling::Dialling;
use crate::phone::written;
use crate::value::address::Address;
use crate::value::spelling::Spelling;
use crate::wording::Sightings;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome<'a> {
    Key(&'a str),
    Empty,
    Unmatchable,
}

/// The cells that `--match prefix` may be taking for something that they are not.
#[derive(Debug, Default)]
pub struct Doubts {
    pub national: Sightings,
    pub addresses: Sightings,
}

impl Doubts {
    pub fn merge(&mut self, other: &Self) {
        self.national.merge(&other.national);
        self.addresses.merge(&other.addresses);
    }
}

#[derive(Default)]
pub struct Normaliser {
    text: String,
    number: Decimal,
    /// A phone number's digits as they were dialled.
    dialled: String,
    dialling: Option<&'static Dialling>,
    pub doubts: Doubts,
}

impl Normaliser {
    pub fn new(dialling: Option<&'static Dialling>) -> Self {
        Self { dialling, ..Self::default() }
    }

    #[inline]
    pub fn apply<'a>(&'a mut self, cell: &'a str, rule: MatchRule, spelling: &Spelling) -> Outcome<'a> {
        let is_trimmed = matches!(cell.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']);
        let cell = if is_trimmed { cell } else { cell.trim() };
        self.text.clear();
        let key = match rule {
            MatchRule::Exact | MatchRule::StartsWith => cell,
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
            MatchRule::Phone | MatchRule::Prefix => match self.phone_digits(cell, rule) {
                Some(digits) => digits,
                None => return Outcome::Unmatchable,
            },
        };
        if key.is_empty() { Outcome::Empty } else { Outcome::Key(key) }
    }

    #[inline]
    fn phone_digits(&mut self, cell: &str, rule: MatchRule) -> Option<&str> {
        let written = written::read(cell, &mut self.dialled);
        if rule == MatchRule::Prefix && !written.is_some_and(|written| written.has_plus) {
            let may_be_address = written.is_none() || cell.bytes().take(4).any(|byte| byte == b'.');
            if may_be_address && Address::is_spelt(cell) {
                self.doubts.addresses.add(1, cell);
            } else if self.dialling.is_none()
                && written.is_some_and(|written| written::looks_national(cell, written, &self.dialled))
            {
                self.doubts.national.add(1, cell);
            }
        }
        match (written?, self.dialling.filter(|_| !self.dialled.is_empty())) {
            (written, Some(dialling)) => {
                dialling.complete(&self.dialled, written, &mut self.text).then_some(&self.text)
            }
            (_, None) => Some(&self.dialled),
        }
    }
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
