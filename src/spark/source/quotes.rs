//! Finds the quotes that Spark's reader would let swallow the rows after them.
//!
//! A line ends inside a quoted cell or outside, and which it is may depend on how it began. Patterns tell the two
//! cases for each line, and a window then follows them through each file that has such a line at all.

use super::files::Files;
use crate::expr::sql::{matches, text};
use crate::read::text::dialect::Dialect;
use crate::spark::statements::Statements;
use crate::spark::syntax::stop;

pub fn check(files: &Files, dialect: &Dialect, quote: u8, statements: &mut Statements) {
    let escaped = |bytes: &[u8]| bytes.iter().map(|byte| format!(r"\x{byte:02x}")).collect::<String>();
    let (mark, escape) = (escaped(&[quote]), escaped(dialect.escape.as_slice()));
    let separator = escaped(&Dialect { padded: false, ..*dialect }.separator_text());
    let by_escape = if escape.is_empty() { String::new() } else { format!("|{escape}[{mark}{escape}]?") };
    let inside = format!("(?:[^{mark}{escape}]++|{mark}{mark}{by_escape})*+");
    let padding = if dialect.padded { " *+" } else { "" };
    let closed_cell = format!("{padding}(?:{mark}{inside}{mark}|(?!{mark}))(?:(?!{separator}).)*+");
    let ends_inside = format!(r"(?s)^\uFEFF?(?:{closed_cell}{separator})*+{padding}{mark}{inside}\z");

    let quote = text(&char::from(quote).to_string());
    let lines = files.lines(statements);
    let marked = format!(
        "SELECT *, {} AS opens, {} AS stays_open, {} AS closes_badly\nFROM (SELECT value, input_file_name() AS file, \
         input_file_block_start() AS block, monotonically_increasing_id() AS place FROM {lines} WHERE contains(value, {quote}))",
        matches("value", &ends_inside),
        matches(&format!("({quote} || value)"), &ends_inside),
        matches("value", &format!(r"^{inside}{mark} *+(?!{separator}|\z)"))
    );
    let marked = statements.view("quoted_lines", &marked);
    // A line that ends the same way however it began starts a run, within which each opening line flips the state.
    let in_order = "ORDER BY block, place";
    let runs = format!(
        "SELECT *, count_if(opens = stays_open) OVER (PARTITION BY file {in_order}) AS run FROM {marked}\n\
         WHERE file IN (SELECT file FROM {marked} WHERE opens)"
    );
    let states =
        format!("SELECT *, count_if(opens) OVER (PARTITION BY file, run {in_order}) % 2 = 1 AS is_open FROM ({runs})");
    let window = format!("OVER (PARTITION BY file {in_order})");
    let neighbours = format!(
        "SELECT *, lag(is_open) {window} AS was_open, lag(value) {window} AS earlier, lead(place) {window} IS NULL AS is_last FROM ({states})"
    );
    let stop = stop("file", "a quote is never closed; close it, or pass --quote none", "IF(was_open, earlier, value)");
    statements
        .checks
        .push(format!("SELECT {stop} FROM ({neighbours})\nWHERE (was_open AND closes_badly) OR (is_open AND is_last)"));
}
