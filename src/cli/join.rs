//! `join`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::{COMPUTING, JobFlags, MATCHING, PhoneFlags};
use super::query::{QueryFlags, parse_list};
use super::request::Request;
use crate::error::usage;
use crate::job::{How, Job, KeyPair, Lookup, MatchRule, Search, Source, Within, syntax};

const SEARCHING: &str = "Dates and ranges";

/// Join any big table to any lookup
///
/// The big table is streamed. A lookup, groups or sorted rows that do not fit in memory go through disk.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    help_template = "{about-with-newline}\n{usage-heading} {usage}\n\n{before-help}{all-args}{after-help}",
    before_help = "Example:
  mapside join data/telecom/customers.csv data/telecom/plans.csv --on plan \\
      --group-by plan_name --agg 'sum(monthly_charge)' -o plans.csv",
    after_help = "More examples:
  mapside join data/telecom/customers.csv data/telecom/roaming.csv --on phone \\
      --fill home
  mapside join data/telecom/call-records.csv data/telecom/deck.csv \\
      --on dialled=prefix --match prefix --prefix-ranges --country GB \\
      --as-of started=effective

`mapside help join` explains each choice and lists the aggregates."
)]
pub struct Args {
    /// A file, a folder of parts, a glob, or - for stdin
    big: PathBuf,
    /// The table that gives its keys meaning
    lookup: PathBuf,
    /// Key columns: `id`, `dest=faa`, `mcc,mnc` or `2=1`
    ///
    /// By name or position [default: the one name that both files have]
    #[arg(long, value_name = "KEY")]
    on: Vec<String>,
    /// Which rows to keep
    #[arg(long, default_value = "left")]
    how: How,
    #[command(flatten)]
    query: QueryFlags,
    /// Add a column to the lookup before the join; may be repeated
    #[arg(long, value_name = "NAME = SQL", help_heading = COMPUTING)]
    lookup_with: Vec<String>,
    /// Keep only these lookup rows, before duplicates are judged
    #[arg(long, value_name = "SQL", allow_hyphen_values = true, help_heading = COMPUTING)]
    lookup_where: Option<String>,
    /// When two keys are the same
    #[arg(long = "match", value_name = "RULE", default_value = "exact", help_heading = MATCHING)]
    rule: MatchRule,
    /// Show this in the lookup's cells where nothing matched
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = MATCHING)]
    fill: Option<String>,
    /// Take the lookup row with the latest date or number not after the value: `day=effective`
    #[arg(long, value_name = "VALUE=SINCE", value_parser = syntax::as_of, help_heading = SEARCHING)]
    as_of: Option<KeyPair>,
    /// With --as-of, an older row is no match: a number, or such as 90m or 7d
    #[arg(long, value_name = "AGE", value_parser = syntax::within, help_heading = SEARCHING)]
    within: Option<Within>,
    /// Take the lookup row whose range or CIDR block holds the value: `kg=from,to` or `ip=network`
    #[arg(long, value_name = "VALUE=FIRST,LAST", value_parser = syntax::between, help_heading = SEARCHING)]
    between: Option<Search>,
    #[command(flatten)]
    phones: PhoneFlags,
    #[command(flatten)]
    flags: JobFlags,
}

impl Args {
    pub fn request(&self) -> Result<Request> {
        let source = Source::new(self.lookup.clone().into(), self.flags.lookup_read.options());
        let search = Search::new(self.as_of.clone(), self.within.clone(), self.between.clone());
        let lookup = Lookup {
            with: parse_list("--lookup-with", &self.lookup_with, syntax::new_column)?,
            filter: self.lookup_where.clone(),
            search: search.map_err(|reason| usage!("{reason}"))?,
            how: self.how,
            country: self.phones.country.clone(),
            has_prefix_ranges: self.phones.prefix_ranges,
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
