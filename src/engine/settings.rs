//! How a job is run, as against what it computes.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use clap::ValueEnum;

use crate::parallel::lock;
use crate::read::Table;
use crate::system;

/// Larger blocks fall out of a core's own cache; smaller ones pay more for being handed out.
const BLOCK_BYTES: usize = 512 << 10;
/// A thread's blocks, batches and pending partials.
const THREAD_BYTES: usize = 16 << 20;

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
            progress: Arc::default(),
        }
    }
}

impl Settings {
    /// The threads to use: fewer than asked for if their buffers would take over half of the memory.
    pub fn workers(&self) -> usize {
        self.threads.min(self.memory_limit / 2 / THREAD_BYTES).max(1)
    }

    /// The most joined rows to make at once where keys repeat.
    pub fn piece_rows(&self) -> usize {
        self.block_bytes.div_ceil(32)
    }

    /// What the threads' buffers leave for lookups, groups and sorts.
    pub fn spare_memory(&self) -> usize {
        self.memory_limit.saturating_sub(self.workers() * THREAD_BYTES).max(self.memory_limit / 2)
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
