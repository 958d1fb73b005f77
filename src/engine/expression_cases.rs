//! Runs the cases in `tests/expressions`, whose README has their form.

use std::collections::HashSet;
use std::path::Path;

use crate::expr::functions;
use crate::expr::syntax::{Form, Level, Syntax};
use crate::job::options::ReadOptions;
use crate::job::syntax::quoted;
use crate::job::{Job, Location, Source};

struct Case {
    expression: String,
    expected: String,
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for file in glob::glob("tests/expressions/*.txt").unwrap() {
        let text = std::fs::read_to_string(file.unwrap()).unwrap();
        for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let (expression, expected) = line.trim_start_matches("own: ").split_once(" => ").unwrap();
            cases.push(Case { expression: expression.to_owned(), expected: expected.to_owned() });
        }
    }
    cases
}

/// Whether the row meets the condition.
fn holds(condition: String, row: &Path) -> anyhow::Result<bool> {
    let options = ReadOptions { header: Some(true), trailing_separator: Some(false), ..ReadOptions::default() };
    let job = Job { filter: Some(condition), ..Job::over(Source::new(Location::Path(row.to_owned()), options)) };
    Ok(crate::run(&job)?.0.height() == 1)
}

fn fault(Case { expression, expected }: &Case, row: &Path) -> Option<String> {
    let condition = match expected.as_bytes() {
        [b'~', ..] => format!("abs(({expression}) - {0}) <= abs({0}) * 1e-9", &expected[1..]),
        [b'\'', .., b'\''] => format!("cast(({expression}) as varchar) = {}", quoted(&expected[1..expected.len() - 1])),
        b"NULL" | [b'e', ..] => format!("({expression}) is null"),
        _ => format!("cast(({expression}) as varchar) = {}", quoted(expected)),
    };
    match (holds(condition, row), expected.strip_prefix("error: ")) {
        (Ok(true), None) => None,
        (Err(error), Some(words)) if format!("{error:#}").contains(words) => None,
        (outcome, _) => {
            Some(format!("{expression} => {expected}: {:?}", outcome.map_err(|error| format!("{error:#}"))))
        }
    }
}

#[test]
fn every_case_has_its_value() {
    let typed = std::fs::read_to_string("tests/expressions/row.csv").unwrap();
    let row = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&row, typed.split_once('\n').unwrap().1).unwrap();
    let faults: Vec<String> = cases().iter().filter_map(|case| fault(case, row.path())).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn add_names(syntax: &Syntax, names: &mut HashSet<String>) {
    match &syntax.form {
        Form::Call { name, arguments } => {
            names.insert(name.clone());
            arguments.iter().for_each(|argument| add_names(argument, names));
        }
        Form::Cast { value, .. } => {
            names.insert("cast".into());
            add_names(value, names);
        }
        _ => {}
    }
}

#[test]
fn every_function_has_a_case() {
    let mut called = HashSet::new();
    for parsed in cases().iter().filter_map(|case| crate::expr::parse::parse("", &case.expression, Level::Rows).ok()) {
        add_names(&parsed.root, &mut called);
    }
    let untried: Vec<&str> =
        functions::all().map(|function| function.name()).filter(|name| !called.contains(*name)).collect();
    assert_eq!(untried, [""; 0]);
}
