//! How a job is run, as against what it computes.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use clap::ValueEnum;

use crate::frame::CELL_BYTES;
use crate::parallel::lock;
use crate::read::Table;
use crate::system;

/// For short rows. Larger blocks fall out of a core's own cache; smaller ones pay more for being handed out.
const BLOCK_BYTES: usize = 512 << 10;
/// The other sizes count in blocks, so that tests with tiny blocks reach every limit with few rows.
const PIECE_BLOCKS: usize = 8;
/// A thread's blocks, batches and pieces.
const THREAD_BLOCKS: usize = 32;
/// The process itself takes about this much, so spilling within less would protect nothing.
const LEAST_BUDGET_BLOCKS: usize = 64;
/// Each step costs a batch the same however few rows it has, so blocks grow up to fourfold to hold this many.
const USUAL_BATCH_ROWS: usize = 20_000;
/// Each column has such a cost too. With fewer rows, time would grow with the square of the columns.
const LEAST_BATCH_ROWS: usize = 256;

#[derive(Debug, Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Strategy {
    /// Broadcast while the decoded lookup fits the memory limit, else shuffle
    #[default]
    Auto,
    /// Index the lookup once and share it between all threads
    Broadcast,
    /// Partition both sides to disk and join each pair
    Shuffle,
    /// One lazy frame over Polars' own scans, for plain CSV and Parquet
    Polars,
    /// Broadcast that joins every row, even where it could aggregate first.
    #[value(skip)]
    EveryRow,
    /// Every batch copies the lookup and indexes it anew.
    #[value(skip)]
    PerTask,
    /// Broadcast that must aggregate first.
    #[value(skip)]
    AggregateFirst,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub strategy: Strategy,
    pub memory_limit: usize,
    pub threads: usize,
    pub temp_dir: PathBuf,
    /// Count every missed key, not just the commonest.
    pub lists_all_misses: bool,
    pub block_bytes: usize,
    /// What the format of the result takes to write.
    pub writer_bytes: usize,
    /// What each thread takes to read Parquet, if the job does.
    pub parquet_bytes: usize,
    pub progress: Arc<Progress>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            strategy: Strategy::Auto,
            memory_limit: system::allowed_memory() / 2,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            temp_dir: std::env::temp_dir(),
            lists_all_misses: false,
            block_bytes: BLOCK_BYTES,
            writer_bytes: 0,
            parquet_bytes: 0,
            progress: Arc::default(),
        }
    }
}

impl Settings {
    /// These settings with blocks that suit the tables, where memory is ample. `columns` counts all that are read.
    pub fn fitted(&self, tables: &[Table], columns: usize) -> Self {
        let row_bytes = tables[0].row_bytes();
        let file_bytes = tables[0].size().map_or(usize::MAX, |size| size as usize);
        let usual = (row_bytes * USUAL_BATCH_ROWS).min(4 * BLOCK_BYTES).min(file_bytes / 64);
        let least = row_bytes.max(columns * CELL_BYTES / PIECE_BLOCKS) * LEAST_BATCH_ROWS;
        let affordable = self.memory_limit / 8 / self.threads / THREAD_BLOCKS;
        let block_bytes = self.block_bytes * (usual.max(least).min(affordable) / BLOCK_BYTES).max(1);
        let fitted = Self { block_bytes, ..self.clone() };
        let parquet_bytes = tables.iter().map(|table| table.parquet_bytes(fitted.slice_bytes())).max().unwrap_or(0);
        Self { parquet_bytes, ..fitted }
    }

    /// How much of a Parquet row group to decode at once. Each slice decodes the group's dictionaries again.
    pub fn slice_bytes(&self) -> usize {
        (self.memory_limit / 16).clamp(self.piece_bytes(), THREAD_BLOCKS * self.block_bytes)
    }

    fn thread_bytes(&self) -> usize {
        THREAD_BLOCKS * self.block_bytes + self.parquet_bytes
    }

    /// The threads to use: fewer than asked for if their buffers would take over half of the memory.
    pub fn workers(&self) -> usize {
        self.threads.min(self.memory_limit / 2 / self.thread_bytes()).max(1)
    }

    /// The most that the cells of joined rows grow to at once.
    pub fn piece_bytes(&self) -> usize {
        PIECE_BLOCKS * self.block_bytes
    }

    /// What a sort or groups get whatever the limit.
    pub fn least_budget(&self) -> usize {
        LEAST_BUDGET_BLOCKS * self.block_bytes
    }

    /// What the threads, the writer and `--unmatched` leave for lookups, groups and sorts.
    pub fn spare_memory(&self) -> usize {
        let misses = if self.lists_all_misses { self.memory_limit / 4 } else { 0 };
        let taken = (self.workers() * self.thread_bytes()).min(self.memory_limit / 2) + self.writer_bytes + misses;
        self.memory_limit.saturating_sub(taken).max(self.memory_limit / 4)
    }
}

/// The table that is being read, for a progress bar to watch.
#[derive(Debug, Default)]
pub struct Progress(Mutex<Option<Watched>>);

#[derive(Debug)]
struct Watched {
    label: String,
    consumed: Arc<AtomicU64>,
    size: Option<u64>,
}

impl Progress {
    pub fn watch(&self, table: &Table) {
        *lock(&self.0) = Some(Watched { label: table.label(), consumed: table.consumed.clone(), size: table.size() });
    }

    /// The table's name, the bytes read, and its size if known.
    pub fn now(&self) -> Option<(String, u64, Option<u64>)> {
        lock(&self.0).as_ref().map(|watched| (watched.label.clone(), watched.consumed.load(Relaxed), watched.size))
    }
}
