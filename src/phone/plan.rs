//! A country's numbering plan, ready for use.

use std::borrow::Cow;
use std::sync::OnceLock;

use regex::Regex;

use super::opening::{Opening, compile};
use super::rules::{self, Rules};

const MOST_CODE_DIGITS: usize = 3;

pub struct Plan {
    pub rules: &'static Rules,
    /// A bit for each length that a number has without the code, in any country that shares the code.
    pub lengths: u32,
    trunk: Option<Opening>,
    numbers: Numbers,
    /// Its numbers may start with a zero that is no trunk prefix, as Italy's do.
    pub keeps_zero: bool,
}

/// The numbers of some kinds, such as mobile ones.
pub struct Numbers(Option<Regex>);

impl Numbers {
    pub fn of(pattern: &str) -> Self {
        Self(compile(&format!("^(?:{pattern})$")))
    }

    pub fn has(&self, number: &str) -> bool {
        self.0.as_ref().is_some_and(|pattern| pattern.is_match(number))
    }
}

impl Plan {
    pub fn new(own: &'static Rules) -> Self {
        Self {
            rules: own,
            lengths: rules::with_code(own.code).fold(0, |all, sharer| all | sharer.lengths),
            trunk: own.trunk.and_then(|pattern| Opening::new(pattern, own.trunk_replacement)),
            numbers: Numbers::of(own.numbers),
            keeps_zero: rules::with_code(own.code).any(|sharer| sharer.keeps_zero),
        }
    }

    /// The plan of the country code that `digits` start with, and the digits after it.
    pub fn of_code(digits: &str) -> Option<(&'static Self, &str)> {
        static PLANS: [OnceLock<Option<Box<Plan>>>; 1000] = [const { OnceLock::new() }; 1000];
        let mut code = 0;
        for (digit, length) in digits.bytes().zip(1..=MOST_CODE_DIGITS) {
            code = code * 10 + u16::from(digit - b'0');
            if code == 0 {
                return None;
            }
            let new = || rules::with_code(&digits[..length]).next().map(|main| Box::new(Self::new(main)));
            if let Some(plan) = PLANS[usize::from(code)].get_or_init(new) {
                return Some((plan, &digits[length..]));
            }
        }
        None
    }

    pub fn of_every_code() -> Vec<&'static Self> {
        let is_main = |rules: &&Rules| rules::with_code(rules.code).next() == Some(rules);
        rules::ALL.iter().filter(is_main).filter_map(|main| Some(Self::of_code(main.code)?.0)).collect()
    }

    pub fn has_length(&self, number: &str) -> bool {
        number.len() < 32 && self.lengths >> number.len() & 1 == 1
    }

    pub fn is_too_long(&self, number: &str) -> bool {
        number.len() >= 32 || self.lengths >> number.len() == 0
    }

    /// Whether it has the form of a number, which takes a regular expression to find out.
    pub fn has_form(&self, number: &str) -> bool {
        self.numbers.has(number)
    }

    pub fn has_trunk(&self) -> bool {
        self.trunk.is_some()
    }

    pub fn may_start(&self, number: &str) -> bool {
        self.keeps_zero || !number.starts_with('0')
    }

    /// `None` if the digits have no trunk prefix.
    #[inline]
    pub fn without_trunk<'a>(&self, digits: &'a str) -> Option<Cow<'a, str>> {
        let rest = self.trunk.as_ref()?.strip(digits)?;
        // Russia's trunk prefix is 8, and so is the first digit of its free numbers.
        let is_own_start = self.may_start(digits)
            && self.has_length(digits)
            && (!self.has_length(&rest) || (self.has_form(digits) && !self.has_form(&rest)));
        (!is_own_start).then_some(rest)
    }
}
