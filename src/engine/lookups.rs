//! Loads the lookups, each once, and decides from their decoded size which can be broadcast.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use anyhow::{Result, anyhow, bail};
use polars::prelude::*;

use super::prepared::Prepared;
use super::report::Phase;
use super::run::Run;
use super::settings::Strategy;
use crate::error::Enough;
use crate::frame::{self, Rows};
use crate::join::leftovers::{ORDINAL, Spent};
use crate::join::lookup::Lookup;
use crate::parallel::Emit;
use crate::plan::join::JoinStep;
use crate::read::PLACE;
use crate::read::bad_rows::Reject;
use crate::read::scan::Tally;
use crate::spill::Store;
use crate::wording::{Notice, size};

pub struct Loaded {
    pub rows: Arc<Store>,
    /// The memory that broadcasting it takes: its cells, and an index for each join that uses it.
    pub decoded_bytes: usize,
    pub fits: bool,
}

/// A job's distinct lookups, in the order of its tables.
pub struct Lookups {
    loaded: Vec<Loaded>,
    /// For each join that keeps its lookup's leftovers.
    spent: Vec<Option<Spent>>,
    /// The memory that they leave.
    pub budget: usize,
}

impl Lookups {
    pub fn load(run: &mut Run) -> Result<Self> {
        let started = Instant::now();
        let prepared = run.prepared;
        let mut lookups = Self { loaded: Vec::new(), spent: Vec::new(), budget: prepared.settings.spare_memory() };
        for table in 1..prepared.tables.len() {
            let label = prepared.tables[table].label();
            let (loaded, tally) = load(prepared, table, lookups.budget, run.reject)?;
            run.report.add_reading(tally, false);
            run.report.work.lookup_bytes += loaded.rows.weight as u64;
            if !loaded.rows.is_on_disk() {
                lookups.budget = lookups.budget.saturating_sub(loaded.decoded_bytes);
            }
            if !loaded.fits && prepared.settings.strategy == Strategy::Auto {
                let decoded = size(loaded.decoded_bytes as u64);
                let limit = size(prepared.settings.memory_limit as u64);
                run.report.notices.push(Notice::Note(format!(
                    "{label} takes {decoded} once decoded, too much for a memory limit of {limit}: using shuffle"
                )));
            }
            lookups.loaded.push(loaded);
        }
        for step in &prepared.plan.joins {
            lookups.spent.push(step.how.keeps_lookup_rows().then(|| Spent::new(lookups.of(step).rows.rows)));
        }
        run.report.work.spent(Phase::Lookup, started);
        run.finisher.limit_memory(lookups.budget);
        Ok(lookups)
    }

    pub fn of(&self, step: &JoinStep) -> &Loaded {
        &self.loaded[step.table - 1]
    }

    pub fn spent(&self, join: usize) -> Option<&Spent> {
        self.spent[join].as_ref()
    }

    /// The rows of the first lookup.
    pub fn first_rows(&self) -> usize {
        self.loaded.first().map_or(0, |loaded| loaded.rows.rows)
    }

    pub fn all_fit(&self) -> bool {
        self.loaded.iter().all(|loaded| loaded.fits)
    }
}

/// Every lookup in memory, to be sent to a cluster. There is an entry for each join.
pub struct Whole {
    pub lookups: Vec<Lookup>,
    pub rows: Vec<Arc<Store>>,
    pub notices: Vec<Notice>,
}

impl Whole {
    pub fn load(prepared: &Prepared) -> Result<Self> {
        let mut notices = prepared.notices();
        let budget = prepared.settings.spare_memory();
        let mut stores = Vec::new();
        for table in 1..prepared.tables.len() {
            let (mut loaded, tally) = load(prepared, table, budget, None)?;
            if loaded.decoded_bytes > budget {
                let label = prepared.tables[table].label();
                bail!("{label} is too large to send to a cluster within the memory limit; raise --memory-limit");
            }
            if let Some(rows) = Arc::get_mut(&mut loaded.rows) {
                rows.unite()?;
            }
            notices.extend(tally.notices);
            stores.push(loaded.rows);
        }
        let mut whole = Self { lookups: Vec::new(), rows: Vec::new(), notices };
        for step in &prepared.plan.joins {
            let rows = &stores[step.table - 1];
            whole.lookups.push(Lookup::build(rows.first()?, step, &prepared.tables[step.table])?);
            whole.rows.push(rows.clone());
        }
        Ok(whole)
    }
}

/// What `rows` of a lookup add to its decoded size.
fn decoded_size(prepared: &Prepared, table: usize, rows: &DataFrame) -> Result<usize> {
    let mut bytes = frame::weight(rows);
    for step in joins_of(prepared, table) {
        bytes += Lookup::index_bytes(rows, step)?;
    }
    Ok(bytes)
}

