//! The shuffle hash join: both sides are hash-partitioned to disk, and Polars joins each pair. Where a key is
//! only part of the match, the pair is probed as a broadcast is.
//!
//! The big side is cut into waves of consecutive rows before it is partitioned. No step holds more than
//! a wave or one lookup partition, however skewed the keys, and order is restored wave by wave.

use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Result, bail};
use foldhash::quality::FixedState;
use polars::prelude::*;

use super::leftovers::Spent;
use super::lookup::Lookup;
use super::matches::Matches;
use super::wanted::{Wanted, keys_of};
use crate::frame::{self, NO_ROW, Rows};
use crate::job::MatchRule;
use crate::key::{Keys, is_key};
use crate::parallel::{self, Emit, lock};
use crate::plan::join::JoinStep;
use crate::read::Table;
use crate::spill::{Parked, Spill, Store};
use crate::wording::size;

/// A row's place in its wave.
const WAVE_ROW: PlSmallStr = PlSmallStr::from_static("wave_row");

#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub threads: usize,
    pub partitions: usize,
    pub wave_bytes: usize,
    /// The most blocks of input that a wave may keep alive.
    pub wave_batches: usize,
    /// The most that one thread may hold of the lookup.
    pub partition_bytes: usize,
    /// What the lookup adds to a row, on average.
    pub lookup_row_bytes: usize,
}

/// Both sides, partitioned.
pub struct Shuffle<'a> {
    step: &'a JoinStep,
    table: &'a Table,
    spent: Option<&'a Spent>,
    sizes: Sizes,
    temp_dir: &'a Path,
    spill: Spill,
    empty_lookup: DataFrame,
    /// By wave, then by partition.
    lookup: Vec<Vec<Option<Parked>>>,
    big: Vec<Vec<Option<Parked>>>,
}

/// Takes batches in their order.
pub type Feed<'a> = &'a mut (dyn FnMut(DataFrame) -> Result<()> + Send);

impl<'a> Shuffle<'a> {
    /// Partitions the lookup.
    pub fn new(
        step: &'a JoinStep,
        table: &'a Table,
        rows: &Store,
        spent: Option<&'a Spent>,
        sizes: Sizes,
        temp_dir: &'a Path,
    ) -> Result<Self> {
        let empty_lookup = rows.first()?.clear();
        let mut shuffle = Self {
            step,
            table,
            spent,
            sizes,
            temp_dir,
            spill: Spill::new(temp_dir)?,
            empty_lookup,
            lookup: Vec::new(),
            big: Vec::new(),
        };
        shuffle.lookup = shuffle.scatter(false, |feed| rows.frames().try_for_each(|frame| feed(frame?)))?;
        Ok(shuffle)
    }

    /// Partitions the big side's rows, which `produce` feeds in order.
    pub fn take_big_side(&mut self, produce: impl FnOnce(Feed) -> Result<()>) -> Result<()> {
        self.big = self.scatter(true, produce)?;
        Ok(())
    }

    fn scatter(&self, is_big: bool, produce: impl FnOnce(Feed) -> Result<()>) -> Result<Vec<Vec<Option<Parked>>>> {
        let in_waves = |push: &mut (dyn FnMut(Vec<DataFrame>) -> Result<()> + Send)| {
            let (mut wave, mut bytes) = (Vec::new(), 0);
            produce(&mut |batch| {
                bytes += frame::weight(&batch) + if is_big { batch.height() * self.sizes.lookup_row_bytes } else { 0 };
                wave.push(batch);
                if bytes >= self.sizes.wave_bytes || wave.len() >= self.sizes.wave_batches {
                    bytes = 0;
                    push(std::mem::take(&mut wave))?;
                }
                Ok(())
            })?;
            if wave.is_empty() { Ok(()) } else { push(wave) }
        };
        let mut waves = Vec::new();
        let keep = |wave| {
            waves.push(wave);
            Ok(())
        };
        parallel::pushed(self.sizes.threads, in_waves, |wave| self.partition(frame::concat(wave)?, is_big), keep)?;
        Ok(waves)
    }

