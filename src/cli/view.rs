//! `view`.

use std::path::PathBuf;

use anyhow::Result;

use super::execute::execute;
use super::flags::{OutputFlags, ReadFlags, ResourceFlags, StrategyFlags};
use super::query::QueryFlags;
use super::request::Request;
use super::types;
use crate::job::file::SideFiles;
use crate::job::{Job, Source};

/// Show a table as it is read, and what was detected; filter, group or convert it
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Examples:
  mapside view data/movies/movies.csv
  mapside view data/telecom/customers.csv --types
  mapside view data/movies/ratings.csv --group-by rating \\
      --agg 'count(distinct userId)'
  mapside view data/movies/ratings.csv -o ratings.parquet")]
pub struct Args {
    /// A file, a folder of parts, a glob, or - for stdin
    file: PathBuf,
    /// List how each column would be read: its type, the order of its dates, its currency
    #[arg(long, conflicts_with_all = ["with", "condition", "select", "group_by", "agg", "having", "sort"])]
    types: bool,
    #[command(flatten)]
    query: QueryFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    resources: ResourceFlags,
    #[command(flatten)]
    read: ReadFlags,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if self.types { types::show(&self.request()?) } else { execute(&self.request()?) }
    }

    fn request(self) -> Result<Request> {
        let job = Job { top: self.output.top, ..Job::over(Source::new(self.file.into(), self.read.options())) };
        Ok(Request {
            job: self.query.apply(job)?,
            side_files: SideFiles { rejects: self.output.rejects.clone(), ..SideFiles::default() },
            output: self.output,
            strategy: StrategyFlags::default(),
            resources: self.resources,
            remarks: Box::new(|_| Vec::new()),
        })
    }
}
