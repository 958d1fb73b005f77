//! Groups that do not fit in memory. Partials and tallies wait on disk and are sorted by their keys, so that each
//! group's come by together. No step holds a whole group, however many values it has.

use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use bigdecimal::BigDecimal;
use polars::prelude::*;
use polars_arrow::array::{Int64Array, Utf8ViewArray};

use super::table::{Partials, Table};
use super::tally::Tally;
use crate::frame::{self, Rows, Source, TextBuilder};
use crate::number::column::Numbers;
use crate::number::sum::SCALE;
use crate::parallel::lock;
use crate::plan::grouping::Grouping;
use crate::plan::tally::{GroupValues, Kind, Tallied};
use crate::sort::SortKey;
use crate::sort::external::{ByColumns, Range, Room, SortBy, Sorted};
use crate::spill::Store;

/// An entry's value; null where it is listed.
const VALUE: PlSmallStr = PlSmallStr::from_static("value");
/// The text of a listed value.
const TEXT: PlSmallStr = PlSmallStr::from_static("text");
const WEIGHT: PlSmallStr = PlSmallStr::from_static("weight");

pub struct Spilled<'a> {
    grouping: &'a Grouping,
    temp_dir: &'a Path,
    piece_bytes: usize,
    partials: Mutex<Store>,
    tallies: Vec<Mutex<Store>>,
}

impl<'a> Spilled<'a> {
    pub fn new(grouping: &'a Grouping, temp_dir: &'a Path, piece_bytes: usize) -> Self {
        let tallies = grouping.tallies().iter().map(|_| Mutex::new(Store::new(temp_dir))).collect();
        Self { grouping, temp_dir, piece_bytes, partials: Mutex::new(Store::new(temp_dir)), tallies }
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.partials).rows == 0
    }

    pub fn add(&self, partials: Partials) -> Result<()> {
        let keys = self.grouping.own_keys();
        let keys = Arc::new(Source::new(Rows::of(partials.groups.clone()).select(&keys)?));
        self.park(&self.partials, partials.groups)?;
        for (tally, store) in partials.tallies.into_iter().zip(&self.tallies) {
            self.park_tally(tally, &keys, store)?;
        }
        Ok(())
    }

    fn park(&self, store: &Mutex<Store>, rows: DataFrame) -> Result<()> {
        for piece in frame::pieces(rows, self.piece_bytes) {
            let mut store = lock(store);
            store.move_to_disk()?;
            store.push(piece)?;
        }
        Ok(())
    }

    fn park_tally(&self, mut tally: Tally, keys: &Arc<Source>, store: &Mutex<Store>) -> Result<()> {
        for entries in tally.take_entries() {
            let listed = |row: usize| tally.dictionary().text(entries[row].value as u64);
            let values = frame::collect(entries.len(), |row| listed(row).is_none().then_some(entries[row].value));
            let texts = match tally.dictionary().len() {
                0 => Column::full_null(TEXT, entries.len(), &DataType::String),
                _ => frame::text_column(TextBuilder::from_iter((0..entries.len()).map(listed)).freeze()),
            };
            let weights = Int64Chunked::from_vec(WEIGHT, entries.iter().map(|entry| entry.weight.into()).collect());
            let own =
                [Int64Chunked::with_chunk(VALUE, values).into_column(), texts.with_name(TEXT), weights.into_column()];
            let groups = entries.iter().map(|entry| entry.group).collect();
            self.park(
                store,
                Rows::from_source(keys, groups).with(DataFrame::new(entries.len(), own.into())?).into_frame()?,
            )?;
        }
        Ok(())
    }

    pub fn merge(&self, room: Room<'a>) -> Merge<'a> {
        let room = Room { bytes: room.bytes / (self.tallies.len() + 1), ..room };
        let take = |store: &Mutex<Store>| std::mem::replace(&mut *lock(store), Store::new(self.temp_dir));
        let mut tallies = Vec::new();
        for (tallied, store) in self.grouping.tallies().into_iter().zip(&self.tallies) {
            let by = ByValue { keys: ByColumns(self.grouping.own_keys()), kind: tallied.kind };
            tallies.push((tallied, Entries { sorted: Sorted::new(take(store), by, room), range: None, passed: 0 }));
        }
        let partials = Sorted::new(take(&self.partials), ByColumns(self.grouping.own_keys()), room);
        Merge {
            grouping: self.grouping,
            piece_bytes: self.piece_bytes,
            partials,
            pieces: Vec::new(),
            open: None,
            tallies,
        }
    }
}

/// Gives the groups in the order of their keys, some at a time.
pub struct Merge<'a> {
    grouping: &'a Grouping,
    piece_bytes: usize,
    partials: Sorted<'a, ByColumns>,
    /// Of the present range; the last comes first.
    pieces: Vec<Rows>,
    /// The last group so far, which may go on in the next piece.
    open: Option<DataFrame>,
    tallies: Vec<(Tallied<'a>, Entries<'a>)>,
}

