//! A job as Spark SQL, and the Spark Connect client that runs it.

pub mod assumed;
mod cells;
#[cfg(feature = "spark")]
pub mod client;
mod condition;
mod joins;
mod refusal;
#[cfg(feature = "spark")]
pub mod remote;
mod results;
mod source;
mod syntax;
pub mod urls;

use anyhow::Result;
use polars::prelude::DataFrame;

use self::joins::SentLookup;
use self::refusal::refusal;
use self::syntax::{Names, identifier};
use crate::engine::Prepared;
use crate::engine::settings::Strategy;
use crate::expr::sql::text;
use crate::frame;
use crate::join::lookup::Lookup;
use crate::plan::steps::Steps;
use crate::write::Format;

/// An overflow is an error, no decimal is rounded to make room, and times without an offset are UTC.
const SETTINGS: [&str; 3] =
    ["ansi.enabled = true", "decimalOperations.allowPrecisionLoss = false", "session.timeZone = UTC"];

/// The statements that compute a job.
pub struct Translation {
    /// These come first, before the lookups' views.
    settings: Vec<String>,
    lookups: Vec<SentLookup>,
    views: Vec<String>,
    result: results::Query,
    /// For each join, a query that counts its rows by outcome and missed key.
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    match_queries: Vec<String>,
}

impl Translation {
    /// `lookups` has one entry for each join. `by_name` says that the big table's columns are not all known.
    pub fn new(prepared: &Prepared, lookups: &[Lookup], strategy: Strategy, by_name: bool) -> Result<Self> {
        let (plan, names) = (&*prepared.plan, Names::default());
        let hint = match strategy {
            Strategy::Polars => return Err(refusal("--strategy polars")),
            Strategy::Shuffle => "SHUFFLE_HASH",
            _ => "BROADCAST",
        };
        if plan.computes_on_rows() || plan.table_steps.iter().any(Steps::adds_columns) {
            return Err(refusal("a computed column, from --with, --lookup-with or inside an aggregate,"));
        }
        let mut settings: Vec<String> = SETTINGS.iter().map(|setting| format!("SET spark.sql.{setting}")).collect();
        if by_name {
            settings.push("SET spark.sql.csv.parser.columnPruning.enabled = false".into());
        }
        let keeps_order = plan.grouping.is_none() && (plan.top.is_some() || !plan.ordering.keys.is_empty());
        let mut views = source::views(&prepared.tables[0], &plan.needs[0], &names, keeps_order, by_name)?;
        let (mut sent, mut match_queries) = (Vec::new(), Vec::new());
        for (index, lookup) in lookups.iter().enumerate() {
            let join = joins::translate(plan, index, lookup, hint, &names)?;
            views.extend(join.views);
            sent.push(join.lookup);
            match_queries.push(join.match_query);
        }
        let result = results::translate(prepared, &names, keeps_order, by_name, &mut views)?;
        Ok(Self { settings, lookups: sent, views, result, match_queries })
    }

    /// The statement that has the cluster write the result as a folder of parts.
    pub fn write_to(&self, url: &str, format: Format, gzip: bool) -> Result<String> {
        let verbatim = "header 'true', escape '\"', ignoreLeadingWhiteSpace 'false', ignoreTrailingWhiteSpace 'false'";
        let (source, mut options) = match format {
            Format::Csv => ("csv", vec![verbatim]),
            Format::Tsv => ("csv", vec![verbatim, "sep '\\t'"]),
            Format::Jsonl => ("json", vec!["ignoreNullFields 'false'"]),
            Format::Parquet => ("parquet", vec!["compression 'snappy'"]),
            other => return Err(refusal(format!("writing {other:?} to a cluster URL").to_lowercase())),
        };
        options.extend(gzip.then_some("compression 'gzip'"));
        let query = self.result.sql(identifier);
        Ok(format!("INSERT OVERWRITE DIRECTORY {} USING {source} OPTIONS ({})\n{query}", text(url), options.join(", ")))
    }

    /// A script for `spark-sql -f`, lookups included. It ends in `last`, or else in the query.
    pub fn script(&self, last: Option<String>) -> Result<String> {
        let lookups =
            self.lookups.iter().map(|lookup| inline_view(&lookup.view, &lookup.rows)).collect::<Result<Vec<_>>>()?;
        let last = last.unwrap_or_else(|| self.result.sql(identifier));
        let statements = self.settings.iter().chain(&lookups).chain(&self.views).chain([&last]);
        Ok(statements.fold("-- Written by mapside. Run it with: spark-sql -f FILE\n".to_owned(), |script, sql| {
            script + sql + ";\n\n"
        }))
    }
}

fn inline_view(view: &str, rows: &DataFrame) -> Result<String> {
    let columns = rows.columns().iter().map(frame::text).collect::<Result<Vec<_>>>()?;
    let values = |row| columns.iter().map(|cells| cells.get(row).map_or("NULL".into(), text)).collect::<Vec<_>>();
    // A first row of typed nulls gives every column its type, and keeps the list from being empty.
    let all = [vec!["CAST(NULL AS STRING)".to_owned(); rows.width()]].into_iter().chain((0..rows.height()).map(values));
    let all: Vec<String> = all.map(|cells| format!("  ({})", cells.join(", "))).collect();
    let names = rows.get_column_names().iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", ");
    Ok(syntax::view(
        view,
        &format!("SELECT * FROM VALUES\n{}\nAS inline({names}) WHERE lookup_key IS NOT NULL", all.join(",\n")),
    ))
}
