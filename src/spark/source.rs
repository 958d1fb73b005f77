//! The big table as a Spark view called `joined_0`, every row checked.

use anyhow::Result;
use polars::prelude::DataType;

use super::cells;
use super::refusal::{refusal, spelling_refusal};
use super::syntax::{Names, identifier, view};
use super::urls::url_of;
use crate::expr::sql::{self, text};
use crate::job::Location;
use crate::job::MatchRule;
use crate::job::layout::Content;
use crate::job::options::Separator;
use crate::read::columns::{Need, number_names, value_name};
use crate::read::text::dialect::Uneven;
use crate::read::{Table, TextFormat};
use crate::value::column::{Target, Typed};

/// The columns that give the big table's own order.
pub const PLACE: &str = "place_file, place_block, place_row";
/// All of a row's cells, where their names are unknown.
pub const WHOLE_ROW: &str = "whole_row";

/// Spark reads its paths as patterns, so the marks of one are escaped in the name of a file.
fn path_of(table: &Table) -> Result<String> {
    match &table.source.location {
        Location::Fetched { url, .. } => Ok(url.clone()),
        Location::Path(_) if table.parts.iter().any(|part| matches!(part, Location::ZipMember { .. })) => {
            Err(refusal("a zip archive as the big table"))
        }
        Location::Path(_) if table.has_partitions() => Err(refusal("a big table with partitions")),
        Location::Path(path) if table.size().is_some() => {
            let escape = |c: char| {
                ["\\", ""][usize::from(!path.exists() || !"\\*?[]{}".contains(c))].to_owned() + &c.to_string()
            };
            Ok(url_of(path)?.chars().map(escape).collect())
        }
        other => Err(refusal(format!("{other}, which a cluster cannot read,"))),
    }
}

/// How rows are read: the clause that declares the file, each column's cell, and tests on whole rows.
struct Reading {
    declaration: String,
    cells: Vec<String>,
    skipped: Vec<String>,
    /// Each with its reason.
    faults: Vec<(String, String)>,
    row_text: String,
}

pub fn views(table: &Table, needs: &[Need], names: &Names, keeps_order: bool, by_name: bool) -> Result<Vec<String>> {
    let path = text(&path_of(table)?);
    let mut reading = match table.text_format() {
        Some(format) => delimited(table, format, &path, by_name)?,
        None => Reading {
            declaration: format!("USING parquet OPTIONS (path {path})"),
            cells: table.file_names.iter().map(|name| identifier(name)).collect(),
            skipped: Vec::new(),
            faults: Vec::new(),
            row_text: "''".into(),
        },
    };
    let mut columns = Vec::new();
    for need in needs {
        if table.is_nested(need.column.position) {
            return Err(refusal(format!(
                "the column `{}`, which holds lists, records, bytes or durations,",
                need.column.name
            )));
        }
        let nulls =
            table.source.options.null.iter().map(|word| text(word)).chain(["''".into()]).collect::<Vec<_>>().join(", ");
        let raw = &reading.cells[need.column.position];
        let cell = match table.dtypes[need.column.position] {
            DataType::String => format!("IF({raw} IN ({nulls}), NULL, {raw})"),
            _ => raw.clone(),
        };
        refuse_local_spellings(need)?;
        columns.extend(column(need, &cell, names, &mut reading.faults));
        for typed in &need.typed {
            let value = typed_column(need, typed, &cell, &mut reading.faults)?;
            columns.push(format!("{value} AS {}", names.of(&typed.target.name(&value_name(&need.column)))));
        }
    }
    if keeps_order {
        columns.push("input_file_name() AS place_file, input_file_block_start() AS place_block".into());
        columns.push("monotonically_increasing_id() AS place_row".into());
    }
    columns.extend(by_name.then(|| format!("struct(*) AS {WHOLE_ROW}")));
    let skips = reading.skipped.iter().map(|test| format!("  WHEN {test} THEN false\n"));
    let stops = reading.faults.iter().map(|(test, reason)| {
        format!(
            "  WHEN {test} THEN raise_error(concat(input_file_name(), {}, {}))\n",
            text(&format!(": {reason}\n  ")),
            reading.row_text
        )
    });
    let tests: String = skips.chain(stops).collect();
    let filter = if tests.is_empty() { tests } else { format!("\nWHERE CASE\n{tests}  ELSE true END") };
    Ok(vec![
        format!("CREATE OR REPLACE TEMPORARY VIEW big {}", reading.declaration),
        view("joined_0", &format!("SELECT\n  {}\nFROM big{filter}", columns.join(",\n  "))),
    ])
}

