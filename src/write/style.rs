//! The formats, and the choices that go with them.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;

use super::destination;
use crate::error::usage;
use crate::plan::Output;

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
    pub table: TableLayout,
    pub is_repeatable: bool,
    pub threads: usize,
    pub memory_limit: usize,
    pub temp_dir: &'a Path,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct TableLayout {
    pub most_rows: Option<usize>,
    /// The column that the rows are ranked by.
    pub bars: Option<usize>,
    /// Styled and fitted to the terminal.
    pub on_terminal: bool,
}