    fn partition(&self, wave: DataFrame, is_big: bool) -> Result<Vec<Option<Parked>>> {
        let columns = if is_big { &self.step.big_keys } else { &self.step.lookup_keys };
        let keys = keys_of(&wave, &columns[..self.step.equal_keys()])?;
        let (count, hasher) = (self.sizes.partitions, FixedState::with_seed(1));
        let mut partitions = vec![Vec::with_capacity(wave.height() / count * 5 / 4); count];
        for (code, row) in keys.codes.iter().zip(0u32..).filter(|(code, _)| is_big || is_key(**code)) {
            // Rows without a key match nothing anywhere, so they are spread evenly.
            let hash = hasher.hash_one(if is_key(*code) { *code } else { u64::from(row) });
            partitions[(((hash >> 32) * count as u64) >> 32) as usize].push(row);
        }
        let park = |rows: Vec<u32>| {
            let mut piece = frame::gather_rows(&wave, &rows)?;
            if is_big {
                piece.with_column(UInt32Chunked::from_vec(WAVE_ROW, rows).into_column())?;
            }
            self.spill.park(&piece)
        };
        partitions.into_iter().map(|rows| (!rows.is_empty()).then(|| park(rows)).transpose()).collect()
    }

    pub fn rows(&self) -> u64 {
        self.lookup.iter().chain(&self.big).flatten().flatten().map(|piece| piece.rows as u64).sum()
    }

    pub fn bytes(&self) -> u64 {
        self.spill.bytes()
    }

    /// The big side's fullest partition against the mean.
    pub fn skew(&self) -> f64 {
        let rows = |partition: usize| {
            self.big.iter().filter_map(|wave| wave[partition].as_ref()).map(|piece| piece.rows).sum::<usize>()
        };
        let rows: Vec<usize> = (0..self.sizes.partitions).map(rows).collect();
        (rows.iter().max().unwrap_or(&0) * rows.len()) as f64 / rows.iter().sum::<usize>().max(1) as f64
    }

    /// Repeats are dropped on the way, so that one much-repeated key does not fill the memory.
    fn lookup_partition(&self, partition: usize) -> Result<Lookup> {
        let (mut frames, mut bytes) = (vec![self.empty_lookup.clone()], 0);
        let limit = self.sizes.partition_bytes;
        let size_of =
            |rows: &DataFrame| Ok::<_, anyhow::Error>(frame::weight(rows) + Lookup::index_bytes(rows, self.step)?);
        for piece in self.lookup.iter().filter_map(|wave| wave[partition].as_ref()) {
            let rows = self.spill.fetch(piece)?;
            bytes += size_of(&rows)?;
            frames.push(rows);
            if bytes <= limit {
                continue;
            }
            // A lookup of prefixes has a row for each, so its rows cannot be built from again.
            if self.step.rule != MatchRule::Prefix {
                let distinct = Lookup::build(frame::concat(frames)?, self.step, self.table)?;
                distinct.spend(self.spent)?;
                frames = vec![frame::compact(&distinct.rows)?];
                bytes = size_of(&frames[0])?;
            }
            if bytes > limit / 8 * 7 {
                let choice = if self.step.is_on_equal_keys() { " or choose --duplicates first" } else { "" };
                bail!(
                    "a partition of {} needs more than {}, as when one key has very many different rows; raise --memory-limit{choice}",
                    self.table.label(),
                    size(limit as u64)
                );
            }
        }
        Lookup::build(frame::concat(frames)?, self.step, self.table)
    }

