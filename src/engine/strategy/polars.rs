//! `--strategy polars`: the rows are checked, and then the whole job is one lazy frame over Polars' own scans.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use polars::prelude::*;

use crate::engine::finish::{Finisher, Local};
use crate::engine::lookups;
use crate::engine::prepared::Prepared;
use crate::engine::report::Phase;
use crate::engine::run::Run;
use crate::error::{contain, usage};
use crate::frame::{self, Rows};
use crate::job::options::Separator;
use crate::job::{Location, word};
use crate::join::polars::{Builder, Notes};
use crate::parallel::{self, Emit, lock};
use crate::plan::steps::Steps;
use crate::read::TextFormat;
use crate::read::text::dialect::Uneven;
use crate::spill::Store;

fn refusal(label: &str, reason: &str) -> anyhow::Error {
    usage!(
        "--strategy polars reads only plain UTF-8 CSV and Parquet files, and {label} {reason}; use --strategy broadcast"
    )
}

pub fn check(prepared: &Prepared) -> Result<()> {
    for step in &prepared.plan.joins {
        if let Some(search) = step.search_name() {
            return Err(usage!(
                "--strategy polars cannot run {search}, which is no join on equal keys; use --strategy broadcast"
            ));
        }
        if step.how.keeps_lookup_rows() {
            return Err(usage!("--strategy polars cannot run --how {}; use --strategy broadcast", word(&step.how)));
        }
    }
    for (table, needs) in prepared.tables.iter().zip(&prepared.plan.needs) {
        let built_in = matches!(table.parts[..], [Location::BuiltIn { .. }]);
        let reason = match table.text_format() {
            _ if !built_in
                && !table.parts.iter().all(|part| matches!(part, Location::Path(path) if path.is_file())) =>
            {
                "is not a plain file"
            }
            _ if table.has_partitions() => "has partitions",
            None if needs.iter().any(|need| table.is_mended(need.column.position)) => {
                "has a column that Polars misreads"
            }
            None => continue,
            Some(text) if text.shape.dialect.json.is_some() => "is JSON",
            Some(text) if text.shape.uneven != Uneven::Refused || text.shape.skip_last > 0 => {
                "has rows to pad, merge or drop"
            }
            Some(_) if table.parts.len() > 1 => "has several parts",
            Some(text) if !built_in && !text.is_plain_file => "is compressed, a workbook or not UTF-8",
            Some(text) if text.encoding.is_some() => "is not UTF-8",
            Some(TextFormat { shape, .. }) if !matches!(shape.dialect.separator, Separator::Byte(_)) => {
                "has a separator of several characters"
            }
            Some(TextFormat { shape, .. }) if shape.dialect.escape.is_some() || shape.dialect.padded => {
                "has escapes or padding"
            }
            Some(_) => continue,
        };
        return Err(refusal(&table.label(), reason));
    }
    Ok(())
}

fn builder(prepared: &Prepared, has_skipped_rows: Vec<bool>) -> Builder {
    Builder {
        plan: prepared.plan.clone(),
        tables: prepared.tables.clone(),
        notes: Arc::new(Notes::new(prepared.no_matches_yet())),
        has_skipped_rows,
        memory_limit: prepared.settings.memory_limit,
    }
}

