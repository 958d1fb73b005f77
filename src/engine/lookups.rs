//! Loads the lookups, each once, and decides from their decoded size which can be broadcast.

use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail};
use polars::prelude::*;

use super::Prepared;
use super::settings::Strategy;
use crate::frame;
use crate::job::MatchRule;
use crate::join::shuffle::Sizes;
use crate::read::columns;
use crate::read::scan::{PLACE, Reject, Tally};
use crate::spill::Store;
use crate::wording::size;

/// For each row: its key, its slots in the index, and its cells while a column is put together.
const INDEX_ROW_BYTES: usize = 72;

pub struct Loaded {
    pub rows: Store,
    /// The memory that broadcasting it takes: its cells, and an index for each join that uses it.
    pub decoded_bytes: usize,
    pub fits: bool,
    pub tally: Tally,
}

impl Prepared<'_> {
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
