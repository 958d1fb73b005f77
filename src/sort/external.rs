//! Sorts rows that need not fit in memory. Those that do not are dealt into ranges on disk, by splitters from a
//! sample, until each range fits.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::digits::SortKey;
use super::order::order;
use crate::frame::{self, NO_ROW};
use crate::parallel::{self, Emit};
use crate::spill::{Parked, Spill, Store};

/// A row's place in the input, as the last key: equal rows can then be split between ranges too.
const PLACE: PlSmallStr = PlSmallStr::from_static("place in input");
/// More would make the pieces on disk too small; a range that is still too large is dealt again.
const MOST_RANGES: usize = 128;
const SAMPLES_PER_RANGE: usize = 16;

/// What a sort may use.
#[derive(Clone, Copy)]
pub struct Room<'a> {
    pub bytes: usize,
    pub threads: usize,
    pub temp_dir: &'a Path,
}

/// What rows are sorted by.
pub trait SortBy: Sync {
    /// The columns that [`SortBy::keys`] reads, each once.
    fn columns(&self) -> Vec<PlSmallStr>;
    /// They need hold only within these rows.
    fn keys(&self, rows: &DataFrame) -> Result<Vec<SortKey>>;
}

/// The memory that sorting takes: the cells, once more while they are put together, and each row's words and entry.
pub fn cost(weight: usize, rows: usize, key_columns: usize) -> usize {
    2 * weight + rows * (24 + 8 * key_columns)
}

/// Rows that all come before those of the next range.
pub struct Range {
    pub rows: DataFrame,
    pub order: Vec<u32>,
}

pub struct Sorted<'a, B> {
    by: B,
    room: Room<'a>,
    /// The last comes first.
    waiting: Vec<Store>,
}

impl<'a, B: SortBy> Sorted<'a, B> {
    pub fn new(rows: Store, by: B, room: Room<'a>) -> Self {
        Self { by, room, waiting: vec![rows] }
    }

    pub fn next_range(&mut self) -> Result<Option<Range>> {
        while let Some(mut store) = self.waiting.pop() {
            let cost = cost(store.weight, store.rows, self.by.columns().len());
            if store.rows > 1 && (cost > self.room.bytes || store.rows >= NO_ROW as usize) {
                store.move_to_disk()?;
                let ranges = self.deal(&store, (cost * 3 / 2 / self.room.bytes.max(1)).clamp(2, MOST_RANGES))?;
                self.waiting.extend(ranges.into_iter().rev());
            } else if store.rows > 0 {
                store.unite()?;
                let rows = store.first()?;
                let order = order(&self.by.keys(&rows)?, rows.height(), self.room.threads)?;
                return Ok(Some(Range { rows, order }));
            }
        }
        Ok(None)
    }

    /// The key columns of `rows`, and their places in the input.
    fn placed(&self, rows: &DataFrame, places: impl Iterator<Item = usize>) -> Result<DataFrame> {
        let places = Int64Chunked::from_vec(PLACE, places.map(|place| place as i64).collect());
        Ok(rows.select(self.by.columns())?.hstack(&[places.into_column()])?)
    }

    fn order_of_placed(&self, placed: &DataFrame) -> Result<Vec<u32>> {
        let mut keys = self.by.keys(placed)?;
        keys.push(SortKey { column: placed.column(&PLACE)?.clone(), descending: false });
        order(&keys, placed.height(), 1)
    }

    /// Rows that cut the store into at most `ranges` ranges of about one size. Each starts a range.
    fn splitters(&self, store: &Store, ranges: usize) -> Result<DataFrame> {
        let step = (store.rows / (ranges * SAMPLES_PER_RANGE)).max(1);
        let mut samples = Vec::new();
        let mut start = 0usize;
        for rows in store.frames() {
            let rows = rows?;
            let places = (start.next_multiple_of(step)..start + rows.height()).step_by(step);
            let picks: Vec<u32> = places.clone().map(|place| (place - start) as u32).collect();
            if !picks.is_empty() {
                samples.push(frame::compact(&self.placed(&frame::gather_rows(&rows, &picks)?, places)?)?);
            }
            start += rows.height();
        }
        let sample = frame::concat(samples)?;
        let order = self.order_of_placed(&sample)?;
        let ranges = ranges.min(order.len());
        frame::gather_rows(&sample, &(1..ranges).map(|range| order[range * order.len() / ranges]).collect::<Vec<_>>())
    }

