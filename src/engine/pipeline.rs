//! Streams rows past the lookups that are in memory. Every strategy but Polars' own is built on it.

use std::time::Instant;

use anyhow::Result;
use polars::prelude::DataFrame;

use super::finish::{Local, Outcome};
use super::lookups::Lookups;
use super::prepared::Prepared;
use super::report::{Phase, Report};
use super::run::Run;
use super::shares;
use crate::error::Enough;
use crate::frame::{self, CELL_BYTES, Rows};
use crate::join::leftovers;
use crate::join::lookup::Lookup;
use crate::join::matches::Matches;
use crate::join::shuffle::Joined;
use crate::parallel::{self, Emit};
use crate::read::scan::Scan;

/// Where the rows come from: the big table, or the last shuffle.
enum Origin<'a> {
    Scanned(Scan<'a>),
    /// With the place of its join.
    Shuffled(Joined, usize),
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
    lookups: &'a Lookups,
    rows: Origin<'a>,
    pub broadcasts: Vec<Broadcast>,
}

/// What one thread keeps from batch to batch.
pub struct Worker<S> {
    pub state: S,
    pub matches: Vec<Matches>,
    /// The first join that its rows have yet to pass.
    pub first_join: usize,
}

impl<'a> Pipeline<'a> {
    pub fn over_big_table<'run: 'a>(run: &Run<'run>, lookups: &'a Lookups) -> Self {
        let rows = Origin::Scanned(run.prepared.scan(0, run.reject));
        Self { prepared: run.prepared, lookups, rows, broadcasts: Vec::new() }
    }

    /// `rows` have passed the join at `join`.
    pub fn over_shuffled<'run: 'a>(run: &Run<'run>, lookups: &'a Lookups, rows: Joined, join: usize) -> Self {
        Self { prepared: run.prepared, lookups, rows: Origin::Shuffled(rows, join), broadcasts: Vec::new() }
    }

    /// The big table, with every join as a broadcast.
    pub fn with_every_join<'run: 'a>(run: &mut Run<'run>, lookups: &'a Lookups) -> Result<Self> {
        let mut pipeline = Self::over_big_table(run, lookups);
        for join in 0..run.prepared.plan.joins.len() {
            pipeline.broadcast(join, &mut run.report)?;
        }
        pipeline.share_work(&mut run.report)?;
        Ok(pipeline)
    }

    /// Does all that can be done once for each row of the broadcast lookups.
    pub fn share_work(&mut self, report: &mut Report) -> Result<()> {
        let started = Instant::now();
        let plan = &self.prepared.plan;
        self.share_formulas();
        let mut rest = &mut self.broadcasts[..];
        while let Some(own) = rest.split_off_first_mut() {
            shares::group_numbers(plan, own.join, &mut own.lookup)?;
            for later in rest.iter().filter(|later| plan.joins[later.join].keyed_by() == Some(own.join)) {
                shares::partners(
                    &mut own.lookup,
                    &later.lookup,
                    &plan.joins[later.join],
                    self.prepared.settings.workers(),
                )?;
            }
        }
        report.work.spent(Phase::Lookup, started);
        Ok(())
    }

    pub fn share_formulas(&mut self) {
        for Broadcast { join, lookup } in &mut self.broadcasts {
            shares::formulas(&self.prepared.plan, *join, lookup, self.prepared.settings.workers());
        }
    }

    /// Indexes a join's lookup, for the rows to pass.
    pub fn broadcast(&mut self, join: usize, report: &mut Report) -> Result<()> {
        let started = Instant::now();
        let step = &self.prepared.plan.joins[join];
        let lookup = Lookup::build(self.lookups.of(step).rows.first()?, step, &self.prepared.tables[step.table])?;
        self.broadcasts.push(Broadcast { join, lookup });
        report.work.lookup_builds += 1;
        report.work.spent(Phase::Lookup, started);
        Ok(())
    }

