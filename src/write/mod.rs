//! A result in the format that was asked for.

pub mod csv;
pub mod destination;
mod jsonl;
mod markdown;
mod parquet;
pub mod table;
mod text;
mod types;
mod xlsx;

use std::path::Path;
use std::sync::Mutex;

use anyhow::{Result, bail};
use clap::ValueEnum;
use polars::prelude::DataFrame;

use self::destination::Destination;
use crate::error::usage;
use crate::frame;
use crate::parallel::lock;
use crate::plan::Output;
use crate::wording::Notice;

/// Rows on their way from the thread that made them to the one that writes.
pub enum Piece {
    Bytes(Vec<u8>),
    Rows(DataFrame),
}

pub trait Sink: Sync {
    /// Does, on any thread, whatever does not depend on other rows.
    fn encode(&self, rows: DataFrame) -> Result<Piece>;
    /// Takes pieces in their order.
    fn write(&self, piece: Piece) -> Result<()>;
}

/// Runs the job into a sink. It is called a second time only if [`Style::is_repeatable`].
pub type Produce<'a> = &'a mut dyn FnMut(&dyn Sink) -> Result<()>;

/// A sink that hands frames to a function.
pub struct RowSink<F>(Mutex<F>);

impl<F: FnMut(DataFrame) -> Result<()> + Send> RowSink<F> {
    pub fn new(take: F) -> Self {
        Self(Mutex::new(take))
    }
}

impl<F: FnMut(DataFrame) -> Result<()> + Send> Sink for RowSink<F> {
    fn encode(&self, rows: DataFrame) -> Result<Piece> {
        frame::compact(&rows).map(Piece::Rows)
    }

    fn write(&self, piece: Piece) -> Result<()> {
        let Piece::Rows(rows) = piece else { bail!("expected rows") };
        lock(&self.0)(rows)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Tsv,
    Jsonl,
    Markdown,
    #[value(skip)]
    Parquet,
    #[value(skip)]
    Xlsx,
}

impl Format {
    /// The format that a file's ending names, and whether it is gzipped.
    pub fn of_path(path: &Path) -> (Option<Self>, bool) {
        let name = path.to_string_lossy().to_lowercase();
        let (name, gzip) = name.strip_suffix(".gz").map_or((name.as_str(), false), |name| (name, true));
        let format = match name.rsplit_once('.').map(|(_, ending)| ending) {
            Some("csv") => Some(Self::Csv),
            Some("tsv") => Some(Self::Tsv),
            Some("jsonl" | "ndjson") => Some(Self::Jsonl),
            Some("md") => Some(Self::Markdown),
            Some("parquet") => Some(Self::Parquet),
            Some("xlsx") => Some(Self::Xlsx),
            _ => None,
        };
        (format, gzip)
    }

    /// The format for `-o path`, with `--format` if it was given.
    pub fn for_file(path: &Path, chosen: Option<Self>) -> Result<(Self, bool)> {
        let shown = path.display();
        match (Self::of_path(path), chosen) {
            ((Some(Self::Parquet | Self::Xlsx), true), _) => {
                Err(usage!("{shown}: this format is compressed already; drop the .gz"))
            }
            ((Some(Self::Parquet | Self::Xlsx), _), Some(_)) => {
                Err(usage!("--format contradicts the ending of {shown}; drop one"))
            }
            ((_, gzip), Some(format)) | ((Some(format), gzip), None) => Ok((format, gzip)),
            _ if destination::is_stream(path) => Ok((Self::Csv, false)),
            _ => {
                Err(usage!("{shown}: end the name in .csv, .tsv, .csv.gz, .jsonl, .parquet or .xlsx, or pass --format"))
            }
        }
    }
}

pub struct Style<'a> {
    pub format: Format,
    pub gzip: bool,
    pub outputs: &'a [Output],
    pub escape_formulas: bool,
    /// A spreadsheet is likely to open the file.
    pub warns_of_formulas: bool,
    pub table: table::Layout,
    pub is_repeatable: bool,
    pub threads: usize,
    pub memory_limit: usize,
    pub temp_dir: &'a Path,
}

/// Writes what `produce` makes. The caller commits `destination`.
pub fn deliver(style: &Style, destination: &mut Destination, produce: Produce) -> Result<Vec<Notice>> {
    let mut notices = Vec::new();
    match style.format {
        Format::Parquet => parquet::deliver(style, destination, produce),
        Format::Xlsx => xlsx::deliver(style, destination, produce),
        _ => text::with_compression(style, destination, |write| match style.format {
            Format::Table => table::deliver(style, write, produce),
            Format::Jsonl => jsonl::deliver(style, write, produce),
            Format::Markdown => markdown::deliver(style, write, produce),
            _ => csv::deliver(style, write, produce).map(|warning| notices.extend(warning)),
        }),
    }?;
    Ok(notices)
}
