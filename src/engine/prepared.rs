//! A job that is ready to run.

use std::sync::Arc;

use anyhow::Result;

use super::open;
use super::report::{Cause, LookupReport};
use super::settings::Settings;
use crate::job::{Diagnosis, Job};
use crate::join::hints::{Evidence, hints};
use crate::join::matches::Matches;
use crate::join::misses::Tracking;
use crate::join::reasons::Reason;
use crate::join::warnings::{self, Survey};
use crate::plan::bind::bind;
use crate::plan::{Output, Plan};
use crate::read::Table;
use crate::read::bad_rows::Reject;
use crate::read::scan::Scan;
use crate::spill::Store;
use crate::wording::Notice;

/// A job whose tables are open and whose names are bound. It runs once.
pub struct Prepared<'a> {
    pub job: &'a Job,
    pub settings: Settings,
    /// The big table, then each distinct lookup.
    pub tables: Arc<Vec<Table>>,
    pub plan: Arc<Plan>,
}

impl<'a> Prepared<'a> {
    pub(super) fn new(job: &'a Job, settings: &Settings) -> Result<Self> {
        let (tables, table_of) = open::tables(job, &settings.temp_dir)?;
        let plan = bind(job, &tables, &table_of)?;
        let settings = settings.fitted(&tables, plan.needs.iter().map(Vec::len).sum());
        Ok(Self { job, settings, tables: Arc::new(tables), plan: Arc::new(plan) })
    }

    pub fn outputs(&self) -> &[Output] {
        &self.plan.outputs
    }

    /// What there is to say before any row is read.
    pub fn notices(&self) -> Vec<Notice> {
        self.tables.iter().flat_map(|table| &table.notices).chain(&self.plan.notices).cloned().collect()
    }

    /// Whether the job can be prepared and run a second time.
    pub fn is_repeatable(&self) -> bool {
        self.tables.iter().all(|table| table.size().is_some())
    }

    pub(super) fn scan<'s>(&'s self, table: usize, reject: Option<Reject<'s>>) -> Scan<'s> {
        let (threads, block_bytes) = (self.settings.workers(), self.settings.block_bytes);
        self.settings.progress.watch(&self.tables[table]);
        Scan {
            table: &self.tables[table],
            needs: &self.plan.needs[table],
            threads,
            block_bytes,
            slice_bytes: self.settings.slice_bytes(),
            reject,
            with_places: table > 0,
        }
    }

    pub(super) fn no_matches_yet(&self) -> Vec<Matches> {
        let tracking = match self.settings.lists_all_misses {
            true => Tracking::All(self.settings.memory_limit / 2 / self.plan.joins.len().max(1)),
            false if self.job.diagnosis == Diagnosis::Brief => Tracking::Sample,
            false => Tracking::Commonest,
        };
        self.plan.joins.iter().map(|_| Matches::new(tracking)).collect()
    }

    /// A warning if a join's lookup has no `rows`.
    pub fn emptiness(&self, index: usize, rows: &Store) -> Option<Notice> {
        let table = self.plan.joins[index].table;
        let which = if self.plan.table_steps[table].condition.is_some() { " that meet --lookup-where" } else { "" };
        let warning = || format!("{} has no rows{which}, so nothing can match", self.tables[table].label());
        (rows.rows == 0).then(warning).map(Notice::Warning)
    }

    pub fn lookup_report(&self, index: usize, matches: Matches, rows: &Store) -> Result<LookupReport> {
        let (step, is_estimate) = (&self.plan.joins[index], matches.misses.is_estimate);
        let missed = matches.misses.ranked();
        let (tried, are_all) = Evidence::choose(&missed, step);
        let evidence = Evidence {
            step,
            tables: &self.tables,
            lookup: rows,
            tried,
            is_complete: are_all && !is_estimate,
            matched_share: matches.matched as f64 / matches.rows.max(1) as f64,
            diagnosis: self.job.diagnosis,
            threads: self.settings.workers(),
        };
        let places = self.tables[step.table].places();
        let survey = Survey::of(rows, step, &places, self.settings.workers())?;
        let mut warnings = survey.warnings(step, &places.label);
        warnings.extend(warnings::of_doubts(&matches.doubts, step, self.job.diagnosis));
        let causes = Reason::ALL.into_iter().zip(matches.reasons).filter(|(_, rows)| *rows > 0);
        Ok(LookupReport {
            label: places.label,
            rows: matches.rows,
            matched: matches.matched,
            empty_keys: matches.reasons[Reason::EmptyKey as usize],
            causes: causes.map(|(reason, rows)| Cause { reason, rows, words: reason.words(step) }).collect(),
            unusable_keys: survey.unusable_keys(),
            warnings,
            hints: hints(&evidence)?,
            missed,
            is_estimate,
            min_match: step.min_match,
        })
    }
}