    /// Joins one pair of partitions and emits the rows, each piece with its wave.
    fn join_pair(
        &self,
        partition: usize,
        matches: &mut Matches,
        emit: &mut dyn FnMut(usize, Rows) -> Result<()>,
    ) -> Result<()> {
        let lookup = self.lookup_partition(partition)?;
        // Restoring the order holds a piece of every partition. Most are within this as they are.
        let piece_bytes = 2 * self.sizes.wave_bytes / self.sizes.partitions;
        let mut join = |wave: usize, rows: Rows, found: Vec<u32>| {
            lookup.join(rows, found, self.step, piece_bytes, &mut |joined| emit(wave, joined))
        };
        if let Some(index) = lookup.index().filter(|_| self.step.is_on_equal_keys()) {
            self.join_by_polars(partition, &index.keys, &lookup.first_rows(), matches, &mut join)?;
        } else {
            for (wave, piece) in self.big_pieces(partition) {
                let rows = Rows::of(self.spill.fetch(piece)?);
                let found = matches.probe(&rows, &lookup, self.step)?.found;
                join(wave, rows, found)?;
            }
        }
        lookup.spend(self.spent)
    }

    /// Each with its wave.
    fn big_pieces(&self, partition: usize) -> impl Iterator<Item = (usize, &Parked)> {
        self.big.iter().enumerate().filter_map(move |(wave, pieces)| Some((wave, pieces[partition].as_ref()?)))
    }

    fn join_by_polars(
        &self,
        partition: usize,
        lookup_keys: &Keys,
        first_rows: &[bool],
        matches: &mut Matches,
        join: &mut dyn FnMut(usize, Rows, Vec<u32>) -> Result<()>,
    ) -> Result<()> {
        let key_frame = |keys: &Keys| {
            let column =
                if lookup_keys.any_hashed() { keys.text_column() } else { Column::new(PlSmallStr::EMPTY, &keys.codes) };
            column.with_name("key".into()).into_frame()
        };
        let build_side = key_frame(lookup_keys).with_row_index("found".into(), None)?;
        let build_side = build_side.filter(&BooleanChunked::from_slice(PlSmallStr::EMPTY, first_rows))?;
        let chunk_bytes = self.sizes.wave_bytes.max(frame::weight(&build_side) * 2).max(1);
        let mut pieces = self.big_pieces(partition).peekable();
        while pieces.peek().is_some() {
            let (mut chunk, mut bytes) = (Vec::new(), 0);
            while let Some((wave, piece)) = pieces.next_if(|_| bytes < chunk_bytes) {
                chunk.push((wave, Wanted::new(self.spill.fetch(piece)?, self.step)?));
                bytes += piece.weight;
            }
            let probe_side = chunk.iter().filter_map(|(_, wanted)| wanted.equal.as_ref()).map(key_frame).collect();
            let joined = pair_plan(frame::concat(probe_side)?.lazy(), build_side.clone().lazy()).collect()?;
            let mut all_found = joined.column("found")?.idx()?.iter().map(|row| row.unwrap_or(NO_ROW));
            for (wave, wanted) in chunk {
                let mut found: Vec<u32> = all_found.by_ref().take(wanted.cells.height()).collect();
                matches.count(&wanted, &mut found, self.step)?;
                join(wave, Rows::of(wanted.cells), found)?;
            }
        }
        Ok(())
    }

    /// Joins every pair and calls `work` with the rows, in no particular order.
    pub fn join_unordered<S: Send>(
        &self,
        matches: &mut Matches,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, usize, usize, Rows) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let mut partitions = 0..self.sizes.partitions;
        let join = |(state, matches): &mut (S, Matches), partition, _: Emit<()>| {
            self.join_pair(partition, matches, &mut |wave, rows| work(state, wave, partition, rows))
        };
        let states = parallel::ordered(
            self.sizes.threads,
            || Ok(partitions.next()),
            || (new_state(), matches.blank()),
            join,
            |()| Ok(()),
        )?;
        let (states, counted): (Vec<S>, Vec<Matches>) = states.into_iter().unzip();
        counted.into_iter().for_each(|counted| matches.merge(counted));
        Ok(states)
    }

    /// Joins every pair, and parks the rows so that they can be read in the big side's order.
    pub fn join(&self, matches: &mut Matches) -> Result<Joined> {
        let spill = Spill::new(self.temp_dir)?;
        let waves = Mutex::new(vec![vec![Vec::new(); self.sizes.partitions]; self.big.len()]);
        let park = |_: &mut (), wave: usize, partition: usize, rows: Rows| {
            let marker = rows.select(&self.step.marker)?;
            let parked = spill.park(&rows.with(marker).into_frame()?)?;
            lock(&waves)[wave][partition].push(parked);
            Ok(())
        };
        self.join_unordered(matches, || (), park)?;
        let waves = std::mem::take(&mut *lock(&waves));
        Ok(Joined { spill, waves, sizes: self.sizes })
    }
}

