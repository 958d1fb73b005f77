//! Job files: a saved `join`, in TOML.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::options::{self, ReadOptions};
use super::{
    Aggregate, Duplicates, Function, How, Job, Location, Lookup, MatchRule, NewColumn, Search, Source, syntax,
};
use crate::date::spelling::DateFormat;
use crate::error::usage;
use crate::expr::functions;
use crate::expr::parse::parse;
use crate::expr::syntax::{Form, Level, Parsed};
use crate::phone::dialling::Country;
use crate::wording::excerpt;

/// A list, or one string with commas as on the command line.
type List = Option<Spanned<Value>>;
/// Parsed like the flag of the same name.
type Scalar = Option<Spanned<Value>>;

/// Declares a table with the reader overrides as keys of its own. `#[serde(flatten)]` would let unknown keys pass.
macro_rules! table_with_read_options {
    ($table:ident { $($(#[$attribute:meta])* $key:ident: $kind:ty,)* }) => {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $table {
            $($(#[$attribute])* $key: $kind,)*
            separator: Scalar,
            header: Scalar,
            encoding: Scalar,
            #[serde(alias = "skip-rows")]
            skip_rows: Option<usize>,
            #[serde(alias = "skip-last")]
            skip_last: Option<usize>,
            ragged: Scalar,
            quote: Scalar,
            escape: Scalar,
            #[serde(alias = "trailing-separator")]
            trailing_separator: Scalar,
            decimal: Scalar,
            thousands: Scalar,
            #[serde(alias = "date-format")]
            date_format: Scalar,
            sheet: Scalar,
            null: List,
        }

        impl $table {
            fn read_options(&self, file: &JobFile) -> Result<ReadOptions> {
                Ok(ReadOptions {
                    separator: file.scalar(&self.separator, options::parse_separator)?,
                    header: file.scalar(&self.header, options::parse_yes_no)?,
                    encoding: file.scalar(&self.encoding, options::parse_encoding)?,
                    skip_rows: self.skip_rows,
                    skip_last: self.skip_last,
                    ragged: file.scalar(&self.ragged, options::parse_ragged)?,
                    quote: file.scalar(&self.quote, options::parse_mark)?,
                    escape: file.scalar(&self.escape, options::parse_mark)?,
                    trailing_separator: file.scalar(&self.trailing_separator, options::parse_yes_no)?,
                    decimal: file.scalar(&self.decimal, options::parse_decimal)?,
                    thousands: file.scalar(&self.thousands, options::parse_thousands)?,
                    date_format: file.scalar(&self.date_format, DateFormat::parse)?,
                    sheet: file.scalar(&self.sheet, |text| Ok(text.to_owned()))?,
                    null: file.values(&self.null, |text| vec![text], |text| Ok(text.to_owned()))?,
                })
            }
        }
    };
}

table_with_read_options!(JobTable {
    input: Option<PathBuf>,
    with: List,
    r#where: Scalar,
    having: Scalar,
    select: List,
    #[serde(alias = "group-by")]
    group_by: List,
    agg: List,
    sort: List,
    top: Option<usize>,
    unmatched: Option<PathBuf>,
    report: Option<PathBuf>,
    rejects: Option<PathBuf>,
    #[serde(default)]
    lookup: Vec<Spanned<LookupTable>>,
});

table_with_read_options!(LookupTable {
    path: PathBuf,
    with: List,
    r#where: Scalar,
    on: List,
    #[serde(alias = "as-of")]
    as_of: Scalar,
    within: Scalar,
    between: Scalar,
    country: Scalar,
    #[serde(default, alias = "prefix-ranges")]
    prefix_ranges: bool,
    #[serde(default)]
    how: How,
    #[serde(default)]
    r#match: MatchRule,
    #[serde(default)]
    duplicates: Duplicates,
    fill: Scalar,
    #[serde(alias = "min-match")]
    min_match: Scalar,
});

/// The files that a run writes beside its result.
#[derive(Debug, Clone, Default)]
pub struct SideFiles {
    pub unmatched: Option<PathBuf>,
    pub report: Option<PathBuf>,
    pub rejects: Option<PathBuf>,
}

impl SideFiles {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        [&self.unmatched, &self.report, &self.rejects].into_iter().filter_map(Option::as_deref)
    }
}

struct JobFile<'a> {
    path: &'a Path,
    text: &'a str,
}

impl JobFile<'_> {
    fn fault(&self, offset: usize, reason: &str) -> anyhow::Error {
        let line = self.text[..offset].matches('\n').count();
        let text = excerpt(self.text.lines().nth(line).unwrap_or(""));
        usage!("{}, line {}: {reason}\n  {text}", self.path.display(), line + 1)
    }

    fn values<T>(
        &self,
        value: &List,
        split: fn(&str) -> Vec<&str>,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>> {
        let Some(value) = value else { return Ok(Vec::new()) };
        let text_of = |value: &Value| match value {
            Value::String(text) => Ok(text.clone()),
            Value::Array(_) | Value::Table(_) => Err("expected text or a list of texts".to_owned()),
            other => Ok(other.to_string()),
        };
        let parsed: Result<Vec<T>, String> = match value.get_ref() {
            Value::Array(items) => items.iter().map(|item| parse(&text_of(item)?)).collect(),
            single => text_of(single).and_then(|text| split(&text).into_iter().map(parse).collect()),
        };
        parsed.map_err(|reason| self.fault(value.span().start, &reason))
    }

    fn list<T>(&self, value: &List, parse: fn(&str) -> Result<T, String>) -> Result<Vec<T>> {
        self.values(value, syntax::items, parse)
    }

    fn scalar<T>(&self, value: &Scalar, parse: fn(&str) -> Result<T, String>) -> Result<Option<T>> {
        if let Some(list) = value.as_ref().filter(|value| value.get_ref().is_array()) {
            return Err(self.fault(list.span().start, "expected one value, not a list"));
        }
        Ok(self.values(value, |text| vec![text], parse)?.pop())
    }

    /// One value with commas in it, which may be written as a list.
    fn phrase<T>(&self, value: &List, parse: fn(&str) -> Result<T, String>) -> Result<Option<T>> {
        let Some(offset) = value.as_ref().map(|value| value.span().start) else { return Ok(None) };
        let text = self.list(value, |item| Ok(item.to_owned()))?.join(",");
        parse(&text).map(Some).map_err(|reason| self.fault(offset, &reason))
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        let stands_alone = path.as_os_str() == "-" || super::is_url(&path.to_string_lossy());
        if stands_alone { path.to_owned() } else { self.path.parent().unwrap_or(Path::new("")).join(path) }
    }

    fn lookup(&self, table: &Spanned<LookupTable>) -> Result<Lookup> {
        let (offset, table) = (table.span().start, table.get_ref());
        let search = Search::new(
            self.phrase(&table.as_of, syntax::as_of)?,
            self.scalar(&table.within, syntax::within)?,
            self.phrase(&table.between, syntax::between)?,
        );
        Ok(Lookup {
            source: Source::new(self.resolve(&table.path).into(), table.read_options(self)?),
            with: self.list(&table.with, new_column)?,
            filter: self.scalar(&table.r#where, row_condition)?,
            on: self.list(&table.on, syntax::key_pair)?,
            search: search.map_err(|reason| self.fault(offset, &reason))?,
            country: self.scalar(&table.country, Country::parse)?,
            has_prefix_ranges: table.prefix_ranges,
            how: table.how,
            rule: table.r#match,
            duplicates: table.duplicates,
            fill: self.scalar(&table.fill, |text| Ok(text.to_owned()))?,
            min_match: self.scalar(&table.min_match, syntax::percent)?,
            always_adds_columns: false,
        })
    }
}

/// Expressions are parsed here too, while their line is known.
fn parsed(key: &str, sql: &str, level: Level) -> Result<Parsed, String> {
    parse(key, sql, level).map_err(|error| error.to_string())
}

fn row_condition(sql: &str) -> Result<String, String> {
    parsed("where", sql, Level::Rows).map(|_| sql.to_owned())
}

fn group_condition(sql: &str) -> Result<String, String> {
    parsed("having", sql, Level::Groups).map(|_| sql.to_owned())
}

fn new_column(text: &str) -> Result<NewColumn, String> {
    let column = syntax::new_column(text)?;
    parsed("with", &column.sql, Level::Rows).map(|_| column)
}

fn aggregate(text: &str) -> Result<Aggregate, String> {
    let aggregate = syntax::aggregate(text)?;
    if aggregate.call.is_none()
        && let Form::Call { name, .. } = parsed("agg", &aggregate.sql, Level::Groups)?.root.form
        && !functions::all().any(|function| function.names.contains(&name.as_str()))
    {
        return Err(format!("`{name}` is no aggregate; use {}", Function::NAMES));
    }
    Ok(aggregate)
}

/// Reads a job file. `input` replaces the file's own.
pub fn load(path: &Path, input: Option<Location>) -> Result<(Job, SideFiles)> {
    let shown = path.display();
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read the job file {shown}"))?;
    let file = JobFile { path, text: text.trim_start_matches('\u{feff}') };
    let table: JobTable = toml::from_str(file.text)
        .map_err(|error| file.fault(error.span().map_or(0, |span| span.start), error.message()))?;
    let input = input.or_else(|| Some(file.resolve(table.input.as_ref()?).into()));
    let input = input.ok_or_else(|| usage!("{shown} names no big table; add input = \"FILE\" or pass --input FILE"))?;
    let job = Job {
        lookups: table.lookup.iter().map(|lookup| file.lookup(lookup)).collect::<Result<_>>()?,
        filter: file.scalar(&table.r#where, row_condition)?,
        with: file.list(&table.with, new_column)?,
        having: file.scalar(&table.having, group_condition)?,
        select: file.list(&table.select, syntax::name)?,
        group_by: file.list(&table.group_by, syntax::name)?,
        aggregates: file.list(&table.agg, aggregate)?,
        sort: file.list(&table.sort, syntax::sort_key)?,
        top: table.top,
        file: Some(path.to_owned()),
        ..Job::over(Source::new(input, table.read_options(&file)?))
    };
    let beside = |path: &Option<PathBuf>| path.as_deref().map(|path| file.resolve(path));
    Ok((
        job,
        SideFiles {
            unmatched: beside(&table.unmatched),
            report: beside(&table.report),
            rejects: beside(&table.rejects),
        },
    ))
}

impl Job {
    /// Reads a job file, as `mapside run` does. Keys that name files to write are ignored.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Ok(load(path.as_ref(), None)?.0)
    }
}
