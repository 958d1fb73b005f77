//! From joined rows to the result in Spark SQL: filter, groups, order and the final columns.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::DataType;

use super::refusal::{refusal, spelling_refusal};
use super::source::{PLACE, WHOLE_ROW};
use super::syntax::{Names, view};
use super::{cells, condition, joins};
use crate::engine::Prepared;
use crate::expr::sql::{self, text};
use crate::job::{Function, ITEM_SEPARATOR};
use crate::plan::grouping::Grouping;
use crate::plan::measure::{Input, Measure};
use crate::plan::steps::Origin;
use crate::plan::{Output, Plan};
use crate::read::columns::{number_names, value_name};
use crate::value::spelling::Spelling;

pub struct Query {
    /// Each column's expression and name; no name where it stands for many.
    columns: Vec<(String, Option<String>)>,
    rest: String,
}

impl Query {
    pub fn sql(&self, mut alias: impl FnMut(&str) -> String) -> String {
        let mut column = |(value, name): &(String, Option<String>)| {
            name.as_ref().map_or(value.clone(), |name| format!("{value} AS {}", alias(name)))
        };
        format!("SELECT {}\n{}", self.columns.iter().map(&mut column).collect::<Vec<_>>().join(", "), self.rest)
    }
}

/// A column of text that may turn out to be all numbers, or all dates.
struct Orderable {
    cell: String,
    /// True for a value, false for text, null for a missing cell.
    is_value: String,
    by_value: [String; 2],
}

impl Orderable {
    fn as_numbers(column: &str, spelling: &Spelling) -> Self {
        let cell = format!("CAST({column} AS STRING)");
        let number = cells::respelt(&cell, spelling);
        // The float orders numbers of any size, and the decimal tells close ones apart.
        let by_value = [format!("try_cast({number} AS DOUBLE)"), sql::exact(&number)];
        Self { cell, is_value: sql::is_number(&number), by_value }
    }

    /// As the first cells of the column with this spelling suggest.
    fn new(column: &str, spelling: &Arc<Spelling>, plan: &Plan) -> Result<Self> {
        let numbers = Self::as_numbers(column, spelling);
        let Some(need) = plan.needs.iter().flatten().find(|need| Arc::ptr_eq(&need.spelling, spelling)) else {
            return Ok(numbers);
        };
        let profile = &need.profile;
        let is_dated = profile.usual().is_some_and(|usual| usual.is_dated());
        if let Some(cell) =
            if is_dated { &profile.local_date } else { &profile.amount }.as_ref().filter(|_| profile.text.is_none())
        {
            return Err(spelling_refusal(&need.column.name, cell));
        }
        if !is_dated {
            return Ok(numbers);
        }
        let instant = sql::year_first_timestamp(&numbers.cell);
        let is_value = format!("IF({} IS NULL, NULL, {instant} IS NOT NULL)", cells::present(&numbers.cell));
        Ok(Self { is_value, by_value: [instant.clone(), instant], ..numbers })
    }

    /// An aggregate: true for values, false if any cell is text, null if all are missing.
    fn is_numeric(&self) -> String {
        format!("bool_and({})", self.is_value)
    }
}

