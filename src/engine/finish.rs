//! From joined rows to the result: filter, then stream, sort or group.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::Result;
use polars::prelude::*;

use super::groups::Groups;
pub use super::groups::Local;
use super::report::Report;
use super::settings::Settings;
use super::sorting::Sorting;
use crate::error::Enough;
use crate::frame::{self, Rows};
use crate::group::held;
use crate::parallel::{self, Emit};
use crate::plan::Plan;
use crate::write::{Piece, Sink};

/// What a thread made of a batch, to be taken in order.
pub enum Outcome {
    Encoded(Piece),
    /// Among the first `--top` rows, perhaps.
    Early(DataFrame),
    ToSort(DataFrame),
}

pub struct Finisher<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    sink: &'a dyn Sink,
    groups: Option<Groups<'a>>,
    sorting: Sorting<'a>,
    /// Of `--top` without a sort.
    wanted: AtomicUsize,
    /// The memory for groups or for rows to sort.
    budget: AtomicUsize,
}

impl<'a> Finisher<'a> {
    pub fn new(plan: &'a Plan, settings: &'a Settings, sink: &'a dyn Sink) -> Self {
        Self {
            plan,
            settings,
            sink,
            groups: plan.grouping.as_ref().map(|grouping| Groups::new(plan, grouping, settings)),
            sorting: Sorting::new(plan, settings, sink),
            wanted: AtomicUsize::new(plan.top.unwrap_or(0)),
            budget: AtomicUsize::new(settings.spare_memory()),
        }
    }

    /// Sets what the joins leave of the memory.
    pub fn limit_memory(&self, bytes: usize) {
        self.budget.store(bytes, Relaxed);
    }

    fn budget(&self) -> usize {
        self.budget.load(Relaxed).max(self.settings.least_budget())
    }

    /// Takes joined rows on any thread.
    pub fn take(&self, local: &mut Local<'a>, rows: Rows, emit: Emit<Outcome>) -> Result<()> {
        self.take_filtered(local, self.plan.steps.run(rows)?, emit)
    }

    pub fn take_filtered(&self, local: &mut Local<'a>, rows: Rows, emit: Emit<Outcome>) -> Result<()> {
        if rows.height() == 0 {
            return Ok(());
        }
        if let Some(groups) = &self.groups {
            return groups.take(local, &rows, self.budget());
        }
        if !self.plan.ordering.keys.is_empty() {
            return self.sorting.prepare(rows, &mut |rows| emit(Outcome::ToSort(rows)));
        }
        if self.plan.top.is_some() {
            let first: Vec<u32> = (0..rows.height().min(self.wanted.load(Relaxed)) as u32).collect();
            return emit(Outcome::Early(self.plan.present(&rows.pick(&first))?));
        }
        let mut pieces = vec![self.plan.present(&rows)?];
        // Joins have cut the rows to size already, but computed text can be of any length.
        if self.plan.computes_on_rows() {
            pieces = frame::pieces(pieces.remove(0), self.settings.piece_bytes());
        }
        pieces.into_iter().try_for_each(|rows| emit(Outcome::Encoded(self.sink.encode(rows)?)))
    }

    /// Takes outcomes in the order of their rows.
    pub fn consume(&self, outcome: Outcome) -> Result<()> {
        match outcome {
            Outcome::Encoded(piece) => self.sink.write(piece),
            Outcome::ToSort(rows) => self.sorting.hold(rows, self.budget()),
            Outcome::Early(rows) => {
                let rows = rows.head(Some(self.wanted.load(Relaxed)));
                let wanted = self.wanted.fetch_sub(rows.height(), Relaxed) - rows.height();
                if rows.height() > 0 {
                    self.sink.write(self.sink.encode(rows)?)?;
                }
                if wanted == 0 && self.plan.joins.is_empty() { Err(Enough.into()) } else { Ok(()) }
            }
        }
    }

    /// Takes what the threads still hold.
    pub fn flush(&self, locals: Vec<Local<'a>>) -> Result<()> {
        self.groups.as_ref().map_or(Ok(()), |groups| groups.flush(locals))
    }

    /// Takes partial aggregates that were made elsewhere, for a job without medians and distinct counts.
    pub fn take_partials(&self, partials: DataFrame) -> Result<()> {
        self.groups.as_ref().map_or(Ok(()), |groups| groups.take_partials(partials, self.budget()))
    }

    /// Gives the sink the rows that had to wait for the end.
    pub fn finish(&self, report: &mut Report) -> Result<()> {
        if let Some(groups) = &self.groups {
            let grouping = groups.grouping;
            grouping.settle(&mut report.notices)?;
            let mut merged = groups.merged(self.budget())?;
            let prepare = |_: &mut (), piece: held::Piece, emit: Emit<_>| {
                self.sorting.prepare(grouping.results(&piece.merged(grouping)?)?, emit)
            };
            let hold = |rows| self.sorting.hold(rows, self.budget());
            parallel::ordered(self.settings.workers(), move || merged.next(), || (), prepare, hold)?;
        }
        self.sorting.finish(self.budget(), report)
    }
}
