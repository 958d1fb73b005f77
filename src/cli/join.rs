//! `join`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::JobFlags;
use super::request::Request;
use crate::error::usage;
use crate::job::{How, Job, Lookup, MatchRule, Source, syntax};

/// Join any big table to any lookup
///
/// The big table is streamed. Memory holds the lookup, and the groups or sorted rows if there are any.
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Examples:
  mapside join data/telecom/customers.csv data/telecom/roaming.csv --on phone --fill home
  mapside join data/telecom/calls.csv data/telecom/prefixes.csv --on dialled=prefix --match prefix \\
      --group-by destination --agg 'calls=count,sum(minutes)' --sort 'calls desc'")]
pub struct Args {
    /// A file, a folder of parts, a glob, or - for stdin
    big: PathBuf,
    /// The table that gives its keys meaning
    lookup: PathBuf,
    /// Key columns by name or position: `id`, `dest=faa`, `mcc,mnc` or `2=1`
    #[arg(long, value_name = "KEY", required = true)]
    on: Vec<String>,
    /// Which rows to keep
    #[arg(long, default_value = "left")]
    how: How,
    /// When two keys are the same
    #[arg(long = "match", value_name = "RULE", default_value = "exact")]
    rule: MatchRule,
    /// Show this in the lookup's cells where nothing matched
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    fill: Option<String>,
    /// A SQL condition on either side's columns
    #[arg(long = "where", value_name = "SQL", allow_hyphen_values = true)]
    condition: Option<String>,
    /// These columns, in this order
    #[arg(long, value_name = "COLUMNS")]
    select: Vec<String>,
    /// One result row for each value of these columns
    #[arg(long, value_name = "COLUMNS")]
    group_by: Vec<String>,
    /// count, count(x), sum(x), mean(x), min(x) or max(x); `total=sum(x)` names one [default: count]
    #[arg(long, value_name = "AGGREGATES")]
    agg: Vec<String>,
    /// Such as 'total desc,name'; numbers, money and dates sort by value, empty cells last
    #[arg(long, value_name = "COLUMNS")]
    sort: Vec<String>,
    #[command(flatten)]
    flags: JobFlags,
}

fn parse<T>(flag: &str, lists: &[String], item: fn(&str) -> Result<T, String>) -> Result<Vec<T>> {
    let items = lists.iter().flat_map(|list| syntax::items(list).into_iter().map(move |text| (list, text)));
    items.map(|(list, text)| item(text).map_err(|reason| usage!("{flag} '{list}': {reason}"))).collect()
}

impl Args {
    pub fn request(&self) -> Result<Request> {
        let source = Source::new(self.lookup.clone().into(), self.flags.lookup_read.options());
        let lookup = Lookup::new(source, parse("--on", &self.on, syntax::key_pair)?, self.rule);
        let job = Job {
            lookups: vec![Lookup { how: self.how, fill: self.fill.clone(), ..lookup }],
            filter: self.condition.clone(),
            select: parse("--select", &self.select, syntax::name)?,
            group_by: parse("--group-by", &self.group_by, syntax::name)?,
            aggregates: parse("--agg", &self.agg, syntax::aggregate)?,
            sort: parse("--sort", &self.sort, syntax::sort_key)?,
            top: self.flags.output.top,
            ..Job::over(Source::new(self.big.clone().into(), self.flags.read.options()))
        };
        Ok(Request::new(job, &self.flags))
    }
}
