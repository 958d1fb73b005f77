//! Drives `--strategy polars`.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use polars::prelude::*;

use super::finish::{Finisher, Local};
use super::report::{Phase, Report};
use super::{Passed, Prepared};
use crate::error::{contain, usage};
use crate::frame;
use crate::join::polars::{Builder, Notes, refusal};
use crate::parallel::{self, Emit, lock};
use crate::read::bad_rows::Reject;
use crate::spill::Store;

impl Prepared<'_> {
    pub(super) fn lazy_builder(&self, has_skipped_rows: Vec<bool>) -> Builder {
        Builder {
            plan: self.plan.clone(),
            tables: self.tables.clone(),
            notes: Arc::new(Notes::new(self.no_matches_yet())),
            has_skipped_rows,
            memory_limit: self.settings.memory_limit,
        }
    }

    pub(super) fn run_on_polars_alone(
        &self,
        finisher: &Finisher,
        reject: Option<Reject>,
        report: &mut Report,
    ) -> Result<Passed> {
        if reject.is_some() {
            return Err(usage!("--strategy polars cannot set rows aside for --rejects; use --strategy broadcast"));
        }
        report.strategy = "polars";
        let started = Instant::now();
        let builder = self
            .lazy_builder((0..self.tables.len()).map(|table| self.check_rows(table, report)).collect::<Result<_>>()?);
        report.work.spent(Phase::Check, started);

        let (started, has_wide) =
            (Instant::now(), self.plan.needs.iter().flatten().any(|need| need.has_wide.load(Relaxed)));
        let outcome = contain(|| match &self.plan.grouping {
            Some(grouping) => finisher.add_partials(
                frame::collect_streaming(grouping.reduction(builder.joined()?, |_| has_wide, false))?,
                true,
            ),
            None => self.stream(builder.joined()?, finisher),
        });
        if let Some(failure) = lock(&builder.notes.failure).take() {
            return Err(failure);
        }
        outcome.map_err(|error| match error.downcast_ref::<PolarsError>() {
            Some(error) => {
                anyhow!("Polars cannot read these files by itself; use --strategy broadcast. It says: {error}")
            }
            None => error,
        })?;
        report.work.spent(Phase::Join, started);

        let mut passed = Passed {
            matches: builder.notes.matches.iter().map(|matches| lock(matches).clone()).collect(),
            lookups: Vec::new(),
        };
        for rows in &builder.notes.lookups {
            let mut store = Store::new(&self.settings.temp_dir);
            store.push(lock(rows).clone())?;
            report.work.lookup_bytes += store.weight as u64;
            report.work.lookup_builds += 1;
            passed.lookups.push(Arc::new(store));
        }
        let seen = passed.matches.first().map_or(report.rows, |matches| matches.rows);
        ensure!(
            seen == report.rows,
            "Polars read {seen} of the {} rows of {}; use --strategy broadcast",
            report.rows,
            self.tables[0].label()
        );
        Ok(passed)
    }

    /// Polars pads short rows without a word and names no lines, so the rows are checked first.
    /// Returns whether the table has rows to skip.
    fn check_rows(&self, table: usize, report: &mut Report) -> Result<bool> {
        let mut bytes = 0;
        let weigh = |_: &mut (), batch, emit: Emit<usize>| {
            if table == 0 { Ok(()) } else { emit(self.decoded_bytes(table, &batch)?) }
        };
        let add = |more, _| {
            bytes += more;
            if bytes > self.settings.spare_memory() {
                self.allow_shuffle(table, self.settings.spare_memory())
            } else {
                Ok(())
            }
        };
        let (_, tally) = self.scan(table, None).run(|| (), weigh, add)?;
        if tally.transcoded {
            return Err(refusal(&self.tables[table].label(), "is not UTF-8"));
        }
        if tally.half_quoted {
            return Err(refusal(&self.tables[table].label(), "has cells that are only partly quoted"));
        }
        let has_skipped_rows = tally.skipped > 0;
        report.add_reading(tally, table == 0);
        Ok(has_skipped_rows)
    }

    fn stream(&self, rows: LazyFrame, finisher: &Finisher) -> Result<()> {
        let (sender, receiver) = mpsc::sync_channel::<Option<DataFrame>>(1);
        let ender = sender.clone();
        let plan =
            rows.sink_batches(PlanCallback::new(move |batch| Ok(sender.send(Some(batch)).is_err())), true, None)?;
        std::thread::scope(|scope| {
            let engine = scope.spawn(move || {
                let outcome = contain(|| frame::collect_streaming(plan));
                ender.send(None).ok();
                outcome
            });
            let take = |local: &mut Local, batch, emit: Emit<_>| {
                finisher.take_filtered(local, frame::concat(vec![batch])?, emit)
            };
            let claim = move || Ok(receiver.recv().ok().flatten());
            parallel::ordered(self.settings.workers(), claim, Local::default, take, |outcome| {
                finisher.consume(outcome)
            })?;
            engine.join().map_err(|_| anyhow!("Polars failed"))?.map(drop)
        })
    }
}
