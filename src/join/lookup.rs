//! The small table, indexed once and then only read: what the broadcast strategy shares between threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Result, anyhow, ensure};
use polars::prelude::*;

use super::duplicates;
use super::kinds::{Finder, prefix_cells};
use super::leftovers::{self, Spent};
use super::wanted::Wanted;
use crate::frame::{self, NO_ROW, Rows, Source};
use crate::job::{Duplicates, MatchRule};
use crate::key::index::Index;
use crate::parallel::Emit;
use crate::plan::join::JoinStep;
use crate::read::{Places, Table};
use crate::wording::excerpt;

/// Leaves numbers for the pieces of a search, and for the reasons of a miss.
const MOST_SEARCHED_ROWS: u32 = NO_ROW / 4;
/// For each row: its key, its slots in the index, and its cells while a column is put together.
const INDEX_ROW_BYTES: usize = 72;
/// For each row of a search besides: its stretch, its pieces and its share of a line.
const SEARCH_ROW_BYTES: usize = 160;

pub struct Lookup {
    /// One row for each key; under `--duplicates all`, a key's rows stand together.
    pub rows: DataFrame,
    /// The columns that the job uses, as they are called in joined rows.
    pub source: Arc<Source>,
    pub finder: Finder,
    /// For each first row of a key, how many rows the key has. Empty if every key has one.
    run_lengths: Vec<u32>,
    places: Places,
    /// For each row, whether a row was joined to it. Empty unless the join keeps the others.
    hits: Vec<AtomicBool>,
    /// The ordinals of the rows that were dropped as repeats, if the join keeps the others.
    dropped: Vec<u64>,
}

impl Lookup {
    /// `table` is where `rows` came from, for messages.
    pub fn build(mut rows: DataFrame, step: &JoinStep, table: &Table) -> Result<Self> {
        let places = table.places();
        if step.rule == MatchRule::Prefix {
            rows = prefix_cells::spread(&rows, step, &places)?;
        }
        let most_rows = if step.is_on_equal_keys() { NO_ROW - 16 } else { MOST_SEARCHED_ROWS };
        ensure!(
            rows.height() < most_rows as usize,
            "{} has too many rows to broadcast; pass --strategy shuffle",
            table.label()
        );
        let (mut finder, mut repeats) = Finder::build(&rows, step, &places)?;
        let mut dropped = Vec::new();
        if !repeats.is_empty() {
            drop(finder);
            let kept = frame::gather_rows(&rows, &duplicates::rows_to_keep(&rows, &repeats, step, &places)?)?;
            if step.how.keeps_lookup_rows() {
                dropped = leftovers::dropped(&rows, &kept)?;
            }
            rows = kept;
            (finder, repeats) = Finder::build(&rows, step, &places)?;
        }
        let mut run_lengths = vec![1; if repeats.is_empty() { 0 } else { rows.height() }];
        repeats.iter().for_each(|(_, first)| run_lengths[*first as usize] += 1);
        let source = Arc::new(source(&rows, step)?);
        let hits = (0..if step.how.keeps_lookup_rows() { rows.height() } else { 0 }).map(|_| false.into()).collect();
        Ok(Self { rows, source, finder, run_lengths, places, hits, dropped })
    }

    /// The memory that building from `rows` takes beyond their own.
    pub fn index_bytes(rows: &DataFrame, step: &JoinStep) -> Result<usize> {
        let keys = rows.select(step.lookup_keys.iter().map(|key| key.name.clone()).collect::<PlHashSet<_>>())?;
        let key_text = frame::weight(&keys).saturating_sub(keys.width() * rows.height() * frame::CELL_BYTES);
        let search_bytes = INDEX_ROW_BYTES + SEARCH_ROW_BYTES;
        Ok(key_text
            + match step.rule {
                MatchRule::Prefix => {
                    prefix_cells::count(rows, step)? * (search_bytes + rows.width() * frame::CELL_BYTES)
                }
                _ if step.is_on_equal_keys() => rows.height() * INDEX_ROW_BYTES,
                _ => rows.height() * search_bytes,
            })
    }

    /// Of the keys that must be equal, if there are any.
    pub fn index(&self) -> Option<&Index> {
        self.finder.equal.as_ref()
    }

    /// For each row, whether it is the first of its key.
    pub fn first_rows(&self) -> Vec<bool> {
        let mut firsts = vec![true; self.rows.height()];
        for (row, length) in self.run_lengths.iter().enumerate() {
            firsts[row + 1..row + *length as usize].fill(false);
        }
        firsts
    }

