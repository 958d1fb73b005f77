//! Why keys missed, and the flag that would find them.

use anyhow::Result;
use polars::prelude::*;

use super::keys_of;
use super::misses::PART_SEPARATOR;
use crate::date::spelling::DateReading;
use crate::frame::{self, NO_ROW};
use crate::job::{Diagnosis, MatchRule, word};
use crate::key::index::Index;
use crate::key::rules::looks_rounded;
use crate::key::{Keys, is_key};
use crate::number::decimal::Decimal;
use crate::parallel;
use crate::plan::{JoinStep, KeyColumn};
use crate::read::Table;
use crate::spill::Store;
use crate::wording::{counted, excerpt};

/// The commonest missed keys are evidence enough.
const TRIED_KEYS: usize = 4096;
const TRIED_COLUMNS: usize = 64;
const SLICE_ROWS: usize = 1 << 16;
/// Shorter digit strings are not taken for phone numbers.
const PHONE_DIGITS: usize = 5;

pub struct Evidence<'a> {
    pub step: &'a JoinStep,
    pub tables: &'a [Table],
    pub lookup: &'a Store,
    /// Most frequent first.
    pub missed: &'a [(PlSmallStr, u64)],
    /// `missed` is every missed key with its exact count.
    pub is_complete: bool,
    pub matched_share: f64,
    pub diagnosis: Diagnosis,
    pub threads: usize,
}

