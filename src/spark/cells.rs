//! The local engine's rules for numbers and keys, as SQL expressions over a cell's text.

use std::collections::HashSet;

use crate::expr::sql::{
    exact, is_number, matches, phone_digits, replaced, shortest, text, trimmed, year_first_timestamp,
};
use crate::job::MatchRule;
use crate::key::rules::{Normaliser, Outcome};
use crate::value::spelling::Spelling;
use crate::wording::MISSING_WORDS;

/// The cell without outer spaces; null if it is missing.
pub fn present(cell: &str) -> String {
    let missing = MISSING_WORDS.map(|word| word.replace('\\', "\\\\")).join("|");
    format!("nullif({}, '')", replaced(cell, &format!(r"(?iU)^\s*({missing})\s*\z|^\s+|\s+\z"), ""))
}

/// The cell with a decimal point and no thousands separators; null if it is missing.
pub fn respelt(cell: &str, spelling: &Spelling) -> String {
    let cell = present(cell);
    let Some(decimal) = spelling.numbers.decimal else { return cell };
    let other = if decimal == '.' { ',' } else { '.' };
    let marks = format!(r"[{other} '’_\x{{a0}}\x{{202f}}\x{{2009}}]");
    let ungrouped = replaced(
        &cell,
        &format!(
            r"(?<=^[+-]?[1-9][0-9]{{0,2}}|{marks}[0-9]{{3}}){marks}(?=[0-9]{{3}}({marks}[0-9]{{3}})*(\{decimal}[0-9]*)?\z)"
        ),
        "",
    );
    // Swapping both marks keeps a stray point from passing for a decimal one.
    if decimal == '.' { ungrouped } else { format!("translate({ungrouped}, ',.', '.,')") }
}

/// The local engine would stop here and ask for `--decimal`, or might read the cell another way.
pub fn is_doubtful(respelt: &str, spelling: &Spelling) -> Option<String> {
    let points = if spelling.numbers.doubts_points() { r"|^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}\z" } else { "" };
    spelling.numbers.decimal.is_none().then(|| matches(respelt, &format!(r"^[+-]?[0-9.,]*[0-9],[0-9.,]+\z{points}")))
}

/// One part of a key: empty for an empty key, null for one that can match nothing.
/// `alphabet` holds every character of the lookup's keys.
pub fn key_part(cell: &str, rule: MatchRule, spelling: &Spelling, alphabet: &HashSet<char>) -> String {
    let cell = format!("coalesce(CAST({cell} AS STRING), '')");
    let by_rule = match rule {
        MatchRule::Exact | MatchRule::StartsWith => trimmed(&cell),
        MatchRule::IgnoreCase => case_folded(&trimmed(&cell), alphabet),
        MatchRule::Phone | MatchRule::Prefix => phone_digits(&cell),
        MatchRule::Date => {
            let instant = format!("CAST({} AS STRING)", year_first_timestamp(&cell));
            format!("coalesce({}, {}, '')", replaced(&instant, r" 00:00:00\z", ""), present(&cell))
        }
        MatchRule::Number => {
            let number = respelt(&cell, spelling);
            let plain = format!("IF({}, CAST({} AS STRING), {number})", matches(&number, "[eE]"), exact(&number));
            format!(
                "CASE WHEN {number} IS NULL THEN '' WHEN {} THEN {} ELSE {} END",
                is_number(&number),
                shortest(&plain),
                trimmed(&cell)
            )
        }
    };
    // A plain whole number is its own key under every rule, and spares the other patterns.
    format!("IF({}, {cell}, {by_rule})", matches(&cell, r"^[1-9][0-9]*\z"))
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
