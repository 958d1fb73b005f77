//! A broadcast that keeps totals for each lookup row, and joins only those.

use std::time::Instant;

use anyhow::Result;

use crate::engine::finish::{Local, Outcome};
use crate::engine::lookups::Lookups;
use crate::engine::pipeline::{Pipeline, Worker};
use crate::engine::prepared::Prepared;
use crate::engine::report::Phase;
use crate::engine::run::Run;
use crate::error::usage;
use crate::frame::Rows;
use crate::group::by_lookup_row::{Combiner, Recipe};
use crate::parallel::{self, Emit};

/// Beyond this, totals for each lookup row fall out of the cache, where those for fewer groups would not.
const MOST_ROWS_FOR_FEWER_GROUPS: usize = 1 << 17;

struct Totals<'a, 'run> {
    combiner: Combiner<'a>,
    /// The groups of the rows that the combiner left.
    rest: Local<'run>,
}

fn recipe<'a>(prepared: &'a Prepared) -> Result<Recipe<'a>> {
    Recipe::of(&prepared.plan).ok_or_else(|| usage!("the job needs more than totals per key"))
}

pub fn check(prepared: &Prepared) -> Result<()> {
    recipe(prepared)?;
    Ok(())
}

/// What one thread's totals may take of `budget`. They are held again as partials, and once more to be merged.
fn share(prepared: &Prepared, budget: usize) -> usize {
    budget / prepared.settings.workers() / 6
}

/// Whether the job can aggregate first, and is quicker for it.
pub fn pays(prepared: &Prepared, lookup_rows: usize, budget: usize) -> bool {
    recipe(prepared).is_ok_and(|recipe| {
        (recipe.keeps_key() || lookup_rows <= MOST_ROWS_FOR_FEWER_GROUPS)
            && recipe.bytes(lookup_rows) <= share(prepared, budget)
    })
}

pub fn join(run: &mut Run, lookups: &Lookups) -> Result<()> {
    let prepared = run.prepared;
    let recipe = recipe(prepared)?;
    let mut pipeline = Pipeline::over_big_table(run, lookups);
    pipeline.broadcast(0, &mut run.report)?;
    pipeline.share_formulas();
    combine(run, &pipeline, &recipe, lookups.budget)
}

fn combine<'a, 'run>(run: &mut Run<'run>, pipeline: &'a Pipeline, recipe: &'a Recipe, budget: usize) -> Result<()> {
    let prepared = run.prepared;
    let lookup = &pipeline.broadcasts[0].lookup;
    let step = &prepared.plan.joins[0];
    let finisher = &run.finisher;
    // The text of least and greatest cells adds to what the totals start with.
    let most_bytes = share(prepared, budget).max(recipe.bytes(lookup.rows.height() + 1)) * 2;

    let started = Instant::now();
    let new_totals = || Totals { combiner: Combiner::new(recipe, lookup), rest: Local::default() };
    let combine = |worker: &mut Worker<Totals<'a, 'run>>, batch, emit: Emit<Outcome>| {
        let Totals { combiner, rest } = &mut worker.state;
        let rows = step.before.run(Rows::of(batch))?;
        let probed = worker.matches[0].probe(&rows, lookup, step)?;
        lookup.join(rows, probed.found, step, prepared.settings.piece_bytes(), &mut |rows| {
            let left = combiner.add(prepared.plan.steps.run(rows)?, probed.keys_are_verbatim)?;
            if combiner.bytes() > most_bytes {
                finisher.take_partials(std::mem::replace(combiner, Combiner::new(recipe, lookup)).into_partials()?)?;
            }
            left.map_or(Ok(()), |rows| finisher.take_filtered(rest, rows, emit))
        })
    };
    let consume = |outcome| finisher.consume(outcome);
    let threads = pipeline.read(&mut run.matches, &mut run.report, new_totals, combine, consume)?;

    let rests = parallel::map(threads.len(), threads.into_iter(), |totals| {
        finisher.take_partials(totals.combiner.into_partials()?)?;
        Ok(totals.rest)
    })?;
    finisher.flush(rests)?;
    run.report.work.spent(Phase::Join, started);
    Ok(())
}
