//! `compare`: one job under each strategy, side by side.

mod measure;
mod results;

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::value_parser;

use self::measure::{Contender, Measurement, Verdict};
use self::results::Results;
use super::jobs::JobCommand;
use super::request::Request;
use super::{messages, process};
use crate::engine;
use crate::engine::settings::Strategy;
use crate::error::usage;
use crate::job::Location;
use crate::wording::Notice;
use crate::write::Format;

/// Time a job under each strategy, and check that their results are identical
///
/// Each run is a process of its own. After one warm-up the strategies take turns, and the median is shown.
#[derive(clap::Args)]
#[group(skip)]
#[command(
    subcommand_value_name = "JOB",
    subcommand_help_heading = "Jobs",
    after_help = "Examples:
  mapside compare --runs 1 top-rated data/movies
  mapside compare --runs 1 --nodes 8 run queries/charges-by-country.toml"
)]
pub struct Args {
    /// Timed runs of each strategy
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..))]
    runs: u32,
    /// Add an estimate of the network traffic on this many workers
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    nodes: Option<u32>,
    /// Default: a table on a terminal, CSV to a pipe
    #[arg(long)]
    format: Option<Format>,
    /// Write the comparison to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Compare broadcast and shuffle on a Spark cluster
    #[arg(long, value_name = "sc://HOST:PORT")]
    spark: Option<String>,
    /// No notes; warnings and errors stay
    #[arg(short, long)]
    quiet: bool,
    /// Be one of the runs.
    #[arg(long, hide = true)]
    measure: Option<Contender>,
    #[command(subcommand)]
    job: JobCommand,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut request = self.job.request()?;
        process::start(request.resources.threads)?;
        request.output.output = self.output.clone().or(request.output.output);
        request.output.format = self.format.or(request.output.format);
        request.output.quiet |= self.quiet;
        request.strategy.spark = self.spark.clone().or(request.strategy.spark);
        if let Some(contender) = self.measure {
            return measure::be_one_run(&request, contender);
        }
        check(&request)?;
        let medians = self.race(&request)?;
        let results = Results { medians, nodes: self.nodes, on_spark: request.strategy.spark.is_some() };
        request.tell_of_sample();
        results.write(&request)?;
        if !results.agree() {
            bail!(
                "the strategies gave different results (see the checksums); if no input changed meanwhile, this is a bug"
            );
        }
        Ok(())
    }

    /// Each contender's median run, or any run whose result differs from its others.
    fn race(&self, request: &Request) -> Result<Vec<(Contender, Measurement)>> {
        let on_spark = request.strategy.spark.is_some();
        let mut entries: Vec<(Contender, Vec<Measurement>)> = Vec::new();
        let mut refusals = Vec::new();
        for contender in Contender::all(on_spark) {
            match measure::run_apart(contender)? {
                Verdict::Ran(_) => entries.push((contender, Vec::new())),
                Verdict::Refused { reason, is_usage } => refusals.push((contender, reason, is_usage)),
            }
        }
        if let Some((_, reason, is_usage)) = refusals.first().filter(|_| entries.is_empty()) {
            return Err(if *is_usage { usage!("{reason}") } else { anyhow::anyhow!("{reason}") });
        }
        for (contender, reason, is_usage) in refusals {
            let why = if is_usage { " as not applicable" } else { "" };
            messages::tell(
                &[Notice::Note(format!("{} is left out{why}: {reason}", contender.name()))],
                request.output.quiet,
            );
        }
        for _ in 0..self.runs {
            for (contender, runs) in &mut entries {
                match measure::run_apart(*contender)? {
                    Verdict::Ran(measurement) => runs.push(*measurement),
                    Verdict::Refused { reason, .. } => bail!("{}: {reason}", contender.name()),
                }
            }
        }
        let median = |(contender, mut runs): (Contender, Vec<Measurement>)| {
            if runs.iter().any(|run| run.checksum != runs[0].checksum) {
                bail!("{} gave different results in different runs; did an input change?", contender.name());
            }
            runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
            Ok((contender, runs.swap_remove((runs.len() - 1) / 2)))
        };
        entries.into_iter().map(median).collect()
    }
}

fn check(request: &Request) -> Result<()> {
    let (flags, files) = (&request.strategy, &request.side_files);
    if flags.strategy != Strategy::Auto || flags.explain || flags.emit_spark_sql {
        return Err(usage!("compare runs every strategy; drop --strategy, --explain and --emit-spark-sql"));
    }
    if files.unmatched.is_some() || files.report.is_some() || files.rejects.is_some() {
        return Err(usage!(
            "compare writes only the comparison; run the job by itself for --unmatched, --report or --rejects"
        ));
    }
    request.output.format()?;
    request.protect_inputs(request.output.path())?;
    let from_stdin = request.job.sources().any(|source| source.location == Location::Stdin);
    if from_stdin || (flags.spark.is_none() && !engine::prepare(&request.job, &request.settings())?.is_repeatable()) {
        return Err(usage!(
            "compare reads its inputs many times, so they cannot come from stdin or a pipe; save them to files"
        ));
    }
    Ok(())
}