    fn deal(&self, store: &Store, ranges: usize) -> Result<Vec<Store>> {
        let splitters = self.splitters(store, ranges)?;
        let spill = Arc::new(Spill::new(self.room.temp_dir)?);
        let mut ranges: Vec<Store> = (0..=splitters.height()).map(|_| Store::on(&spill)).collect();

        // A chunk is also held as it was read, and in pieces.
        let chunk_bytes = self.room.bytes / self.room.threads / 2;
        let key_columns = self.by.columns().len() + 1;
        let mut frames = store.frames();
        let mut start = 0;
        let claim = || {
            let mut chunk = Chunk { start, frames: Vec::new() };
            let mut bytes = 0;
            while bytes <= chunk_bytes
                && let Some(rows) = frames.next().transpose()?
            {
                bytes += cost(frame::weight(&rows), rows.height(), key_columns);
                start += rows.height();
                chunk.frames.push(rows);
            }
            Ok((!chunk.frames.is_empty()).then_some(chunk))
        };
        let split = |_: &mut (), chunk, emit: Emit<_>| emit(self.split(chunk, &splitters, &spill)?);
        let file = |pieces: Vec<(usize, Parked)>| {
            pieces.into_iter().for_each(|(range, piece)| ranges[range].adopt(piece));
            Ok(())
        };
        parallel::ordered(self.room.threads, claim, || (), split, file)?;
        Ok(ranges)
    }

    /// Parks the chunk's rows of each range. Sorting the splitters along with it shows where the ranges start.
    fn split(&self, chunk: Chunk, splitters: &DataFrame, spill: &Spill) -> Result<Vec<(usize, Parked)>> {
        let rows = frame::concat(chunk.frames)?;
        let placed = self.placed(&rows, chunk.start..chunk.start + rows.height())?;
        let order = self.order_of_placed(&frame::concat(vec![splitters.clone(), placed])?)?;
        let first_row = splitters.height() as u32;
        let mut pieces = Vec::new();
        for (range, members) in order.split(|row| *row < first_row).enumerate().filter(|(_, rows)| !rows.is_empty()) {
            let members: Vec<u32> = members.iter().map(|row| row - first_row).collect();
            for piece in frame::pieces(frame::gather_rows(&rows, &members)?, self.room.bytes / 32) {
                pieces.push((range, spill.park(&piece)?));
            }
        }
        Ok(pieces)
    }
}

/// Consecutive rows of the input.
struct Chunk {
    start: usize,
    frames: Vec<DataFrame>,
}

/// By columns as they are, each ascending.
pub struct ByColumns(pub Vec<PlSmallStr>);

impl SortBy for ByColumns {
    fn columns(&self) -> Vec<PlSmallStr> {
        self.0.clone()
    }

    fn keys(&self, rows: &DataFrame) -> Result<Vec<SortKey>> {
        self.0.iter().map(|name| Ok(SortKey { column: rows.column(name)?.clone(), descending: false })).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::sort::samples::key;

    proptest! {
        #![proptest_config(crate::seeded(24))]

        #[test]
        fn any_room_gives_the_same_order(key in key(120), bytes in 1usize..4000, batch in 1usize..50) {
            let rows = DataFrame::new(120, vec![key.column.clone()]).unwrap().with_row_index("row".into(), None).unwrap();
            let folder = tempfile::tempdir().unwrap();
            let mut store = Store::new(folder.path());
            (0..120).step_by(batch).for_each(|start| store.push(rows.slice(start, batch)).unwrap());
            let room = Room { bytes, threads: 2, temp_dir: folder.path() };
            let mut sorted = Sorted::new(store, ByColumns(vec!["c".into()]), room);
            let mut found = Vec::new();
            while let Some(range) = sorted.next_range().unwrap() {
                prop_assert!(range.order.len() == 1 || cost(0, range.order.len(), 1) <= bytes);
                let rows = frame::gather_rows(&range.rows, &range.order).unwrap();
                found.extend(rows.column("row").unwrap().u32().unwrap().into_no_null_iter());
            }
            prop_assert_eq!(found, order(&[SortKey { descending: false, ..key }], 120, 1).unwrap());
        }
    }
}
