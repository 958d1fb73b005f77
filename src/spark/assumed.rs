//! A stand-in for the first rows of a table that only a cluster can read, for scripts written without one.

use std::path::Path;

use anyhow::Result;

use super::refusal::refusal;
use super::source::files::Knowledge;
use crate::error::usage;
use crate::expr::parse::parse;
use crate::expr::syntax::Level;
use crate::job::options::{Mark, Separator};
use crate::job::{FetchedFile, Job, Location};
use crate::read::text::header::Hints;
use crate::read::{Side, Table};
use crate::wording::folded;
use crate::write::csv::Encoder;

/// Gives the job's big table a made-up head that agrees with its flags.
pub fn assume_head(job: &mut Job, url: &str, temp_dir: &Path) -> Result<Knowledge> {
    let name = url.trim_end_matches('/').trim_end_matches(".gz").to_lowercase();
    if [".parquet", ".jsonl", ".ndjson", ".json"].iter().any(|ending| name.ends_with(ending)) {
        return Err(refusal(format!("without --spark to read its columns, {url}")));
    }
    let usual = match name.rsplit('.').next() {
        Some("dat") => Separator::DoubleColon,
        Some("tsv" | "data") => Separator::Byte(b'\t'),
        _ => Separator::Byte(b','),
    };
    let (names, usually_headed) = match &job.input.layout {
        Some(layout) if layout.what == "ratings" => {
            (["userId", "movieId", "rating", "timestamp"].map(String::from).into(), true)
        }
        Some(layout) => (layout.usual_columns.iter().map(ToString::to_string).collect(), false),
        None => named_columns(job, temp_dir)?,
    };
    let options = &mut job.input.options;
    let separator = match *options.separator.get_or_insert(usual) {
        Separator::Byte(byte) => char::from(byte).to_string(),
        Separator::DoubleColon => "::".into(),
        Separator::Spaces(_) => "  ".into(),
    };
    options.trailing_separator.get_or_insert(false);
    let line = |cells: Vec<String>| cells.join(&separator) + "\n";
    let quoted =
        |name: &String| String::from_utf8_lossy(&Encoder::plain(false).row([name.as_str()])).trim_end().to_owned();
    let header = if *options.header.get_or_insert(usually_headed) {
        line(names.iter().map(quoted).collect())
    } else {
        String::new()
    };
    let head = "\n".repeat(options.skip_rows.unwrap_or(0)) + &header + &line(vec!["1".into(); names.len()]);
    if job.input.layout.is_none() && options.separator != Some(Separator::DoubleColon) {
        options.quote.get_or_insert(Mark(Some(b'"')));
    }
    let files = vec![FetchedFile { url: url.to_owned(), bytes: head.into_bytes().into() }];
    job.input.location = Location::Fetched { url: url.to_owned(), files };
    Ok(if job.input.layout.is_some() { Knowledge::Assumed } else { Knowledge::OnlyNames })
}

/// The columns that the job names and no lookup has, and whether they are names rather than positions.
fn named_columns(job: &Job, temp_dir: &Path) -> Result<(Vec<String>, bool)> {
    if !job.with.is_empty() {
        return Err(refusal("without --spark to sample the big table, a computed column"));
    }
    let mut elsewhere = Vec::new();
    for lookup in &job.lookups {
        if let Some(search) = &lookup.search {
            return Err(refusal(format!("without --spark to sample the big table, {}", search.flag())));
        }
        if lookup.on.is_empty() {
            return Err(usage!(
                "without --spark to read its header, the big table's key cannot be found; name it with --on"
            ));
        }
        let mut table = Table::open(&lookup.source, Side::Lookup, Hints::default(), temp_dir)?;
        table.settle(&[])?;
        let is_key = |name: &&String| lookup.on.iter().any(|pair| folded(&pair.big) == folded(name));
        elsewhere.extend(table.file_names.iter().filter(|name| !is_key(name)).map(|name| folded(name)));
    }
    let mut used: Vec<String> = job.lookups.iter().flat_map(|lookup| &lookup.on).map(|pair| pair.big.clone()).collect();
    let first_keys = job.lookups.first().map_or(0, |lookup| lookup.on.len());
    used.extend(
        job.group_by.iter().cloned().chain(job.aggregates.iter().filter_map(|aggregate| aggregate.argument().cloned())),
    );
    if job.group_by.is_empty() && job.aggregates.is_empty() {
        used.extend(job.select.iter().cloned().chain(job.sort.iter().map(|key| key.column.clone())));
    }
    if let Some(sql) = &job.filter {
        used.extend(parse("--where", sql, Level::Rows)?.names.into_iter().map(|name| name.text));
    }
    let is_a_lookups = |at: usize, name: &String| at >= first_keys && elsewhere.contains(&folded(name));
    let mut names: Vec<String> = Vec::new();
    for (at, name) in used.into_iter().enumerate() {
        if !is_a_lookups(at, &name) && !names.iter().any(|known| folded(known) == folded(&name)) {
            names.push(name);
        }
    }
    match names.iter().filter_map(|name| name.strip_prefix("column_").unwrap_or(name).parse::<u16>().ok()).max() {
        Some(_) if job.input.options.header != Some(false) => {
            Err(refusal("without --spark or --header no, a column named by position"))
        }
        Some(last) => Ok(((1..=last).map(|number| format!("column_{number}")).collect(), false)),
        None => Ok((names, true)),
    }
}
