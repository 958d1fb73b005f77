//! Knows JSON by its first bytes, and finds its columns.

use std::collections::HashMap;

use jiter::Jiter;

use super::detect::{Form, SAMPLE_ROWS};
use super::dialect::{Dialect, Json};
use super::header::{Header, Row};
use super::{MAX_COLUMNS, json};

/// Whether `text` starts as an object with a key does. `{guid},5` is a row of CSV.
fn opens_object(mut text: &[u8]) -> bool {
    // Objects without keys show nothing.
    while let Some(rest) = text.trim_ascii_start().strip_prefix(b"{}") {
        text = rest.strip_prefix(b",").unwrap_or(rest);
    }
    matches!(Jiter::new(text).next_object(), Ok(Some(_)))
}

pub fn kind(head: &[u8]) -> Option<Json> {
    let text = head.trim_ascii_start();
    if let Some(items) = text.strip_prefix(b"[") {
        return (opens_object(items) || items.trim_ascii() == b"]").then_some(Json::Records);
    }
    if !opens_object(text) {
        return None;
    }
    let mut lines = text.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let is_whole = |line: &[u8]| line.starts_with(b"{") && line.ends_with(b"}");
    // A line longer than the head is not known to end.
    let is_by_lines = lines.next().is_some_and(is_whole) || lines.next().is_none_or(is_whole);
    Some(if is_by_lines { Json::Lines } else { Json::Records })
}

/// `text` has an object on each line. `None` if it has no line that is whole; the form has no columns if no line is
/// an object with keys.
pub fn detect(text: &[u8], whole: bool, kind: Json) -> Option<Form> {
    let lines = text.split_inclusive(|byte| *byte == b'\n').filter(|line| whole || line.ends_with(b"\n"));
    let mut lines = lines.enumerate().filter(|(_, line)| !line.trim_ascii().is_empty()).peekable();
    lines.peek()?;
    let mut names: Vec<String> = Vec::new();
    let mut positions: HashMap<String, usize> = HashMap::new();
    let mut rows = Vec::new();
    for (line, pairs) in lines.filter_map(|(line, text)| Some((line, json::pairs(text)?))).take(SAMPLE_ROWS) {
        let mut cells = Vec::new();
        for (name, value) in pairs {
            let position = *positions.entry(name).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() - 1
            });
            cells.resize(cells.len().max(position + 1), String::new());
            cells[position] = value;
        }
        rows.push(Row { cells, line, next_line: line + 1, ..Row::default() });
        if names.len() > MAX_COLUMNS {
            break;
        }
    }
    for row in &mut rows {
        row.fields = names.len();
        row.cells.resize(names.len().min(MAX_COLUMNS), String::new());
    }
    // The keys stand for a header that takes no line.
    rows.insert(0, Row { fields: names.len(), cells: names, ..Row::default() });
    let dialect = Dialect { quote: None, json: Some(kind), ..Dialect::CSV };
    Some(Form { dialect, header: Header::Named, rows, titles: Vec::new() })
}