pub fn translate(
    prepared: &Prepared,
    names: &Names,
    keeps_order: bool,
    by_name: bool,
    views: &mut Vec<String>,
) -> Result<Query> {
    let (plan, mut rows) = (&*prepared.plan, format!("joined_{}", prepared.plan.joins.len()));
    if let Some(filter) = &plan.steps.condition {
        views.push(view("kept", &format!("SELECT * FROM {rows}\nWHERE {}", condition::translate(filter, names)?)));
        rows = "kept".into();
    }
    if let Some(grouping) = &plan.grouping {
        views.extend(grouped(plan, grouping, &rows, names)?);
        rows = "grouped".into();
    }
    let (schema, mut order, mut surveys) = (plan.joined_schema(), Vec::new(), Vec::new());
    let is_implied = |column| plan.grouping.as_ref().is_some_and(|grouping| grouping.implied.contains(column));
    // A key that earlier keys determine can break no tie.
    let mut keys: Vec<_> = plan.ordering.keys.iter().collect();
    while keys.pop_if(|key| key.breaks_ties && is_implied(&key.column)).is_some() {}
    for key in keys {
        let (column, direction) = (names.of(&key.column), if key.descending { "DESC" } else { "ASC" });
        let measure =
            plan.grouping.iter().flat_map(|grouping| &grouping.measures).find(|measure| measure.result == key.column);
        let is_sent = plan.joins.iter().flat_map(|step| &step.columns).any(|(_, joined)| *joined == key.column);
        let is_text = measure.map_or(is_sent || schema.get(&key.column) == Some(&DataType::String), |measure| {
            matches!(measure.input, Input::Extreme(_))
        });
        let mut by = vec![column.clone()];
        if is_text {
            let column = match key.breaks_ties {
                true => Orderable::as_numbers(&column, &key.spelling),
                false => Orderable::new(&column, &key.spelling, plan)?,
            };
            let is_numeric = format!("is_numeric_{}", surveys.len() + 1);
            surveys.push(format!(
                "{}{} AS {is_numeric}",
                column.is_numeric(),
                if plan.grouping.is_some() { " OVER ()" } else { "" }
            ));
            by = column.by_value.map(|number| format!("IF({is_numeric}, {number}, NULL)")).into();
            by.push(if key.breaks_ties { column.cell } else { format!("IF({is_numeric}, NULL, {})", column.cell) });
        }
        order.extend(by.into_iter().map(|by| format!("{by} {direction} NULLS LAST")));
    }
    if keeps_order {
        order.extend([PLACE.to_owned()].into_iter().chain((0..plan.joins.len()).map(joins::repeat_column)));
    }
    // A window would draw all rows into one task, which suits only groups.
    let mut rest = match surveys.join(", ") {
        surveys if surveys.is_empty() => format!("FROM {rows}"),
        surveys if plan.grouping.is_some() => format!("FROM (SELECT *, {surveys} FROM {rows})"),
        surveys => format!("FROM {rows} CROSS JOIN (SELECT {surveys} FROM {rows})"),
    };
    rest.extend((!order.is_empty()).then(|| format!("\nORDER BY {}", order.join(",\n  "))));
    rest.extend(plan.top.map(|top| format!("\nLIMIT {}", top.min(i32::MAX as usize))));

    let own = crate::read::columns::schema(&plan.needs[0]);
    let takes_whole_rows = by_name && prepared.job.select.is_empty() && plan.grouping.is_none();
    let outputs = plan.outputs.iter().filter(|output| !(takes_whole_rows && own.contains(&output.source)));
    let whole = takes_whole_rows.then(|| (format!("{WHOLE_ROW}.*"), None));
    Ok(Query {
        columns: whole
            .into_iter()
            .chain(outputs.map(|output| (shown(output, names), Some(output.name.clone()))))
            .collect(),
        rest,
    })
}

fn shown(output: &Output, names: &Names) -> String {
    let column = names.of(&output.source);
    match &output.fill {
        Some((marker, fill)) => format!("IF({}, {column}, nullif({}, ''))", names.of(marker), text(fill)),
        None if output.function == Some(Function::Sum) => sql::shortest(&format!("CAST({column} AS STRING)")),
        None => column,
    }
}

