//! `--explain`: how the inputs are read, the strategy, and where each step runs. Only the lookups are read, to be
//! weighed.

use std::fmt::Write;

use anyhow::Result;

use super::lookups;
use super::prepared::Prepared;
use super::settings::Strategy;
use super::strategy::aggregate_first;
use crate::job::word;
use crate::plan::grouping::Grouping;
use crate::plan::join::{Axis, JoinStep, KeyColumn, SpanKind};
use crate::plan::steps::{Computed, Origin, Steps};
use crate::read::columns::Need;
use crate::value::column::Target;
use crate::value::details;
use crate::value::types::Type;
use crate::wording::{counted, excerpt, listed, size};

/// How the job would run.
struct Choice {
    strategy: Strategy,
    /// For each table.
    is_shuffled: Vec<bool>,
    aggregates_first: bool,
    reasons: Vec<String>,
}

pub fn explain(prepared: &Prepared) -> Result<String> {
    let mut text = String::from("Inputs\n");
    for (index, (table, needs)) in prepared.tables.iter().zip(&prepared.plan.needs).enumerate() {
        writeln!(
            text,
            "  {}, {}\n    {}",
            if index == 0 { "big table" } else { "lookup" },
            table.label(),
            table.description
        )?;
        for need in needs {
            writeln!(text, "    reads {} as {}", excerpt(&need.column.name), readings(need).join(", and as "))?;
        }
    }
    let choice = choose(prepared)?;
    writeln!(text, "\nStrategy: {}\n  {}\n\nSteps", word(&choice.strategy), choice.reasons.join("\n  "))?;
    for (step, number) in steps(prepared, &choice).iter().zip(1..) {
        writeln!(text, "  {number}. {step}")?;
    }
    Ok(text)
}

fn readings(need: &Need) -> Vec<String> {
    let detailed = |name: &str, details: Vec<String>| {
        if details.is_empty() { name.to_owned() } else { format!("{name} ({})", details.join("; ")) }
    };
    let mut readings = Vec::new();
    if need.value {
        readings.push(Type::of(&need.dtype).unwrap_or(Type::Text).to_string());
    }
    if need.number.is_some() && !(need.value && need.dtype.is_numeric()) {
        readings.push(detailed("number", details::of_numbers(&need.spelling, &need.profile)));
    }
    for typed in &need.typed {
        let details = match &typed.target {
            Target::Date | Target::Timestamp => details::of_dates(&need.spelling, &need.profile),
            Target::Pattern(pattern) => vec![format!("by '{}'", pattern.text)],
            Target::Boolean | Target::Time => Vec::new(),
        };
        readings.push(detailed(&typed.target.value_type().to_string(), details));
    }
    readings
}

fn choose(prepared: &Prepared) -> Result<Choice> {
    let settings = &prepared.settings;
    let mut budget = settings.spare_memory();
    let mut reasons =
        Vec::from_iter((settings.strategy != Strategy::Auto).then(|| "chosen with --strategy".to_owned()));
    let mut is_shuffled = vec![settings.strategy == Strategy::Shuffle; prepared.tables.len()];
    let is_weighed = matches!(settings.strategy, Strategy::Auto | Strategy::Broadcast);
    let mut lookup_rows = 0;
    for table in (1..prepared.tables.len()).filter(|_| is_weighed) {
        let label = prepared.tables[table].label();
        match lookups::weigh(prepared, table, budget, Some(&|_| Ok(())))? {
            Some(weighed) => {
                reasons.push(format!("{label} takes {} once decoded, which fits", size(weighed.decoded_bytes as u64)));
                budget -= weighed.decoded_bytes;
                lookup_rows += weighed.rows;
            }
            None if lookups::may_shuffle(prepared, table) => {
                reasons
                    .push(format!("{label} takes more than {} once decoded, which does not fit", size(budget as u64)));
                is_shuffled[table] = true;
            }
            None => return Err(lookups::too_large(prepared, table, budget)),
        }
    }
    let strategy = match settings.strategy {
        Strategy::Polars => Strategy::Polars,
        _ if is_shuffled.contains(&true) => Strategy::Shuffle,
        _ => Strategy::Broadcast,
    };
    let aggregates_first = strategy == Strategy::Broadcast && aggregate_first::pays(prepared, lookup_rows, budget);
    if aggregates_first {
        reasons.push("the job needs only totals per key, so it aggregates first".into());
    }
    let threads = counted(settings.workers() as u64, "thread");
    reasons.push(format!("memory limit {}, {threads}", size(settings.memory_limit as u64)));
    Ok(Choice { strategy, is_shuffled, aggregates_first, reasons })
}

fn key_names<'a>(keys: impl IntoIterator<Item = &'a KeyColumn>) -> String {
    listed(keys.into_iter().map(|key| key.attribute.name.as_str()))
}

