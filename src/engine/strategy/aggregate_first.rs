//! A broadcast that keeps totals for each lookup key, and joins only those.

use std::time::Instant;

use anyhow::Result;

use crate::engine::finish::{Local, Outcome};
use crate::engine::lookups::Lookups;
use crate::engine::pipeline::{Pipeline, Worker};
use crate::engine::prepared::Prepared;
use crate::engine::report::Phase;
use crate::engine::run::Run;
use crate::error::usage;
use crate::join::combiner::{Combiner, Recipe};
use crate::parallel::Emit;

struct Totals<'a> {
    combiner: Combiner<'a>,
    /// The rows that the combiner left to be joined one by one.
    rest: Local,
}

fn recipe<'a>(prepared: &'a Prepared) -> Result<Recipe<'a>> {
    Recipe::of(&prepared.plan).ok_or_else(|| usage!("the job needs more than totals per key"))
}

pub fn check(prepared: &Prepared) -> Result<()> {
    recipe(prepared)?;
    Ok(())
}

/// Whether the job can aggregate first, with room for every thread's totals.
pub fn pays(prepared: &Prepared, lookups: &Lookups) -> bool {
    let Ok(recipe) = recipe(prepared) else { return false };
    let lookup_rows = lookups.of(&prepared.plan.joins[0]).rows.rows;
    recipe.bytes(lookup_rows) * prepared.settings.workers() <= lookups.budget
}

pub fn join(run: &mut Run, lookups: &Lookups) -> Result<()> {
    let prepared = run.prepared;
    let recipe = recipe(prepared)?;
    let pipeline = Pipeline::with_every_join(run, lookups)?;
    let lookup = &pipeline.broadcasts[0].lookup;
    let step = &prepared.plan.joins[0];
    let finisher = &run.finisher;

    let started = Instant::now();
    let new_totals = || Totals { combiner: Combiner::new(&recipe, lookup), rest: Local::default() };
    let combine = |worker: &mut Worker<Totals>, batch, emit: Emit<Outcome>| {
        let probed = worker.matches[0].probe(&batch, lookup, step)?;
        let Some((rest, found)) = worker.state.combiner.add(batch, probed)? else { return Ok(()) };
        let mut take = |rows| finisher.take(&mut worker.state.rest, rows, emit);
        lookup.join(rest, &found, step, prepared.settings.piece_rows(), &mut take)
    };
    let consume = |outcome| finisher.consume(outcome);
    let threads = pipeline.read(&mut run.matches, &mut run.report, new_totals, combine, consume)?;

    let mut all: Option<Combiner> = None;
    let mut rests = Vec::new();
    for totals in threads {
        rests.push(totals.rest);
        match &mut all {
            Some(all) => all.merge(totals.combiner),
            None => all = Some(totals.combiner),
        }
    }
    finisher.flush(rests)?;
    if let Some(all) = all {
        finisher.add_partials(prepared.plan.steps.run(all.into_partials()?)?, recipe.keeps_key())?;
    }
    run.report.work.spent(Phase::Join, started);
    Ok(())
}
