//! `--emit-spark-sql` and `--spark`.

#[cfg(feature = "spark")]
mod connected;
mod output;

use anyhow::Result;

#[cfg(feature = "spark")]
pub use self::connected::{measure, run};
use super::messages;
use super::request::Request;
use crate::engine;
use crate::engine::lookups::Whole;
use crate::engine::settings::Settings;
use crate::error::usage;
use crate::spark::assumed;
use crate::spark::source::files::Knowledge;
use crate::spark::translation::Translation;
use crate::wording::Notice;

pub fn execute(request: &Request, settings: &Settings) -> Result<()> {
    if request.side_files.rejects.is_some() {
        return Err(usage!(
            "--rejects cannot be translated for Spark, where a bad row stops the job; drop it, or run the job locally"
        ));
    }
    if request.strategy.spark.is_some() { run(request, settings) } else { emit_unconnected(request, settings) }
}

fn emit_unconnected(request: &Request, settings: &Settings) -> Result<()> {
    let (mut job, mut knowledge) = (request.job.clone(), Knowledge::Sampled);
    let is_here =
        |url: &&str| url.strip_prefix("file://").is_some_and(|path| crate::read::parts::files(path.as_ref()).is_ok());
    if let Some(url) = request.job.input.location.url().filter(|url| !is_here(url)) {
        knowledge = assumed::assume_head(&mut job, url, &settings.temp_dir)?;
        let note = format!(
            "{url} was not sampled, so the script takes its form from the flags and defaults; add --spark to sample it"
        );
        messages::tell(&[Notice::Note(note)], request.output.quiet);
    }
    let prepared = engine::prepare(&job, settings)?;
    let whole = Whole::load(&prepared)?;
    messages::tell(&whole.notices, request.output.quiet);
    output::emit(request, &Translation::new(&prepared, &whole, knowledge, "")?)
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
        "this build has no Spark Connect client; install the wheel, reinstall with protoc and \
         `cargo install --locked --features spark --path .`, or use --emit-spark-sql"
    )
}
