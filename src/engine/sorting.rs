//! Holds the rows of a sorted result until the last has come, and then gives them to the sink in order.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use super::report::Report;
use super::settings::Settings;
use crate::frame::{self, Rows, Source};
use crate::parallel::{self, Emit, lock};
use crate::plan::Plan;
use crate::sort::external::{self, Range, Room, Sorted};
use crate::spill::Store;
use crate::write::{Piece, Sink};

pub const LEADERS: usize = 10;
/// A row as the sink has spelt it.
const LINE: PlSmallStr = PlSmallStr::from_static("line");
const PIECE_ROWS: usize = 16 << 10;

struct Held {
    rows: Store,
    /// The rows left by the last pruning.
    contenders: usize,
}

pub struct Sorting<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    sink: &'a dyn Sink,
    /// Rows are spelt as they come, so that a sorted row is one cell to fetch rather than one in each column.
    holds_lines: bool,
    /// What is held of a row.
    columns: Vec<PlSmallStr>,
    held: Mutex<Held>,
}

impl<'a> Sorting<'a> {
    pub fn new(plan: &'a Plan, settings: &'a Settings, sink: &'a dyn Sink) -> Self {
        let holds_lines = sink.has_lines() && plan.top.is_none() && plan.grouping.is_none();
        let shown = if holds_lines { vec![LINE] } else { plan.shown_columns() };
        let columns: PlIndexSet<PlSmallStr> = plan.ordering.columns().into_iter().chain(shown).collect();
        let held = Mutex::new(Held { rows: Store::new(&settings.temp_dir), contenders: 0 });
        Self { plan, settings, sink, holds_lines, columns: columns.into_iter().collect(), held }
    }

    /// What to [hold](Sorting::hold) of some rows. Any thread may call it.
    pub fn prepare(&self, rows: Rows, emit: Emit<DataFrame>) -> Result<()> {
        let mut rows = self.plan.ordering.with_values(rows)?;
        if let Some(top) = self.plan.top {
            rows = self.plan.ordering.contenders(rows, top)?;
        }
        if self.holds_lines {
            let count = rows.height();
            let lines = self.sink.encode(self.plan.present(&rows)?)?.into_lines(count)?;
            let keys = rows.select(self.columns.iter().filter(|name| **name != LINE))?;
            return emit(frame::compact(&keys)?.hstack(&[lines.with_name(LINE)])?);
        }
        let pieces = frame::pieces(rows.select(&self.columns)?, self.settings.piece_bytes());
        pieces.iter().try_for_each(|piece| emit(frame::compact(piece)?))
    }

    /// Takes prepared rows in their order. Past `budget` they go to disk.
    pub fn hold(&self, rows: DataFrame, budget: usize) -> Result<()> {
        let held = &mut *lock(&self.held);
        held.rows.push(rows)?;
        if held.rows.is_on_disk() {
            return Ok(());
        }
        if let Some(top) = self.plan.top
            && held.rows.rows
                > held.contenders.max(top).saturating_mul(2).saturating_add(self.settings.block_bytes / 1024)
        {
            held.rows.unite()?;
            let kept = self.plan.ordering.contenders(Rows::of(held.rows.first()?), top)?.into_frame()?;
            *held = Held { rows: Store::new(&self.settings.temp_dir), contenders: kept.height() };
            for piece in frame::pieces(kept, self.settings.piece_bytes()) {
                held.rows.push(frame::compact(&piece)?)?;
            }
        }
        if external::cost(held.rows.weight, held.rows.rows, self.plan.ordering.keys.len() * 3) > budget {
            held.rows.move_to_disk()?;
        }
        Ok(())
    }

    pub fn finish(&self, budget: usize, report: &mut Report) -> Result<()> {
        let rows = std::mem::replace(&mut lock(&self.held).rows, Store::new(&self.settings.temp_dir));
        if !self.holds_lines && rows.rows == 0 && rows.first()?.width() > 0 {
            report.leaders = self.plan.present(&Rows::of(rows.first()?))?;
        }
        let room = Room { bytes: budget, threads: self.settings.workers(), temp_dir: &self.settings.temp_dir };
        let mut sorted = Sorted::new(rows, self.plan.ordering.settle(&mut report.notices)?, room);
        let mut wanted = self.plan.top.unwrap_or(usize::MAX);
        while wanted > 0
            && let Some(Range { rows, mut order }) = sorted.next_range()?
        {
            order.truncate(wanted);
            wanted -= order.len();
            let source = Arc::new(Source::new(rows));
            if !self.holds_lines && report.leaders.width() == 0 {
                let leaders = Rows::from_source(&source, order.iter().copied().take(LEADERS).collect());
                report.leaders = frame::compact(&self.plan.present(&leaders)?)?;
            }
            self.write(&source, &order)?;
        }
        Ok(())
    }

    fn write(&self, source: &Arc<Source>, order: &[u32]) -> Result<()> {
        let piece_bytes = self.settings.piece_bytes();
        let encode = |_: &mut (), picks: &[u32], emit: Emit<Piece>| {
            if self.holds_lines {
                let lines = frame::gather(source.cells.column(&LINE)?, picks)?;
                let pieces = frame::pieces(lines.into_frame(), piece_bytes);
                return pieces.iter().try_for_each(|lines| emit(Piece::of_lines(&lines.columns()[0])?));
            }
            let pieces = frame::pieces(self.plan.present(&Rows::from_source(source, picks.to_vec()))?, piece_bytes);
            pieces.into_iter().try_for_each(|rows| emit(self.sink.encode(rows)?))
        };
        let mut tasks = order.chunks((piece_bytes / frame::CELL_BYTES / self.columns.len()).clamp(1, PIECE_ROWS));
        let threads = self.settings.workers().min(tasks.len());
        parallel::ordered(threads, || Ok(tasks.next()), || (), encode, |piece| self.sink.write(piece))?;
        Ok(())
    }
}
