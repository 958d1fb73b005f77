//! Runs a translated job on a cluster.

use std::time::Instant;

use anyhow::{Context, Result};
use polars::prelude::*;

use super::client::{Client, Operator};
use super::results::ResultColumn;
use super::translation::Translation;
use super::writing::Writing;
use crate::engine::lookups::Whole;
use crate::engine::report::{ClusterWork, Report, Work};
use crate::engine::{LEADERS, Prepared};
use crate::expr::sql::text;
use crate::frame;
use crate::join::matches::Matches;
use crate::join::misses::Tracking;
use crate::join::reasons::Reason;
use crate::wording::{Notice, counted};
use crate::write::Sink;

/// The totals and the commonest missed keys to fetch, unless all are wanted.
const REPORT_ROWS: usize = 4096;

/// A job that the cluster has the views of.
pub struct Remote<'a> {
    pub client: &'a Client,
    pub prepared: &'a Prepared<'a>,
    pub translation: &'a Translation,
}

impl Remote<'_> {
    pub fn declare(&self) -> Result<()> {
        let (client, Translation { settings, statements, .. }) = (self.client, self.translation);
        settings.iter().try_for_each(|(key, value)| client.set(key, value))?;
        statements.sent.iter().try_for_each(|table| client.send(&table.view, &table.rows))?;
        statements.views.iter().try_for_each(|view| client.create_view(view))?;
        statements.checks.iter().try_for_each(|check| client.stream(check, &mut |_| Ok(())).map(drop))
    }

    /// A pass over the big table for each join, which checks its rows and counts its matches.
    pub fn count_matches(&self, whole: &Whole, lists_all: bool, report: &mut Report) -> Result<()> {
        for (index, query) in self.translation.match_queries.iter().enumerate() {
            let limit = if lists_all { String::new() } else { format!(" LIMIT {REPORT_ROWS}") };
            let counts = self.client.collect(&format!("{query}{limit}"))?;
            let (mut matches, mut empty_ratings) = (Matches::new(Tracking::All(usize::MAX)), 0);
            for row in 0..counts.height() {
                let number = |name| Ok::<_, anyhow::Error>(counts.column(name)?.i64()?.get(row));
                let rows = number("rows")?.unwrap_or(0) as u64;
                if let Some(key) = counts.column("missed_key")?.str()?.get(row) {
                    matches.misses.add(key, rows)?;
                    continue;
                }
                matches.rows += rows;
                match number("reason")? {
                    Some(answer) => matches.reasons[Reason::of(answer as u32) as usize] += rows,
                    None => matches.matched += rows,
                }
                empty_ratings += number("empty_ratings")?.unwrap_or(0) as u64;
            }
            matches.misses.is_estimate = !lists_all && counts.height() == REPORT_ROWS;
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
        let (result, started) = (&self.translation.result, Instant::now());
        let mut take = |rows: DataFrame| {
            let columns = rows.columns().iter().zip(&result.columns).map(|(cells, column)| as_output(cells, column));
            let rows = frame::concat(vec![DataFrame::new(rows.height(), columns.collect::<Result<_>>()?)?])?;
            if report.leaders.height() == 0 {
                report.leaders = rows.head(Some(LEADERS));
            }
            if rows.height() == 0 { Ok(()) } else { sink.write(sink.encode(rows)?) }
        };
        let operators = self.client.stream(&result.sql(|at, _| format!("result_{at}")), &mut take)?;
        record(&operators, started, &mut report.work);
        Ok(())
    }

    /// Has the cluster write the result.
    pub fn write(&self, writing: &Writing, report: &mut Report) -> Result<()> {
        let (client, draft) = (self.client, &writing.draft);
        let drafted = client.statement(&writing.write_draft).and_then(|()| client.create_view(&writing.view));
        if drafted.is_ok() {
            client
                .statement(&writing.replace)
                .with_context(|| format!("cannot replace the result; the new one is whole in {draft}, as Parquet"))?;
        }
        // SQL has no other way to remove a folder than to drop a database that lies in it.
        let removal = [
            format!("CREATE DATABASE {} LOCATION {}", writing.view.name, text(draft)),
            format!("DROP DATABASE {}", writing.view.name),
        ];
        if removal.iter().try_for_each(|statement| client.statement(statement)).is_err() && drafted.is_ok() {
            client.statement(&writing.empty_draft).ok();
            report.notices.push(Notice::Note(format!("the folder {draft} is left over; you may remove it")));
        }
        drafted
    }
}

fn as_output(cells: &Column, column: &ResultColumn) -> Result<Column> {
    let values = cells.strict_cast(&column.dtype)?;
    Ok(frame::cast(&values, &column.output.dtype)?.with_name(column.output.name.as_str().into()))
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
    let names = operators.iter().map(|operator| operator.name.as_str());
    let mut names: Vec<&str> = names.filter(|name| name.contains("Join") || name.contains("Cartesian")).collect();
    names.dedup();
    work.cluster = Some(ClusterWork { seconds: started.elapsed().as_secs_f64(), join_operators: names.join(", ") });
}
