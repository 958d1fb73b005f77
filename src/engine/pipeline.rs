//! Streams rows past the lookups that are in memory. Every strategy but Polars' own is built on it.

use std::time::Instant;

use anyhow::Result;
use polars::prelude::DataFrame;

use super::finish::{Local, Outcome};
use super::lookups::Lookups;
use super::prepared::Prepared;
use super::report::{Phase, Report};
use super::run::Run;
use crate::error::Enough;
use crate::join::lookup::Lookup;
use crate::join::matches::Matches;
use crate::join::shuffle::Joined;
use crate::parallel::Emit;
use crate::read::scan::Scan;

/// Where the rows come from: the big table, or the last shuffle.
enum Rows<'a> {
    Scanned(Scan<'a>),
    Shuffled(Joined),
}

/// A join whose lookup is indexed in memory.
pub struct Broadcast {
    /// Its place among the plan's joins.
    pub join: usize,
    pub lookup: Lookup,
}

/// Rows, and the broadcast joins that they have yet to pass.
pub struct Pipeline<'a> {
    prepared: &'a Prepared<'a>,
    rows: Rows<'a>,
    pub broadcasts: Vec<Broadcast>,
}

/// What one thread keeps from batch to batch.
pub struct Worker<S> {
    pub state: S,
    pub matches: Vec<Matches>,
}

impl<'a> Pipeline<'a> {
    pub fn over_big_table(run: &Run<'a>) -> Self {
        Self { prepared: run.prepared, rows: Rows::Scanned(run.prepared.scan(0, run.reject)), broadcasts: Vec::new() }
    }

    pub fn over_shuffled(run: &Run<'a>, rows: Joined) -> Self {
        Self { prepared: run.prepared, rows: Rows::Shuffled(rows), broadcasts: Vec::new() }
    }

    /// The big table, with every join as a broadcast.
    pub fn with_every_join(run: &mut Run<'a>, lookups: &Lookups) -> Result<Self> {
        let mut pipeline = Self::over_big_table(run);
        for join in 0..run.prepared.plan.joins.len() {
            pipeline.broadcast(join, lookups, &mut run.report)?;
        }
        Ok(pipeline)
    }

    /// Indexes a join's lookup, for the rows to pass.
    pub fn broadcast(&mut self, join: usize, lookups: &Lookups, report: &mut Report) -> Result<()> {
        let started = Instant::now();
        let step = &self.prepared.plan.joins[join];
        let lookup = Lookup::build(lookups.of(step).rows.first()?, step, &self.prepared.tables[step.table])?;
        self.broadcasts.push(Broadcast { join, lookup });
        report.work.lookup_builds += 1;
        report.work.spent(Phase::Lookup, started);
        Ok(())
    }

    /// Calls `work` with each batch, not yet joined, and `consume` with the results in order.
    /// Adds the threads' counts to `matches`, and returns their states.
    pub fn read<S: Send, O: Send>(
        &self,
        matches: &mut [Matches],
        report: &mut Report,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut Worker<S>, DataFrame, Emit<O>) -> Result<()> + Sync,
        mut consume: impl FnMut(O) -> Result<()> + Send,
    ) -> Result<Vec<S>> {
        let new_worker = || Worker { state: new_state(), matches: self.prepared.no_matches_yet() };
        let workers = match &self.rows {
            Rows::Shuffled(joined) => joined.run(new_worker, work, consume)?,
            Rows::Scanned(scan) => {
                let (workers, tally) = scan.run(new_worker, work, |result, _| consume(result))?;
                report.add_reading(tally, true);
                workers
            }
        };
        let mut states = Vec::new();
        for worker in workers {
            for (all, more) in matches.iter_mut().zip(worker.matches) {
                all.merge(more)?;
            }
            states.push(worker.state);
        }
        Ok(states)
    }

    /// Takes a batch through each of `broadcasts` in turn.
    pub fn join(
        &self,
        broadcasts: &[Broadcast],
        matches: &mut [Matches],
        batch: DataFrame,
        emit: Emit<DataFrame>,
    ) -> Result<()> {
        let [Broadcast { join, lookup }, later @ ..] = broadcasts else { return emit(batch) };
        let step = &self.prepared.plan.joins[*join];
        let batch = step.before.run(batch)?;
        let probed = matches[*join].probe(&batch, lookup, step)?;
        let piece_rows = self.prepared.settings.piece_rows();
        lookup.join(batch, &probed.found, step, piece_rows, &mut |rows| self.join(later, matches, rows, emit))
    }

    /// Joins every row and gives it to the finisher.
    pub fn finish(&self, run: &mut Run) -> Result<()> {
        self.finish_by(run, |matches, batch, emit| self.join(&self.broadcasts, matches, batch, emit))
    }

    /// Like [`Pipeline::finish`], with `join` to join a batch.
    pub fn finish_by(
        &self,
        run: &mut Run,
        join: impl Fn(&mut [Matches], DataFrame, Emit<DataFrame>) -> Result<()> + Sync,
    ) -> Result<()> {
        let started = Instant::now();
        let finisher = &run.finisher;
        let work = |worker: &mut Worker<Local>, batch, emit: Emit<Outcome>| {
            join(&mut worker.matches, batch, &mut |rows| finisher.take(&mut worker.state, rows, emit))
        };
        match self.read(&mut run.matches, &mut run.report, Local::default, work, |outcome| finisher.consume(outcome)) {
            Ok(locals) => finisher.flush(locals)?,
            Err(error) if error.is::<Enough>() => {}
            Err(error) => return Err(error),
        }
        run.report.work.spent(Phase::Join, started);
        Ok(())
    }
}
