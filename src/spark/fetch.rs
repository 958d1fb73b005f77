//! Finds out through the cluster what is at a URL: the big table's first rows, a lookup whole.

use std::path::Path;

use anyhow::{Context, Result, bail};
use polars::prelude::*;

use super::client::Client;
use super::refusal::refusal;
use super::source::files::refuse_hidden;
use super::statements::View;
use super::syntax::{literal_path, unescaped};
use super::urls::{self, Place};
use crate::expr::sql::text;
use crate::job::{FetchedFile, Job, Location};
use crate::read::left_out::is_hidden;
use crate::read::{lakes, partitions, parts};

const SAMPLE_LINES: usize = 1000;
/// With more different first lines than this, the files are pieces without a header.
const MOST_SAMPLES: usize = 8;

/// Replaces each URL in the job with what the cluster finds there.
pub fn inputs(client: &Client, job: &mut Job) -> Result<()> {
    let lookups = job.lookups.iter_mut().map(|lookup| (&mut lookup.source, false));
    for (source, is_big) in [(&mut job.input, true)].into_iter().chain(lookups) {
        let Some(url) = source.location.url().map(String::from) else { continue };
        let fetcher = Fetcher { client, url: &url };
        let names = fetcher.list()?;
        let files = if is_big { fetcher.samples(&names) } else { fetcher.whole_files() };
        let files = files.with_context(|| fetcher.failure())?;
        source.location = Location::Fetched { url, files };
    }
    Ok(())
}

struct Fetcher<'a> {
    client: &'a Client,
    url: &'a str,
}

impl Fetcher<'_> {
    fn failure(&self) -> String {
        format!("the cluster cannot read {} (check the path, and that every node can reach it)", self.url)
    }

    /// `query` reads the view `{files}`.
    fn query(&self, format: &str, url: &str, query: &str) -> Result<DataFrame> {
        let view = format!("{}fetched", self.client.view_prefix);
        let options = format!("path {}, recursiveFileLookup 'true'", text(url));
        self.client.create_view(&View::of_files(&view, &format!("USING {format} OPTIONS ({options})")))?;
        self.client.collect(&query.replace("{files}", &view))
    }

    /// The URLs in the first column, in order, spelt as the user spelt their folder.
    fn names(&self, rows: &DataFrame) -> Result<Vec<String>> {
        let folder = Place::of(self.url).segments;
        let name = |name: &str| match Place::of(name).segments.strip_prefix(&folder[..]) {
            Some(rest) => {
                rest.iter().fold(self.url.trim_end_matches('/').to_owned(), |url, segment| url + "/" + segment)
            }
            None => name.to_owned(),
        };
        Ok(rows.column("path")?.str()?.iter().flatten().map(name).collect())
    }

    /// The files that are not empty, by the local engine's rules for folders.
    fn list(&self) -> Result<Vec<String>> {
        let rows = self.query("binaryFile", self.url, "SELECT path FROM {files} WHERE length > 0");
        let mut names = self.names(&rows.with_context(|| self.failure())?)?;
        names.sort_by(|a, b| Path::new(a).cmp(Path::new(b)));
        if names.is_empty() {
            refuse_hidden(self.url)?;
            bail!("{} holds or matches no files that Spark can see; check the path", self.url);
        }
        if names != [self.url] {
            self.refuse_lake(&names[0])?;
        }
        let patterns: Vec<Place> = urls::alternatives(self.url).iter().map(|pattern| Place::of(pattern)).collect();
        names.iter().try_for_each(|name| self.check_folders(name, &patterns))?;
        partitions::of_files(Path::new(self.url), &names.iter().map(Path::new).collect::<Vec<_>>())?;
        Ok(names)
    }

    fn check_folders(&self, name: &str, patterns: &[Place]) -> Result<()> {
        let mut folders = Place::of(name).segments;
        folders.pop();
        let spelt_out = |folder: &str| {
            patterns.iter().flat_map(|place| &place.segments).any(|own| is_hidden(own) && urls::matches(own, folder))
        };
        if folders.iter().any(|folder| is_hidden(folder) && !spelt_out(folder)) {
            return Err(refusal(format!("{}, which matches the hidden {name},", self.url)));
        }
        let depth = patterns.iter().map(|place| place.segments.len()).max().unwrap_or(0);
        match folders.iter().skip(depth).find(|folder| partitions::split(folder).is_none()) {
            Some(folder) => Err(parts::stray_folder(self.url, folder.as_ref())),
            None => Ok(()),
        }
    }

    /// A lake's log is hidden from a listing, so it is asked for by name.
    fn refuse_lake(&self, file: &str) -> Result<()> {
        let mut folder = file.rsplit_once('/').map_or(file, |(folder, _)| folder);
        while let Some((parent, _)) = folder.rsplit_once('/').filter(|(_, name)| partitions::split(name).is_some()) {
            folder = parent;
        }
        let logs = format!("{}/{{_delta_log,.hoodie}}/*", literal_path(folder));
        let Ok(rows) = self.query("binaryFile", &logs, "SELECT path FROM {files} LIMIT 1") else { return Ok(()) };
        lakes::refuse_paths(&self.names(&rows)?, folder)
    }

    /// Of the first file, and of one file for each other first line.
    fn samples(&self, names: &[String]) -> Result<Vec<FetchedFile>> {
        let mut samples = vec![self.sample(&names[0])?];
        if names.len() > 1 && !samples[0].bytes.starts_with(b"PAR1") && !samples[0].bytes.starts_with(b"{") {
            let lines = format!(
                "SELECT {} AS path, value FROM {{files}} WHERE input_file_block_start() = 0",
                unescaped("input_file_name()")
            );
            let firsts = format!("SELECT path, first(value) AS line FROM ({lines}) GROUP BY path");
            let query =
                format!("SELECT min(path) AS path FROM ({firsts}) GROUP BY line ORDER BY path LIMIT {MOST_SAMPLES}");
            for name in self.names(&self.query("text", self.url, &query)?)? {
                samples.push(self.sample(&name)?);
            }
        }
        Ok(samples)
    }

    fn sample(&self, name: &str) -> Result<FetchedFile> {
        let first_rows = |format, columns| {
            self.query(format, &literal_path(name), &format!("SELECT {columns} FROM {{files}} LIMIT {SAMPLE_LINES}"))
        };
        let lines = first_rows("text", "CAST(value AS BINARY) AS line")?;
        let lines: Vec<&[u8]> = lines.column("line")?.binary()?.iter().flatten().collect();
        let mut bytes = Vec::new();
        match lines.first() {
            Some([b'P', b'K', 3, 4, ..]) => bail!("it is a zip archive or a workbook, which Spark cannot read"),
            Some([b'P', b'A', b'R', b'1', next, ..]) if !next.is_ascii_graphic() => {
                ParquetWriter::new(&mut bytes).finish(&mut first_rows("parquet", "*")?)?;
            }
            _ => lines.iter().for_each(|line| bytes.extend([line, &b"\n"[..]].concat())),
        }
        Ok(FetchedFile { url: name.to_owned(), bytes: bytes.into() })
    }

    fn whole_files(&self) -> Result<Vec<FetchedFile>> {
        let rows = self.query("binaryFile", self.url, "SELECT path, content FROM {files} ORDER BY path")?;
        let contents = rows.column("content")?.binary()?.iter().flatten();
        Ok(self
            .names(&rows)?
            .into_iter()
            .zip(contents)
            .map(|(url, bytes)| FetchedFile { url, bytes: bytes.into() })
            .collect())
    }
}
