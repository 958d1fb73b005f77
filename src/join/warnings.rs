//! What is wrong with keys even where rows matched: those of the lookup that cannot be used, and numbers that are
//! not what `--match prefix` takes them for.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::kinds::prefix_cells::{self, Item};
use super::wanted::keys_of;
use crate::frame;
use crate::job::{Diagnosis, MatchRule, word};
use crate::key::UNMATCHABLE;
use crate::key::rules::Doubts;
use crate::parallel;
use crate::plan::join::{JoinStep, KeyColumn, SpanKind};
use crate::read::Places;
use crate::spill::Store;
use crate::wording::{counted, excerpt, is_missing};

/// Lookup rows that have something in common.
#[derive(Default)]
struct Found {
    rows: u64,
    /// The first of them, in words.
    example: String,
}

impl Found {
    fn merge(&mut self, later: Self) {
        if self.rows == 0 {
            self.example = later.example;
        }
        self.rows += later.rows;
    }
}

/// What a lookup's rows show.
#[derive(Default)]
pub struct Survey {
    unusable: Found,
    /// Under `--as-of`, or in a column of blocks.
    without_value: Found,
    like_ranges: Found,
}

impl Survey {
    pub fn of(lookup: &Store, step: &JoinStep, places: &Places, threads: usize) -> Result<Self> {
        let mut survey = Self::default();
        if !matches!(step.rule, MatchRule::Phone | MatchRule::Prefix) && step.span.is_none() {
            return Ok(survey);
        }
        for later in parallel::map(threads, lookup.slices(), |rows| Self::of_rows(&rows?, step, places))? {
            survey.unusable.merge(later.unusable);
            survey.without_value.merge(later.without_value);
            survey.like_ranges.merge(later.like_ranges);
        }
        Ok(survey)
    }

    fn of_rows(rows: &DataFrame, step: &JoinStep, places: &Places) -> Result<Self> {
        let find = |columns: &[KeyColumn], test: &mut dyn FnMut(usize) -> bool| -> Result<Found> {
            let mut found = (0..rows.height()).filter(|row| test(*row));
            let Some(first) = found.next() else { return Ok(Found::default()) };
            let mut parts = Vec::new();
            for column in columns {
                parts
                    .push(frame::cells(&rows.column(&column.name)?.slice(first as i64, 1))?.value(0).trim().to_owned());
            }
            let cell = (!parts.is_empty()).then(|| format!("`{}`", excerpt(&parts.join(","))));
            let place = places.of_row(rows, first).map(|place| format!("on {place}"));
            Ok(Found {
                rows: 1 + found.count() as u64,
                example: Vec::from_iter(cell.into_iter().chain(place)).join(" "),
            })
        };
        let mut survey = Self::default();
        let mut buffer = String::new();
        if step.rule == MatchRule::Phone && !step.lookup_keys.is_empty() {
            let keys = keys_of(rows, &step.lookup_keys)?;
            survey.unusable = find(&step.lookup_keys, &mut |row| keys.codes[row] == UNMATCHABLE)?;
        } else if step.rule == MatchRule::Prefix {
            let (column, has_ranges) = (&step.lookup_keys[step.equal_keys()..], step.has_prefix_ranges);
            let cells = frame::cells(rows.column(&column[0].name)?)?;
            survey.unusable = find(column, &mut |row| {
                prefix_cells::items(cells.value(row), has_ranges, &mut buffer).any(|item| item == Item::Unusable)
            })?;
            survey.like_ranges =
                find(column, &mut |row| !has_ranges && prefix_cells::looks_like_range(cells.value(row), &mut buffer))?;
        }
        if let Some(span) = step.span.as_ref().filter(|span| span.kind != SpanKind::Between) {
            let cells = frame::cells(rows.column(&span.bounds[0].name)?)?;
            survey.without_value = find(&[], &mut |row| is_missing(cells.value(row)))?;
        }
        Ok(survey)
    }

    pub fn unusable_keys(&self) -> u64 {
        self.unusable.rows + self.without_value.rows
    }

    pub fn warnings(&self, step: &JoinStep, label: &str) -> Vec<String> {
        let mut warnings = Vec::new();
        let Self { unusable, without_value, like_ranges } = self;
        if unusable.rows > 0 {
            let (keys, rule, example) = (counted(unusable.rows, "key"), word(&step.rule), &unusable.example);
            warnings.push(format!("{label} has {keys} that --match {rule} cannot use, such as {example}"));
        }
        if let Some(span) = step.span.as_ref().filter(|_| without_value.rows > 0) {
            let (rows, column) = (counted(without_value.rows, "row"), excerpt(&span.bounds[0].attribute.name));
            warnings.push(format!(
                "{label} has {rows} that {} cannot use, with nothing in `{column}`, first {}",
                span.flag(),
                without_value.example
            ));
        }
        if like_ranges.rows > 0 {
            warnings.push(format!(
                "{label} has {} like {}, where the dash is taken for punctuation; for ranges of prefixes, pass --prefix-ranges",
                counted(like_ranges.rows, "cell"),
                like_ranges.example
            ));
        }
        warnings
    }
}

/// About the big side's numbers under `--match prefix`.
pub fn of_doubts(doubts: &Doubts, step: &JoinStep, diagnosis: Diagnosis) -> Vec<String> {
    let Some(key) = step.big_keys.last() else { return Vec::new() };
    let column = excerpt(&key.attribute.name);
    let mut warnings = Vec::new();
    if let Some(example) = &doubts.national.example {
        warnings.push(format!(
            "`{column}` has {} written as dialled within a country, such as `{}`, where a country code is expected; name the country, as in --country GB",
            counted(doubts.national.cells, "number"),
            excerpt(example)
        ));
    }
    if let Some(example) = &doubts.addresses.example {
        let command = if diagnosis == Diagnosis::Brief { "join " } else { "" };
        warnings.push(format!(
            "`{column}` has {} like `{}`, which is an IP address and no phone number; for networks and ranges, use {command}--between",
            counted(doubts.addresses.cells, "value"),
            excerpt(example)
        ));
    }
    warnings
}
