//! Delimited text, with the tests that Spark's reader lacks.

use anyhow::Result;

use super::files::{Files, Knowledge};
use super::quotes;
use super::reading::Reading;
use crate::expr::sql::{self, text};
use crate::job::options::Separator;
use crate::read::text::dialect::{Shape, Uneven};
use crate::read::{Table, TextFormat};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::spark::syntax::identifier;

fn mark(byte: Option<u8>) -> String {
    text(&byte.map(char::from).map(String::from).unwrap_or_default())
}

pub fn reading(table: &Table, format: &TextFormat, files: &Files, statements: &mut Statements) -> Result<Reading> {
    let (shape, dialect, label) = (&format.shape, &format.shape.dialect, table.label());
    let separator = match dialect.separator {
        _ if shape.uneven != Uneven::Refused => return Err(refusal(format!("padding or merging the rows of {label}"))),
        _ if format.lines_above > 0 => return Err(refusal(format!("skipping the lines above the table in {label}"))),
        Separator::Spaces(_) => return Err(refusal(format!("the aligned spaces of {label}"))),
        Separator::DoubleColon => "::".to_owned(),
        Separator::Byte(byte) => char::from(byte).to_string(),
    };
    let by_name = files.knowledge == Knowledge::OnlyNames;
    // A file with quotes may have line breaks in cells, and cannot be split between tasks.
    let quote = dialect.quote.filter(|_| format.has_quotes || by_name || table.source.options.quote.is_some());
    quote.into_iter().for_each(|quote| quotes::check(files, dialect, quote, statements));
    let mut options = format!(
        "{}, sep {}, quote {}, escape {}, multiLine '{}', ignoreLeadingWhiteSpace '{}'",
        files.options(),
        text(&separator.replace('\\', "\\\\")),
        mark(quote),
        mark(dialect.escape.or(quote)),
        quote.is_some(),
        dialect.padded,
    );
    if by_name {
        return Ok(with_unknown_columns(table, format, &options, &separator, statements));
    }
    // Spark would take the first line's end for that of all.
    options += &format!(", lineSep {}", mark(Some(dialect.line_end)));

    let fields: Vec<String> = (1..=shape.columns + shape.trailing).map(|number| format!("f{number}")).collect();
    let schema: String = fields.iter().map(|field| format!("{field} STRING, ")).collect();
    let declaration =
        format!("({schema}ragged STRING)\nUSING csv OPTIONS ({options}, columnNameOfCorruptRecord 'ragged')");
    let mut cells = fields.clone();
    cells.last_mut().into_iter().for_each(|last| *last = format!(r"nullif(trim(TRAILING '\r' FROM {last}), '')"));
    let trailer = cells.split_off(shape.columns);
    let is_blank = format!(
        "{} AND NOT coalesce({}, false)",
        sql::matches(&format!("concat_ws('', {})", fields.join(", ")), r"^[\s\x1A]*\z"),
        sql::matches("ragged", r"[\p{L}\p{N}]")
    );
    let row_text = format!("coalesce(ragged, concat_ws({}, {}))", text(&separator), cells.join(", "));
    let view = statements.files("big", &declaration);
    let mut reading = Reading { view, cells, skipped: vec![is_blank], faults: Vec::new(), row_text };
    skip_headers(shape, &mut reading);
    if let (None, Some(usual)) = (quote, dialect.quote) {
        let starts: Vec<String> =
            reading.cells.iter().map(|cell| format!("startswith({cell}, {})", mark(Some(usual)))).collect();
        let reason = format!("a quoted cell, where the first rows have none; pass --quote '{}'", char::from(usual));
        reading.fault(starts.join(" OR "), &reason);
    }
    let filled_trailer: String = trailer.iter().map(|cell| format!(" OR {cell} IS NOT NULL")).collect();
    let reason = format!("the row does not have {} fields; mend it, or pass --separator", fields.len());
    reading.fault(format!("ragged IS NOT NULL{filled_trailer}"), &reason);
    reading.refuse_undecodable();
    Ok(reading)
}

fn skip_headers(shape: &Shape, reading: &mut Reading) {
    if shape.header.is_empty() {
        return;
    }
    let found: Vec<String> =
        reading.cells.iter().map(|cell| format!("btrim(coalesce({cell}, ''), ' \\uFEFF')")).collect();
    let (first, found) = (&found[0], format!("array({})", found.join(", ")));
    let header = format!("array({})", shape.header.iter().map(|name| text(name)).collect::<Vec<_>>().join(", "));
    reading.skipped.push(format!("array_contains({header}, {first}) AND {found} = {header}"));
    // A script may be run on files that were never looked at.
    let reordered = format!("array_contains({header}, {first}) AND array_sort({found}) = array_sort({header})");
    reading.fault(reordered, "this file has its columns in another order; run the job locally");
}

fn with_unknown_columns(
    table: &Table,
    format: &TextFormat,
    options: &str,
    separator: &str,
    statements: &mut Statements,
) -> Reading {
    let has_header = format.header.is_present();
    let cell = |(position, name): (usize, &String)| if has_header { identifier(name) } else { format!("_c{position}") };
    let declaration =
        format!("USING csv OPTIONS ({options}, header '{has_header}', enforceSchema 'false', mode 'FAILFAST')");
    let mut reading = Reading {
        view: statements.files("big", &declaration),
        cells: table.file_names.iter().enumerate().map(cell).collect(),
        skipped: vec![sql::matches("concat_ws('', *)", r"^\s*\z")],
        faults: Vec::new(),
        row_text: format!("concat_ws({}, *)", text(separator)),
    };
    reading.fault(
        r"endswith(concat_ws('', *), '\r')".into(),
        "the line ends differ within this file; add --spark to sample it",
    );
    reading
}
