//! `--emit-spark-sql` and `--spark`.

#[cfg(feature = "spark")]
mod connected;

use std::io::Write;

use anyhow::Result;

#[cfg(feature = "spark")]
pub use self::connected::{measure, run};
use super::execute::Request;
use super::messages;
use crate::engine::Prepared;
use crate::engine::settings::Settings;
use crate::error::usage;
use crate::job::{Location, is_url};
use crate::spark::{self, Translation, assumed};
use crate::wording::Notice;
use crate::write::destination::Destination;

pub fn execute(request: &Request, settings: &Settings) -> Result<()> {
    if request.side_files.rejects.is_some() {
        return Err(usage!(
            "--rejects cannot be translated for Spark, where a bad row stops the job; drop it, or run the job locally"
        ));
    }
    if request.strategy.spark.is_some() { run(request, settings) } else { emit_unconnected(request, settings) }
}

fn emit_unconnected(request: &Request, settings: &Settings) -> Result<()> {
    let (mut job, mut by_name) = (request.job.clone(), false);
    let is_here =
        |url: &&str| url.strip_prefix("file://").is_some_and(|path| crate::read::parts::files(path.as_ref()).is_ok());
    if let Some(url) = request.job.input.location.url().filter(|url| !is_here(url)) {
        by_name = assumed::assume_head(&mut job, url, &settings.temp_dir)?;
        let note = format!(
            "{url} was not sampled, so the script takes its form from the flags and defaults; add --spark to sample it"
        );
        messages::tell(&[Notice::Note(note)], request.output.quiet);
    }
    let prepared = Prepared::new(&job, settings)?;
    let whole = prepared.load_whole()?;
    messages::tell(&whole.notices, request.output.quiet);
    emit(request, &Translation::new(&prepared, &whole.lookups, settings.strategy, by_name)?)
}

fn emit(request: &Request, translation: &Translation) -> Result<()> {
    let (files, checks_matches) =
        (&request.side_files, request.job.lookups.iter().any(|lookup| lookup.min_match.is_some()));
    if files.report.is_some() || files.unmatched.is_some() {
        return Err(usage!("a script cannot write --report or --unmatched; use --spark instead"));
    }
    if checks_matches {
        messages::tell(&[Notice::Warning("the script does not check --min-match; --spark does".into())], false);
    }
    let last = cluster_output(request, translation)?;
    let path = if last.is_some() { "-".as_ref() } else { request.output.path() };
    if crate::write::Format::of_path(path).0.is_some() {
        return Err(usage!(
            "a script cannot write the local file {}; name a cluster URL, or a .sql file for the script",
            path.display()
        ));
    }
    request.protect_inputs(path)?;
    let mut file = Destination::open(path)?;
    file.write_all(translation.script(last)?.as_bytes())?;
    file.commit()
}

/// The statement that writes the result, if `-o` names a cluster URL.
fn cluster_output(request: &Request, translation: &Translation) -> Result<Option<String>> {
    let Some(url) = request.output.path().to_str().filter(|path| is_url(path)) else { return Ok(None) };
    if request.output.escape_formulas {
        return Err(usage!("--escape-formulas cannot be translated for Spark; write a local file instead"));
    }
    // The cluster replaces the whole folder, so its name must say that it is a result.
    let (format, gzip) = crate::write::Format::for_file(url.trim_end_matches('/').as_ref(), None).map_err(|_| {
        usage!(
            "{url}: end the name in .csv, .tsv, .csv.gz, .jsonl or .parquet; the cluster writes a folder of that name"
        )
    })?;
    for source in request.job.sources() {
        if let Location::Path(input) | Location::ZipMember { archive: input, .. } = &source.location {
            spark::protect_input(input, url)?;
        }
    }
    translation.write_to(url, format, gzip).map(Some)
}

#[cfg(not(feature = "spark"))]
pub fn run(_: &Request, _: &Settings) -> Result<()> {
    Err(not_built())
}

#[cfg(not(feature = "spark"))]
pub fn measure(_: &Request, _: &Settings, _: &dyn crate::write::Sink) -> Result<crate::engine::report::Report> {
    Err(not_built())
}

#[cfg(not(feature = "spark"))]
fn not_built() -> anyhow::Error {
    usage!(
        "this build has no Spark Connect client; install protoc and reinstall with `cargo install --locked --features spark --path .`, \
         or use --emit-spark-sql"
    )
}
