//! From joined rows to the result: filter, then stream, sort or group.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, bail};
use polars::prelude::*;

use super::groups::Groups;
pub use super::groups::Local;
use super::report::Report;
use super::settings::Settings;
use crate::error::Enough;
use crate::frame;
use crate::parallel::{self, Emit, lock};
use crate::plan::Plan;
use crate::wording::size;
use crate::write::{Piece, Sink};

const PIECE_ROWS: usize = 16 << 10;
/// The process itself takes about this much, so refusing work below it would protect nothing.
const LEAST_BUDGET: usize = 48 << 20;
pub const LEADERS: usize = 10;

/// What a thread made of a batch, to be taken in order.
pub enum Outcome {
    Encoded(Piece),
    /// Among the first `--top` rows, perhaps.
    Early(DataFrame),
    ToSort(DataFrame),
}

#[derive(Default)]
struct Unsorted {
    frames: Vec<DataFrame>,
    rows: usize,
    bytes: usize,
    /// The rows left by the last pruning.
    contenders: usize,
}

pub struct Finisher<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    sink: &'a dyn Sink,
    groups: Option<Groups<'a>>,
    unsorted: Mutex<Unsorted>,
    /// Of `--top` without a sort.
    wanted: AtomicUsize,
    /// The memory for groups or for rows to sort.
    budget: AtomicUsize,
}

impl<'a> Finisher<'a> {
    pub fn new(plan: &'a Plan, settings: &'a Settings, sink: &'a dyn Sink) -> Self {
        let groups = plan.grouping.as_ref().map(|grouping| Groups::new(plan, grouping, settings));
        Self {
            plan,
            settings,
            sink,
            groups,
            unsorted: Mutex::default(),
            wanted: AtomicUsize::new(plan.top.unwrap_or(0)),
            budget: AtomicUsize::new(settings.spare_memory()),
        }
    }

    /// Sets what the joins leave of the memory.
    pub fn limit_memory(&self, bytes: usize) {
        self.budget.store(bytes, Relaxed);
    }

    fn budget(&self) -> usize {
        self.budget.load(Relaxed).max(LEAST_BUDGET)
    }

    /// Takes joined rows on any thread.
    pub fn take(&self, local: &mut Local, rows: DataFrame, emit: Emit<Outcome>) -> Result<()> {
        self.take_filtered(local, self.plan.steps.run(rows)?, emit)
    }

    pub fn take_filtered(&self, local: &mut Local, rows: DataFrame, emit: Emit<Outcome>) -> Result<()> {
        match (&self.groups, self.plan.ordering.keys.is_empty(), self.plan.top) {
            _ if rows.height() == 0 => Ok(()),
            (Some(groups), ..) => groups.take(local, rows, self.budget()),
            (None, true, None) => emit(Outcome::Encoded(self.sink.encode(self.plan.present(&rows)?)?)),
            (None, true, Some(_)) => emit(Outcome::Early(rows.head(Some(self.wanted.load(Relaxed))))),
            (None, false, None) => emit(Outcome::ToSort(frame::compact(&rows)?)),
            (None, false, Some(top)) => {
                emit(Outcome::ToSort(frame::compact(&self.plan.ordering.contenders(&rows, top)?)?))
            }
        }
    }

    /// Takes outcomes in the order of their rows.
    pub fn consume(&self, outcome: Outcome) -> Result<()> {
        match outcome {
            Outcome::Encoded(piece) => self.sink.write(piece),
            Outcome::ToSort(rows) => self.hold(rows),
            Outcome::Early(rows) => {
                let rows = rows.head(Some(self.wanted.load(Relaxed)));
                let wanted = self.wanted.fetch_sub(rows.height(), Relaxed) - rows.height();
                if rows.height() > 0 {
                    self.sink.write(self.sink.encode(self.plan.present(&rows)?)?)?;
                }
                if wanted == 0 && self.plan.joins.is_empty() { Err(Enough.into()) } else { Ok(()) }
            }
        }
    }

    fn hold(&self, rows: DataFrame) -> Result<()> {
        let held = &mut *lock(&self.unsorted);
        held.rows += rows.height();
        held.bytes += frame::weight(&rows);
        held.frames.push(rows);
        if let Some(top) = self
            .plan
            .top
            .filter(|top| held.rows > held.contenders.max(*top).saturating_mul(2) && held.frames.len() > 16)
        {
            let kept = frame::compact(
                &self.plan.ordering.contenders(&frame::concat(std::mem::take(&mut held.frames))?, top)?,
            )?;
            *held = Unsorted {
                rows: kept.height(),
                contenders: kept.height(),
                bytes: frame::weight(&kept),
                frames: vec![kept],
            };
        }
        // Sorting takes, for each row, its keys as numbers and Polars' encoding of them.
        if held.bytes + held.rows * (48 + 64 * self.plan.ordering.keys.len()) > self.budget() {
            let limit = size(self.settings.memory_limit as u64);
            bail!(
                "sorting these rows needs more than {limit}; keep fewer with --top, --where or --select, or raise --memory-limit"
            );
        }
        Ok(())
    }

    /// Takes what the threads still hold.
    pub fn flush(&self, locals: Vec<Local>) -> Result<()> {
        self.groups.iter().try_for_each(|groups| groups.flush(locals.iter().cloned(), self.budget()))
    }

    /// Takes partial aggregates made elsewhere. `are_distinct` says that no group is among them twice.
    pub fn add_partials(&self, partials: DataFrame, are_distinct: bool) -> Result<()> {
        self.groups.iter().try_for_each(|groups| groups.add(partials.clone(), are_distinct, self.budget()))
    }

    /// Gives the sink the rows that had to wait for the end.
    pub fn finish(&self, report: &mut Report) -> Result<()> {
        let held = std::mem::take(&mut lock(&self.unsorted).frames);
        let rows = match &self.groups {
            Some(groups) => groups.results(&mut report.notices)?,
            None if held.is_empty() => return Ok(()),
            None => frame::concat(held)?,
        };
        let rows = frame::concat(vec![rows])?;
        let order = self.plan.ordering.arrange(&rows, self.plan.top, &mut report.notices)?;
        let present = |places: &[u32]| self.plan.present(&frame::gather_rows(&rows, places)?);
        report.leaders = present(&order[..order.len().min(LEADERS)])?;
        let mut pieces = order.chunks(PIECE_ROWS);
        let encode = |_: &mut (), places, emit: Emit<Piece>| emit(self.sink.encode(present(places)?)?);
        parallel::ordered(self.settings.workers(), || Ok(pieces.next()), || (), encode, |piece| self.sink.write(piece))
            .map(drop)
    }
}