    /// For each row, an answer for [`Lookup::join`], or the reason why there is none.
    pub fn probe(&self, wanted: &Wanted, step: &JoinStep) -> Result<Vec<u32>> {
        let answers = self.finder.probe(wanted, step)?;
        if let Some((overlaps, span)) = self.finder.overlaps().zip(step.span.as_ref())
            && step.duplicates == Duplicates::Error
            && let Some(row) = answers.iter().position(|answer| overlaps.has(*answer))
        {
            let values = frame::text(wanted.cells.column(&span.value.name)?)?;
            let [first, second] = overlaps.conflict(answers[row]).map(|place| self.places.describe(place));
            return Err(anyhow!(
                "{}: `{}` is in two ranges with different values, on {first} and {second}.\n{}",
                self.places.label,
                excerpt(values.value(row).trim()),
                duplicates::ADVICE
            ));
        }
        Ok(answers)
    }

    /// Replaces `partners` with the rows of an answer, in the lookup's order.
    pub fn partners(&self, answer: u32, partners: &mut Vec<u32>) {
        let run = |first: u32| first..first + self.run_lengths.get(first as usize).copied().unwrap_or(1);
        partners.clear();
        let Some(overlaps) = self.finder.overlaps().filter(|overlaps| overlaps.has(answer)) else {
            return partners.extend(run(answer));
        };
        overlaps.add_rows(answer, partners);
        for at in 0..partners.len() {
            partners.extend(run(partners[at]).skip(1));
        }
        partners.sort_unstable_by_key(|row| overlaps.place(*row));
    }

    /// Emits the joined rows in their order, in pieces that grow to about `most_bytes` once their cells are fetched.
    pub fn join(
        &self,
        rows: Rows,
        found: Vec<u32>,
        step: &JoinStep,
        most_bytes: usize,
        emit: Emit<Rows>,
    ) -> Result<()> {
        let mut emit_pairs = |rows: Rows, found: Vec<u32>| {
            if found.is_empty() {
                return Ok(());
            }
            self.note_hits(&found);
            rows.joined(&self.source, found).pieces(most_bytes).into_iter().try_for_each(&mut *emit)
        };
        let (keeps_matches, keeps_misses) = (step.how.keeps_matches(), step.how.keeps_misses());
        let has_overlaps = step.duplicates == Duplicates::All && self.finder.overlaps().is_some();
        if self.run_lengths.is_empty() && !has_overlaps {
            if keeps_matches && (keeps_misses || !frame::has_no_row(&found)) {
                return emit_pairs(rows, found);
            }
            let kept = frame::places_where(&found, |row| (*row != NO_ROW) == keeps_matches);
            return emit_pairs(rows.pick(&kept), kept.iter().map(|row| found[*row as usize]).collect());
        }
        let (mut big_rows, mut lookup_rows, mut partners) = (Vec::new(), Vec::new(), Vec::new());
        for (answer, row) in found.into_iter().zip(0..) {
            partners.clear();
            if answer == NO_ROW {
                partners.extend(keeps_misses.then_some(NO_ROW));
            } else if keeps_matches {
                self.partners(answer, &mut partners);
            }
            for partner in &partners {
                big_rows.push(row);
                lookup_rows.push(*partner);
                if big_rows.len() * frame::CELL_BYTES >= most_bytes {
                    emit_pairs(rows.repeat(&std::mem::take(&mut big_rows)), std::mem::take(&mut lookup_rows))?;
                }
            }
        }
        emit_pairs(rows.repeat(&big_rows), lookup_rows)
    }

    fn note_hits(&self, found: &[u32]) {
        if self.hits.is_empty() {
            return;
        }
        // Reading first keeps the threads from taking each other's cache lines.
        let new_hits = found.iter().filter_map(|row| self.hits.get(*row as usize)).filter(|hit| !hit.load(Relaxed));
        new_hits.for_each(|hit| hit.store(true, Relaxed));
    }

    /// Marks the rows that are no leftovers: those that were joined so far, and those dropped as repeats.
    pub fn spend(&self, spent: Option<&Spent>) -> Result<()> {
        let Some(spent) = spent else { return Ok(()) };
        let hit = leftovers::ordinals(&self.rows)?.into_iter().zip(&self.hits).filter(|(_, hit)| hit.load(Relaxed));
        hit.map(|(ordinal, _)| ordinal).chain(self.dropped.iter().copied()).for_each(|ordinal| spent.mark(ordinal));
        Ok(())
    }
}

fn source(rows: &DataFrame, step: &JoinStep) -> Result<Source> {
    let renamed = step.columns.iter().map(|(name, joined)| Ok(rows.column(name)?.clone().with_name(joined.clone())));
    let mut source = Source::new(DataFrame::new(rows.height(), renamed.collect::<Result<_>>()?)?);
    let has_matched = || (0..=rows.height()).map(|row| row < rows.height()).collect::<Vec<_>>();
    source.derived.extend(step.marker.clone().map(|name| Column::new(name, has_matched())));
    Ok(source)
}
