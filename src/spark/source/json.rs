//! JSON Lines. Every key is declared as text, so that numbers keep their spelling.

use anyhow::Result;

use super::files::Files;
use super::reading::Reading;
use crate::expr::sql::{matches, text};
use crate::read::columns::Need;
use crate::read::text::dialect::Json;
use crate::read::{Table, TextFormat};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::spark::syntax::{identifier, stop};

const MALFORMED: &str = "mapside malformed";

pub fn reading(
    table: &Table,
    format: &TextFormat,
    needs: &[Need],
    files: &Files,
    statements: &mut Statements,
) -> Result<Reading> {
    let keys = &format.shape.header;
    if format.shape.dialect.json == Some(Json::Records) {
        return Err(refusal(format!("{}, whose objects are not one to a line,", table.label())));
    }
    let mut folded: Vec<String> = keys.iter().map(|key| key.to_lowercase()).collect();
    folded.sort();
    if let Some([key, _]) = folded.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(refusal(format!("the key `{key}`, which stands in two letter cases,")));
    }
    let cells: Vec<String> = keys.iter().map(|key| identifier(key)).collect();
    let schema: String = cells.iter().map(|cell| format!("{cell} STRING, ")).collect();
    let options = format!("{}, allowSingleQuotes 'false', columnNameOfCorruptRecord '{MALFORMED}'", files.options());
    let view = statements.files("big", &format!("({schema}`{MALFORMED}` STRING)\nUSING json OPTIONS ({options})"));
    let row_text = format!("coalesce(`{MALFORMED}`, concat_ws(', ', {}))", cells.join(", "));
    let mut reading = Reading { view, cells, skipped: Vec::new(), faults: Vec::new(), row_text };
    reading.fault(format!("`{MALFORMED}` IS NOT NULL"), "the line is no JSON object; mend it");
    check_lines(table, keys, needs, files, statements);
    Ok(reading)
}

/// Spark's reader would take an array's objects for rows, the last of two keys, and the first object of a line.
fn check_lines(table: &Table, keys: &[String], needs: &[Need], files: &Files, statements: &mut Statements) {
    let list = |keys: Vec<String>| format!("CAST(array({}) AS ARRAY<STRING>)", keys.join(", "));
    let used = list(needs.iter().filter_map(|need| keys.get(need.column.position)).map(|key| text(key)).collect());
    let stop = |test: &str, reason| format!("WHEN {test} THEN {}", stop("file", reason, "line"));
    let mut stops = vec![
        stop("keys IS NULL", "the line is no JSON object; mend it"),
        stop(
            "NOT endswith(rtrim(line), '}') OR try_parse_json('[' || line || ']') IS NULL AND size(keys) = size(array_distinct(keys))",
            "the line is not one JSON object; mend it, or run the job locally",
        ),
        stop(
            &format!("size(filter(keys, key -> array_contains({used}, key))) > size(array_intersect(keys, {used}))"),
            "the object has a key twice; mend it",
        ),
    ];
    if table.gives_all_columns {
        let is_new = format!("size(array_except(keys, {})) > 0", list(keys.iter().map(|key| text(key)).collect()));
        stops.push(stop(
            &is_new,
            "the object has a key that the first ones lack; name the columns to keep with --select",
        ));
    }
    let lines = files.lines(statements);
    let rows = format!(r"SELECT input_file_name() AS file, trim(LEADING '\uFEFF' FROM value) AS line FROM {lines}");
    statements.checks.push(format!(
        "SELECT 1 FROM (SELECT *, json_object_keys(line) AS keys FROM ({rows}) WHERE {})\nWHERE CASE {} ELSE false END",
        matches("line", r"\S"),
        stops.join("\n  ")
    ));
}
