//! Runs a job: opens its tables, chooses a strategy, and drives reading, joining and the plan on all threads.

pub mod explain;
#[cfg(test)]
mod expression_cases;
mod finish;
mod groups;
#[cfg(test)]
mod limit_tests;
pub mod lookups;
mod open;
mod pipeline;
mod prepared;
#[cfg(test)]
mod properties;
pub mod report;
mod run;
#[cfg(test)]
mod search_properties;
pub mod settings;
mod shares;
mod sorting;
mod strategy;

use std::time::Instant;

use anyhow::Result;

pub use self::prepared::Prepared;
use self::report::{Phase, Report};
use self::run::Run;
use self::settings::Settings;
#[cfg(feature = "spark")]
pub use self::sorting::LEADERS;
use crate::job::Job;
use crate::read::bad_rows::Reject;
use crate::write::Sink;

/// Opens the job's tables and binds its names. Fails if the strategy that was asked for cannot run it.
pub fn prepare<'a>(job: &'a Job, settings: &Settings) -> Result<Prepared<'a>> {
    let prepared = Prepared::new(job, settings)?;
    strategy::check(&prepared)?;
    Ok(prepared)
}

/// Gives the result to `sink` and bad rows to `reject`. Below `--min-match`, rows not yet given are withheld.
pub fn run(prepared: Prepared, sink: &dyn Sink, reject: Option<Reject>) -> Result<Report> {
    let mut run = Run::new(&prepared, sink, reject);
    let lookups = strategy::join(&mut run)?;
    let Run { finisher, matches, mut report, .. } = run;

    let started = Instant::now();
    for (index, (matches, rows)) in matches.into_iter().zip(&lookups).enumerate() {
        report.notices.extend(prepared.emptiness(index, rows));
        report.lookups.push(prepared.lookup_report(index, matches, rows)?);
    }
    if report.shortfall().is_none() {
        finisher.finish(&mut report)?;
    }
    report.work.spent(Phase::Finish, started);
    Ok(report)
}
