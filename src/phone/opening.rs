//! Digits that are dialled before a number: a country's exit code or its trunk prefix. Each is given as a regular
//! expression, but is usually one of a few fixed strings, which are much quicker to look for.

use std::borrow::Cow;

use regex::{Regex, RegexBuilder};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::literal::{Extractor, Literal};

/// More would take longer than the expression does.
const MOST_STARTS: usize = 32;

pub struct Opening {
    pattern: Regex,
    /// Every match starts with one of these. An exact one is the whole match.
    starts: Vec<Literal>,
    /// What a match becomes if its last group took part, where that is not nothing.
    replacement: Option<String>,
}

pub fn compile(pattern: &str) -> Option<Regex> {
    RegexBuilder::new(pattern).unicode(false).build().ok()
}

impl Opening {
    pub fn new(pattern: &str, replacement: Option<&str>) -> Option<Self> {
        let parsed = ParserBuilder::new().unicode(false).build().parse(pattern).ok()?;
        let mut starts = Extractor::new().limit_total(MOST_STARTS).extract(&parsed);
        if replacement.is_some() || !parsed.properties().look_set().is_empty() {
            starts.make_inexact();
        }
        Some(Self {
            pattern: compile(&format!("^(?:{pattern})"))?,
            starts: starts.literals().map_or_else(|| vec![Literal::inexact("")], <[Literal]>::to_vec),
            replacement: replacement.map(String::from),
        })
    }

    /// `None` if the digits do not open so.
    #[inline]
    pub fn strip<'a>(&self, digits: &'a str) -> Option<Cow<'a, str>> {
        let opens = |start: &&Literal| {
            start.len() <= digits.len() && start.as_bytes().iter().zip(digits.as_bytes()).all(|(a, b)| a == b)
        };
        let start = self.starts.iter().find(opens)?;
        let rest =
            if start.is_exact() { Cow::Borrowed(&digits[start.len()..]) } else { self.strip_by_pattern(digits)? };
        (rest.len() != digits.len() || rest != digits).then_some(rest)
    }

    fn strip_by_pattern<'a>(&self, digits: &'a str) -> Option<Cow<'a, str>> {
        let end = self.pattern.find(digits)?.end();
        // A match of one digit is a bare trunk prefix, and finding groups is slow.
        if let Some(replacement) = self.replacement.as_ref().filter(|_| end > 1)
            && let Some(groups) = self.pattern.captures(digits)
            && groups.get(groups.len() - 1).is_some()
        {
            let mut number = String::with_capacity(digits.len() + replacement.len());
            groups.expand(replacement, &mut number);
            return Some(Cow::Owned(number + &digits[end..]));
        }
        Some(Cow::Borrowed(&digits[end..]))
    }
}
