//! A `like` pattern. It is matched directly, since a pattern that changes with each row cannot afford a regex.

use anyhow::{Result, bail};

#[derive(Debug, PartialEq)]
enum Piece {
    Text(String),
    /// `_`.
    AnyChar,
}

/// The runs between its `%` signs. There is at least one.
pub struct Like(Vec<Vec<Piece>>);

impl Like {
    pub fn new(pattern: &str, escape: Option<char>) -> Result<Self> {
        let mut runs = Vec::new();
        let mut run = Vec::new();
        let mut chars = pattern.chars();
        while let Some(c) = chars.next() {
            let plain = match c {
                _ if Some(c) == escape => match chars.next() {
                    Some(escaped) => escaped,
                    None => bail!("the pattern ends in its escape character; double it"),
                },
                '%' => {
                    runs.push(std::mem::take(&mut run));
                    continue;
                }
                '_' => {
                    run.push(Piece::AnyChar);
                    continue;
                }
                other => other,
            };
            match run.last_mut() {
                Some(Piece::Text(text)) => text.push(plain),
                _ => run.push(Piece::Text(plain.into())),
            }
        }
        runs.push(run);
        Ok(Self(runs))
    }

    pub fn matches(&self, text: &str) -> bool {
        let Some(rest) = after_start(&self.0[0], text) else { return false };
        let [_, middle @ .., last] = &self.0[..] else { return rest.is_empty() };
        // The earliest place for each run leaves the most room for the others.
        let rest = before_end(last, rest);
        rest.and_then(|rest| middle.iter().try_fold(rest, |rest, run| after_first(run, rest))).is_some()
    }
}

fn after_start<'a>(run: &[Piece], text: &'a str) -> Option<&'a str> {
    run.iter().try_fold(text, |rest, piece| match piece {
        Piece::Text(start) => rest.strip_prefix(start.as_str()),
        Piece::AnyChar => rest.strip_prefix(|_| true),
    })
}

fn before_end<'a>(run: &[Piece], text: &'a str) -> Option<&'a str> {
    run.iter().try_rfold(text, |rest, piece| match piece {
        Piece::Text(end) => rest.strip_suffix(end.as_str()),
        Piece::AnyChar => rest.strip_suffix(|_| true),
    })
}

fn after_first<'a>(run: &[Piece], mut text: &'a str) -> Option<&'a str> {
    loop {
        if let Some(Piece::Text(start)) = run.first() {
            text = &text[memchr::memmem::find(text.as_bytes(), start.as_bytes())?..];
        }
        match after_start(run, text) {
            Some(rest) => return Some(rest),
            None => text = text.strip_prefix(|_| true)?,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn it_matches_what_the_regex_would(pattern in "[aé%_]{0,6}", text in "[aéb]{0,6}") {
            let regex = regex::Regex::new(&format!("^{}$", pattern.replace('%', ".*").replace('_', "."))).unwrap();
            prop_assert_eq!(Like::new(&pattern, None).unwrap().matches(&text), regex.is_match(&text));
        }
    }
}
