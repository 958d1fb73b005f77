//! Hints that the lookup has no row for each key, and wants another kind of search.

use std::mem::discriminant;

use anyhow::Result;

use super::evidence::Evidence;
use crate::date::spelling::DateReading;
use crate::job::{Diagnosis, MatchRule};
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::value::address::{self, Address};
use crate::value::spelling::Spelling;
use crate::wording::{folded, is_missing};

const TRIED_KEYS: usize = 200;
/// Words in the name of a column at which a range starts.
const START_WORDS: [&str; 10] = ["from", "start", "first", "min", "low", "lo", "lower", "since", "begin", "effective"];

pub fn prefixes(evidence: &Evidence) -> Result<Option<String>> {
    let digits = |key: &str| {
        Some(key.chars().filter(char::is_ascii_digit).collect::<String>())
            .filter(|_| !key.contains(char::is_alphabetic))
    };
    let prefixes: Vec<String> =
        evidence.lookup_sample(0)?.iter().filter_map(|key| digits(key)).filter(|key| !key.is_empty()).collect();
    let numbers =
        evidence.tried.iter().take(TRIED_KEYS).filter_map(|(key, _)| digits(key)).filter(|key| key.len() >= 7);
    let found = numbers
        .filter(|number| prefixes.iter().any(|prefix| prefix.len() + 3 < number.len() && number.starts_with(prefix)))
        .count();
    let is_likely = evidence.step.rule != MatchRule::Prefix
        && (evidence.diagnosis == Diagnosis::Full || evidence.step.rule == MatchRule::Phone)
        && found * 2 >= evidence.tried.len().min(TRIED_KEYS);
    let flag = if evidence.diagnosis == Diagnosis::Brief { "--prefix" } else { "--match prefix" };
    Ok(is_likely.then(|| {
        format!("the lookup's keys are the starts of missed ones; if they are dialling prefixes, pass {flag}")
    }))
}

pub fn starts(evidence: &Evidence) -> Result<Option<String>> {
    let sample = evidence.lookup_sample(0)?;
    let starts: Vec<&str> =
        sample.iter().map(|cell| cell.trim()).filter(|cell| cell.contains(char::is_alphabetic)).collect();
    let missed = evidence.missed_cells(0).take(TRIED_KEYS);
    let found = missed.clone().filter(|cell| starts.iter().any(|start| cell.starts_with(start))).count();
    let is_likely = evidence.step.rule == MatchRule::Exact && found * 2 > missed.count();
    Ok(is_likely.then(|| {
        "the lookup's keys are the starts of missed ones; if the longest should win, pass --match starts-with".into()
    }))
}

/// A cell's place among its like.
#[derive(PartialEq, PartialOrd)]
enum Value {
    Address(u128),
    Date(i64),
    Number(Decimal),
}

impl Value {
    fn of(cell: &str, spelling: &Spelling) -> Option<Self> {
        let mut number = Decimal::default();
        if Address::is_spelt(cell) {
            return Some(Self::Address(Address::parse(cell)?.place()));
        }
        match spelling.dates.read(cell) {
            DateReading::Date(moment) => Some(Self::Date(moment.micros())),
            _ => (spelling.numbers.read(cell, &mut number) == Reading::Number).then_some(Self::Number(number)),
        }
    }
}

/// `--between` or `--as-of`, in place of one of the keys.
pub fn span(evidence: &Evidence) -> Result<Option<String>> {
    let step = evidence.step;
    for (at, (big, own)) in step.big_keys.iter().zip(&step.lookup_keys).enumerate().rev() {
        let values = evidence.missed_cells(at).take(TRIED_KEYS).map(|cell| Value::of(cell, &big.spelling));
        let values: Vec<Value> = values.flatten().collect();
        if values.len() * 2 <= evidence.tried.len().min(TRIED_KEYS) {
            continue;
        }
        let sample = evidence.lookup_sample(at)?;
        let pair = format!("{}={}", big.attribute.name, own.attribute.name);
        let is_block = |cell: &String| cell.contains('/') && address::block(cell).is_some();
        if matches!(values[0], Value::Address(_)) && sample.iter().any(is_block) {
            return Ok(Some(format!(
                "the lookup holds CIDR blocks; --between {pair} finds the narrowest that holds each address"
            )));
        }
        let starts: Vec<Option<Value>> = sample.iter().map(|cell| Value::of(cell, &own.spelling)).collect();
        let is_start = own
            .attribute
            .name
            .split(|c: char| !c.is_alphabetic())
            .any(|word| START_WORDS.contains(&folded(word).as_str()));
        // Ids and other plain numbers miss for many reasons.
        if matches!(values[0], Value::Number(_)) && !is_start {
            continue;
        }
        let may_be_range = is_start || matches!(values[0], Value::Address(_));
        if let Some(last) = column_of_ends(evidence, at, &starts)?.filter(|_| may_be_range) {
            return Ok(Some(format!(
                "the lookup holds ranges; --between {pair},{last} finds the one that holds each value"
            )));
        }
        let follows_start = |value: &Value| {
            starts.iter().flatten().any(|start| discriminant(start) == discriminant(value) && start < value)
        };
        if values.iter().any(follows_start) && !matches!(values[0], Value::Address(_)) {
            return Ok(Some(format!(
                "if a lookup row holds until the next one, --as-of {pair} finds the latest that is not after each value"
            )));
        }
    }
    Ok(None)
}

/// The name of the column after the key's, if each of its cells is empty or not before the key.
fn column_of_ends(evidence: &Evidence, at: usize, starts: &[Option<Value>]) -> Result<Option<String>> {
    let own = &evidence.step.lookup_keys[at];
    let table = &evidence.tables[own.attribute.table];
    let Some(next) = table.columns.iter().find(|column| column.position == own.attribute.column.position + 1) else {
        return Ok(None);
    };
    let spelling = table.examine(next.position)?.0;
    let cells = table.sample(next.position)?;
    let is_end = |(start, cell): (&Option<Value>, &String)| match (start, Value::of(cell, &spelling)) {
        (Some(start), Some(end)) => discriminant(start) == discriminant(&end) && *start <= end,
        (_, end) => end.is_some() || is_missing(cell),
    };
    let is_likely = cells.iter().any(|cell| !is_missing(cell)) && starts.iter().zip(&cells).all(is_end);
    Ok(is_likely.then(|| next.name.clone()))
}
