//! The ways to join. Each is one file: `check` refuses a job that it cannot run, before any row is read, and
//! `join` takes every row to the finisher.

pub mod aggregate_first;
mod broadcast;
mod per_task;
mod polars;
mod shuffle;

use std::sync::Arc;

use anyhow::Result;

use super::lookups::Lookups;
use super::prepared::Prepared;
use super::run::Run;
use super::settings::Strategy;
use crate::spill::Store;

pub fn check(prepared: &Prepared) -> Result<()> {
    match prepared.settings.strategy {
        Strategy::Polars => polars::check(prepared),
        Strategy::Shuffle => shuffle::check(prepared),
        Strategy::AggregateFirst => aggregate_first::check(prepared),
        Strategy::Auto | Strategy::Broadcast | Strategy::EveryRow | Strategy::PerTask => Ok(()),
    }
}

/// Returns the rows of each join's lookup, for the match report.
pub fn join(run: &mut Run) -> Result<Vec<Arc<Store>>> {
    let asked_for = run.prepared.settings.strategy;
    if asked_for == Strategy::Polars {
        run.report.strategy = Strategy::Polars;
        return polars::join(run);
    }
    let lookups = Lookups::load(run)?;
    run.report.strategy = if lookups.all_fit() { Strategy::Broadcast } else { Strategy::Shuffle };
    match asked_for {
        _ if !lookups.all_fit() => shuffle::join(run, &lookups)?,
        Strategy::PerTask => per_task::join(run, &lookups)?,
        Strategy::AggregateFirst => aggregate_first::join(run, &lookups)?,
        Strategy::Auto | Strategy::Broadcast
            if aggregate_first::pays(run.prepared, lookups.first_rows(), lookups.budget) =>
        {
            aggregate_first::join(run, &lookups)?
        }
        _ => broadcast::join(run, &lookups)?,
    }
    Ok(run.prepared.plan.joins.iter().map(|step| lookups.of(step).rows.clone()).collect())
}
