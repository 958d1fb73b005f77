//! A lookup that does not fit is joined through disk. The job's other lookups are still broadcast.

use std::time::Instant;

use anyhow::Result;

use crate::engine::finish::Local;
use crate::engine::lookups::{Loaded, Lookups};
use crate::engine::pipeline::{Pipeline, Worker};
use crate::engine::prepared::Prepared;
use crate::engine::report::Phase;
use crate::engine::run::Run;
use crate::error::usage;
use crate::frame::Rows;
use crate::join::shuffle::{Shuffle, Sizes};
use crate::parallel::Emit;
use crate::plan::join::JoinStep;

pub fn check(prepared: &Prepared) -> Result<()> {
    match prepared.plan.joins.iter().find(|step| step.equal_keys() == 0).and_then(JoinStep::search_name) {
        Some(search) => Err(usage!(
            "--strategy shuffle cannot run {search} without an exact key beside it: a value and its lookup row would hash to different partitions; use --strategy broadcast"
        )),
        None => Ok(()),
    }
}

pub fn join<'run>(run: &mut Run<'run>, lookups: &Lookups) -> Result<()> {
    let prepared = run.prepared;
    let plan = &prepared.plan;
    // A sort holds its rows, and a grouping its groups, while the partitions are still being joined.
    let budget =
        if plan.ordering.keys.is_empty() && plan.grouping.is_none() { lookups.budget } else { lookups.budget / 2 };
    run.finisher.limit_memory(budget);

    let mut pipeline = Pipeline::over_big_table(run, lookups);
    for (index, step) in plan.joins.iter().enumerate() {
        let loaded = lookups.of(step);
        if loaded.fits {
            pipeline.broadcast(index, &mut run.report)?;
            continue;
        }
        pipeline.share_work(&mut run.report)?;
        let started = Instant::now();
        let sizes = sizes(prepared, loaded, budget);
        let table = &prepared.tables[step.table];
        let mut shuffle =
            Shuffle::new(step, table, &loaded.rows, lookups.spent(index), sizes, &prepared.settings.temp_dir)?;
        partition_rows(run, &pipeline, step, &mut shuffle)?;
        run.report.work.lookup_builds += sizes.partitions as u64;
        run.report.work.spent(Phase::Shuffle, started);

        let started = Instant::now();
        // Groups need no order, so the last join can skip restoring it.
        if plan.grouping.is_some() && index + 1 == plan.joins.len() && !step.how.keeps_lookup_rows() {
            let finisher = &run.finisher;
            let take = |local: &mut Local<'run>, _, _, rows| {
                finisher.take(local, rows, &mut |outcome| finisher.consume(outcome))
            };
            finisher.flush(shuffle.join_unordered(&mut run.matches[index], Local::default, take)?)?;
            run.report.work.spent(Phase::Join, started);
            return Ok(());
        }
        let joined = shuffle.join(&mut run.matches[index])?;
        pipeline = Pipeline::over_shuffled(run, lookups, joined, index);
        run.report.work.spent(Phase::Join, started);
    }
    pipeline.share_work(&mut run.report)?;
    pipeline.finish(run)
}

/// Makes the pipeline's joined rows the shuffle's big side.
fn partition_rows(run: &mut Run, pipeline: &Pipeline, step: &JoinStep, shuffle: &mut Shuffle) -> Result<()> {
    let columns = run.prepared.plan.joined_schema();
    let fetch = |rows: Rows| rows.select(columns.iter_names().filter(|name| rows.has(name)));
    let join = |worker: &mut Worker<()>, batch, emit: Emit<_>| {
        let mut emit = |rows| emit(fetch(step.before.run(rows)?)?);
        pipeline.join(pipeline.broadcasts_from(worker.first_join), &mut worker.matches, Rows::of(batch), &mut emit)
    };
    shuffle.take_big_side(|feed| {
        pipeline.read(&mut run.matches, &mut run.report, || (), join, feed)?;
        Ok(())
    })?;
    let work = &mut run.report.work;
    work.rows_shuffled += shuffle.rows();
    work.bytes_shuffled += shuffle.bytes();
    work.skew = Some(shuffle.skew().max(work.skew.unwrap_or(0.0)));
    Ok(())
}

/// Partitions small enough that every thread can join one within `budget`.
fn sizes(prepared: &Prepared, lookup: &Loaded, budget: usize) -> Sizes {
    const MOST_PARTITIONS: usize = 2048;
    // With less for each thread, the pieces on disk would be too small and too many.
    const LEAST_THREAD_BLOCKS: usize = 96;
    let block_bytes = prepared.settings.block_bytes;
    let least = LEAST_THREAD_BLOCKS * block_bytes;
    let (budget, decoded_bytes) = (budget.max(least), lookup.decoded_bytes);
    let threads = prepared.settings.workers().min(budget / least);
    // A partition is held about three times over: as read, put together, and in Polars' hash table.
    let partition_bytes = budget / threads / 3;
    // Past this size a smaller partition joins faster, because its hash table stays in cache.
    let aim = (partition_bytes / 2).min((block_bytes * 32).max(decoded_bytes / 256));
    let wave_bytes = (budget / threads / 12).min(block_bytes * 16);
    Sizes {
        threads,
        partitions: decoded_bytes.div_ceil(aim).max(threads * 4).min(MOST_PARTITIONS),
        wave_bytes,
        wave_batches: (wave_bytes / block_bytes).max(1),
        partition_bytes,
        lookup_row_bytes: lookup.rows.weight / lookup.rows.rows.max(1),
    }
}
