//! From what was dialled in one country to the whole number, country code first.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;

use super::opening::Opening;
use super::plan::{Numbers, Plan};
use super::rules::{self, Rules};
use super::written::Written;
use crate::parallel::lock;

/// For a number whose country code is not assigned.
pub const LEAST_WHOLE_DIGITS: usize = 7;

/// A country that has a numbering plan, by its two letters.
#[derive(Debug, Clone, PartialEq)]
pub struct Country(&'static Rules);

impl Country {
    pub fn parse(text: &str) -> Result<Self, String> {
        let letters = text.trim().to_ascii_uppercase();
        let named =
            |letters: &str| rules::ALL.iter().find(|rules| rules.country == letters && letters.len() == 2).map(Self);
        if let Some(country) = named(&letters) {
            return Ok(country);
        }
        let meant = if letters == "UK" { named("GB") } else { Self::of_number(letters.trim_start_matches('+')) };
        let guess = meant.map_or(String::new(), |country| format!("; did you mean {country}?"));
        Err(format!("expected a country's two letters, such as GB or US{guess}"))
    }

    /// The main country of the code that these digits start with.
    pub fn of_number(digits: &str) -> Option<Self> {
        let is_digits = digits.bytes().all(|byte| byte.is_ascii_digit());
        let rules = Plan::of_code(Some(digits).filter(|_| is_digits)?)?.0.rules;
        (rules.country.len() == 2).then_some(Self(rules))
    }
}

impl fmt::Display for Country {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.country)
    }
}

/// How numbers are dialled in a country.
pub struct Dialling {
    pub country: Country,
    pub home: Plan,
    exit: Option<Opening>,
    /// The lengths of an ordinary fixed and mobile number, the lesser first.
    pub usual_lengths: [usize; 2],
    mobiles: Numbers,
    services: Numbers,
}

/// A whole number.
struct Dialled<'a> {
    code: &'a str,
    keeps_bracketed_zero: bool,
    rest: Cow<'a, str>,
}

impl<'a> Dialled<'a> {
    fn new(plan: &'a Plan, rest: Cow<'a, str>) -> Self {
        Self { code: plan.rules.code, keeps_bracketed_zero: false, rest }
    }
}

impl Dialling {
    /// Worked out once for each country, since that takes milliseconds.
    pub fn of(country: &Country) -> &'static Self {
        static KNOWN: Mutex<BTreeMap<&str, &'static Dialling>> = Mutex::new(BTreeMap::new());
        lock(&KNOWN).entry(country.0.country).or_insert_with(|| Box::leak(Box::new(Self::new(country))))
    }

    fn new(country: &Country) -> Self {
        let rules = country.0;
        let lengths = || rules.examples.iter().map(|example| example.len());
        Self {
            country: country.clone(),
            home: Plan::new(rules),
            exit: rules.exit.and_then(|pattern| Opening::new(pattern, None)),
            usual_lengths: [lengths().min().unwrap_or(0), lengths().max().unwrap_or(usize::MAX)],
            mobiles: Numbers::of(rules.mobiles),
            services: Numbers::of(rules.services),
        }
    }

    /// Appends the whole number. False if the digits are none, as an extension's are.
    pub fn complete(&self, digits: &str, written: Written, whole: &mut String) -> bool {
        let after_exit = match self.exit.as_ref().and_then(|exit| exit.strip(digits)) {
            Some(Cow::Borrowed(rest)) if !rest.starts_with('0') => Some(rest),
            _ => None,
        };
        let dialled = match after_exit {
            Some(rest) if !written.has_plus || digits.starts_with('0') => abroad(rest, written),
            _ if written.has_plus || written.has_bracketed_zero => abroad(digits, written),
            _ => self.at_home(digits),
        };
        let Some(Dialled { code, keeps_bracketed_zero, rest }) = dialled else { return false };
        whole.push_str(code);
        whole.extend(keeps_bracketed_zero.then_some('0'));
        whole.push_str(&rest);
        true
    }

    /// Digits with neither a plus nor the exit code.
    fn at_home<'a>(&'a self, digits: &'a str) -> Option<Dialled<'a>> {
        let home = &self.home;
        let after_trunk = home.without_trunk(digits).filter(|rest| home.may_start(rest));
        if after_trunk.as_ref().is_some_and(|rest| home.has_length(rest)) {
            return Some(Dialled::new(home, after_trunk?));
        }
        if let Some(international) = self.without_its_plus(digits) {
            return Some(international);
        }
        match after_trunk {
            // Digits that are dialled after a whole number are often recorded with it.
            Some(rest) => home.is_too_long(&rest).then(|| Dialled::new(home, rest)),
            None => self.is_whole_without_trunk(digits).then(|| Dialled::new(home, digits.into())),
        }
    }

    /// Switches often record the whole number bare.
    fn without_its_plus<'a>(&'a self, digits: &'a str) -> Option<Dialled<'a>> {
        let home = &self.home;
        let is_long = digits.len() > self.usual_lengths[1];
        if !is_long && !digits.starts_with(home.rules.code) {
            return None;
        }
        let (plan, rest) = Plan::of_code(digits)?;
        let rest = plan.without_trunk(rest).unwrap_or(rest.into());
        let is_international = plan.has_length(&rest)
            && plan.may_start(&rest)
            && if is_long {
                !home.has_length(digits) || !(self.mobiles.has(digits) || self.services.has(digits))
            } else {
                !home.has_form(digits) && home.has_form(&rest)
            };
        is_international.then(|| Dialled::new(plan, rest))
    }

    /// Where there is a trunk prefix, a short number without it is a local one or an extension.
    fn is_whole_without_trunk(&self, digits: &str) -> bool {
        let is_short = self.home.has_trunk() && digits.len() < self.usual_lengths[0];
        self.home.has_length(digits) && self.home.may_start(digits) && (!is_short || self.services.has(digits))
    }
}

