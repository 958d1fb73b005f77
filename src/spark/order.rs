//! The order of rows, and of the cells of a column of text that may turn out to be all numbers or all dates.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::DataType;

use super::refusal::refusal;
use super::statements::Statements;
use super::values::dates;
use super::values::missing::present;
use super::values::numbers::Numbers;
use crate::expr::sql;
use crate::plan::Plan;
use crate::plan::measure::Input;
use crate::plan::ordering::OrderKey;
use crate::read::columns::Need;
use crate::value::spelling::Spelling;
use crate::value::types::Type;
use crate::wording::excerpt;

pub struct Orderable {
    pub cell: String,
    /// `number`, `date` or `text`; null for a missing cell.
    kind: String,
    /// The float orders values of any size, and the decimal tells close ones apart.
    pub by_value: [String; 2],
}

impl Orderable {
    fn of_numbers(cell: String, numbers: &Numbers) -> Self {
        let number = numbers.respelt(&cell);
        let kind = format!("CASE {} WHEN true THEN 'number' WHEN false THEN 'text' END", sql::is_number(&number));
        Self { cell, kind, by_value: [format!("try_cast({number} AS DOUBLE)"), sql::exact(&number)] }
    }

    /// As the first cells of the column with this spelling suggest.
    pub fn new(column: &str, spelling: &Arc<Spelling>, plan: &Plan) -> Result<Self> {
        let cell = format!("CAST({column} AS STRING)");
        let Some(need) = plan.all_needs().find(|need| Arc::ptr_eq(&need.spelling, spelling)) else {
            return Ok(Self::of_numbers(cell, &Numbers::plain(&spelling.numbers)));
        };
        refuse_doubts(need)?;
        let numbers = Self::of_numbers(cell.clone(), &Numbers::of(need));
        let is_unsampled = need.profile.filled == 0;
        if !is_unsampled && !need.profile.usual().is_some_and(Type::is_dated) {
            return Ok(numbers);
        }
        let micros = format!("unix_micros({})", dates::timestamp(&cell, &spelling.dates)?);
        let otherwise =
            if is_unsampled { numbers.kind } else { format!("IF({} IS NULL, NULL, 'text')", present(&cell)) };
        let [float, exact] = numbers.by_value;
        let by_value = [format!("coalesce(double({micros}), {float})"), format!("coalesce({micros}, {exact})")];
        Ok(Self { cell, kind: format!("IF({micros} IS NULL, {otherwise}, 'date')"), by_value })
    }

    /// Two aggregates: the first and the last of the cells' kinds.
    pub fn kinds(&self) -> [String; 2] {
        ["min", "max"].map(|function| format!("{function}({})", self.kind))
    }
}

/// From [`Orderable::kinds`] over all cells.
pub fn goes_by_value([first, last]: [String; 2]) -> String {
    format!("({first} = nullif({last}, 'text'))")
}

/// Later cells could settle these, which the cluster would not learn of.
fn refuse_doubts(need: &Need) -> Result<()> {
    let (profile, name) = (&need.profile, excerpt(&need.column.name));
    let doubt = if profile.ambiguous.is_some() {
        "numbers could be read in two ways without --decimal"
    } else if profile.needs_order && need.spelling.dates.order().is_none() {
        "dates could be read in two ways without --date-format"
    } else if profile.other_unit.is_some() {
        "amounts are in two units"
    } else {
        return Ok(());
    };
    if profile.text.is_some() { Ok(()) } else { Err(refusal(format!("ordering `{name}`, whose {doubt},"))) }
}

/// The terms of `ORDER BY`, and the `FROM` clause that has what they need.
pub fn translate(plan: &Plan, rows: &str, statements: &Statements) -> Result<(Vec<String>, String)> {
    let is_implied = |column| plan.grouping.as_ref().is_some_and(|grouping| grouping.implied.contains(column));
    // A key that earlier keys determine can break no tie.
    let mut keys: Vec<&OrderKey> = plan.ordering.keys.iter().collect();
    while keys.pop_if(|key| key.breaks_ties && is_implied(&key.column)).is_some() {}
    // A window would draw all rows into one task, which suits only groups.
    let over = if plan.grouping.is_some() { " OVER ()" } else { "" };
    let (mut terms, mut surveys) = (Vec::new(), Vec::new());
    for key in keys {
        let column = statements.name(&key.column);
        let mut by = Vec::new();
        match statements.schema.get(&key.column) {
            Some(DataType::String) if is_total(plan, key) => by.push(sql::exact(&column)),
            Some(DataType::String) => {
                let column = match key.breaks_ties {
                    true => Orderable::of_numbers(column, &Numbers::plain(&key.spelling.numbers)),
                    false => Orderable::new(&column, &key.spelling, plan)?,
                };
                let by_value = format!("by_value_{}", surveys.len() + 1);
                surveys.push(format!("{} AS {by_value}", goes_by_value(column.kinds().map(|kind| kind + over))));
                by.extend(column.by_value.map(|value| format!("IF({by_value}, {value}, NULL)")));
                by.push(if key.breaks_ties { column.cell } else { format!("IF({by_value}, NULL, {})", column.cell) });
            }
            _ => by.push(column),
        }
        let direction = if key.descending { "DESC" } else { "ASC" };
        terms.extend(by.into_iter().map(|by| format!("{by} {direction} NULLS LAST")));
    }
    let from = match surveys.join(", ") {
        surveys if surveys.is_empty() => format!("FROM {rows}"),
        surveys if plan.grouping.is_some() => format!("FROM (SELECT *, {surveys} FROM {rows})"),
        surveys => format!("FROM {rows} CROSS JOIN (SELECT {surveys} FROM {rows})"),
    };
    Ok((terms, from))
}

fn is_total(plan: &Plan, key: &OrderKey) -> bool {
    let mut measures = plan.grouping.iter().flat_map(|grouping| &grouping.measures);
    measures.any(|measure| measure.result == key.column && !matches!(measure.input, Input::Extreme(_)))
}
