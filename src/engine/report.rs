//! What a run has to say besides its result.

use std::time::{Duration, Instant};

use polars::prelude::{DataFrame, PlSmallStr};

use super::settings::Strategy;
use crate::error::BelowMinMatch;
use crate::join::reasons::Reason;
use crate::read::scan::Tally;
use crate::wording::{Notice, counted, grouped};

/// How a run's rows were read and matched.
#[derive(Debug, Default)]
pub struct Report {
    pub(crate) strategy: Strategy,
    pub(crate) rows: u64,
    pub(crate) rejected: u64,
    pub(crate) skipped: u64,
    /// Spark does not count the rows that it skips.
    pub(crate) ran_on_spark: bool,
    pub(crate) lookups: Vec<LookupReport>,
    pub(crate) notices: Vec<Notice>,
    /// The first rows of a sorted result.
    pub(crate) leaders: DataFrame,
    pub(crate) work: Work,
}

impl Report {
    /// The rows of the big table, without the skipped and the rejected.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The rows that found a partner in the first lookup.
    pub fn matched(&self) -> u64 {
        self.lookups.first().map_or(self.rows, |lookup| lookup.matched)
    }

    pub(crate) fn add_reading(&mut self, tally: Tally, is_big: bool) {
        self.rows += if is_big { tally.rows } else { 0 };
        self.rejected += tally.rejected;
        self.skipped += tally.skipped;
        self.notices.extend(tally.notices);
    }

    pub(crate) fn shortfall(&self) -> Option<BelowMinMatch> {
        self.lookups.iter().find_map(|lookup| {
            // The margin keeps 29 of 100 from falling short of 29%.
            let least = lookup
                .min_match
                .filter(|least| (lookup.matched as f64) * 100.0 < least * lookup.rows as f64 * (1.0 - 1e-14))?;
            Some(BelowMinMatch(format!("{} in {}, below --min-match {least}", lookup.match_line(), lookup.label)))
        })
    }
}

#[derive(Debug, Default)]
pub struct LookupReport {
    pub label: String,
    pub rows: u64,
    pub matched: u64,
    pub empty_keys: u64,
    /// Of the rows that missed.
    pub causes: Vec<Cause>,
    /// Of the lookup's rows.
    pub unusable_keys: u64,
    pub warnings: Vec<String>,
    /// Most frequent first.
    pub missed: Vec<(PlSmallStr, u64)>,
    /// `missed` lacks some keys, and its counts are lower bounds.
    pub is_estimate: bool,
    pub hints: Vec<String>,
    pub min_match: Option<f64>,
}

#[derive(Debug)]
pub struct Cause {
    pub reason: Reason,
    pub rows: u64,
    /// For the match line, unless it says this in other words.
    pub words: Option<String>,
}

impl LookupReport {
    pub fn match_line(&self) -> String {
        let counts = format!("matched {} of {}", grouped(self.matched), counted(self.rows, "row"));
        let percent = self.matched as f64 * 100.0 / self.rows as f64;
        match self.rows {
            0 => counts,
            rows if self.matched == rows || self.matched == 0 => format!("{counts} ({percent:.1}%)"),
            // Only all is 100% and only none is 0%.
            _ if percent < 0.05 => format!("{counts} (<0.1%)"),
            _ => format!("{counts} ({:.1}%)", percent.min(99.9)),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Phase {
    /// The row checks before `--strategy polars`.
    Check,
    Lookup,
    Shuffle,
    Join,
    Finish,
}

impl Phase {
    pub const NAMES: [&str; 5] = ["check", "lookup", "shuffle", "join", "finish"];
}

/// What a strategy did, counted or timed.
#[derive(Debug, Default, Clone, serde::Serialize, serde::Deserialize)]
pub struct Work {
    /// By [`Phase`].
    pub phases: [Duration; 5],
    pub rows_shuffled: u64,
    pub bytes_shuffled: u64,
    pub lookup_bytes: u64,
    pub lookup_builds: u64,
    /// The fullest partition against the mean.
    pub skew: Option<f64>,
    pub cluster: Option<ClusterWork>,
}

/// What Spark says of a job that it ran.
#[derive(Debug, Default, Clone, serde::Serialize, serde::Deserialize)]
pub struct ClusterWork {
    pub seconds: f64,
    pub join_operators: String,
}

impl Work {
    pub fn spent(&mut self, phase: Phase, since: Instant) {
        self.phases[phase as usize] += since.elapsed();
    }
}
