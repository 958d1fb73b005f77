//! The small table, indexed once and then only read: what the broadcast strategy shares between threads.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use polars::prelude::*;
use polars_arrow::array::Utf8ViewArray;

use super::keys_of;
use super::kinds::Kind;
use crate::frame::{self, NO_ROW, Rows, Source};
use crate::job::{Duplicates, How};
use crate::key::index::Index;
use crate::key::rules::looks_rounded;
use crate::key::{Keys, is_key};
use crate::parallel::Emit;
use crate::plan::JoinStep;
use crate::read::Table;
use crate::read::scan::PLACE;
use crate::wording::{counted, excerpt};

pub struct Lookup {
    /// One row for each key; under `--duplicates all`, a key's rows stand together.
    pub rows: DataFrame,
    /// The columns that the job uses, as they are called in joined rows.
    pub source: Arc<Source>,
    pub index: Index,
    /// For each first row of a key, how many rows the key has. Empty if every key has one.
    run_lengths: Vec<u32>,
    kind: Kind,
}

impl Lookup {
    /// `table` is where `rows` came from, for messages.
    pub fn build(mut rows: DataFrame, step: &JoinStep, table: &Table) -> Result<Self> {
        ensure!(
            rows.height() < NO_ROW as usize,
            "{} has too many rows to broadcast; pass --strategy shuffle",
            table.label()
        );
        let index_of = |rows: &DataFrame| keys_of(rows, &step.lookup_keys).map(Index::build);
        let (mut index, mut repeats) = index_of(&rows)?;
        if !repeats.is_empty() {
            let kept = rows_to_keep(&rows, &index.keys, &repeats, step, table)?;
            drop(index);
            rows = frame::gather_rows(&rows, &kept)?;
            (index, repeats) = index_of(&rows)?;
        }
        let mut run_lengths = vec![1; if repeats.is_empty() { 0 } else { rows.height() }];
        repeats.iter().for_each(|(_, first)| run_lengths[*first as usize] += 1);
        let source = Arc::new(source(&rows, step)?);
        Ok(Self { kind: Kind::of(step.rule, &index), rows, source, index, run_lengths })
    }

    pub fn has_repeats(&self) -> bool {
        !self.run_lengths.is_empty()
    }

    /// For each row, whether it is the first of its key.
    pub fn first_rows(&self) -> Vec<bool> {
        let mut firsts: Vec<bool> = self.index.keys.codes.iter().map(|code| is_key(*code)).collect();
        for (row, length) in self.run_lengths.iter().enumerate() {
            firsts[row + 1..row + *length as usize].fill(false);
        }
        firsts
    }

    /// The first lookup row that matches each key, or [`NO_ROW`].
    pub fn probe(&self, keys: &Keys) -> Vec<u32> {
        self.kind.probe(&self.index, keys)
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
            rows.joined(&self.source, found).pieces(most_bytes).into_iter().try_for_each(&mut *emit)
        };
        if !self.has_repeats() {
            if step.how == How::Left || (step.how.keeps_matches() && !frame::has_no_row(&found)) {
                return emit_pairs(rows, found);
            }
            let keeps_matches = step.how.keeps_matches();
            let kept = frame::places_where(&found, |row| (*row != NO_ROW) == keeps_matches);
            return emit_pairs(rows.pick(&kept), kept.iter().map(|row| found[*row as usize]).collect());
        }
        let (mut big_rows, mut lookup_rows) = (Vec::new(), Vec::new());
        for (first, row) in found.into_iter().zip(0..) {
            let count = match first {
                NO_ROW => u32::from(step.how.keeps_misses()),
                _ => u32::from(step.how.keeps_matches()) * self.run_lengths[first as usize],
            };
            for repeat in 0..count {
                big_rows.push(row);
                lookup_rows.push(first + repeat);
                if big_rows.len() * frame::CELL_BYTES >= most_bytes {
                    emit_pairs(rows.repeat(&std::mem::take(&mut big_rows)), std::mem::take(&mut lookup_rows))?;
                }
            }
        }
        emit_pairs(rows.repeat(&big_rows), lookup_rows)
    }
}