fn column(need: &Need, cell: &str, names: &Names, faults: &mut Vec<(String, String)>) -> Vec<String> {
    let (name, number) = (value_name(&need.column), cells::respelt(&format!("CAST({cell} AS STRING)"), &need.spelling));
    let (exact, is_id) = (sql::exact(&number), need.column.content == Content::Id);
    let mut fault = |test: String, reason: &str| faults.push((test, format!("{}: {reason}", need.column.name)));
    if need.number.is_some() || need.key_rules.contains(&MatchRule::Number) || is_id {
        let reason = "a number could be read in two ways; pass --decimal . or --decimal ,";
        cells::is_doubtful(&number, &need.spelling).into_iter().for_each(|test| fault(test, reason));
    }
    if need.number.is_some() || is_id {
        if !need.number.as_ref().is_some_and(|demands| demands.is_lenient) {
            fault(format!("NOT {}", sql::is_number(&number)), "not a number; mend the row");
        }
        fault(
            format!("{} AND NOT {}", sql::is_number(&number), sql::fits_exactly(&number)),
            "too many digits for Spark's decimals; run the job locally",
        );
    }
    if is_id {
        fault(format!("NOT coalesce({exact} % 1 = 0 AND abs({exact}) < 1e18, false)"), "not an id; mend the row");
    }
    if let Some(range) = need.number.as_ref().and_then(|demands| demands.range.as_ref()) {
        let (least, most) = (range.start(), range.end());
        fault(
            format!("{exact} NOT BETWEEN {least} AND {most}"),
            &format!("outside {least} to {most}, as if the columns had shifted"),
        );
    }
    let value = if is_id { format!("try_cast({exact} AS BIGINT)") } else { cell.to_owned() };
    let value = need.value.then(|| format!("{value} AS {}", names.of(&name)));
    value
        .into_iter()
        .chain(need.number.as_ref().map(|_| format!("{exact} AS {}", names.of(&number_names(&name)[0]))))
        .collect()
}

/// The cluster reads plain numbers and ISO dates.
fn refuse_local_spellings(need: &Need) -> Result<()> {
    let is_dated = need.key_rules.contains(&MatchRule::Date)
        || need.typed.iter().any(|typed| typed.target.value_type().is_dated());
    let amount = need.profile.amount.as_ref().filter(|_| need.number.is_some());
    match amount.or(need.profile.local_date.as_ref().filter(|_| is_dated)) {
        Some(cell) => Err(spelling_refusal(&need.column.name, cell)),
        None => Ok(()),
    }
}

fn typed_column(need: &Need, typed: &Typed, cell: &str, faults: &mut Vec<(String, String)>) -> Result<String> {
    let name = &need.column.name;
    let cell = cells::present(&format!("CAST({cell} AS STRING)"));
    let (value, expected) = match typed.target {
        Target::Boolean => {
            (format!("coalesce(try_cast({cell} AS BOOLEAN), {} <> 0)", sql::exact(&cell)), "true or false")
        }
        Target::Date | Target::Timestamp if need.spelling.dates.format().is_none() => {
            (sql::year_first_timestamp(&cell), "an ISO date")
        }
        _ => return Err(refusal(format!("reading the column `{name}` as times, or as dates in a given format,"))),
    };
    if !typed.is_lenient {
        faults.push((
            format!("{cell} IS NOT NULL AND {value} IS NULL"),
            format!("{name}: not {expected}; mend the row, or run the job locally"),
        ));
    }
    if typed.target == Target::Date {
        faults.push((
            format!("{value} <> date_trunc('day', {value})"),
            format!("{name}: a time of day; cast the column as timestamp or as date"),
        ));
    }
    Ok(value)
}

