//! Distinct counts and quantiles from a tally in memory.

use anyhow::{Context, Result};
use bigdecimal::BigDecimal;
use polars::prelude::*;

use super::dictionary::{Dictionary, LISTED};
use super::tally::{Entry, Tally};
use crate::frame;
use crate::number::decimal::Decimal;
use crate::number::sum::{self, SCALE};
use crate::parallel;
use crate::plan::tally::{GroupValues, Kind, Tallied};

/// A thread takes groups until they have this many entries, counting each group as some more.
const TASK_ENTRIES: usize = 1 << 18;
const GROUP_ENTRIES: usize = 32;

/// The results of the measures that `tallied` serves. `counts` has the number of values in each group.
pub fn results(mut tally: Tally, tallied: &Tallied, counts: &[i64], threads: usize) -> Result<DataFrame> {
    let (mut entries, sizes) = by_group(tally.take_entries(), counts.len());
    let wide_order = if tallied.kind == Kind::Quantiles { wide_order(tally.dictionary()) } else { Vec::new() };
    let mut runs = frame::runs(sizes.iter().map(|size| size + GROUP_ENTRIES), TASK_ENTRIES);
    runs.extend(runs.is_empty().then_some(0..0));

    let mut rest = &mut entries[..];
    let mut tasks = Vec::new();
    for run in runs {
        let sizes = &sizes[run.clone()];
        let entries = rest.split_off_mut(..sizes.iter().sum()).unwrap_or_default();
        tasks
            .push((InMemory { entries, sizes, dictionary: tally.dictionary(), wide_order: &wide_order }, &counts[run]));
    }
    let threads = threads.min(tasks.len());
    frame::concat(parallel::map(threads, tasks.into_iter(), |(mut values, counts)| {
        tallied.results(counts, &mut values)
    })?)
}

/// The entries with each group's together, and how many each group has.
fn by_group(log: Vec<Vec<Entry>>, groups: usize) -> (Vec<Entry>, Vec<usize>) {
    let mut sizes = vec![0; groups];
    log.iter().flatten().for_each(|entry| sizes[entry.group as usize] += 1);
    let mut next = vec![0; groups];
    (1..groups).for_each(|group| next[group] = next[group - 1] + sizes[group - 1]);
    let mut entries = vec![Entry::default(); sizes.iter().sum()];
    for entry in log.into_iter().flatten() {
        let place = &mut next[entry.group as usize];
        entries[*place] = entry;
        *place += 1;
    }
    (entries, sizes)
}

/// Where a number stands: its rough key, and for a wide number its rank among those, from 1.
type Standing = (i64, u32);

fn wide_order(dictionary: &Dictionary) -> Vec<Standing> {
    let number = |place| (Decimal::parse(dictionary.at(place)).unwrap_or_default(), place);
    let mut sorted: Vec<(Decimal, usize)> = (0..dictionary.len()).map(number).collect();
    sorted.sort_unstable();
    let mut standings = vec![(0, 0); sorted.len()];
    for ((_, place), rank) in sorted.iter().zip(1..) {
        standings[*place] = (sum::rough_key(dictionary.at(*place)), rank);
    }
    standings
}

/// The entries of a run of groups.
struct InMemory<'a> {
    entries: &'a mut [Entry],
    sizes: &'a [usize],
    dictionary: &'a Dictionary,
    wide_order: &'a [Standing],
}

impl<'a> InMemory<'a> {
    fn next_group(&mut self) -> Result<&'a mut [Entry]> {
        self.sizes.split_off_first().and_then(|size| self.entries.split_off_mut(..*size)).context("a group is missing")
    }
}

impl GroupValues for InMemory<'_> {
    fn distinct(&mut self, _: i64) -> Result<i64> {
        let entries = self.next_group()?;
        entries.sort_unstable_by_key(|entry| entry.value);
        Ok(entries.chunk_by(|a, b| a.value == b.value).count() as i64)
    }

    fn at_ranks(&mut self, count: i64, ranks: &[i64]) -> Result<Vec<BigDecimal>> {
        let entries = self.next_group()?;
        let standing = |entry: &Entry| match entry.value.checked_sub(LISTED as i64) {
            Some(place @ 0..) => self.wide_order[place as usize],
            _ => (entry.value, 0),
        };
        let mut values = Vec::new();
        for rank in ranks {
            let value = match self.wide_order {
                [] => select(entries, count, *rank, |entry| entry.value),
                _ => select(entries, count, *rank, standing),
            };
            values.push(
                self.dictionary
                    .text(value as u64)
                    .map_or(Ok(BigDecimal::new(value.into(), SCALE.into())), str::parse)?,
            );
        }
        Ok(values)
    }
}

/// The value at `rank`, from 0, among entries whose weights add up to `count`.
fn select<K: Ord>(mut entries: &mut [Entry], count: i64, mut rank: i64, key: impl Fn(&Entry) -> K) -> i64 {
    // This guess is right if all weights are alike. After it, halving bounds the work.
    let mut guess = (i128::from(rank) * entries.len() as i128 / i128::from(count)) as usize;
    loop {
        let (below, middle, above) = entries.select_nth_unstable_by_key(guess, &key);
        let lower: i64 = below.iter().map(|entry| i64::from(entry.weight)).sum();
        if rank < lower {
            entries = below;
        } else if rank < lower + i64::from(middle.weight) {
            return middle.value;
        } else {
            rank -= lower + i64::from(middle.weight);
            entries = above;
        }
        guess = entries.len() / 2;
    }
}