fn source(rows: &DataFrame, step: &JoinStep) -> Result<Source> {
    let renamed = step.columns.iter().map(|(name, joined)| Ok(rows.column(name)?.clone().with_name(joined.clone())));
    let mut source = Source::new(DataFrame::new(rows.height(), renamed.collect::<Result<_>>()?)?);
    let has_matched = || (0..=rows.height()).map(|row| row < rows.height()).collect::<Vec<_>>();
    source.derived.extend(step.marker.clone().map(|name| Column::new(name, has_matched())));
    Ok(source)
}

fn texts(rows: &DataFrame, names: impl Iterator<Item = PlSmallStr>) -> Result<Vec<Utf8ViewArray>> {
    names.map(|name| frame::text(rows.column(&name)?)).collect()
}

/// Applies `--duplicates`. `repeats` pairs each later row of a key with its first.
fn rows_to_keep(
    rows: &DataFrame,
    keys: &Keys,
    repeats: &[(u32, u32)],
    step: &JoinStep,
    table: &Table,
) -> Result<Vec<u32>> {
    let compared = texts(
        rows,
        step.compared.iter().filter(|_| matches!(step.duplicates, Duplicates::Error | Duplicates::All)).cloned(),
    )?;
    let cells = |row: u32| compared.iter().map(move |column| column.get(row as usize));
    // For each first row of a key, the row that stands for it.
    let mut chosen: Vec<u32> =
        keys.codes.iter().zip(0..).map(|(code, row)| if is_key(*code) { row } else { NO_ROW }).collect();
    let (mut further, mut seen) = (Vec::new(), HashSet::new());
    for &(row, first) in repeats {
        chosen[row as usize] = NO_ROW;
        match step.duplicates {
            Duplicates::Last => chosen[first as usize] = row,
            _ if cells(row).eq(cells(first)) => {}
            Duplicates::All if seen.insert((first, cells(row).collect::<Vec<_>>())) => further.push((first, row)),
            Duplicates::All | Duplicates::First => {}
            Duplicates::Error => {
                let conflicts: HashSet<u32> =
                    repeats.iter().filter(|(row, first)| !cells(*row).eq(cells(*first))).map(|pair| pair.1).collect();
                return Err(conflict(rows, [first, row], conflicts.len(), step, table)?);
            }
        }
    }
    further.extend(chosen.into_iter().zip(0..).filter(|(row, _)| *row != NO_ROW).map(|(row, first)| (first, row)));
    further.sort_unstable();
    Ok(further.into_iter().map(|(_, row)| row).collect())
}

fn conflict(rows: &DataFrame, pair: [u32; 2], keys: usize, step: &JoinStep, table: &Table) -> Result<anyhow::Error> {
    let parts = texts(rows, step.lookup_keys.iter().map(|key| key.name.clone()))?;
    let key = parts.iter().map(|part| part.get(pair[1] as usize).unwrap_or("").trim()).collect::<Vec<_>>().join(",");
    let places = rows.column(&PLACE).ok().and_then(|places| places.u64().ok());
    let place = |row: u32| Some(table.describe_place(places?.get(row as usize)?));
    let lines =
        place(pair[0]).zip(place(pair[1])).map_or(String::new(), |(first, second)| format!(" on {first} and {second}"));
    let others = if keys > 1 {
        format!(" (and at least {} likewise)", counted(keys as u64 - 1, "other key"))
    } else {
        String::new()
    };
    let cause =
        if looks_rounded(&key) { "\nA spreadsheet has rounded this key; export the column as text." } else { "" };
    Ok(anyhow!(
        "{}: the key `{}` has different values{lines}{others}.{cause}\nChoose with --duplicates first, last or all.",
        table.label(),
        excerpt(&key)
    ))
}