/// Reads a lookup, into memory while it takes less than `budget` and to disk after that.
fn load(prepared: &Prepared, table: usize, budget: usize, reject: Option<Reject>) -> Result<(Loaded, Tally)> {
    let mut schema = prepared.plan.table_schema(table);
    schema.insert(PLACE, DataType::UInt64);
    let (mut rows, mut decoded_bytes) = (Store::new(&prepared.settings.temp_dir), 0);
    let has_ordinals = joins_of(prepared, table).any(|step| step.how.keeps_lookup_rows());
    let with_ordinals = |batch: DataFrame, first: usize| {
        let ordinals =
            || UInt64Chunked::from_vec(ORDINAL, (first as u64..).take(batch.height()).collect()).into_column();
        batch.hstack(has_ordinals.then(ordinals).as_slice())
    };
    rows.push(with_ordinals(DataFrame::empty_with_schema(&schema), 0)?)?;
    let (must_shuffle, size_on_disk) = (prepared.settings.strategy == Strategy::Shuffle, prepared.tables[table].size());
    let may_shuffle = may_shuffle(prepared, table);
    let keep = |(mut batch, bytes): (DataFrame, usize), place: u64| {
        batch.with_column((batch.column(&PLACE)?.u64()? + place).into_column())?;
        decoded_bytes += bytes;
        // A lookup that is heading far past the budget need not fill it first.
        let share_read =
            size_on_disk.map_or(1.0, |size| prepared.tables[table].consumed.load(Relaxed) as f64 / size as f64);
        let wants_disk =
            decoded_bytes > budget / 4 && (must_shuffle || decoded_bytes as f64 > share_read * budget as f64 * 1.5);
        if decoded_bytes > budget && !may_shuffle {
            return Err(too_large(prepared, table, budget));
        }
        if decoded_bytes > budget || (may_shuffle && wants_disk) {
            rows.move_to_disk()?;
        }
        rows.push(with_ordinals(batch, rows.rows)?)
    };
    let compact = |_: &mut (), batch, emit: Emit<_>| {
        let batch = prepared.plan.table_steps[table].run(Rows::of(batch))?.select(schema.iter_names())?;
        emit((frame::compact(&batch)?, decoded_size(prepared, table, &batch)?))
    };
    let (_, tally) = prepared.scan(table, reject).run(|| (), compact, keep)?;
    let fits = !must_shuffle && decoded_bytes <= budget;
    if fits {
        rows.unite()?;
    }
    Ok((Loaded { rows: Arc::new(rows), decoded_bytes, fits }, tally))
}

fn joins_of<'a>(prepared: &'a Prepared, table: usize) -> impl Iterator<Item = &'a JoinStep> {
    prepared.plan.joins.iter().filter(move |step| step.table == table)
}

pub fn may_shuffle(prepared: &Prepared, table: usize) -> bool {
    joins_of(prepared, table).all(|step| step.equal_keys() > 0)
        && matches!(prepared.settings.strategy, Strategy::Auto | Strategy::Shuffle)
}

/// For a lookup that exceeds `budget` and may not be shuffled.
pub fn too_large(prepared: &Prepared, table: usize, budget: usize) -> anyhow::Error {
    let label = prepared.tables[table].label();
    let limit = size(prepared.settings.memory_limit as u64);
    let trouble =
        format!("{label} takes more than {} once decoded, too much to broadcast within {limit}", size(budget as u64));
    if let Some(search) = joins_of(prepared, table).find(|step| step.equal_keys() == 0).and_then(JoinStep::search_name)
    {
        anyhow!(
            "{trouble}, and {search} cannot be shuffled without an exact key beside it; raise --memory-limit, or --select fewer of its columns"
        )
    } else {
        anyhow!("{trouble}; use --strategy shuffle, raise --memory-limit, or --select fewer of its columns")
    }
}

/// Reads a table only to check its rows and to weigh it. `None` as soon as its decoded size exceeds `budget`.
pub fn weigh(prepared: &Prepared, table: usize, budget: usize, reject: Option<Reject>) -> Result<Option<Weighed>> {
    let (mut rows, mut decoded_bytes) = (0, 0);
    let weigh = |_: &mut (), batch, emit: Emit<_>| {
        let kept = prepared.plan.table_steps[table].run(Rows::of(batch))?.into_frame()?;
        emit((kept.height(), decoded_size(prepared, table, &kept)?))
    };
    let add = |(height, more): (usize, usize), _| {
        rows += height;
        decoded_bytes += more;
        if decoded_bytes > budget { Err(Enough.into()) } else { Ok(()) }
    };
    match prepared.scan(table, reject).run(|| (), weigh, add) {
        Ok((_, tally)) => Ok(Some(Weighed { rows, decoded_bytes, tally })),
        Err(error) if error.is::<Enough>() => Ok(None),
        Err(error) => Err(error),
    }
}

pub struct Weighed {
    pub rows: usize,
    pub decoded_bytes: usize,
    pub tally: Tally,
}