/// Views that end in `grouped`.
fn grouped(plan: &Plan, grouping: &Grouping, rows: &str, names: &Names) -> Result<Vec<String>> {
    let keys: Vec<String> = grouping.keys().iter().map(|key| names.of(key)).collect();
    let from = match &keys[..] {
        [list] if grouping.by_items => {
            format!(
                "(SELECT * EXCEPT ({list}), explode_outer(split({list}, '[{ITEM_SEPARATOR}]')) AS {list} FROM {rows})"
            )
        }
        _ => rows.to_owned(),
    };
    let (mut totals, mut results) = (keys.clone(), keys.clone());
    for measure in &grouping.measures {
        let (name, (total, result)) = (names.of(&measure.result), aggregate(plan, measure, names)?);
        totals.push(format!("{total} AS {name}"));
        results.push(result.map_or(name.clone(), |result| format!("{result} AS {name}")));
    }
    let by = if keys.is_empty() { String::new() } else { format!("\nGROUP BY {}", keys.join(", ")) };
    let mut operands = vec!["*".to_owned()];
    for computed in grouping.steps.computed() {
        let need = &computed.need;
        let is_sum = |source| {
            grouping.measures.iter().any(|measure| measure.result == source && measure.function == Function::Sum)
        };
        let (source, name) = match &computed.origin {
            Origin::Column(source) if need.number.is_none() && need.typed.is_empty() && !is_sum(source) => {
                (source, value_name(&need.column))
            }
            Origin::Column(source) if is_sum(source) && need.fields().len() == 2 => {
                (source, number_names(&value_name(&need.column))[0].clone())
            }
            _ => return Err(refusal(format!("computing with `{}` after the grouping", need.column.name))),
        };
        operands.push(format!("{} AS {}", names.of(source), names.of(&name)));
    }
    let having = match &grouping.steps.condition {
        Some(having) => format!("\nWHERE {}", condition::translate(having, names)?),
        None => String::new(),
    };
    Ok(vec![
        view("totals", &format!("SELECT {}\nFROM {from}{by}", totals.join(",\n  "))),
        view(
            "grouped",
            &format!(
                "SELECT * FROM (SELECT {} FROM (SELECT {}\nFROM totals)){having}",
                operands.join(", "),
                results.join(",\n  ")
            ),
        ),
    ])
}

/// The aggregate, and what is still to be done to it.
fn aggregate(plan: &Plan, measure: &Measure, names: &Names) -> Result<(String, Option<String>)> {
    let name = names.of(&measure.result);
    Ok(match &measure.input {
        Input::Quantile(..) => return Err(refusal(format!("`{}`", measure.label))),
        _ if measure.needs_values() || measure.function == Function::Stddev => {
            return Err(refusal(format!("`{}`", measure.label)));
        }
        Input::Rows => ("count(*)".into(), None),
        Input::Cells(attribute) => (format!("count({})", names.of(&attribute.value_name())), None),
        Input::Numbers(attribute) => match (measure.function, names.of(&attribute.number_names()[0])) {
            (Function::Sum, number) => (format!("sum({number})"), None),
            (Function::Mean, number) => {
                // As locally: one division of exact operands where they fit a float.
                let (sum, count) = (format!("{name}.total"), format!("nullif({name}.n, 0)"));
                let exact = format!("CAST(CAST({sum} AS DECIMAL(16, 6)) * 1000000 AS DOUBLE) / ({count} * 1e6D)");
                let mean =
                    format!("IF(abs({sum}) < 9e9 AND {sum} % 0.000001 = 0, {exact}, CAST({sum} AS DOUBLE) / {count})");
                (format!("named_struct('total', sum({number}), 'n', count({number}))"), Some(mean))
            }
            (_, number) => (format!("count({number})"), None),
        },
        Input::Extreme(extreme) => {
            let column = Orderable::new(&names.of(&extreme.attribute.value_name()), &extreme.spelling, plan)?;
            let function = if extreme.is_max { "max" } else { "min" };
            let (cell, [float, exact]) = (&column.cell, &column.by_value);
            let by_number =
                format!("{function}_by({cell}, IF({float} IS NULL, NULL, struct({float}, {exact}, {cell})))");
            let both = format!(
                "named_struct('is_numeric', {}, 'by_number', {by_number}, 'by_text', {function}({cell}))",
                column.is_numeric()
            );
            (both, Some(format!("IF(bool_and({name}.is_numeric) OVER (), {name}.by_number, {name}.by_text)")))
        }
    })
}