impl Merge<'_> {
    pub fn next(&mut self) -> Result<Option<DataFrame>> {
        let Some(mut groups) = self.next_partials()? else { return Ok(None) };
        for (tallied, entries) in &mut self.tallies {
            let results = tallied.results(&tallied.counts(&groups)?, entries)?;
            groups.hstack_mut(results.columns())?;
        }
        Ok(Some(groups))
    }

    fn next_partials(&mut self) -> Result<Option<DataFrame>> {
        if self.pieces.is_empty()
            && let Some(Range { rows, order }) = self.partials.next_range()?
        {
            self.pieces = Rows::from_source(&Arc::new(Source::new(rows)), order).pieces(self.piece_bytes);
            self.pieces.reverse();
        }
        let Some(piece) = self.pieces.pop() else { return Ok(self.open.take()) };
        let mut table = Table::new(self.grouping, 0);
        for groups in self.open.take().into_iter().chain([piece.into_frame()?]) {
            table.merge(Partials { groups, tallies: Vec::new() })?;
        }
        let (whole, open) = table.into_partials()?.groups.split_at(-1);
        self.open = Some(open);
        Ok(Some(whole))
    }
}

/// By group, and within it by value.
struct ByValue {
    keys: ByColumns,
    kind: Kind,
}

impl SortBy for ByValue {
    fn columns(&self) -> Vec<PlSmallStr> {
        self.keys.columns().into_iter().chain([VALUE, TEXT]).collect()
    }

    fn keys(&self, rows: &DataFrame) -> Result<Vec<SortKey>> {
        let (values, texts) = (rows.column(&VALUE)?.clone(), rows.column(&TEXT)?.clone());
        let own = match self.kind {
            Kind::Distinct => vec![values, texts],
            Kind::Quantiles => vec![Numbers { millionths: values, wide: texts }.order_keys()?],
        };
        let mut keys = self.keys.keys(rows)?;
        keys.extend(own.into_iter().map(|column| SortKey { column, descending: false }));
        Ok(keys)
    }
}

/// A sorted tally. A group ends where its weights add up to its count, so keys need not be compared.
struct Entries<'a> {
    sorted: Sorted<'a, ByValue>,
    range: Option<EntryRange>,
    /// The entries of `range` that have been read.
    passed: usize,
}

struct EntryRange {
    values: Int64Array,
    texts: Utf8ViewArray,
    weights: Int64Array,
}

struct Weighted<'a> {
    value: Option<i64>,
    text: Option<&'a str>,
    weight: i64,
}

impl Entries<'_> {
    fn next(&mut self) -> Result<Weighted<'_>> {
        if self.range.take_if(|range| range.values.len() == self.passed).is_some() {
            self.passed = 0;
        }
        let range = match &mut self.range {
            Some(range) => range,
            none => {
                let Range { rows, order } = self.sorted.next_range()?.context("a tally ended early")?;
                let sorted = |name: &str| frame::gather(rows.column(name)?, &order);
                let integers = |name: &str| anyhow::Ok(sorted(name)?.i64()?.rechunk().downcast_as_array().clone());
                let texts = frame::text(&sorted(&TEXT)?)?;
                none.insert(EntryRange { values: integers(&VALUE)?, texts, weights: integers(&WEIGHT)? })
            }
        };
        let at = self.passed;
        self.passed += 1;
        Ok(Weighted { value: range.values.get(at), text: range.texts.get(at), weight: range.weights.value(at) })
    }
}

impl GroupValues for Entries<'_> {
    fn distinct(&mut self, mut count: i64) -> Result<i64> {
        let mut distinct = 0;
        let mut last_value = None;
        let mut last_text = String::new();
        while count > 0 {
            let entry = self.next()?;
            count -= entry.weight;
            let text = entry.text.unwrap_or("");
            if distinct == 0 || entry.value != last_value || text != last_text {
                distinct += 1;
                last_value = entry.value;
                text.clone_into(&mut last_text);
            }
        }
        Ok(distinct)
    }

    fn at_ranks(&mut self, count: i64, ranks: &[i64]) -> Result<Vec<BigDecimal>> {
        let mut values = vec![BigDecimal::default(); ranks.len()];
        let mut passed = 0;
        while passed < count {
            let entry = self.next()?;
            for (value, _) in
                values.iter_mut().zip(ranks).filter(|(_, rank)| (passed..passed + entry.weight).contains(rank))
            {
                *value = match entry.value {
                    Some(millionths) => BigDecimal::new(millionths.into(), SCALE.into()),
                    None => entry.text.unwrap_or("").parse()?,
                };
            }
            passed += entry.weight;
        }
        Ok(values)
    }
}
