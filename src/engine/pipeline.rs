//! Streams the big table through its lookups, broadcast or shuffled, into the finisher.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use anyhow::Result;
use polars::prelude::DataFrame;

use super::finish::{Enough, Finisher, Local, Outcome};
use super::lookups::Loaded;
use super::report::{Phase, Report};
use super::settings::Strategy;
use super::{Passed, Prepared};
use crate::frame;
use crate::join::combiner::{Combiner, Recipe};
use crate::join::lookup::Lookup;
use crate::join::matches::Matches;
use crate::join::shuffle::{Joined, Shuffle};
use crate::parallel::Emit;
use crate::read::bad_rows::Reject;
use crate::read::scan::Scan;
use crate::wording::{Notice, size};

/// Where the rows come from: the big table, or the last shuffle.
enum Rows<'a> {
    Scanned(Scan<'a>),
    Shuffled(Joined),
}

/// Rows, and the broadcast joins that they have yet to pass.
struct Pipeline<'a> {
    prepared: &'a Prepared<'a>,
    rows: Rows<'a>,
    broadcasts: Vec<(usize, Lookup)>,
    task_builds: AtomicU64,
}

impl Prepared<'_> {
    pub(super) fn run_pipeline(
        &self,
        finisher: &Finisher,
        reject: Option<Reject>,
        report: &mut Report,
    ) -> Result<Passed> {
        let started = Instant::now();
        let (mut budget, mut loaded) = (self.settings.spare_memory(), Vec::new());
        for table in 1..self.tables.len() {
            let Loaded { rows, decoded_bytes, fits, tally } = self.load(table, budget, reject)?;
            if tally.rows == 0 {
                report
                    .notices
                    .push(Notice::Warning(format!("{} has no rows, so nothing can match", self.tables[table].label())));
            }
            report.add_reading(tally, false);
            report.work.lookup_bytes += rows.weight as u64;
            budget -= if rows.is_on_disk() { 0 } else { decoded_bytes.min(budget) };
            if !fits && self.settings.strategy == Strategy::Auto {
                let (label, decoded, limit) =
                    (self.tables[table].label(), size(decoded_bytes as u64), size(self.settings.memory_limit as u64));
                report.notices.push(Notice::Note(format!(
                    "{label} takes {decoded} once decoded, too much for a memory limit of {limit}: using shuffle"
                )));
            }
            loaded.push((Arc::new(rows), decoded_bytes, fits));
        }
        report.work.spent(Phase::Lookup, started);
        report.strategy = if loaded.iter().all(|(_, _, fits)| *fits) { "broadcast" } else { "shuffle" };
        if report.strategy == "shuffle" && !self.plan.ordering.keys.is_empty() {
            budget /= 2;
        }
        finisher.limit_memory(budget);
        let lookups = self.plan.joins.iter().map(|step| loaded[step.table - 1].0.clone()).collect();
        let mut passed = Passed { matches: self.no_matches_yet(), lookups };

        let mut pipeline = Pipeline::new(self, Rows::Scanned(self.scan(0, reject)));
        for (index, step) in self.plan.joins.iter().enumerate() {
            let ((rows, decoded_bytes, fits), table, started) =
                (&loaded[step.table - 1], &self.tables[step.table], Instant::now());
            if self.settings.strategy == Strategy::PerTask {
                self.allow_per_task(step.table, rows.rows, *decoded_bytes)?;
            }
            if *fits {
                pipeline.broadcasts.push((index, Lookup::build(rows.first()?, step, table)?));
                report.work.lookup_builds += u64::from(self.settings.strategy != Strategy::PerTask);
                report.work.spent(Phase::Lookup, started);
                continue;
            }
            let sizes = self.shuffle_sizes(*decoded_bytes, budget);
            let mut shuffle = Shuffle::new(step, table, rows, sizes, &self.settings.temp_dir)?;
            shuffle.take_big_side(|feed| {
                pipeline.run(&mut passed.matches, report, || (), |_, rows, emit| emit(rows), feed).map(drop)
            })?;
            report.work.spent(Phase::Shuffle, started);
            report.work.rows_shuffled += shuffle.rows();
            report.work.bytes_shuffled += shuffle.bytes();
            report.work.lookup_builds += sizes.partitions as u64;
            report.work.skew = Some(shuffle.skew().max(report.work.skew.unwrap_or(0.0)));

            let started = Instant::now();
            if self.plan.grouping.is_some() && index + 1 == self.plan.joins.len() {
                let take = |local: &mut Local, _, _, rows| {
                    finisher.take(local, rows, &mut |outcome| finisher.consume(outcome))
                };
                finisher.flush(shuffle.join_unordered(&mut passed.matches[index], Local::default, take)?)?;
                report.work.spent(Phase::Join, started);
                return Ok(passed);
            }
            pipeline = Pipeline::new(self, Rows::Shuffled(shuffle.join(&mut passed.matches[index])?));
            report.work.spent(Phase::Join, started);
        }

        let started = Instant::now();
        match Recipe::of(&self.plan).filter(|recipe| self.aggregates_first(recipe, &pipeline, budget)) {
            Some(recipe) => pipeline.aggregate_first(&recipe, finisher, &mut passed.matches, report)?,
            None => {
                let take = |local: &mut Local, rows, emit: Emit<Outcome>| finisher.take(local, rows, emit);
                match pipeline
                    .run(&mut passed.matches, report, Local::default, take, |outcome| finisher.consume(outcome))
                {
                    Err(error) if error.is::<Enough>() => {}
                    locals => finisher.flush(locals?)?,
                }
            }
        }
        report.work.spent(Phase::Join, started);
        Ok(passed)
    }

    fn aggregates_first(&self, recipe: &Recipe, pipeline: &Pipeline, budget: usize) -> bool {
        let fits =
            |(_, lookup): &(usize, Lookup)| recipe.bytes(lookup.rows.height()) * self.settings.workers() <= budget;
        match self.settings.strategy {
            Strategy::Auto | Strategy::Broadcast => pipeline.broadcasts.first().is_some_and(fits),
            other => other == Strategy::AggregateFirst,
        }
    }
}

