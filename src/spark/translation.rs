//! The statements that compute a job.

use anyhow::Result;

use super::joins::Joiner;
use super::refusal::refusal;
use super::results::{self, Query};
use super::source;
use super::source::files::Knowledge;
use super::statements::{SentTable, Statements, View};
use super::syntax::identifier;
use super::writing::Writing;
use crate::engine::Prepared;
use crate::engine::lookups::Whole;
use crate::engine::settings::Strategy;
use crate::expr::sql::text;
use crate::frame;

/// An overflow is an error, no decimal is rounded to make room, times without an offset are UTC, and JSON numbers keep
/// their spelling.
const SETTINGS: [(&str, &str); 4] = [
    ("spark.sql.ansi.enabled", "true"),
    ("spark.sql.decimalOperations.allowPrecisionLoss", "false"),
    ("spark.sql.session.timeZone", "UTC"),
    ("spark.sql.json.enableExactStringParsing", "true"),
];

pub struct Translation {
    pub(super) settings: Vec<(&'static str, &'static str)>,
    pub(super) statements: Statements,
    pub result: Query,
    /// For each join, a query that counts its rows by outcome and missed key.
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub(super) match_queries: Vec<String>,
}

impl Translation {
    /// The name of every view starts with `prefix`.
    pub fn new(prepared: &Prepared, whole: &Whole, knowledge: Knowledge, prefix: &str) -> Result<Self> {
        let plan = &*prepared.plan;
        let hint = match prepared.settings.strategy {
            Strategy::Polars => return Err(refusal("--strategy polars")),
            Strategy::Shuffle => "SHUFFLE_HASH",
            _ => "BROADCAST",
        };
        let mut settings = SETTINGS.to_vec();
        settings.extend(
            (knowledge == Knowledge::OnlyNames).then_some(("spark.sql.csv.parser.columnPruning.enabled", "false")),
        );

        let mut statements = Statements::new(prefix, plan.joined_schema());
        let mut rows = source::translate(&prepared.tables[0], plan, knowledge, &mut statements)?;
        let mut match_queries = Vec::new();
        for index in 0..plan.joins.len() {
            let join = Joiner { prepared, whole, hint }.translate(index, rows, &mut statements)?;
            rows = join.rows;
            match_queries.push(join.match_query);
        }
        let result = results::translate(prepared, rows, &mut statements)?;
        Ok(Self { settings, statements, result, match_queries })
    }

    /// A script for `spark-sql -f`, lookups included. It ends in the `writing`, or else in the query.
    pub fn script(&self, writing: Option<&Writing>) -> Result<String> {
        let mut statements: Vec<String> =
            self.settings.iter().map(|(key, value)| format!("SET {key} = {value}")).collect();
        for table in &self.statements.sent {
            statements.push(inline_view(table)?);
        }
        statements
            .extend(self.statements.views.iter().map(|view| &view.statement).chain(&self.statements.checks).cloned());
        match writing {
            Some(writing) => statements.extend(writing.statements().map(String::clone)),
            None => statements.push(self.result.sql(|_, name| identifier(name))),
        }
        Ok(format!("-- Written by mapside. Run it with: spark-sql -f FILE\n{};\n\n", statements.join(";\n\n")))
    }
}

fn inline_view(SentTable { view, rows }: &SentTable) -> Result<String> {
    let columns = rows.columns().iter().map(frame::text).collect::<Result<Vec<_>>>()?;
    let values = |row| columns.iter().map(|cells| cells.get(row).map_or("NULL".into(), text)).collect::<Vec<_>>();
    // A first row of typed nulls gives every column its type, and keeps the list from being empty.
    let all = [vec!["CAST(NULL AS STRING)".to_owned(); rows.width()]].into_iter().chain((0..rows.height()).map(values));
    let all: Vec<String> = all.map(|cells| format!("  ({})", cells.join(", "))).collect();
    let names: Vec<&str> = rows.get_column_names().iter().map(|name| name.as_str()).collect();
    let query = format!(
        "SELECT * FROM VALUES\n{}\nAS inline({}) WHERE {} IS NOT NULL",
        all.join(",\n"),
        names.join(", "),
        names[0]
    );
    Ok(View::of_query(view, &query).statement)
}
