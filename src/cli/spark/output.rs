//! Where a translated job's output goes: into a script, or to a folder on the cluster.

use std::io::Write;

use anyhow::Result;

use crate::cli::messages;
use crate::cli::request::Request;
use crate::error::usage;
use crate::job::{Location, is_url};
use crate::spark::translation::Translation;
use crate::spark::urls;
use crate::spark::writing::Writing;
use crate::wording::Notice;
use crate::write::destination::Destination;

pub fn emit(request: &Request, translation: &Translation) -> Result<()> {
    let (files, checks_matches) =
        (&request.side_files, request.job.lookups.iter().any(|lookup| lookup.min_match.is_some()));
    if files.report.is_some() || files.unmatched.is_some() {
        return Err(usage!("a script cannot write --report or --unmatched; use --spark instead"));
    }
    if checks_matches {
        messages::tell(&[Notice::Warning("the script does not check --min-match; --spark does".into())], false);
    }
    let writing = cluster_output(request, translation)?;
    let path = if writing.is_some() { "-".as_ref() } else { request.output.path() };
    if crate::write::Format::of_path(path).0.is_some() {
        return Err(usage!(
            "a script cannot write the local file {}; name a cluster URL, or a .sql file for the script",
            path.display()
        ));
    }
    request.protect_inputs(path)?;
    let mut file = Destination::open(path)?;
    file.write_all(translation.script(writing.as_ref())?.as_bytes())?;
    file.commit()
}

/// The statements that write the result, if `-o` names a cluster URL.
pub fn cluster_output(request: &Request, translation: &Translation) -> Result<Option<Writing>> {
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
            urls::protect_input(input, url)?;
        }
    }
    request.job.file.iter().try_for_each(|job_file| urls::protect_input(job_file, url))?;
    Writing::new(&translation.result, url, format, gzip).map(Some)
}