/// The join of one pair of partitions: for each big row, the lookup's first row with its key.
fn pair_plan(big_keys: LazyFrame, lookup_keys: LazyFrame) -> LazyFrame {
    let args = JoinArgs { maintain_order: MaintainOrderJoin::Left, ..JoinArgs::new(JoinType::Left) };
    big_keys.join(lookup_keys, [col("key")], [col("key")], args).select([col("found")])
}

/// Joined rows on disk: by wave, then by partition, each partition's pieces in order.
pub struct Joined {
    spill: Spill,
    waves: Vec<Vec<Vec<Parked>>>,
    sizes: Sizes,
}

impl Joined {
    /// Calls `work` with the rows on some thread, and `consume` with the results in the big side's order.
    pub fn run<S: Send, O: Send>(
        &self,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, DataFrame, Emit<O>) -> Result<()> + Sync,
        consume: impl FnMut(O) -> Result<()> + Send,
    ) -> Result<Vec<S>> {
        let mut waves = self.waves.iter();
        let restore = |state: &mut S, wave: &Vec<Vec<Parked>>, emit: Emit<O>| {
            self.merge(wave, &mut |rows| work(state, rows, emit))
        };
        parallel::ordered(self.sizes.threads, || Ok(waves.next()), new_state, restore, consume)
    }

    /// A merge of the partitions that holds one piece of each at a time.
    fn merge(&self, wave: &[Vec<Parked>], emit: Emit<DataFrame>) -> Result<()> {
        let places = |rows: &DataFrame| {
            Ok::<Vec<u32>, anyhow::Error>(rows.column(&WAVE_ROW)?.u32()?.into_no_null_iter().collect())
        };
        let mut cursors: Vec<(DataFrame, &[Parked])> =
            wave.iter().map(|pieces| (DataFrame::empty(), &pieces[..])).collect();
        loop {
            // No later piece can hold a row before the end of its partition's present piece.
            let mut safe = u32::MAX;
            for (rows, later) in &mut cursors {
                if rows.height() == 0 {
                    *rows =
                        later.split_off_first().map(|piece| self.spill.fetch(piece)).transpose()?.unwrap_or_default();
                }
                if !later.is_empty() {
                    safe = safe.min(places(&rows.tail(Some(1)))?[0]);
                }
            }
            cursors.retain(|(rows, _)| rows.height() > 0);
            if cursors.is_empty() {
                return Ok(());
            }
            let mut ready = Vec::new();
            for (rows, _) in &mut cursors {
                let count = if safe == u32::MAX {
                    rows.height()
                } else {
                    places(rows)?.partition_point(|place| *place <= safe)
                };
                let (now, rest) = rows.split_at(count as i64);
                ready.push(now);
                *rows = rest;
            }
            let ready = frame::concat(ready)?;
            emit(frame::gather_rows(&ready.drop(&WAVE_ROW)?, &stable_order(&places(&ready)?))?)?;
        }
    }
}

/// A counting sort: places are dense.
fn stable_order(places: &[u32]) -> Vec<u32> {
    let (least, most) = (*places.iter().min().unwrap_or(&0), *places.iter().max().unwrap_or(&0));
    let mut starts = vec![0u32; (most - least) as usize + 2];
    places.iter().for_each(|place| starts[(place - least) as usize + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut order = vec![0; places.len()];
    for (place, row) in places.iter().zip(0..) {
        let next = &mut starts[(place - least) as usize];
        order[*next as usize] = row;
        *next += 1;
    }
    order
}
