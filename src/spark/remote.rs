//! Runs a translated job on a cluster.

use std::time::Instant;

use anyhow::{Context, Result, bail};
use polars::prelude::*;

use super::Translation;
use super::client::{Client, Operator};
use crate::engine::lookups::Whole;
use crate::engine::report::{ClusterWork, Report, Work};
use crate::engine::{LEADERS, Prepared};
use crate::expr::sql::text;
use crate::frame;
use crate::job::{Job, Location};
use crate::join::matches::Matches;
use crate::join::misses::Tracking;
use crate::join::reasons::Reason;
use crate::read::parquet::usable;
use crate::wording::{Notice, counted};
use crate::write::Sink;

const SAMPLE_LINES: usize = 1000;
/// The commonest missed keys to fetch, unless all are wanted.
const MISSED_KEYS: usize = 4096;

/// Replaces each URL in the job with what the cluster finds there: the big table's first rows, a lookup whole.
pub fn fetch_inputs(client: &Client, job: &mut Job) -> Result<()> {
    let lookups = job.lookups.iter_mut().map(|lookup| (&mut lookup.source, false));
    for (source, is_big) in [(&mut job.input, true)].into_iter().chain(lookups) {
        let Some(url) = source.location.url().map(String::from) else { continue };
        let files = if is_big { sample(client, &url).map(|head| vec![head]) } else { whole_files(client, &url) };
        let files = files.with_context(|| {
            format!("the cluster cannot read {url} (check the path, and that every node can reach it)")
        })?;
        source.location = Location::Fetched { url, files: files.into_iter().map(Into::into).collect() };
    }
    Ok(())
}

fn declare(client: &Client, format: &str, url: &str) -> Result<()> {
    client.statement(&format!("CREATE OR REPLACE TEMPORARY VIEW fetched USING {format} OPTIONS (path {})", text(url)))
}

fn byte_cells(rows: &DataFrame) -> Result<Vec<Vec<u8>>> {
    let Some(column) = rows.columns().first() else { return Ok(Vec::new()) };
    Ok(column.binary()?.iter().map(|cell| cell.unwrap_or_default().to_vec()).collect())
}

fn sample(client: &Client, url: &str) -> Result<Vec<u8>> {
    declare(client, "text", url)?;
    let lines = client.collect(&format!("SELECT CAST(value AS BINARY) FROM fetched LIMIT {SAMPLE_LINES}"))?;
    let mut head = byte_cells(&lines)?;
    match head.first().map(Vec::as_slice) {
        Some([b'P', b'K', 3, 4, ..]) => bail!("it is a zip archive or a workbook, which Spark cannot read"),
        Some([b'P', b'A', b'R', b'1', next, ..]) if !next.is_ascii_graphic() => {
            declare(client, "parquet", url)?;
            let mut file = Vec::new();
            ParquetWriter::new(&mut file)
                .finish(&mut client.collect(&format!("SELECT * FROM fetched LIMIT {SAMPLE_LINES}"))?)?;
            Ok(file)
        }
        _ => {
            head.iter_mut().for_each(|line| line.push(b'\n'));
            Ok(head.concat())
        }
    }
}

fn whole_files(client: &Client, url: &str) -> Result<Vec<Vec<u8>>> {
    declare(client, "binaryFile", url)?;
    byte_cells(&client.collect("SELECT content FROM fetched ORDER BY path")?)
}

/// A job that the cluster has the views of.
pub struct Remote<'a> {
    pub client: &'a Client,
    pub prepared: &'a Prepared<'a>,
    pub translation: &'a Translation,
}