/// Returns the rows of each join's lookup.
pub fn join(run: &mut Run) -> Result<Vec<Arc<Store>>> {
    if run.reject.is_some() {
        return Err(usage!("--strategy polars cannot set rows aside for --rejects; use --strategy broadcast"));
    }
    let prepared = run.prepared;
    let started = Instant::now();
    let has_skipped_rows = (0..prepared.tables.len()).map(|table| check_rows(run, table)).collect::<Result<_>>()?;
    let builder = builder(prepared, has_skipped_rows);
    run.report.work.spent(Phase::Check, started);

    let started = Instant::now();
    let outcome = contain(|| collect(run, builder.joined()?));
    for table in prepared.tables.iter() {
        let notices = table.check_unchanged(true)?;
        run.report.notices.retain(|known| !notices.contains(known));
        run.report.notices.extend(notices);
    }
    if let Some(failure) = lock(&builder.notes.failure).take() {
        return Err(failure);
    }
    outcome.map_err(|error| match error.downcast_ref::<PolarsError>() {
        Some(error) => anyhow!("Polars cannot read these files by itself; use --strategy broadcast. It says: {error}"),
        None => error,
    })?;
    run.report.work.spent(Phase::Join, started);

    run.matches = builder
        .notes
        .matches
        .iter()
        .map(|matches| {
            let mut matches = lock(matches);
            let blank = matches.blank();
            std::mem::replace(&mut *matches, blank)
        })
        .collect();
    let seen = run.matches.first().map_or(run.report.rows, |matches| matches.rows);
    ensure!(
        seen == run.report.rows,
        "Polars read {seen} of the {} rows of {}; use --strategy broadcast",
        run.report.rows,
        prepared.tables[0].label()
    );
    let mut lookups = Vec::new();
    for rows in &builder.notes.lookups {
        let mut store = Store::new(&prepared.settings.temp_dir);
        store.push(lock(rows).clone())?;
        run.report.work.lookup_bytes += store.weight as u64;
        run.report.work.lookup_builds += 1;
        lookups.push(Arc::new(store));
    }
    Ok(lookups)
}

/// Polars pads short rows without a word and names no lines, so the rows are checked first.
/// Returns whether the table has rows to skip.
fn check_rows(run: &mut Run, table: usize) -> Result<bool> {
    let prepared = run.prepared;
    let budget = if table == 0 { usize::MAX } else { prepared.settings.spare_memory() };
    let Some(weighed) = lookups::weigh(prepared, table, budget, None)? else {
        return Err(lookups::too_large(prepared, table, budget));
    };
    let tally = weighed.tally;
    if tally.transcoded {
        return Err(refusal(&prepared.tables[table].label(), "is not UTF-8"));
    }
    if tally.half_quoted {
        return Err(refusal(&prepared.tables[table].label(), "has cells that are only partly quoted"));
    }
    let has_skipped_rows = tally.skipped > 0;
    run.report.add_reading(tally, table == 0);
    Ok(has_skipped_rows)
}

fn collect(run: &Run, rows: LazyFrame) -> Result<()> {
    let plan = &run.prepared.plan;
    let Some(grouping) = plan.grouping.as_ref().filter(|grouping| grouping.is_one_plan()) else {
        return stream(run.prepared, rows, &run.finisher);
    };
    let has_wide = plan.computes_on_rows()
        || plan.table_steps.iter().any(Steps::adds_columns)
        || plan.needs.iter().flatten().any(|need| need.has_wide.load(Relaxed));
    run.finisher.take_partials(grouping.reduction(rows, has_wide)?)
}

fn stream<'a>(prepared: &Prepared, rows: LazyFrame, finisher: &Finisher<'a>) -> Result<()> {
    let (sender, receiver) = mpsc::sync_channel::<Option<DataFrame>>(1);
    let ender = sender.clone();
    let plan = rows.sink_batches(PlanCallback::new(move |batch| Ok(sender.send(Some(batch)).is_err())), true, None)?;
    std::thread::scope(|scope| {
        let engine = scope.spawn(move || {
            let outcome = contain(|| frame::collect_streaming(plan));
            ender.send(None).ok();
            outcome
        });
        let take = |local: &mut Local<'a>, batch, emit: Emit<_>| {
            finisher.take_filtered(local, Rows::of(frame::concat(vec![batch])?), emit)
        };
        let claim = move || Ok(receiver.recv().ok().flatten());
        let consume = |outcome| finisher.consume(outcome);
        let locals = parallel::ordered(prepared.settings.workers(), claim, Local::default, take, consume)?;
        engine.join().map_err(|_| anyhow!("Polars failed"))??;
        finisher.flush(locals)
    })
}
