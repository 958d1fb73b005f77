//! `run`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::JobFlags;
use super::request::Request;
use crate::job::file::{self, SideFiles};

/// Run a saved join, with any number of lookups
///
/// A flag overrides the file's key of the same name; one about lookups applies to all of them.
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Examples:
  mapside run queries/charges-by-country.toml
  mapside run queries/calls-by-prefix.toml --input data/telecom/calls.csv \\
      -o calls.xlsx")]
pub struct Args {
    /// The job file
    #[arg(value_name = "JOB.toml")]
    job: PathBuf,
    /// The big table, instead of the file's `input`
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    #[command(flatten)]
    flags: JobFlags,
}

impl Args {
    pub fn request(&self) -> Result<Request> {
        let (mut job, saved) = file::load(&self.job, self.input.clone().map(Into::into))?;
        job.top = self.flags.output.top.or(job.top);
        job.input.options = self.flags.read.options().or(job.input.options);
        for lookup in &mut job.lookups {
            lookup.source.options = self.flags.lookup_read.options().or(lookup.source.options.clone());
        }
        let request = Request::new(job, &self.flags);
        let SideFiles { unmatched, report, rejects } = request.side_files.clone();
        let side_files = SideFiles {
            unmatched: unmatched.or(saved.unmatched),
            report: report.or(saved.report),
            rejects: rejects.or(saved.rejects),
        };
        Ok(Request { side_files, ..request })
    }
}
