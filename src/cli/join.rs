//! `join`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::JobFlags;
use super::query::{QueryFlags, parse_list};
use super::request::Request;
use crate::job::{How, Job, Lookup, MatchRule, Source, syntax};

/// Join any big table to any lookup
///
/// The big table is streamed. A lookup, groups or sorted rows that do not fit in memory go through disk.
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
    /// Add a column to the lookup before the join; may be repeated
    #[arg(long, value_name = "NAME = SQL")]
    lookup_with: Vec<String>,
    /// Keep only these lookup rows, before duplicates are judged
    #[arg(long, value_name = "SQL", allow_hyphen_values = true)]
    lookup_where: Option<String>,
    #[command(flatten)]
    query: QueryFlags,
    #[command(flatten)]
    flags: JobFlags,
}

impl Args {
    pub fn request(&self) -> Result<Request> {
        let source = Source::new(self.lookup.clone().into(), self.flags.lookup_read.options());
        let lookup = Lookup {
            with: parse_list("--lookup-with", &self.lookup_with, syntax::new_column)?,
            filter: self.lookup_where.clone(),
            how: self.how,
            fill: self.fill.clone(),
            ..Lookup::new(source, parse_list("--on", &self.on, syntax::key_pair)?, self.rule)
        };
        let job = Job {
            lookups: vec![lookup],
            top: self.flags.output.top,
            ..Job::over(Source::new(self.big.clone().into(), self.flags.read.options()))
        };
        Ok(Request::new(self.query.apply(job)?, &self.flags))
    }
}
