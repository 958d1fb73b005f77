//! The big table as a Spark view, every row checked.

mod delimited;
pub mod files;
mod json;
mod quotes;
mod reading;

use anyhow::Result;
use polars::prelude::DataType;

use self::files::{Files, Knowledge};
use self::reading::Reading;
use super::refusal::refusal;
use super::relation::{PLACES, Relation, WHOLE_ROW};
use super::statements::Statements;
use super::syntax::{identifier, stop};
use super::values::needs::Taken;
use crate::expr::sql::text;
use crate::plan::Plan;
use crate::read::Table;

pub fn translate(table: &Table, plan: &Plan, knowledge: Knowledge, statements: &mut Statements) -> Result<Relation> {
    let files = Files::of(table, knowledge)?;
    if knowledge != Knowledge::Sampled {
        files.refuse_subfolders(statements);
    }
    let mut reading = reading(table, plan, &files, statements)?;
    let partitions = table.partition_depths();
    if !partitions.is_empty() {
        let names: Vec<String> = (1..=partitions.len()).map(|number| format!("mapside_partition_{number}")).collect();
        let cells: Vec<String> = partitions
            .iter()
            .zip(&names)
            .map(|(depth, name)| format!("{} AS {name}", files::partition_cell(*depth)))
            .collect();
        reading.view = format!("(SELECT *, {} FROM {})", cells.join(", "), reading.view);
        reading.cells.extend(names);
    }

    let null_words: Vec<String> =
        table.source.options.null.iter().map(|word| text(word)).chain(["''".into()]).collect();
    // A query must have a column, even if only its rows are counted.
    let mut columns = vec!["true AS joined_0".to_owned()];
    for need in &plan.needs[0] {
        let (position, name) = (need.column.position, &need.column.name);
        if table.is_nested(position) {
            return Err(refusal(format!("the column `{name}`, which holds lists, records, bytes or durations,")));
        }
        let raw = &reading.cells[position];
        let cell = match table.dtypes[position] {
            DataType::String => format!("IF({raw} IN ({}), NULL, {raw})", null_words.join(", ")),
            _ => raw.clone(),
        };
        let taken = Taken::of(need, &cell)?;
        columns
            .extend(taken.columns.iter().map(|column| format!("{} AS {}", column.sql, statements.name(&column.name))));
        reading.faults.extend(taken.faults);
    }
    let mut places = Vec::new();
    if plan.grouping.is_none() && (plan.top.is_some() || !plan.ordering.keys.is_empty()) {
        let values = ["0", "input_file_name()", "input_file_block_start()", "monotonically_increasing_id()"];
        columns.extend(values.iter().zip(PLACES).map(|(value, place)| format!("{value} AS {place}")));
        places.extend(PLACES.map(String::from));
    }
    let has_whole_rows = knowledge == Knowledge::OnlyNames;
    columns.extend(has_whole_rows.then(|| format!("struct(*) AS {WHOLE_ROW}")));
    let query = format!("SELECT\n  {}\nFROM {}{}", columns.join(",\n  "), reading.view, row_tests(&reading));
    Ok(Relation { from: statements.view("checked", &query), places, has_whole_rows })
}

fn reading(table: &Table, plan: &Plan, files: &Files, statements: &mut Statements) -> Result<Reading> {
    let label = table.label();
    match table.text_format() {
        Some(format) if format.is_workbook => Err(refusal(format!("the workbook {label}"))),
        Some(format) if format.shape.skip_last > 0 => Err(refusal("--skip-last")),
        Some(format) if format.encoding.is_some() => {
            Err(refusal(format!("the encoding of {label}, which is not UTF-8,")))
        }
        Some(format) if format.shape.dialect.json.is_some() => {
            json::reading(table, format, &plan.needs[0], files, statements)
        }
        Some(format) => delimited::reading(table, format, files, statements),
        None => Ok(Reading {
            view: statements.files("big", &format!("USING parquet OPTIONS ({})", files.options())),
            cells: table.file_names.iter().map(|name| identifier(name)).collect(),
            skipped: Vec::new(),
            faults: Vec::new(),
            row_text: "''".into(),
        }),
    }
}

/// A `WHERE` clause, if there is anything to test.
fn row_tests(reading: &Reading) -> String {
    let mut tests: String = reading.skipped.iter().map(|test| format!("  WHEN {test} THEN false\n")).collect();
    for fault in &reading.faults {
        tests +=
            &format!("  WHEN {} THEN {}\n", fault.test, stop("input_file_name()", &fault.reason, &reading.row_text));
    }
    if tests.is_empty() { tests } else { format!("\nWHERE CASE\n{tests}  ELSE true END") }
}