/// Digits that start with a country code.
fn abroad(digits: &str, written: Written) -> Option<Dialled<'_>> {
    let Some((plan, rest)) = Plan::of_code(digits) else {
        let is_whole = digits.len() >= LEAST_WHOLE_DIGITS && !digits.starts_with('0');
        return is_whole.then(|| Dialled { code: "", keeps_bracketed_zero: false, rest: digits.into() });
    };
    if written.has_bracketed_zero && plan.keeps_zero && plan.has_form(&format!("0{rest}")) && !plan.has_form(rest) {
        return Some(Dialled { keeps_bracketed_zero: true, ..Dialled::new(plan, rest.into()) });
    }
    let rest = plan.without_trunk(rest).unwrap_or(rest.into());
    (plan.has_length(&rest) || plan.is_too_long(&rest)).then(|| Dialled::new(plan, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(dialling: &Dialling, cell: &str) -> Option<String> {
        crate::phone::digits(cell, Some(dialling))
    }

    #[test]
    fn each_country_has_its_own_way_to_dial() {
        for (country, cell, expected) in [
            ("GB", "07700 900123", "447700900123"),
            ("GB", "7700900123", "447700900123"),
            ("GB", "447700900123", "447700900123"),
            ("GB", "0044 (0)7700 900123", "447700900123"),
            ("GB", "+44 07700 900123", "447700900123"),
            ("GB", "14155550100", "14155550100"),
            ("GB", "+999 123 4567", "9991234567"),
            ("GB", "020 7946 0000 12", "44207946000012"),
            ("GB", "+39 (0)6 1234 5678", "390612345678"),
            ("US", "(415) 555-0100", "14155550100"),
            ("US", "1 415 555 0100", "14155550100"),
            ("US", "011 44 20 7946 0000", "442079460000"),
            ("IT", "06 1234 5678", "390612345678"),
            ("IT", "393 123 4567", "393931234567"),
            ("IT", "393931234567", "393931234567"),
            ("IT", "447700900123", "447700900123"),
            ("RU", "8 (495) 123-45-67", "74951234567"),
            ("RU", "800 123-45-67", "78001234567"),
            ("RU", "8 10 44 20 7946 0000", "442079460000"),
            ("AU", "0011 44 20 7946 0000", "442079460000"),
            ("AU", "13 12 34", "61131234"),
            ("SG", "1800 123 4567", "6518001234567"),
            ("HU", "06 1 234 5678", "3612345678"),
            ("AR", "011 15 2345 6789", "5491123456789"),
            ("BR", "0 21 11 2345 6789", "551123456789"),
            ("DE", "030 123456", "4930123456"),
            ("DE", "4930123456", "4930123456"),
        ] {
            let dialling = Dialling::new(&Country::parse(country).unwrap());
            assert_eq!(whole(&dialling, cell).as_deref(), Some(expected), "{cell} in {country}");
        }
    }

    #[test]
    fn part_of_a_number_is_none() {
        for (country, cell) in [
            ("GB", "2001"),
            ("GB", "7946000"),
            ("GB", "+44 20"),
            ("GB", "00"),
            ("US", "555-0100"),
            ("US", "0044 20 7946 0000"),
            ("DE", "12345"),
            ("IT", "2001"),
        ] {
            assert_eq!(whole(&Dialling::new(&Country::parse(country).unwrap()), cell), None, "{cell} in {country}");
        }
    }

    #[test]
    fn every_countrys_examples_are_one_number_in_national_and_international_form() {
        assert!(rules::ALL.len() > 200);
        for rules in rules::ALL.iter().filter(|rules| rules.country.len() == 2) {
            let dialling = Dialling::new(&Country(rules));
            assert_eq!(
                (dialling.exit.is_some(), dialling.home.has_trunk()),
                (rules.exit.is_some(), rules.trunk.is_some())
            );
            for example in rules.examples {
                let expected = format!("{}{example}", rules.code);
                assert!(dialling.home.has_form(example));
                // Colombia dials its trunk prefix only before a carrier's code.
                let trunk = if rules.country == "CO" { "" } else { rules.usual_trunk };
                for cell in [format!("+{expected}"), format!("{trunk}{example}")] {
                    assert_eq!(whole(&dialling, &cell).as_ref(), Some(&expected), "{cell} in {}", rules.country);
                }
            }
        }
    }
}