    /// Calls `work` with each batch, not yet joined, and `consume` with the results in order. After the rows come the
    /// leftovers of each join that keeps them. Adds the threads' counts to `matches`, and returns their states.
    pub fn read<S: Send, O: Send>(
        &self,
        matches: &mut [Matches],
        report: &mut Report,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut Worker<S>, DataFrame, Emit<O>) -> Result<()> + Sync,
        mut consume: impl FnMut(O) -> Result<()> + Send,
    ) -> Result<Vec<S>> {
        let new_worker = |first_join| Worker {
            state: new_state(),
            matches: matches.iter().map(Matches::blank).collect(),
            first_join,
        };
        let (mut workers, shuffled_join) = match &self.rows {
            Origin::Shuffled(joined, join) => (joined.run(|| new_worker(join + 1), &work, &mut consume)?, Some(*join)),
            Origin::Scanned(scan) => {
                let (workers, tally) = scan.run(|| new_worker(0), &work, |result, _| consume(result))?;
                report.add_reading(tally, true);
                (workers, None)
            }
        };
        for join in shuffled_join.into_iter().chain(self.broadcasts.iter().map(|broadcast| broadcast.join)) {
            let Some(spent) = self.lookups.spent(join) else { continue };
            let own = self.broadcasts.iter().find(|broadcast| broadcast.join == join);
            own.map_or(Ok(()), |broadcast| broadcast.lookup.spend(Some(spent)))?;
            let Prepared { plan, settings, tables, .. } = self.prepared;
            let (step, piece_bytes) = (&plan.joins[join], settings.piece_bytes());
            let places = tables[step.table].places();
            // The big side's empty cells take room too.
            let most_rows = (piece_bytes / CELL_BYTES / plan.schema_after(join + 1).len()).max(1);
            let take = |worker: &mut Worker<S>, rows: DataFrame, emit: Emit<O>| {
                let rows = spent.others(&rows)?;
                for start in (0..rows.height()).step_by(most_rows) {
                    for piece in frame::pieces(rows.slice(start as i64, most_rows), piece_bytes) {
                        work(worker, leftovers::as_joined(&piece, plan, join, &places)?, emit)?;
                    }
                }
                Ok(())
            };
            let mut slices = self.lookups.of(step).rows.slices();
            let claim = || slices.next().transpose();
            workers.extend(parallel::ordered(settings.workers(), claim, || new_worker(join + 1), take, &mut consume)?);
        }
        let mut states = Vec::new();
        for worker in workers {
            for (all, more) in matches.iter_mut().zip(worker.matches) {
                all.merge(more);
            }
            states.push(worker.state);
        }
        Ok(states)
    }

    /// The broadcasts from the join at `first_join` on.
    pub fn broadcasts_from(&self, first_join: usize) -> &[Broadcast] {
        &self.broadcasts[self.broadcasts.partition_point(|broadcast| broadcast.join < first_join)..]
    }

    /// Takes rows through each of `broadcasts` in turn.
    pub fn join(&self, broadcasts: &[Broadcast], matches: &mut [Matches], rows: Rows, emit: Emit<Rows>) -> Result<()> {
        let [Broadcast { join, lookup }, later @ ..] = broadcasts else { return emit(rows) };
        let step = &self.prepared.plan.joins[*join];
        let rows = step.before.run(rows)?;
        let found = matches[*join].probe(&rows, lookup, step)?.found;
        let piece_bytes = self.prepared.settings.piece_bytes();
        lookup.join(rows, found, step, piece_bytes, &mut |rows| self.join(later, matches, rows, emit))
    }

    /// Joins every row and gives it to the finisher.
    pub fn finish(&self, run: &mut Run) -> Result<()> {
        self.finish_by(run, |broadcasts, matches, batch, emit| self.join(broadcasts, matches, batch, emit))
    }

    /// Like [`Pipeline::finish`], with `join` to join a batch.
    pub fn finish_by<'run>(
        &self,
        run: &mut Run<'run>,
        join: impl Fn(&[Broadcast], &mut [Matches], Rows, Emit<Rows>) -> Result<()> + Sync,
    ) -> Result<()> {
        let started = Instant::now();
        let finisher = &run.finisher;
        let work = |worker: &mut Worker<Local<'run>>, batch, emit: Emit<Outcome>| {
            let broadcasts = self.broadcasts_from(worker.first_join);
            join(broadcasts, &mut worker.matches, Rows::of(batch), &mut |rows| {
                finisher.take(&mut worker.state, rows, emit)
            })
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
