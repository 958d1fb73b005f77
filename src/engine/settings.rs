//! How a job is run, as against what it computes.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use clap::ValueEnum;

use crate::parallel::lock;
use crate::read::Table;

/// Small enough for a block and its columns to stay in a core's own cache.
const BLOCK_BYTES: usize = 256 << 10;
/// A thread's blocks, batches and pending partials.
const THREAD_BYTES: usize = 8 << 20;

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
            memory_limit: allowed_memory() / 2,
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

    /// What the threads' buffers leave for lookups, groups and sorts.
    pub fn spare_memory(&self) -> usize {
        self.memory_limit.saturating_sub(self.workers() * THREAD_BYTES).max(self.memory_limit / 2)
    }
}

/// The machine's memory, or its container's if that is less.
fn allowed_memory() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = Some(system.total_memory()).filter(|bytes| *bytes > 0).unwrap_or(4 << 30);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    container_limit(&groups, "/sys/fs/cgroup".as_ref()).map_or(machine, |limit| limit.min(machine)) as usize
}

/// The tightest limit of the process's control groups and their parents. sysinfo sees only the root's.
fn container_limit(groups: &str, root: &std::path::Path) -> Option<u64> {
    let limits = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((root.to_owned(), group, "memory.max")),
        [_, "memory", group] => Some((root.join("memory"), group, "memory.limit_in_bytes")),
        _ => None,
    });
    let files = limits.flat_map(|(root, group, file)| {
        std::path::Path::new(group.trim_start_matches('/')).ancestors().map(move |group| root.join(group).join(file))
    });
    files.filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok()).min()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_group_limits_its_children() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("pod/app")).unwrap();
        std::fs::write(root.path().join("pod/memory.max"), "1048576\n").unwrap();
        std::fs::write(root.path().join("pod/app/memory.max"), "max\n").unwrap();
        assert_eq!(container_limit("0::/pod/app\n", root.path()), Some(1 << 20));
        assert_eq!(container_limit("0::/\n", root.path()), None);
    }
}
