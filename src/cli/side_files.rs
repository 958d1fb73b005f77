//! `--rejects`, `--unmatched` and `--report`.

use std::io::{BufWriter, Write};
use std::sync::Mutex;

use anyhow::Result;
use serde_json::json;

use crate::engine::report::{LookupReport, Report};
use crate::join::misses::PART_SEPARATOR;
use crate::parallel::lock;
use crate::read::scan::BadRow;
use crate::write::csv::Encoder;
use crate::write::destination::Destination;

const REPORTED_KEYS: usize = 20;

pub struct Rejects {
    file: Mutex<BufWriter<Destination>>,
    csv: Encoder,
}

impl Rejects {
    pub fn new(file: Destination, escape_formulas: bool) -> Result<Self> {
        let mut file = BufWriter::new(file);
        file.write_all(b"file,line,reason,text\n")?;
        Ok(Self { file: Mutex::new(file), csv: Encoder::plain(escape_formulas) })
    }

    pub fn add(&self, row: &BadRow) -> Result<()> {
        Ok(lock(&self.file).write_all(&self.csv.row([
            row.file.as_str(),
            &row.line.to_string(),
            &row.reason,
            &row.text,
        ]))?)
    }

    pub fn finish(self) -> Result<Destination> {
        flushed(self.file.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner))
    }
}

fn flushed(file: BufWriter<Destination>) -> Result<Destination> {
    Ok(file.into_inner().map_err(std::io::IntoInnerError::into_error)?)
}

/// A job with several lookups gets a third column that says which one missed.
pub fn write_unmatched(file: Destination, report: &Report, escape_formulas: bool) -> Result<Destination> {
    let (mut file, csv) = (BufWriter::new(file), Encoder::plain(escape_formulas));
    let columns = if report.lookups.len() > 1 { 3 } else { 2 };
    file.write_all(&csv.row(["key", "rows", "lookup"].into_iter().take(columns)))?;
    for lookup in &report.lookups {
        for (key, rows) in &lookup.missed {
            file.write_all(&csv.row(
                [key.replace(PART_SEPARATOR, ",").as_str(), &rows.to_string(), &lookup.label].into_iter().take(columns),
            ))?;
        }
    }
    flushed(file)
}

pub fn write_report(mut file: Destination, report: &Report) -> Result<Destination> {
    let of_lookup = |lookup: &LookupReport| {
        let missed = lookup
            .missed
            .iter()
            .take(REPORTED_KEYS)
            .map(|(key, rows)| json!({"key": key.replace(PART_SEPARATOR, ","), "rows": rows}));
        json!({
            "path": lookup.label,
            "rows": lookup.rows,
            "matched": lookup.matched,
            "unmatched": lookup.rows - lookup.matched,
            "empty_keys": lookup.empty_keys,
            "missed_keys": missed.collect::<Vec<_>>(),
            "missed_keys_estimated": lookup.is_estimate,
            "hints": lookup.hints,
        })
    };
    let all = json!({
        "rows": report.rows(),
        "matched": report.matched(),
        "unmatched": report.rows() - report.matched(),
        "empty_keys": report.lookups.first().map_or(0, |lookup| lookup.empty_keys),
        "rejected": report.rejected,
        "skipped": report.skipped,
        "strategy": report.strategy,
        "lookups": report.lookups.iter().map(of_lookup).collect::<Vec<_>>(),
    });
    file.write_all(format!("{all:#}\n").as_bytes())?;
    Ok(file)
}
