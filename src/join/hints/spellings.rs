//! Hints for keys that both sides have, but spell differently.

use anyhow::Result;
use polars::prelude::*;

use super::evidence::Evidence;
use crate::date::spelling::DateReading;
use crate::job::{MatchRule, word};
use crate::join::misses::PART_SEPARATOR;
use crate::key::Keys;
use crate::key::rules::looks_rounded;
use crate::number::decimal::Decimal;
use crate::phone::dialling::{Country, Dialling};
use crate::phone::written::{self, is_invisible};
use crate::plan::join::KeyColumn;
use crate::wording::{counted, excerpt};

/// Shorter digit strings are not taken for phone numbers.
const PHONE_DIGITS: usize = 5;
/// Shorter ones are no whole numbers.
const DIALLED_DIGITS: usize = 8;

fn more_rows(evidence: &Evidence, rows: u64) -> String {
    format!("{}{}", if evidence.is_complete { "" } else { "at least " }, counted(rows, "more row"))
}

pub fn rounded(evidence: &Evidence) -> Result<Vec<String>> {
    let in_big = evidence
        .tried
        .iter()
        .flat_map(|(key, _)| key.split(PART_SEPARATOR))
        .find(|key| looks_rounded(key))
        .map(String::from);
    let in_lookup = evidence.lookup_sample(0)?.into_iter().find(|key| looks_rounded(key));
    let hint = |(key, table): (Option<String>, usize)| {
        let label = evidence.tables[table].label();
        Some(format!(
            "keys such as `{}` in {label} were rounded by a spreadsheet; export the column as text from the original",
            key?
        ))
    };
    Ok([(in_big, evidence.step.big_keys[0].attribute.table), (in_lookup, evidence.step.table)]
        .into_iter()
        .filter_map(hint)
        .collect())
}

pub fn other_rule(evidence: &Evidence, rule: MatchRule) -> Result<Option<String>> {
    let could_help = |key: &str| match rule {
        MatchRule::IgnoreCase => key.contains(|c: char| c.is_alphabetic() || !c.is_ascii()),
        MatchRule::Date => key.split(PART_SEPARATOR).zip(&evidence.step.big_keys).any(|(part, key)| {
            key.rule != MatchRule::Date && matches!(key.spelling.dates.read(part), DateReading::Date(_))
        }),
        MatchRule::Number => key
            .split(PART_SEPARATOR)
            .any(|part| Decimal::parse(&part.replace(',', ".")).is_some() && !looks_rounded(part)),
        _ => key.bytes().filter(u8::is_ascii_digit).count() >= PHONE_DIGITS && !key.contains(char::is_alphabetic),
    };
    if rule == evidence.step.rule || !evidence.tried.iter().any(|(key, _)| could_help(key)) {
        return Ok(None);
    }
    let under_rule = |keys: &[KeyColumn]| {
        keys.iter().map(|key| KeyColumn { rule, dialling: None, ..key.clone() }).collect::<Vec<_>>()
    };
    let missed = evidence.missed_keys(&under_rule(&evidence.step.big_keys))?;
    let partners = evidence.partners(missed, &under_rule(&evidence.step.lookup_keys))?;
    let found: Vec<_> = evidence
        .tried
        .iter()
        .zip(partners)
        .filter_map(|(miss, partner)| Some((miss, partner.filter(|_| could_help(&miss.0))?)))
        .collect();
    let Some(((key, _), partner)) = found.first() else { return Ok(None) };
    let (key, partner) = (key.split(PART_SEPARATOR).next().unwrap_or(""), partner.trim());
    let cause = match rule {
        MatchRule::IgnoreCase => "letter case",
        MatchRule::Date => "how a date is spelt",
        MatchRule::Number if key.contains('.') || partner.contains('.') => "how a number is spelt",
        MatchRule::Number => "leading zeros or signs",
        _ => "phone punctuation",
    };
    let example =
        if key == partner { String::new() } else { format!(", as `{}` and `{}` do", excerpt(key), excerpt(partner)) };
    let rows = more_rows(evidence, found.iter().map(|((_, rows), _)| rows).sum());
    Ok(Some(format!("--match {} would find {rows}: keys differ in {cause}{example}", word(&rule))))
}