impl Remote<'_> {
    pub fn declare(&self) -> Result<()> {
        let (client, translation) = (self.client, self.translation);
        translation.settings.iter().try_for_each(|sql| client.statement(sql))?;
        translation.lookups.iter().try_for_each(|lookup| client.send(&lookup.view, &lookup.rows))?;
        translation.views.iter().try_for_each(|sql| client.statement(sql))
    }

    /// A pass over the big table for each join, which checks its rows and counts its matches.
    pub fn count_matches(&self, whole: &Whole, lists_all: bool, report: &mut Report) -> Result<()> {
        for (index, query) in self.translation.match_queries.iter().enumerate() {
            let limit = if lists_all { String::new() } else { format!(" LIMIT {}", MISSED_KEYS + 3) };
            let counts = self.client.collect(&format!("{query}{limit}"))?;
            let (mut matches, mut empty_ratings) = (Matches::new(Tracking::All(usize::MAX)), 0);
            for row in 0..counts.height() {
                let cell = |name| Ok::<_, anyhow::Error>(counts.column(name)?.str()?.get(row));
                let count = |name| Ok::<_, anyhow::Error>(counts.column(name)?.i64()?.get(row).unwrap_or(0) as u64);
                let (outcome, rows) = (cell("outcome")?, count("rows")?);
                if let Some(key) = cell("missed_key")? {
                    matches.misses.add(key, rows)?;
                    continue;
                }
                matches.rows += rows;
                matches.matched += if outcome == Some("matched") { rows } else { 0 };
                matches.reasons[Reason::EmptyKey as usize] += if outcome == Some("empty") { rows } else { 0 };
                empty_ratings += count("empty_ratings")?;
            }
            matches.misses.is_estimate = !lists_all && counts.height() == MISSED_KEYS + 3;
            if index == 0 {
                report.rows = matches.rows;
            }
            if empty_ratings > 0 {
                let label = self.prepared.tables[0].label();
                report
                    .notices
                    .push(Notice::Warning(format!("{label}: {} not counted", counted(empty_ratings, "empty rating"))));
            }
            report.notices.extend(self.prepared.emptiness(index, &whole.rows[index]));
            report.lookups.push(self.prepared.lookup_report(index, matches, &whole.rows[index])?);
        }
        Ok(())
    }

    /// Streams the result into `sink`.
    pub fn fetch_result(&self, sink: &dyn Sink, report: &mut Report) -> Result<()> {
        let (outputs, mut numbers, started) = (self.prepared.outputs(), 1.., Instant::now());
        let query = self.translation.result.sql(|_| format!("result_{}", numbers.next().unwrap_or(0)));
        let mut take = |rows: DataFrame| {
            let column = |(column, output): (&Column, &crate::plan::Output)| {
                let column = usable(column.as_materialized_series().clone())?;
                Ok(column.strict_cast(&output.dtype)?.with_name(output.name.as_str().into()))
            };
            let rows = frame::concat(vec![DataFrame::new(
                rows.height(),
                rows.columns().iter().zip(outputs).map(column).collect::<Result<_>>()?,
            )?])?;
            if report.leaders.height() == 0 {
                report.leaders = rows.head(Some(LEADERS));
            }
            if rows.height() == 0 { Ok(()) } else { sink.write(sink.encode(rows)?) }
        };
        let operators = self.client.stream(&query, &mut take)?;
        record(&operators, started, &mut report.work);
        Ok(())
    }
}

/// Takes from Spark's metrics what its joins moved. The exchanges of a later grouping or sort are left out.
fn record(operators: &[Operator], started: Instant, work: &mut Work) {
    let is_join = |operator: &Operator| operator.name.contains("Join") && !operator.name.contains("NestedLoop");
    let parent = |child: &&Operator| {
        operators.iter().find(|operator| operator.plan_id == child.parent && operator.plan_id != child.plan_id)
    };
    let under_joins = || {
        operators
            .iter()
            .filter(|operator| std::iter::successors(Some(*operator), parent).take(operators.len()).any(is_join))
    };
    let metric = |operator: &Operator, name: &str| {
        operator.execution_metrics.get(name).map_or(0, |metric| metric.value.max(0) as u64)
    };
    work.bytes_shuffled = under_joins().map(|operator| metric(operator, "shuffleBytesWritten")).sum();
    work.rows_shuffled = under_joins().map(|operator| metric(operator, "shuffleRecordsWritten")).sum();
    let broadcasts: Vec<_> = under_joins().filter(|operator| operator.name == "BroadcastExchange").collect();
    if broadcasts.is_empty() {
        let readers = under_joins().filter(|operator| operator.name == "AQEShuffleRead" || operator.name == "Exchange");
        work.lookup_builds = readers.map(|operator| metric(operator, "numPartitions")).min().unwrap_or(0);
    } else {
        work.lookup_builds = broadcasts.len() as u64;
    }
    let mut names: Vec<&str> =
        operators.iter().filter(|operator| is_join(operator)).map(|operator| operator.name.as_str()).collect();
    names.dedup();
    work.cluster = Some(ClusterWork { seconds: started.elapsed().as_secs_f64(), join_operators: names.join(", ") });
}