impl<'a> Pipeline<'a> {
    fn new(prepared: &'a Prepared<'a>, rows: Rows<'a>) -> Self {
        Self { prepared, rows, broadcasts: Vec::new(), task_builds: AtomicU64::new(0) }
    }

    /// Calls `work` with each batch as it is read, and `consume` with the results in order.
    fn read<S: Send, O: Send>(
        &self,
        matches: &mut [Matches],
        report: &mut Report,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, &mut [Matches], DataFrame, Emit<O>) -> Result<()> + Sync,
        mut consume: impl FnMut(O) -> Result<()> + Send,
    ) -> Result<Vec<S>> {
        let new_state = || (new_state(), self.prepared.no_matches_yet());
        let work = |(state, matches): &mut (S, Vec<Matches>), batch, emit: Emit<O>| work(state, matches, batch, emit);
        let states = match &self.rows {
            Rows::Shuffled(joined) => joined.run(new_state, work, consume)?,
            Rows::Scanned(scan) => {
                let (states, tally) = scan.run(new_state, work, |result, _| consume(result))?;
                report.add_reading(tally, true);
                states
            }
        };
        report.work.lookup_builds += self.task_builds.load(Relaxed);
        let merged = |(state, counted): (S, Vec<Matches>)| {
            matches.iter_mut().zip(counted).try_for_each(|(all, more)| all.merge(more)).map(|()| state)
        };
        states.into_iter().map(merged).collect()
    }

    /// Like [`Pipeline::read`], with the batches joined.
    fn run<S: Send, O: Send>(
        &self,
        matches: &mut [Matches],
        report: &mut Report,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, DataFrame, Emit<O>) -> Result<()> + Sync,
        consume: impl FnMut(O) -> Result<()> + Send,
    ) -> Result<Vec<S>> {
        let joined = |state: &mut S, matches: &mut [Matches], batch, emit: Emit<O>| {
            self.join(&self.broadcasts, matches, batch, &mut |rows| work(state, rows, emit))
        };
        self.read(matches, report, new_state, joined, consume)
    }

    fn join(
        &self,
        broadcasts: &[(usize, Lookup)],
        matches: &mut [Matches],
        batch: DataFrame,
        emit: Emit<DataFrame>,
    ) -> Result<()> {
        let [(index, shared), later @ ..] = broadcasts else { return emit(batch) };
        let (prepared, step) = (self.prepared, &self.prepared.plan.joins[*index]);
        let own = (prepared.settings.strategy == Strategy::PerTask).then(|| {
            self.task_builds.fetch_add(1, Relaxed);
            let every_row: Vec<u32> = (0..shared.rows.height() as u32).collect();
            Lookup::build(
                frame::compact(&frame::gather_rows(&shared.rows, &every_row)?)?,
                step,
                &prepared.tables[step.table],
            )
        });
        let own = own.transpose()?;
        let lookup = own.as_ref().unwrap_or(shared);
        let probed = matches[*index].probe(&batch, lookup, step)?;
        lookup
            .join(batch, &probed.found, step, prepared.piece_rows(), &mut |rows| self.join(later, matches, rows, emit))
    }

    fn aggregate_first(
        &self,
        recipe: &Recipe,
        finisher: &Finisher,
        matches: &mut [Matches],
        report: &mut Report,
    ) -> Result<()> {
        let (lookup, step) = (&self.broadcasts[0].1, &self.prepared.plan.joins[0]);
        let combine =
            |(combiner, local): &mut (Combiner, Local), matches: &mut [Matches], batch, emit: Emit<Outcome>| {
                let probed = matches[0].probe(&batch, lookup, step)?;
                let Some((rest, found)) = combiner.add(batch, probed)? else { return Ok(()) };
                lookup
                    .join(rest, &found, step, self.prepared.piece_rows(), &mut |rows| finisher.take(local, rows, emit))
            };
        let new_state = || (Combiner::new(recipe, lookup), Local::default());
        let (combiners, locals): (Vec<_>, Vec<_>) =
            self.read(matches, report, new_state, combine, |outcome| finisher.consume(outcome))?.into_iter().unzip();
        finisher.flush(locals)?;
        let all = combiners.into_iter().reduce(|mut all, other| {
            all.merge(other);
            all
        });
        all.map_or(Ok(()), |all| {
            finisher.add_partials(self.prepared.plan.filter(all.into_partials()?)?, recipe.keeps_key())
        })
    }
}
