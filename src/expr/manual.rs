//! Keeps the manual's table of functions equal to the real one. `UPDATE_REFERENCE=1 cargo test` rewrites it.

use std::fmt::Write;

use super::function::{Function, OnSpark};
use super::functions::SECTIONS;

const PAGE: &str = "docs/expressions.md";
const MARK: &str = "<!-- The rest is generated: UPDATE_REFERENCE=1 cargo test rewrites it. -->\n";

/// `rows` starts with the one that has the entry, and goes on to the next such.
fn line(rows: &[Function]) -> String {
    let entry = rows[0].manual.expect("a section starts with an entry");
    let usage: Vec<String> = entry.usage.split("; ").map(|call| format!("`{}`", call.replace('|', "\\|"))).collect();
    let mut other_names = Vec::new();
    for name in rows.iter().flat_map(|row| &row.names[1..]).map(|name| format!("`{}`", name.replace('|', "\\|"))) {
        if !other_names.contains(&name) {
            other_names.push(name);
        }
    }
    let is_refused = |row: &Function| matches!(row.spark, OnSpark::Refused);
    let on_spark = match (rows.iter().all(is_refused), rows.iter().any(is_refused)) {
        (true, _) => "no",
        (false, true) => "in part",
        (false, false) => "yes",
    };
    format!("| {} | {} | {} | {on_spark} |\n", usage.join(", "), entry.about, other_names.join(", "))
}

#[test]
fn the_manual_lists_every_function() -> anyhow::Result<()> {
    let old = std::fs::read_to_string(PAGE)?;
    let mut page = old.split(MARK).next().unwrap_or_default().to_owned() + MARK;
    for section in &SECTIONS {
        write!(
            page,
            "\n### {}\n\n| write | gives | other names | on Spark |\n| --- | --- | --- | --- |\n",
            section.title
        )?;
        section.rows.chunk_by(|_, next| next.manual.is_none()).for_each(|rows| page += &line(rows));
    }
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        std::fs::write(PAGE, &page)?;
    }
    assert_eq!(std::fs::read_to_string(PAGE)?, page);
    Ok(())
}
