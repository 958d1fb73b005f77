//! Every batch copies the lookups and indexes them anew: what `compare` shows that a broadcast saves.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail};

use crate::engine::lookups::Lookups;
use crate::engine::pipeline::{Broadcast, Pipeline};
use crate::engine::prepared::Prepared;
use crate::engine::run::Run;
use crate::frame;
use crate::join::lookup::Lookup;
use crate::wording::{counted, grouped};

pub fn join(run: &mut Run, lookups: &Lookups) -> Result<()> {
    let prepared = run.prepared;
    for step in &prepared.plan.joins {
        let loaded = lookups.of(step);
        allow(prepared, step.table, loaded.rows.rows, loaded.decoded_bytes)?;
    }
    let pipeline = Pipeline::with_every_join(run, lookups)?;
    let builds = AtomicU64::new(0);
    pipeline.finish_by(run, |broadcasts, matches, batch, emit| {
        let own = broadcasts.iter().map(|shared| copy(prepared, lookups, shared.join)).collect::<Result<Vec<_>>>()?;
        builds.fetch_add(own.len() as u64, Relaxed);
        pipeline.join(&own, matches, batch, emit)?;
        own.iter().try_for_each(|broadcast| broadcast.lookup.spend(lookups.spent(broadcast.join)))
    })?;
    run.report.work.lookup_builds = builds.into_inner();
    Ok(())
}

fn copy(prepared: &Prepared, lookups: &Lookups, join: usize) -> Result<Broadcast> {
    let step = &prepared.plan.joins[join];
    let shared = lookups.of(step).rows.first()?;
    let every_row: Vec<u32> = (0..shared.height() as u32).collect();
    let rows = frame::compact(&frame::gather_rows(&shared, &every_row)?)?;
    Ok(Broadcast { join, lookup: Lookup::build(rows, step, &prepared.tables[step.table])? })
}

/// Refuses a per-task run that would exhaust the memory or the user's patience.
fn allow(prepared: &Prepared, table: usize, rows: usize, decoded_bytes: usize) -> Result<()> {
    const MOST_ROWS_INDEXED: u64 = 4_000_000_000;
    let (label, tasks) =
        (prepared.tables[table].label(), prepared.tables[0].size().unwrap_or(0) / prepared.settings.block_bytes as u64);
    if decoded_bytes * (prepared.settings.workers() + 1) > prepared.settings.spare_memory() {
        bail!("a copy of {label} for each thread does not fit the memory limit");
    }
    if tasks * rows as u64 > MOST_ROWS_INDEXED {
        bail!("it would index the {} of {label} about {} times", counted(rows as u64, "row"), grouped(tasks));
    }
    Ok(())
}
