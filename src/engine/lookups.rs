//! Loads the lookups, each once, and decides from their decoded size which can be broadcast.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail};
use polars::prelude::*;

use super::Prepared;
use super::settings::Strategy;
use crate::frame;
use crate::job::MatchRule;
use crate::join::lookup::Lookup;
use crate::join::shuffle::Sizes;
use crate::read::bad_rows::Reject;
use crate::read::columns;
use crate::read::scan::{PLACE, Tally};
use crate::spill::Store;
use crate::wording::{Notice, counted, grouped, size};

/// For each row: its key, its slots in the index, and its cells while a column is put together.
const INDEX_ROW_BYTES: usize = 72;

pub struct Loaded {
    pub rows: Store,
    /// The memory that broadcasting it takes: its cells, and an index for each join that uses it.
    pub decoded_bytes: usize,
    pub fits: bool,
    pub tally: Tally,
}

/// Every lookup in memory, to be sent to a cluster. There is an entry for each join.
pub struct Whole {
    pub lookups: Vec<Lookup>,
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub rows: Vec<Arc<Store>>,
    pub notices: Vec<Notice>,
}

impl Prepared<'_> {
    pub fn load_whole(&self) -> Result<Whole> {
        let mut notices: Vec<Notice> = self.tables.iter().flat_map(|table| table.notices.clone()).collect();
        let mut stores = Vec::new();
        for table in 1..self.tables.len() {
            let Loaded { mut rows, decoded_bytes, tally, .. } = self.load(table, self.settings.spare_memory(), None)?;
            if decoded_bytes > self.settings.spare_memory() {
                bail!(
                    "{} is too large to send to a cluster within the memory limit; raise --memory-limit",
                    self.tables[table].label()
                );
            }
            rows.unite()?;
            notices.extend(tally.notices);
            stores.push(Arc::new(rows));
        }
        let rows: Vec<Arc<Store>> = self.plan.joins.iter().map(|step| stores[step.table - 1].clone()).collect();
        let lookups = self
            .plan
            .joins
            .iter()
            .zip(&rows)
            .map(|(step, rows)| Lookup::build(rows.first()?, step, &self.tables[step.table]));
        Ok(Whole { lookups: lookups.collect::<Result<_>>()?, rows, notices })
    }

    /// What `rows` of a lookup add to its decoded size.
    pub(super) fn decoded_bytes(&self, table: usize, rows: &DataFrame) -> Result<usize> {
        let mut bytes = frame::weight(rows);
        for step in self.plan.joins.iter().filter(|step| step.table == table) {
            let keys = rows.select(step.lookup_keys.iter().map(|key| key.name.clone()).collect::<PlHashSet<_>>())?;
            bytes += rows.height() * INDEX_ROW_BYTES
                + frame::weight(&keys).saturating_sub(keys.width() * rows.height() * 16);
        }
        Ok(bytes)
    }

    /// Reads a lookup, into memory while it takes less than `budget` and to disk after that.
    pub(super) fn load(&self, table: usize, budget: usize, reject: Option<Reject>) -> Result<Loaded> {
        let mut schema = columns::schema(&self.plan.needs[table]);
        schema.insert(PLACE, DataType::UInt64);
        let (mut rows, mut decoded_bytes) = (Store::new(&self.settings.temp_dir), 0);
        rows.push(DataFrame::empty_with_schema(&schema))?;
        let (must_shuffle, size_on_disk) = (self.settings.strategy == Strategy::Shuffle, self.tables[table].size());
        let may_shuffle = self.allow_shuffle(table, budget).is_ok();
        let keep = |(mut batch, bytes): (DataFrame, usize), place: u64| {
            batch.with_column((batch.column(&PLACE)?.u64()? + place).into_column())?;
            decoded_bytes += bytes;
            // A lookup that is heading far past the budget need not fill it first.
            let share_read =
                size_on_disk.map_or(1.0, |size| self.tables[table].consumed.load(Relaxed) as f64 / size as f64);
            let wants_disk =
                decoded_bytes > budget / 4 && (must_shuffle || decoded_bytes as f64 > share_read * budget as f64 * 1.5);
            if decoded_bytes > budget || (may_shuffle && wants_disk) {
                self.allow_shuffle(table, budget)?;
                rows.move_to_disk()?;
            }
            rows.push(batch)
        };
        let compact = |_: &mut (), batch, emit: crate::parallel::Emit<_>| {
            emit((frame::compact(&batch)?, self.decoded_bytes(table, &batch)?))
        };
        let (_, tally) = self.scan(table, reject).run(|| (), compact, keep)?;
        let fits = !must_shuffle && decoded_bytes <= budget;
        if fits {
            rows.unite()?;
        }
        Ok(Loaded { rows, decoded_bytes, fits, tally })
    }

    pub(super) fn allow_shuffle(&self, table: usize, budget: usize) -> Result<()> {
        let (label, limit) = (self.tables[table].label(), size(self.settings.memory_limit as u64));
        let trouble = format!(
            "{label} takes more than {} once decoded, too much to broadcast within {limit}",
            size(budget as u64)
        );
        if self.plan.joins.iter().any(|step| step.table == table && step.rule == MatchRule::Prefix) {
            bail!("{trouble}, and prefixes cannot be shuffled; raise --memory-limit, or --select fewer of its columns");
        }
        if !matches!(self.settings.strategy, Strategy::Auto | Strategy::Shuffle) {
            bail!("{trouble}; use --strategy shuffle, raise --memory-limit, or --select fewer of its columns");
        }
        Ok(())
    }

    /// Refuses a per-task run that would exhaust the memory or the user's patience.
    pub(super) fn allow_per_task(&self, table: usize, rows: usize, decoded_bytes: usize) -> Result<()> {
        const MOST_ROWS_INDEXED: u64 = 4_000_000_000;
        let (label, tasks) =
            (self.tables[table].label(), self.tables[0].size().unwrap_or(0) / self.settings.block_bytes as u64);
        if decoded_bytes * (self.settings.workers() + 1) > self.settings.spare_memory() {
            bail!("a copy of {label} for each thread does not fit the memory limit");
        }
        if tasks * rows as u64 > MOST_ROWS_INDEXED {
            bail!("it would index the {} of {label} about {} times", counted(rows as u64, "row"), grouped(tasks));
        }
        Ok(())
    }

    /// Partitions small enough that every thread can join one within `budget`.
    pub(super) fn shuffle_sizes(&self, decoded_bytes: usize, budget: usize) -> Sizes {
        const MOST_PARTITIONS: usize = 2048;
        // With less each, the pieces on disk would be too small and too many.
        const LEAST_THREAD_BYTES: usize = 48 << 20;
        let (budget, block_bytes) = (budget.max(LEAST_THREAD_BYTES), self.settings.block_bytes);
        let threads = self.settings.workers().min(budget / LEAST_THREAD_BYTES);
        // A partition is held about three times over: as read, put together, and in Polars' hash table.
        let partition_bytes = budget / threads / 3;
        // Past this size a smaller partition joins faster, because its hash table stays in cache.
        let aim = (partition_bytes / 3).min((block_bytes * 32).max(decoded_bytes / 256));
        let wave_bytes = (budget / threads / 20).min(block_bytes * 16);
        Sizes {
            threads,
            partitions: decoded_bytes.div_ceil(aim).max(threads * 4).min(MOST_PARTITIONS),
            wave_bytes,
            wave_batches: (wave_bytes / block_bytes).max(1),
            partition_bytes,
            piece_rows: self.piece_rows(),
        }
    }

    /// The most joined rows to make at once where keys repeat.
    pub(super) fn piece_rows(&self) -> usize {
        self.settings.block_bytes.div_ceil(32)
    }
}