fn delimited(table: &Table, format: &TextFormat, path: &str, by_name: bool) -> Result<Reading> {
    let (shape, dialect, label) = (&format.shape, &format.shape.dialect, table.label());
    let separator = match dialect.separator {
        _ if format.is_workbook => return Err(refusal(format!("the workbook {label}"))),
        _ if dialect.json.is_some() => return Err(refusal(format!("the JSON of {label}"))),
        _ if shape.uneven != Uneven::Refused => return Err(refusal(format!("padding or merging the rows of {label}"))),
        _ if shape.skip_last > 0 => return Err(refusal("--skip-last")),
        _ if format.encoding.is_some() => return Err(refusal(format!("the encoding of {label}, which is not UTF-8,"))),
        _ if format.lines_above > 0 => return Err(refusal(format!("skipping the lines above the table in {label}"))),
        Separator::Spaces(_) => return Err(refusal(format!("the aligned spaces of {label}"))),
        Separator::DoubleColon => "::".to_owned(),
        Separator::Byte(byte) => char::from(byte).to_string(),
    };
    // A file with quotes may have line breaks in cells, and cannot be split between tasks.
    let quote = dialect.quote.filter(|_| format.has_quotes || by_name || table.source.options.quote.is_some());
    let mark = |byte: Option<u8>| text(&byte.map(char::from).map(String::from).unwrap_or_default());
    let options = format!(
        "path {path}, sep {}, quote {}, escape {}, multiLine '{}', ignoreLeadingWhiteSpace '{}'",
        text(&separator.replace('\\', "\\\\")),
        mark(quote),
        mark(dialect.escape.or(quote)),
        quote.is_some(),
        dialect.padded,
    );
    if by_name {
        let has_header = format.header.is_present();
        let cell =
            |(position, name): (usize, &String)| if has_header { identifier(name) } else { format!("_c{position}") };
        return Ok(Reading {
            declaration: format!(
                "USING csv OPTIONS ({options}, header '{has_header}', enforceSchema 'false', mode 'FAILFAST')"
            ),
            cells: table.file_names.iter().enumerate().map(cell).collect(),
            skipped: vec![sql::matches("concat_ws('', *)", r"^\s*\z")],
            faults: Vec::new(),
            row_text: format!("concat_ws({}, *)", text(&separator)),
        });
    }
    let fields: Vec<String> = (1..=shape.columns + shape.trailing).map(|number| format!("f{number}")).collect();
    let (cells, trailer) = fields.split_at(shape.columns);
    let mut skipped = vec![format!(
        "{} AND NOT coalesce({}, false)",
        sql::matches(&format!("concat_ws('', {})", fields.join(", ")), r"^[\s\x1A]*\z"),
        sql::matches("ragged", r"[\p{L}\p{N}]")
    )];
    let mut faults = Vec::new();
    if !shape.header.is_empty() {
        let found: Vec<String> = cells.iter().map(|cell| format!("btrim(coalesce({cell}, ''), ' \\uFEFF')")).collect();
        let (first, found) = (&found[0], format!("array({})", found.join(", ")));
        let header = format!("array({})", shape.header.iter().map(|name| text(name)).collect::<Vec<_>>().join(", "));
        skipped.push(format!("array_contains({header}, {first}) AND {found} = {header}"));
        let reordered = format!("array_contains({header}, {first}) AND array_sort({found}) = array_sort({header})");
        faults.push((reordered, "this file has its columns in another order; run the job locally".to_owned()));
    }
    if let (None, Some(usual)) = (quote, dialect.quote) {
        let starts = cells
            .iter()
            .map(|cell| format!("startswith({cell}, {})", mark(Some(usual))))
            .collect::<Vec<_>>()
            .join(" OR ");
        faults.push((
            starts,
            format!("a quoted cell, where the first rows have none; pass --quote '{}'", char::from(usual)),
        ));
    }
    let filled_trailer: String = trailer.iter().map(|cell| format!(" OR {cell} IS NOT NULL")).collect();
    faults.push((
        format!("ragged IS NOT NULL{filled_trailer}"),
        format!("the row does not have {} fields; mend it, or pass --separator", fields.len()),
    ));
    let row_text = format!("coalesce(ragged, concat_ws({}, {}))", text(&separator), cells.join(", "));
    faults.push((format!("contains({row_text}, '\\uFFFD')"), "bytes that are not UTF-8; run the job locally".into()));
    let schema: String = fields.iter().map(|field| format!("{field} STRING, ")).collect();
    let declaration =
        format!("({schema}ragged STRING)\nUSING csv OPTIONS ({options}, columnNameOfCorruptRecord 'ragged')");
    Ok(Reading { declaration, cells: cells.to_vec(), skipped, faults, row_text })
}
