//! The match rules.

use std::collections::HashSet;

use anyhow::Result;

use super::missing::present;
use super::numbers::Numbers;
use super::{dates, dialling};
use crate::expr::sql::{exact, is_number, matches, phone_digits, replaced, shortest, text, trimmed};
use crate::job::MatchRule;
use crate::key::rules::{Normaliser, Outcome};
use crate::plan::join::KeyColumn;
use crate::value::spelling::Spelling;

/// One part of a key: empty for an empty key, null for one that can match nothing.
/// `alphabet` holds every character of the lookup's keys.
pub fn part(cell: &str, key: &KeyColumn, alphabet: &HashSet<char>) -> Result<String> {
    let cell = format!("coalesce(CAST({cell} AS STRING), '')");
    if let Some(dialling) = key.dialling {
        return Ok(dialling::whole_number(&cell, dialling));
    }
    let by_rule = match key.rule {
        MatchRule::Exact | MatchRule::StartsWith => trimmed(&cell),
        MatchRule::IgnoreCase => case_folded(&trimmed(&cell), alphabet),
        MatchRule::Phone | MatchRule::Prefix => phone_digits(&cell),
        MatchRule::Date => {
            let instant = format!("CAST({} AS STRING)", dates::timestamp(&cell, &key.spelling.dates)?);
            return Ok(format!("coalesce({}, {}, '')", replaced(&instant, r" 00:00:00\z", ""), present(&cell)));
        }
        MatchRule::Number => {
            let number = Numbers::plain(&key.spelling.numbers).respelt(&cell);
            let plain = format!("IF({}, CAST({} AS STRING), {number})", matches(&number, "[eE]"), exact(&number));
            format!(
                "CASE WHEN {number} IS NULL THEN '' WHEN {} THEN {} ELSE {} END",
                is_number(&number),
                shortest(&plain),
                trimmed(&cell)
            )
        }
    };
    // A plain whole number is its own key under these rules, and spares the other patterns.
    Ok(format!("IF({}, {cell}, {by_rule})", matches(&cell, r"^[1-9][0-9]*\z")))
}

/// Spark has no case folding, so the characters that could lead to one of the lookup's keys are listed.
fn case_folded(cell: &str, alphabet: &HashSet<char>) -> String {
    let (mut normaliser, spelling) = (Normaliser::default(), Spelling::plain());
    let mut entry = |c: char| {
        // Digits on both sides keep a space from being trimmed.
        let padded = format!("0{c}0");
        let Outcome::Key(folded) = normaliser.apply(&padded, MatchRule::IgnoreCase, &spelling) else { return None };
        let inner = &folded[1..folded.len() - 1];
        (folded != padded && inner.chars().all(|c| alphabet.contains(&c)))
            .then(|| format!("{}, {}", text(&c.to_string()), text(inner)))
    };
    let entries: Vec<String> =
        ["'A', 'a'".to_owned()].into_iter().chain(('B'..'\u{30000}').filter_map(&mut entry)).collect();
    let by_character = format!(
        "array_join(transform(split({cell}, ''), c -> coalesce(try_element_at(map({}), c), c)), '')",
        entries.join(", ")
    );
    format!("IF({}, lower({cell}), {by_character})", matches(cell, r"^\p{ASCII}*\z"))
}