impl Evidence<'_> {
    pub fn hints(&self) -> Result<Vec<String>> {
        if self.missed.is_empty() {
            return Ok(Vec::new());
        }
        let mut hints = self.rounded()?;
        if self.diagnosis == Diagnosis::Full {
            for rule in [MatchRule::Date, MatchRule::IgnoreCase, MatchRule::Number, MatchRule::Phone] {
                hints.extend(self.other_rule(rule)?);
            }
        }
        if hints.is_empty() && self.matched_share < 0.5 && self.step.big_keys.len() == 1 {
            hints.extend(self.prefixes()?);
            if self.diagnosis == Diagnosis::Full {
                hints.extend(self.other_big_column()?.into_iter().chain(self.other_lookup_column()?));
            }
        }
        Ok(hints)
    }

    fn tried(&self) -> &[(PlSmallStr, u64)] {
        &self.missed[..self.missed.len().min(TRIED_KEYS)]
    }

    fn lookup_sample(&self) -> Result<Vec<String>> {
        self.tables[self.step.table].sample(self.step.lookup_keys[0].attribute.column.position)
    }

    fn rounded(&self) -> Result<Vec<String>> {
        let in_big = self
            .tried()
            .iter()
            .flat_map(|(key, _)| key.split(PART_SEPARATOR))
            .find(|key| looks_rounded(key))
            .map(String::from);
        let in_lookup = self.lookup_sample()?.into_iter().find(|key| looks_rounded(key));
        let hint = |(key, table): (Option<String>, usize)| {
            let label = self.tables[table].label();
            Some(format!(
                "keys such as `{}` in {label} were rounded by a spreadsheet; export the column as text from the original",
                key?
            ))
        };
        Ok([(in_big, self.step.big_keys[0].attribute.table), (in_lookup, self.step.table)]
            .into_iter()
            .filter_map(hint)
            .collect())
    }

    /// The missed keys as `keys` read them.
    fn missed_keys(&self, keys: &[KeyColumn]) -> Result<Keys> {
        let part = |at: usize| {
            self.tried()
                .iter()
                .map(|(key, _)| key.split(PART_SEPARATOR).nth(at))
                .collect::<StringChunked>()
                .into_column()
        };
        let parts: Vec<Column> = (0..self.step.big_keys.len()).map(part).collect();
        Keys::new(&keys.iter().zip(&parts).map(|(key, cells)| key.part(cells)).collect::<Vec<_>>())
    }

    /// For each of a few `candidates`, a lookup key that it equals as `keys` read them. The lookup is streamed past them.
    fn partners(&self, candidates: Keys, keys: &[KeyColumn]) -> Result<Vec<Option<String>>> {
        let (index, repeats) = Index::build(candidates);
        let slices = self.lookup.frames().flat_map(|rows| match rows {
            Ok(rows) => {
                (0..rows.height()).step_by(SLICE_ROWS).map(|start| Ok(rows.slice(start as i64, SLICE_ROWS))).collect()
            }
            Err(error) => vec![Err(error)],
        });
        let hits = parallel::map(self.threads, slices, |rows| {
            let rows = rows?;
            let found = index.find_all(&keys_of(&rows, keys)?);
            let mut hits: Vec<(u32, u32)> =
                found.into_iter().zip(0..).filter(|(candidate, _)| *candidate != NO_ROW).collect();
            hits.sort_unstable();
            hits.dedup_by_key(|hit| hit.0);
            let cells = frame::text(&frame::gather(
                rows.column(&self.step.lookup_keys[0].name)?,
                &hits.iter().map(|hit| hit.1).collect::<Vec<_>>(),
            )?)?;
            Ok(hits.iter().zip(cells.values_iter()).map(|(hit, cell)| (hit.0, cell.to_owned())).collect::<Vec<_>>())
        })?;
        let mut partners = vec![None; index.keys.codes.len()];
        hits.into_iter().flatten().for_each(|(candidate, cell)| partners[candidate as usize] = Some(cell));
        repeats.into_iter().for_each(|(row, first)| partners[row as usize] = partners[first as usize].clone());
        Ok(partners)
    }

    fn other_rule(&self, rule: MatchRule) -> Result<Option<String>> {
        let could_help = |key: &str| match rule {
            MatchRule::IgnoreCase => key.contains(|c: char| c.is_alphabetic() || !c.is_ascii()),
            MatchRule::Date => key.split(PART_SEPARATOR).zip(&self.step.big_keys).any(|(part, key)| {
                key.rule != MatchRule::Date && matches!(key.spelling.dates.read(part), DateReading::Date(_))
            }),
            MatchRule::Number => key
                .split(PART_SEPARATOR)
                .any(|part| Decimal::parse(&part.replace(',', ".")).is_some() && !looks_rounded(part)),
            _ => key.bytes().filter(u8::is_ascii_digit).count() >= PHONE_DIGITS && !key.contains(char::is_alphabetic),
        };
        if rule == self.step.rule || !self.tried().iter().any(|(key, _)| could_help(key)) {
            return Ok(None);
        }
        let under_rule =
            |keys: &[KeyColumn]| keys.iter().map(|key| KeyColumn { rule, ..key.clone() }).collect::<Vec<_>>();
        let missed = self.missed_keys(&under_rule(&self.step.big_keys))?;
        let partners = self.partners(missed, &under_rule(&self.step.lookup_keys))?;
        let found: Vec<_> = self
            .tried()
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
        let example = if key == partner {
            String::new()
        } else {
            format!(", as `{}` and `{}` do", excerpt(key), excerpt(partner))
        };
        let at_least = if self.is_complete && self.missed.len() <= TRIED_KEYS { "" } else { "at least " };
        let rows = counted(found.iter().map(|((_, rows), _)| rows).sum(), "more row");
        Ok(Some(format!("--match {} would find {at_least}{rows}: keys differ in {cause}{example}", word(&rule))))
    }

    fn prefixes(&self) -> Result<Option<String>> {
        let digits = |key: &str| {
            Some(key.chars().filter(char::is_ascii_digit).collect::<String>())
                .filter(|_| !key.contains(char::is_alphabetic))
        };
        let prefixes: Vec<String> =
            self.lookup_sample()?.iter().filter_map(|key| digits(key)).filter(|key| !key.is_empty()).collect();
        let numbers = self.tried().iter().take(200).filter_map(|(key, _)| digits(key)).filter(|key| key.len() >= 7);
        let found = numbers
            .filter(|number| {
                prefixes.iter().any(|prefix| prefix.len() + 3 < number.len() && number.starts_with(prefix))
            })
            .count();
        let is_likely = self.step.rule != MatchRule::Prefix
            && (self.diagnosis == Diagnosis::Full || self.step.rule == MatchRule::Phone)
            && found * 2 >= self.tried().len().min(200);
        let flag = if self.diagnosis == Diagnosis::Brief { "--prefix" } else { "--match prefix" };
        Ok(is_likely.then(|| {
            format!("the lookup's keys are the starts of missed ones; if they are dialling prefixes, pass {flag}")
        }))
    }

    fn single_keys(&self, cells: &[String]) -> Result<Keys> {
        Keys::new(&[self.step.big_keys[0].part(&Column::new(PlSmallStr::EMPTY, cells))])
    }

    fn other_big_column(&self) -> Result<Option<String>> {
        let (table, key) = (&self.tables[0], &self.step.big_keys[0].attribute);
        let others: Vec<_> = table
            .columns
            .iter()
            .filter(|column| key.table != 0 || column.position != key.column.position)
            .take(TRIED_COLUMNS)
            .collect();
        let samples = others.iter().map(|column| table.sample(column.position)).collect::<Result<Vec<_>>>()?;
        let mut partners = self.partners(self.single_keys(&samples.concat())?, &self.step.lookup_keys)?.into_iter();
        let mut best = None;
        for (column, sample) in others.iter().zip(&samples) {
            let found: Vec<String> = partners.by_ref().take(sample.len()).flatten().collect();
            let share = found.len() as f64 / sample.len().max(1) as f64;
            // A column of months matches any table of small ids, but only in a handful of them.
            let is_varied = found.iter().collect::<PlHashSet<_>>().len() * 4
                >= self.missed.len().min(sample.len()).min(self.lookup.rows);
            if is_varied && share >= (self.matched_share * 2.0).max(0.5) && best.is_none_or(|(_, best)| share > best) {
                best = Some((&column.name, share));
            }
        }
        let lookup_key = &self.step.lookup_keys[0].attribute.name;
        Ok(best.map(|(name, share)| {
            format!("the column `{name}` matches {:.0}% of the first rows; try --on {name}={lookup_key}", share * 100.0)
        }))
    }

    fn other_lookup_column(&self) -> Result<Option<String>> {
        let (table, key) = (&self.tables[self.step.table], &self.step.lookup_keys[0].attribute);
        let missed = self.missed_keys(&self.step.big_keys)?;
        let mut best = None;
        for column in table.columns.iter().filter(|column| column.position != key.column.position).take(TRIED_COLUMNS) {
            let sample = table.sample(column.position)?;
            let found = Index::build(self.single_keys(&sample)?).0.find_all(&missed);
            let hits = found.iter().filter(|row| **row != NO_ROW).count();
            // Only the lookup's first rows are at hand, so expect only their share of the keys.
            let expected = missed.codes.iter().filter(|code| is_key(**code)).count().min(self.lookup.rows)
                * sample.len()
                / self.lookup.rows.max(1);
            if hits > 0 && hits * 2 >= expected && best.is_none_or(|(_, best)| hits > best) {
                best = Some((&column.name, hits));
            }
        }
        let big_key = &self.step.big_keys[0].attribute.name;
        Ok(best.map(|(name, _)| format!("the lookup's column `{name}` holds missed keys; try --on {big_key}={name}")))
    }
}
