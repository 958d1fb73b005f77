//! Hints that another column is the key.

use anyhow::Result;
use polars::prelude::*;

use super::evidence::Evidence;
use crate::frame::NO_ROW;
use crate::key::index::Index;
use crate::key::{Keys, is_key};

const TRIED_COLUMNS: usize = 64;

fn single_keys(evidence: &Evidence, cells: &[String]) -> Result<Keys> {
    Keys::new(&[evidence.step.big_keys[0].part(&Column::new(PlSmallStr::EMPTY, cells))])
}

pub fn other_big_column(evidence: &Evidence) -> Result<Option<String>> {
    let (table, key) = (&evidence.tables[0], &evidence.step.big_keys[0].attribute);
    let others: Vec<_> = table
        .columns
        .iter()
        .filter(|column| key.table != 0 || column.position != key.column.position)
        .take(TRIED_COLUMNS)
        .collect();
    let samples = others.iter().map(|column| table.sample(column.position)).collect::<Result<Vec<_>>>()?;
    let mut partners =
        evidence.partners(single_keys(evidence, &samples.concat())?, &evidence.step.lookup_keys)?.into_iter();
    let mut best = None;
    for (column, sample) in others.iter().zip(&samples) {
        let found: Vec<String> = partners.by_ref().take(sample.len()).flatten().collect();
        let share = found.len() as f64 / sample.len().max(1) as f64;
        // A column of months matches any table of small ids, but only in a handful of them.
        let is_varied = found.iter().collect::<PlHashSet<_>>().len() * 4
            >= evidence.tried.len().min(sample.len()).min(evidence.lookup.rows);
        if is_varied && share >= (evidence.matched_share * 2.0).max(0.5) && best.is_none_or(|(_, best)| share > best) {
            best = Some((&column.name, share));
        }
    }
    let lookup_key = &evidence.step.lookup_keys[0].attribute.name;
    Ok(best.map(|(name, share)| {
        format!("the column `{name}` matches {:.0}% of the first rows; try --on {name}={lookup_key}", share * 100.0)
    }))
}

pub fn other_lookup_column(evidence: &Evidence) -> Result<Option<String>> {
    let (table, key) = (&evidence.tables[evidence.step.table], &evidence.step.lookup_keys[0].attribute);
    let missed = evidence.missed_keys(&evidence.step.big_keys)?;
    let mut best = None;
    for column in table.columns.iter().filter(|column| column.position != key.column.position).take(TRIED_COLUMNS) {
        let sample = table.sample(column.position)?;
        let found = Index::build(single_keys(evidence, &sample)?).0.find_all(&missed);
        let hits = found.iter().filter(|row| **row != NO_ROW).count();
        // Only the lookup's first rows are at hand, so expect only their share of the keys.
        let expected = missed.codes.iter().filter(|code| is_key(**code)).count().min(evidence.lookup.rows)
            * sample.len()
            / evidence.lookup.rows.max(1);
        if hits > 0 && hits * 2 >= expected && best.is_none_or(|(_, best)| hits > best) {
            best = Some((&column.name, hits));
        }
    }
    let big_key = &evidence.step.big_keys[0].attribute.name;
    Ok(best.map(|(name, _)| format!("the lookup's column `{name}` holds missed keys; try --on {big_key}={name}")))
}
