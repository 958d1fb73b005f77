//! `--rejects`, `--unmatched` and `--report`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use serde_json::json;

use crate::engine::report::{LookupReport, Report};
use crate::job::file::SideFiles;
use crate::join::misses::PART_SEPARATOR;
use crate::parallel::lock;
use crate::read::bad_rows::BadRow;
use crate::write::csv::Encoder;
use crate::write::destination::Destination;

const REPORTED_KEYS: usize = 20;

/// Opened before the run, so that a bad path fails early.
pub struct OpenSideFiles {
    rejects: Mutex<Option<BufWriter<Destination>>>,
    unmatched: Option<Destination>,
    report: Option<Destination>,
    csv: Encoder,
}

impl OpenSideFiles {
    pub fn new(paths: &SideFiles, escape_formulas: bool) -> Result<Self> {
        let open = |path: &Option<PathBuf>| -> Result<Option<Destination>> {
            let Some(path) = path else { return Ok(None) };
            let mut file = Destination::open(path)?;
            file.is_one_of_several = true;
            Ok(Some(file))
        };
        let mut rejects = open(&paths.rejects)?.map(BufWriter::new);
        rejects.iter_mut().try_for_each(|file| file.write_all(b"file,line,reason,text\n"))?;
        Ok(Self {
            rejects: Mutex::new(rejects),
            unmatched: open(&paths.unmatched)?,
            report: open(&paths.report)?,
            csv: Encoder::plain(escape_formulas),
        })
    }

    pub fn reject(&self, row: &BadRow) -> Result<()> {
        let line = self.csv.row([row.file.as_str(), &row.line.to_string(), &row.reason, &row.text]);
        Ok(lock(&self.rejects).iter_mut().try_for_each(|file| file.write_all(&line))?)
    }

    /// The files, written but not committed.
    pub fn finish(self, report: &Report) -> Result<Vec<Destination>> {
        let rejects = lock(&self.rejects).take().map(flushed);
        let unmatched = self.unmatched.map(|file| write_unmatched(file, report, &self.csv));
        rejects.into_iter().chain(unmatched).chain(self.report.map(|file| write_report(file, report))).collect()
    }
}

fn flushed(file: BufWriter<Destination>) -> Result<Destination> {
    Ok(file.into_inner().map_err(std::io::IntoInnerError::into_error)?)
}

/// A job with several lookups gets a third column that says which one missed.
fn write_unmatched(file: Destination, report: &Report, csv: &Encoder) -> Result<Destination> {
    let mut file = BufWriter::new(file);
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

fn write_report(mut file: Destination, report: &Report) -> Result<Destination> {
    let of_lookup = |lookup: &LookupReport| {
        let missed = lookup
            .missed
            .iter()
            .take(REPORTED_KEYS)
            .map(|(key, rows)| json!({"key": key.replace(PART_SEPARATOR, ","), "rows": rows}));
        let reasons = lookup.causes.iter().map(|cause| (cause.reason.name().to_owned(), cause.rows.into()));
        json!({
            "path": lookup.label,
            "rows": lookup.rows,
            "matched": lookup.matched,
            "unmatched": lookup.rows - lookup.matched,
            "empty_keys": lookup.empty_keys,
            "reasons": reasons.collect::<serde_json::Map<_, _>>(),
            "unusable_keys": lookup.unusable_keys,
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
        "unusable_keys": report.lookups.first().map_or(0, |lookup| lookup.unusable_keys),
        "rejected": report.rejected,
        "skipped": (!report.ran_on_spark).then_some(report.skipped),
        "strategy": crate::job::word(&report.strategy),
        "lookups": report.lookups.iter().map(of_lookup).collect::<Vec<_>>(),
    });
    file.write_all(format!("{all:#}\n").as_bytes())?;
    Ok(file)
}
