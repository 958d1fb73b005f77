//! Runs a job: opens its tables, chooses a strategy, and drives reading, joining and the plan on all threads.

mod explain;
mod finish;
mod groups;
mod lookups;
mod open;
mod pipeline;
mod polars_alone;
#[cfg(test)]
mod properties;
pub mod report;
pub mod settings;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;

use self::finish::Finisher;
use self::report::{LookupReport, Phase, Report};
use self::settings::{Settings, Strategy};
#[cfg(feature = "spark")]
pub use self::{finish::LEADERS, lookups::Whole};
use crate::error::usage;
use crate::job::{Job, MatchRule};
use crate::join::combiner::Recipe;
use crate::join::hints::Evidence;
use crate::join::matches::Matches;
use crate::join::misses::Tracking;
use crate::plan::bind::bind;
use crate::plan::{Output, Plan};
use crate::read::Table;
use crate::read::bad_rows::Reject;
use crate::read::scan::Scan;
use crate::spill::Store;
use crate::write::Sink;

/// A job whose tables are open and whose names are bound. It runs once.
pub struct Prepared<'a> {
    pub job: &'a Job,
    settings: &'a Settings,
    /// The big table, then each distinct lookup.
    pub tables: Arc<Vec<Table>>,
    pub plan: Arc<Plan>,
}

/// What a strategy leaves when all rows have passed.
struct Passed {
    /// For each join.
    matches: Vec<Matches>,
    /// For each join, the rows of its lookup.
    lookups: Vec<Arc<Store>>,
}

impl<'a> Prepared<'a> {
    pub fn new(job: &'a Job, settings: &'a Settings) -> Result<Self> {
        let (tables, table_of) = open::tables(job, &settings.temp_dir)?;
        let plan = bind(job, &tables, &table_of)?;
        match settings.strategy {
            Strategy::Polars => crate::join::polars::check(&plan, &tables)?,
            Strategy::Shuffle if plan.joins.iter().any(|step| step.rule == MatchRule::Prefix) => {
                return Err(usage!(
                    "--strategy shuffle cannot match by prefix: a number and its prefix hash to different partitions; use --strategy broadcast"
                ));
            }
            Strategy::AggregateFirst if Recipe::of(&plan).is_none() => {
                return Err(usage!("the job needs more than totals per key"));
            }
            _ => {}
        }
        Ok(Self { job, settings, tables: Arc::new(tables), plan: Arc::new(plan) })
    }

    pub fn outputs(&self) -> &[Output] {
        &self.plan.outputs
    }

    /// Whether the job can be prepared and run a second time.
    pub fn is_repeatable(&self) -> bool {
        self.tables.iter().all(|table| table.size().is_some())
    }

    /// Gives the result to `sink` and bad rows to `reject`. Below `--min-match`, rows not yet given are withheld.
    pub fn run(self, sink: &dyn Sink, reject: Option<Reject>) -> Result<Report> {
        let mut report = Report::default();
        report.notices.extend(self.tables.iter().flat_map(|table| table.notices.clone()));
        let finisher = Finisher::new(&self.plan, self.settings, sink);
        let passed = match self.settings.strategy {
            Strategy::Polars => self.run_on_polars_alone(&finisher, reject, &mut report)?,
            _ => self.run_pipeline(&finisher, reject, &mut report)?,
        };
        let started = Instant::now();
        for (index, (matches, rows)) in passed.matches.into_iter().zip(&passed.lookups).enumerate() {
            report.lookups.push(self.lookup_report(index, matches, rows)?);
        }
        if report.shortfall().is_none() {
            finisher.finish(&mut report)?;
        }
        report.work.spent(Phase::Finish, started);
        Ok(report)
    }

    fn scan<'s>(&'s self, table: usize, reject: Option<Reject<'s>>) -> Scan<'s> {
        let (threads, block_bytes) = (self.settings.workers(), self.settings.block_bytes);
        self.settings.progress.watch(&self.tables[table]);
        Scan {
            table: &self.tables[table],
            needs: &self.plan.needs[table],
            threads,
            block_bytes,
            reject,
            with_places: table > 0,
        }
    }

    fn no_matches_yet(&self) -> Vec<Matches> {
        let tracking = match self.settings.lists_all_misses {
            true => Tracking::All(self.settings.memory_limit / 2 / self.plan.joins.len().max(1)),
            false if self.job.is_preset() => Tracking::Sample,
            false => Tracking::Commonest,
        };
        vec![Matches::new(tracking); self.plan.joins.len()]
    }

    pub fn lookup_report(&self, index: usize, matches: Matches, rows: &Store) -> Result<LookupReport> {
        let (step, is_estimate) = (&self.plan.joins[index], matches.misses.is_estimate);
        let missed = matches.misses.ranked();
        let evidence = Evidence {
            step,
            tables: &self.tables,
            lookup: rows,
            missed: &missed,
            is_complete: !is_estimate,
            matched_share: matches.matched as f64 / matches.rows.max(1) as f64,
            is_preset: self.job.is_preset(),
            threads: self.settings.workers(),
        };
        Ok(LookupReport {
            label: self.tables[step.table].label(),
            rows: matches.rows,
            matched: matches.matched,
            empty_keys: matches.empty_keys,
            hints: evidence.hints()?,
            missed,
            is_estimate,
            min_match: step.min_match,
        })
    }
}
