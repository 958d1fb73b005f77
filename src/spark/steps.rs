//! Computed columns and conditions.

use anyhow::Result;
use polars::prelude::DataType;

use super::refusal::refusal;
use super::statements::Statements;
use super::values::needs::{Fault, NewColumn, Taken};
use crate::expr::sql::{self, text};
use crate::expr::to_polars::Input;
use crate::expr::to_spark::{self, type_name};
use crate::expr::tree::How;
use crate::plan::formula::Formula;
use crate::plan::steps::{Computed, Origin, Steps};
use crate::read::columns::{Need, number_names, value_name};
use crate::value::types::Type;

/// `rows` and the result can each follow `FROM`.
pub fn translate(steps: &Steps, mut rows: String, statements: &mut Statements) -> Result<String> {
    for computed in &steps.early {
        rows = with_column(computed, &rows, statements)?;
    }
    if let Some(condition) = &steps.condition {
        rows = format!("(SELECT * FROM {rows}\nWHERE {})", expression(condition, statements)?);
    }
    for computed in &steps.late {
        rows = with_column(computed, &rows, statements)?;
    }
    Ok(rows)
}

/// A number's column as an exact decimal. That of a computed float is itself a float.
pub fn exact_number(name: &str, statements: &Statements) -> String {
    let column = statements.name(name);
    match statements.schema.get(name) {
        Some(DataType::Float64) => exact_float(&column),
        _ => column,
    }
}

/// By way of its shortest spelling, as locally.
pub fn exact_float(float: &str) -> String {
    let too_great = "raise_error('a number has too many digits for Spark, so run the job locally')";
    format!("IF(abs({float}) >= 1e20D, {too_great}, {})", sql::exact(&format!("CAST({float} AS STRING)")))
}

fn with_column(computed: &Computed, rows: &str, statements: &mut Statements) -> Result<String> {
    let need = &computed.need;
    let (mut rows, mut gives) = (rows.to_owned(), None);
    let value = match &computed.origin {
        Origin::Column(source) => statements.name(source),
        Origin::Formula(formula) => {
            let own = *gives.insert(formula.expression.root.gives);
            if matches!(own, Type::Time | Type::Duration) {
                return Err(refusal(format!("`{}`, a computed column of the type {own},", need.column.name)));
            }
            let name = statements.name(&format!("computed {}", value_name(&need.column)));
            rows = format!("(SELECT *, {} AS {name}\nFROM {rows})", expression(formula, statements)?);
            name
        }
    };
    let columns = take(need, &value, gives, statements)?;
    let columns: Vec<String> =
        columns.iter().map(|new| format!("{} AS {}", new.sql, statements.name(&new.name))).collect();
    Ok(format!("(SELECT *, {}\nFROM {rows})", columns.join(",\n  ")))
}

/// A computed number needs no parsing. Anything else is read as a file's cells are.
fn take(need: &Need, value: &str, gives: Option<Type>, statements: &mut Statements) -> Result<Vec<NewColumn>> {
    let [name, _] = number_names(&value_name(&need.column));
    let number = match gives.filter(|_| need.number.is_some()) {
        Some(Type::Number | Type::Whole) => Some(format!("CAST({value} AS {})", sql::EXACT)),
        Some(Type::Float) => {
            statements.schema.insert(name.clone(), DataType::Float64);
            Some(format!("nanvl({value}, NULL)"))
        }
        _ => None,
    };
    let cell =
        if gives == Some(Type::Number) { sql::shortest(&format!("CAST({value} AS STRING)")) } else { value.to_owned() };
    let rest = Need { number: need.number.clone().filter(|_| number.is_none()), ..need.clone() };
    let Taken { mut columns, faults } = Taken::of(&rest, &cell)?;
    // As a filter, the tests could be moved before a join or a condition that drops the row.
    let stop = |fault: &Fault| {
        format!("WHEN {} THEN raise_error(concat({}, {cell})) ", fault.test, text(&format!("{}\n  ", fault.reason)))
    };
    let stops: String = faults.iter().map(stop).collect();
    for column in columns.iter_mut().filter(|_| !faults.is_empty()) {
        column.sql = format!("CASE {stops}ELSE {} END", column.sql);
    }
    columns.extend(number.map(|sql| NewColumn { name, sql }));
    Ok(columns)
}

fn expression(formula: &Formula, statements: &Statements) -> Result<String> {
    let expression = &formula.expression;
    let mut reads = Vec::new();
    for (read, input) in expression.reads.iter().zip(&formula.inputs) {
        let field = match input {
            Input::Column(field) => field,
            Input::Numbers([millionths, _]) => {
                reads.push(exact_number(millionths, statements));
                continue;
            }
        };
        let column = statements.name(&field.name);
        let is_too_fine = matches!(field.dtype, DataType::Decimal(_, 19..));
        reads.push(match read.how {
            How::Native(own) if is_too_fine || matches!(own, Type::Time | Type::Duration) => {
                return Err(refusal(format!("{}: a column of the type {}", expression.source.flag, field.dtype)));
            }
            // As locally: a 32-bit float goes by its shortest spelling, and NaN is missing.
            How::Native(Type::Float) => format!("nanvl(CAST(CAST({column} AS STRING) AS DOUBLE), NULL)"),
            _ => format!("CAST({column} AS {})", type_name(read.how.value_type())),
        });
    }
    to_spark::lower(expression, &reads)
}
