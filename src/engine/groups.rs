//! Keeps partial aggregates merged as they arrive, so that memory follows the groups and not the rows.

use std::sync::Mutex;

use anyhow::{Result, bail};
use polars::prelude::*;

use super::settings::Settings;
use crate::frame;
use crate::parallel::lock;
use crate::plan::Plan;
use crate::plan::grouping::Grouping;
use crate::wording::{Notice, size};

/// A thread reduces this many blocks at once: each call to Polars has a fixed cost.
const BLOCKS_PER_REDUCTION: usize = 32;
/// For each partial row while it is merged or sorted.
const ROW_OVERHEAD: usize = 64;

/// The joined rows that one thread has yet to reduce.
#[derive(Default, Clone)]
pub struct Local {
    frames: Vec<DataFrame>,
    bytes: usize,
}

#[derive(Default)]
struct Partials {
    frames: Vec<DataFrame>,
    bytes: usize,
    /// The bytes left by the last merge.
    merged_bytes: usize,
    are_distinct: bool,
}

pub struct Groups<'a> {
    plan: &'a Plan,
    grouping: &'a Grouping,
    settings: &'a Settings,
    partials: Mutex<Partials>,
    reduction_bytes: usize,
}

impl<'a> Groups<'a> {
    pub fn new(plan: &'a Plan, grouping: &'a Grouping, settings: &'a Settings) -> Self {
        let reduction_bytes =
            (settings.block_bytes * BLOCKS_PER_REDUCTION).min(settings.memory_limit / settings.workers() / 16);
        Self { plan, grouping, settings, partials: Mutex::default(), reduction_bytes }
    }

    pub fn take(&self, local: &mut Local, rows: DataFrame, budget: usize) -> Result<()> {
        // However few its rows, a batch may keep its whole block alive.
        local.bytes += (rows.height() * rows.width() * 8).max(self.settings.block_bytes / 2);
        local.frames.push(rows);
        if local.bytes < self.reduction_bytes { Ok(()) } else { self.flush([std::mem::take(local)], budget) }
    }

    pub fn flush(&self, locals: impl IntoIterator<Item = Local>, budget: usize) -> Result<()> {
        let frames: Vec<DataFrame> = locals.into_iter().flat_map(|local| local.frames).collect();
        if frames.is_empty() { Ok(()) } else { self.add(self.reduce(frames)?, true, budget) }
    }

    fn reduce(&self, frames: Vec<DataFrame>) -> Result<DataFrame> {
        frame::compact(&self.grouping.reduce(&frame::concat(frames)?)?)
    }

    pub fn add(&self, more: DataFrame, are_distinct: bool, budget: usize) -> Result<()> {
        let more = self.grouping.in_order(&more)?;
        let cost = |partials: &DataFrame| frame::weight(partials) + partials.height() * ROW_OVERHEAD;
        // A merge holds its input, a copy of that, a hash table and its output at once.
        let (held, budget) = (&mut *lock(&self.partials), budget / 5);
        held.are_distinct = are_distinct && held.frames.is_empty();
        held.bytes += cost(&more);
        held.frames.push(more);
        if !held.are_distinct && held.bytes > (held.merged_bytes * 3).max(self.reduction_bytes * 2).min(budget) {
            let merged = self.merge(held)?;
            *held = Partials {
                bytes: cost(&merged),
                merged_bytes: cost(&merged),
                frames: vec![merged],
                are_distinct: true,
            };
            if held.bytes > budget / 8 * 7 {
                let limit = size(self.settings.memory_limit as u64);
                bail!(
                    "there are too many groups for {limit}; name fewer columns in --group-by (medians and distinct counts hold each of their values too), filter with --where, or raise --memory-limit"
                );
            }
        }
        Ok(())
    }

    fn merge(&self, held: &mut Partials) -> Result<DataFrame> {
        let partials = frame::concat(std::mem::take(&mut held.frames))?;
        if held.are_distinct { Ok(partials) } else { frame::compact(&self.grouping.merge(&partials)?) }
    }

    /// One row for each group, in no particular order.
    pub fn results(&self, notices: &mut Vec<Notice>) -> Result<DataFrame> {
        if lock(&self.partials).frames.is_empty() {
            self.add(self.reduce(vec![DataFrame::empty_with_schema(&self.plan.joined_schema())])?, true, usize::MAX)?;
        }
        self.grouping.results(self.merge(&mut lock(&self.partials))?, notices)
    }
}