pub fn invisible(evidence: &Evidence) -> Result<Option<String>> {
    let step = evidence.step;
    for (at, (big, own)) in step.big_keys.iter().zip(&step.lookup_keys).enumerate() {
        if big.rule.is_for_phones() {
            continue;
        }
        let sample = evidence.lookup_sample(at)?;
        let is_missed = |cell: &str| {
            let visible = as_visible(cell);
            evidence.missed_cells(at).any(|missed| missed == visible)
        };
        let in_lookup = sample
            .iter()
            .map(|cell| cell.trim())
            .filter(|cell| cell.contains(is_hidden))
            .take(20)
            .find(|cell| is_missed(cell));
        if let Some(cell) = in_lookup {
            return Ok(Some(invisible_hint(cell, own, "--lookup-with")));
        }
        let suspects: Vec<&str> = evidence.missed_cells(at).filter(|cell| cell.contains(is_hidden)).collect();
        if suspects.is_empty() {
            continue;
        }
        let visible = Column::new(PlSmallStr::EMPTY, suspects.iter().map(|cell| as_visible(cell)).collect::<Vec<_>>());
        let partners = evidence.partners(Keys::new(&[big.part(&visible)])?, std::slice::from_ref(own))?;
        if let Some((cell, _)) = suspects.iter().zip(partners).find(|(_, partner)| partner.is_some()) {
            return Ok(Some(invisible_hint(cell, big, "--with")));
        }
    }
    Ok(None)
}

/// It shows as nothing, or as a plain space.
fn is_hidden(c: char) -> bool {
    is_invisible(c) || c.is_control() || (c.is_whitespace() && c != ' ')
}

fn shown_as(hidden: char) -> &'static str {
    if hidden.is_whitespace() { " " } else { "" }
}

fn as_visible(cell: &str) -> String {
    cell.matches(is_hidden)
        .flat_map(str::chars)
        .fold(cell.to_owned(), |cell, c| cell.replace(c, shown_as(c)))
        .trim()
        .into()
}

fn invisible_hint(cell: &str, column: &KeyColumn, flag: &str) -> String {
    let hidden: PlIndexSet<char> = cell.chars().filter(|c| is_hidden(*c)).collect();
    let names: Vec<String> = hidden.iter().map(|c| format!("U+{:04X}", u32::from(*c))).collect();
    let name = &column.attribute.name;
    let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let mut tidy = if is_word { name.clone() } else { format!("\\\"{name}\\\"") };
    for c in hidden {
        tidy = format!("replace({tidy}, chr({}), '{}')", u32::from(c), shown_as(c));
    }
    format!(
        "keys such as `{}` hold an invisible character ({}); join on a column without it: {flag} \"tidy = {tidy}\"",
        excerpt(&as_visible(cell)),
        names.join(", ")
    )
}

/// Where one side has numbers as they are dialled and the other whole ones, the whole ones suggest the country.
pub fn country(evidence: &Evidence) -> Result<Option<String>> {
    let step = evidence.step;
    let ([big], [own]) = (&step.big_keys[..], &step.lookup_keys[..]) else { return Ok(None) };
    if big.dialling.is_some() || !matches!(step.rule, MatchRule::Exact | MatchRule::Phone) {
        return Ok(None);
    }
    let sample = evidence.lookup_sample(0)?;
    let missed = Numbers::of(evidence.missed_cells(0));
    let known = Numbers::of(sample.iter().map(|cell| cell.trim()));
    let Some(whole) = missed.same_as(&known).or_else(|| known.same_as(&missed)) else { return Ok(None) };
    let Some(country) = Country::of_number(whole) else { return Ok(None) };
    let dialled =
        |key: &KeyColumn| [KeyColumn { rule: MatchRule::Phone, dialling: Some(Dialling::of(&country)), ..key.clone() }];
    let partners = evidence.partners(evidence.missed_keys(&dialled(big))?, &dialled(own))?;
    let found: Vec<_> =
        evidence.tried.iter().zip(partners).filter_map(|(miss, partner)| Some((miss, partner?))).collect();
    let Some(((key, _), partner)) = found.first() else { return Ok(None) };
    Ok(Some(format!(
        "{}--country {country} would find {}: numbers are written as dialled, as `{}` and `{}` are",
        if step.rule == MatchRule::Phone { "" } else { "--match phone " },
        more_rows(evidence, found.iter().map(|((_, rows), _)| rows).sum()),
        excerpt(key),
        excerpt(partner.trim())
    )))
}

/// The digits of one side's phone numbers.
#[derive(Default)]
struct Numbers {
    national: Vec<String>,
    others: Vec<String>,
}

impl Numbers {
    fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let (mut numbers, mut digits) = (Self::default(), String::new());
        for cell in cells {
            let Some(written) = written::read(cell, &mut digits).filter(|_| digits.len() >= DIALLED_DIGITS) else {
                continue;
            };
            let is_national = written::looks_national(cell, written, &digits);
            if is_national { &mut numbers.national } else { &mut numbers.others }.push(digits.clone());
        }
        numbers
    }

    /// One of `whole`'s numbers that one of these national ones may be: one with the same ending, or else any.
    fn same_as<'a>(&self, whole: &'a Self) -> Option<&'a String> {
        let ending = |number: &'_ String| number[number.len() - DIALLED_DIGITS..].to_owned();
        let endings: PlHashSet<String> = self.national.iter().map(ending).collect();
        let alike = whole.others.iter().find(|number| endings.contains(&ending(number)));
        alike.or(whole.others.first()).filter(|_| !endings.is_empty())
    }
}
