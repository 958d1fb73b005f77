//! `--explain`: the inputs, the strategy and the Polars plans. Only the lookups are read, to be weighed.

use std::fmt::Write;

use anyhow::Result;
use polars::prelude::*;

use super::lookups;
use super::prepared::Prepared;
use super::settings::Strategy;
use crate::job::word;
use crate::join::combiner::Recipe;
use crate::join::shuffle::pair_plan;
use crate::plan::KeyColumn;
use crate::plan::ordering::Ordering;
use crate::wording::{counted, listed, size};

pub fn explain(prepared: &Prepared) -> Result<String> {
    let mut text = String::from("Inputs\n");
    for (table, needs) in prepared.tables.iter().zip(&prepared.plan.needs) {
        let read = listed(needs.iter().map(|need| need.column.name.as_str()));
        writeln!(text, "  {}: {}\n    reads {read}", table.label(), table.description)?;
    }
    text.push_str("\nJoins\n");
    let names = |keys: &[KeyColumn]| listed(keys.iter().map(|key| key.attribute.name.as_str()));
    for step in &prepared.plan.joins {
        let (label, big, lookup) =
            (prepared.tables[step.table].label(), names(&step.big_keys), names(&step.lookup_keys));
        writeln!(text, "  {} join with {label} on {big} = {lookup}, match {}", word(&step.how), word(&step.rule))?;
    }
    let shuffles = explain_strategy(prepared, &mut text)?;
    for (title, plan) in plans(prepared, shuffles)? {
        writeln!(text, "\nPolars plan {title}")?;
        plan.explain(true)?.lines().try_for_each(|line| writeln!(text, "  {line}"))?;
    }
    Ok(text)
}

/// Returns whether a lookup would be shuffled.
fn explain_strategy(prepared: &Prepared, text: &mut String) -> Result<bool> {
    let (settings, mut budget) = (prepared.settings, prepared.settings.spare_memory());
    let (mut reasons, mut shuffles) = (Vec::new(), settings.strategy == Strategy::Shuffle);
    if settings.strategy != Strategy::Auto {
        reasons.push("chosen with --strategy".to_owned());
    }
    for table in
        (1..prepared.tables.len()).filter(|_| matches!(settings.strategy, Strategy::Auto | Strategy::Broadcast))
    {
        let label = prepared.tables[table].label();
        match lookups::weigh(prepared, table, budget, Some(&|_| Ok(())))?.map(|weighed| weighed.decoded_bytes) {
            Some(bytes) => {
                reasons.push(format!("{label} takes {} once decoded, which fits", size(bytes as u64)));
                budget -= bytes;
            }
            None if !lookups::may_shuffle(prepared, table) => return Err(lookups::too_large(prepared, table, budget)),
            None => {
                reasons
                    .push(format!("{label} takes more than {} once decoded, which does not fit", size(budget as u64)));
                shuffles = true;
            }
        }
    }
    let name = if settings.strategy == Strategy::Polars {
        "polars"
    } else if shuffles {
        "shuffle"
    } else {
        "broadcast"
    };
    if name == "broadcast" && Recipe::of(&prepared.plan).is_some() {
        reasons.push("the job needs only totals per key, so it aggregates first".into());
    }
    reasons.push(format!(
        "memory limit {}, {}",
        size(settings.memory_limit as u64),
        counted(settings.workers() as u64, "thread")
    ));
    writeln!(text, "\nStrategy: {name}\n  {}", reasons.join("\n  "))?;
    Ok(shuffles)
}

fn plans(prepared: &Prepared, shuffles: bool) -> Result<Vec<(&'static str, LazyFrame)>> {
    let blank = |schema: &Schema| DataFrame::empty_with_schema(schema).lazy();
    let mut plans = Vec::new();
    if shuffles {
        let keys = Schema::from_iter([Field::new("key".into(), DataType::UInt64)]);
        plans
            .push(("for each pair of partitions", pair_plan(blank(&keys), blank(&keys).with_row_index("found", None))));
    }
    let (title, rows) = match prepared.settings.strategy {
        Strategy::Polars => (
            "for the whole job",
            super::strategy::polars::builder(prepared, vec![false; prepared.tables.len()]).joined()?,
        ),
        _ => ("for each batch of joined rows", prepared.plan.filtered(blank(&prepared.plan.joined_schema()))),
    };
    let mut last = match &prepared.plan.grouping {
        Some(grouping) => {
            let mut reduced = grouping.reduction(rows, |_| false, false);
            let partials = reduced.collect_schema()?;
            plans.extend([
                (title, reduced),
                ("for merging partial aggregates", grouping.merger(blank(&partials), false)),
            ]);
            let results = grouping.measures.iter().map(|measure| Field::new(measure.result.clone(), measure.dtype()));
            blank(&grouping.keys().iter().filter_map(|key| partials.get_field(key)).chain(results).collect())
        }
        None => {
            plans.push((title, rows));
            blank(&prepared.plan.joined_schema())
        }
    };
    if !prepared.plan.ordering.keys.is_empty() {
        let by = prepared.plan.ordering.keys.iter().map(|key| (key.column.clone(), key.descending)).collect();
        last = Ordering::plan(last, by, prepared.plan.top);
        plans.push(("for the final order", last));
    }
    Ok(plans)
}