/// Each starts with the rows that it runs on.
fn steps(prepared: &Prepared, choice: &Choice) -> Vec<String> {
    let plan = &prepared.plan;
    let mut steps = Vec::new();
    for (table, own) in prepared.tables.iter().zip(&plan.table_steps) {
        steps.extend(describe(own, &format!("lookup {}", table.label())));
    }
    for (index, step) in plan.joins.iter().enumerate() {
        let verb = match choice.strategy {
            Strategy::Polars => "have Polars index",
            _ if choice.is_shuffled[step.table] => "partition to disk",
            _ => "index",
        };
        steps.push(format!(
            "lookup: {verb} {} by {}",
            prepared.tables[step.table].label(),
            key_names(step.lookup_keys.iter().chain(step.span.iter().flat_map(|span| &span.bounds)))
        ));
        let is_shared = choice.strategy != Strategy::Polars && !choice.is_shuffled[step.table];
        for formula in plan.row_formulas().filter(|_| is_shared) {
            if formula.shares.iter().any(|share| share.join == index) {
                steps.push(format!("lookup: work out its part of {}", excerpt(formula.text())));
            }
        }
    }
    for (index, step) in plan.joins.iter().enumerate() {
        let rows = if index == 0 { "big table" } else { "joined rows" };
        steps.extend(describe(&step.before, rows));
        if choice.is_shuffled[step.table] {
            steps.push(format!("{rows}: partition to disk by {}", key_names(&step.big_keys[..step.equal_keys()])));
        }
        steps.push(format!("{rows}: {}", join(prepared, step)));
    }
    let mut rows = if plan.joins.is_empty() { "big table" } else { "joined rows" };
    steps.extend(describe(&plan.steps, rows));
    if choice.aggregates_first {
        let step = &plan.joins[0];
        let each = if step.is_on_equal_keys() { key_names(&step.big_keys) } else { "lookup row".into() };
        steps.push(format!("{rows}: keep totals for each {each}"));
        rows = "totals";
    }
    if let Some(grouping) = &plan.grouping {
        steps.push(format!("{rows}: {}", groups(grouping)));
        steps.extend(describe(&grouping.steps, "groups"));
    }
    let sorted_by = plan.ordering.keys.iter().filter(|key| !key.breaks_ties);
    let sorted_by: Vec<String> =
        sorted_by.map(|key| key.label.clone() + if key.descending { " desc" } else { "" }).collect();
    if !sorted_by.is_empty() {
        steps.push(format!("result: sort by {}", listed(sorted_by.iter().map(String::as_str))));
    }
    steps.extend(plan.top.map(|top| format!("result: keep the first {}", counted(top as u64, "row"))));
    steps.push(format!("result: write {}", listed(plan.outputs.iter().map(|output| output.name.as_str()))));
    steps
}

fn describe(steps: &Steps, rows: &str) -> Vec<String> {
    let added = |computed: &Computed| {
        let Origin::Formula(formula) = &computed.origin else { return None };
        let (name, gives) = (&computed.need.column.name, formula.expression.root.gives);
        computed.is_named.then(|| format!("{rows}: add {name} = {}, as {gives}", excerpt(formula.text())))
    };
    let kept = steps.condition.iter().map(|condition| format!("{rows}: keep where {}", excerpt(condition.text())));
    steps.early.iter().filter_map(added).chain(kept).chain(steps.late.iter().filter_map(added)).collect()
}

fn join(prepared: &Prepared, step: &JoinStep) -> String {
    let label = prepared.tables[step.table].label();
    let mut conditions = Vec::new();
    if let Some(last) = step.big_keys.last() {
        let (big, lookup) = (key_names(&step.big_keys), key_names(&step.lookup_keys));
        let country = last.dialling.map_or(String::new(), |dialling| format!(" as dialled in {}", dialling.country));
        conditions.push(format!("{big} = {lookup}, match {}{country}", word(&step.rule)));
    }
    if let Some(span) = &step.span {
        let (value, bounds) = (excerpt(&span.value.attribute.name), key_names(&span.bounds));
        let relation = match &span.kind {
            SpanKind::AsOf(None) => format!("as of {bounds}"),
            SpanKind::AsOf(Some(within)) => format!("as of {bounds} within {}", within.text),
            SpanKind::Between => format!("between {bounds}"),
            SpanKind::Network => format!("in {bounds}"),
        };
        let axis = match span.axis {
            Axis::Numbers => "numbers",
            Axis::Dates => "dates",
            Axis::TimesOfDay => "times of day",
            Axis::Addresses => "IP addresses",
        };
        conditions.push(format!("{value} {relation}, as {axis}"));
    }
    format!("{} join with {label} on {}", word(&step.how), conditions.join(", and "))
}

fn groups(grouping: &Grouping) -> String {
    let measures: Vec<String> = grouping.measures.iter().map(|measure| measure.label.clone()).collect();
    let measures = listed(measures.iter().map(String::as_str));
    match listed(grouping.attributes.iter().map(|attribute| attribute.name.as_str())) {
        keys if keys.is_empty() => format!("compute {measures}"),
        keys if grouping.by_items => format!("for each item of {keys}, compute {measures}"),
        keys => format!("for each {keys}, compute {measures}"),
    }
}
