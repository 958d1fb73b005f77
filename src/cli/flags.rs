//! The groups of flags that commands share.

use std::path::PathBuf;

use clap::Args;
use encoding_rs::Encoding;

use crate::date::spelling::DateFormat;
use crate::engine::settings::{Settings, Strategy};
use crate::job::options::{self, Mark, Ragged, ReadOptions, Separator};
use crate::job::{Duplicates, Job, syntax};
use crate::phone::dialling::Country;
use crate::write::Format;

pub const MATCHING: &str = "Matching";
pub const COMPUTING: &str = "Computing";

/// Declares the reader's overrides for one side of the join.
macro_rules! read_flags {
    ($name:ident, $prefix:literal, $heading:literal) => {
        #[derive(Args, Clone)]
        #[command(next_help_heading = $heading)]
        pub struct $name {
            /// One character, `tab`, `::` or `spaces`
            #[arg(id = concat!($prefix, "separator"), long, value_name = "SEP", value_parser = options::parse_separator)]
            separator: Option<Separator>,
            /// Whether the first row names the columns
            #[arg(id = concat!($prefix, "header"), long, value_name = "yes|no", value_parser = options::parse_yes_no)]
            header: Option<bool>,
            /// Such as utf-8, utf-16, latin1 or windows-1250
            #[arg(id = concat!($prefix, "encoding"), long, value_name = "NAME", value_parser = options::parse_encoding)]
            encoding: Option<&'static Encoding>,
            /// The number of lines above the table
            #[arg(id = concat!($prefix, "skip-rows"), long, value_name = "N")]
            skip_rows: Option<usize>,
            /// The number of rows to drop from the end, such as totals
            #[arg(id = concat!($prefix, "skip-last"), long, value_name = "N")]
            skip_last: Option<usize>,
            /// Give short rows empty cells; with `merge`, surplus fields also join the last column
            #[arg(id = concat!($prefix, "ragged"), long, value_name = "pad|merge", value_parser = options::parse_ragged)]
            ragged: Option<Ragged>,
            /// The quote character, or `none`
            #[arg(id = concat!($prefix, "quote"), long, value_name = "CHAR", value_parser = options::parse_mark)]
            quote: Option<Mark>,
            /// The character that escapes a quote, or `none`
            #[arg(id = concat!($prefix, "escape"), long, value_name = "CHAR", value_parser = options::parse_mark)]
            escape: Option<Mark>,
            /// Whether a separator at the end of every line is not a column
            #[arg(id = concat!($prefix, "trailing-separator"), long, value_name = "yes|no", value_parser = options::parse_yes_no)]
            trailing_separator: Option<bool>,
            /// The decimal mark: `.` or `,`
            #[arg(id = concat!($prefix, "decimal"), long, value_name = "CHAR", value_parser = options::parse_decimal)]
            decimal: Option<char>,
            /// The thousands separator
            #[arg(id = concat!($prefix, "thousands"), long, value_name = "CHAR", value_parser = options::parse_thousands)]
            thousands: Option<char>,
            /// How dates are written: dmy, mdy, excel, epoch, or a pattern such as %Y%m%d
            #[arg(id = concat!($prefix, "date-format"), long, value_name = "FORMAT", value_parser = DateFormat::parse)]
            date_format: Option<DateFormat>,
            /// A workbook's sheet, by name or position
            #[arg(id = concat!($prefix, "sheet"), long, value_name = "NAME")]
            sheet: Option<String>,
            /// Read this cell as empty; may be repeated
            #[arg(id = concat!($prefix, "null"), long, value_name = "TEXT", allow_hyphen_values = true)]
            null: Vec<String>,
        }

        impl $name {
            pub fn options(&self) -> ReadOptions {
                let Self { separator, header, encoding, skip_rows, skip_last, ragged, quote, escape, trailing_separator, decimal, thousands, date_format, sheet, null } = self.clone();
                ReadOptions { separator, header, encoding, skip_rows, skip_last, ragged, quote, escape, trailing_separator, decimal, thousands, date_format, sheet, null }
            }
        }
    };
}

read_flags!(ReadFlags, "", "Reading (detected unless given)");
read_flags!(LookupReadFlags, "lookup-", "Reading the lookup");

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write .csv, .tsv, .csv.gz, .jsonl, .parquet, .xlsx
    #[arg(short, long, value_name = "FILE", help_heading = None)]
    pub output: Option<PathBuf>,
    /// Default: a table on a terminal, CSV to a pipe
    #[arg(long, value_name = "FORMAT")]
    pub format: Option<Format>,
    /// Keep only the first N rows
    #[arg(long, value_name = "N", help_heading = None)]
    pub top: Option<usize>,
    /// Show every row of a table, not the first 20
    #[arg(long)]
    pub all: bool,
    /// Put an apostrophe before CSV cells that a spreadsheet would run
    #[arg(long)]
    pub escape_formulas: bool,
    /// Set bad rows aside in this CSV file and go on
    #[arg(long, value_name = "FILE")]
    pub rejects: Option<PathBuf>,
    /// No progress, notes or match line; warnings and errors stay
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = MATCHING)]
pub struct MatchFlags {
    /// What to do when a lookup key repeats with different values [default: error]
    #[arg(long, value_name = "CHOICE")]
    duplicates: Option<Duplicates>,
    /// Exit with 3 and write no output file if a smaller share of the rows matches
    #[arg(long, value_name = "PERCENT", value_parser = syntax::percent)]
    min_match: Option<f64>,
    /// Write the keys that missed as CSV, most frequent first
    #[arg(long, value_name = "FILE")]
    pub unmatched: Option<PathBuf>,
    /// Write the match report as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

impl MatchFlags {
    pub fn apply(&self, job: &mut Job) {
        for lookup in &mut job.lookups {
            lookup.duplicates = self.duplicates.unwrap_or(lookup.duplicates);
            lookup.min_match = self.min_match.or(lookup.min_match);
        }
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Phone numbers")]
pub struct PhoneFlags {
    /// Numbers are as dialled in this country, such as GB or US
    #[arg(long, value_name = "CODE", value_parser = Country::parse)]
    pub country: Option<Country>,
    /// A prefix cell such as 4471-4479 is a range
    #[arg(long)]
    pub prefix_ranges: bool,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Running")]
pub struct StrategyFlags {
    /// How to join
    #[arg(long, default_value = "auto")]
    pub strategy: Strategy,
    /// Show how the inputs are read, the steps and the strategy; run nothing
    #[arg(long, conflicts_with_all = ["spark", "emit_spark_sql"])]
    pub explain: bool,
    /// Run the job on a Spark cluster, through Spark Connect
    #[arg(long, value_name = "sc://HOST:PORT")]
    pub spark: Option<String>,
    /// Print the job as a Spark SQL script; run nothing
    #[arg(long)]
    pub emit_spark_sql: bool,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Running")]
pub struct ResourceFlags {
    /// Such as 512MiB or 4GB [default: half of what the machine or container allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<usize>,
    /// [default: every core]
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub threads: Option<usize>,
    /// Where to spill [default: TMPDIR]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

impl ResourceFlags {
    pub fn settings(&self) -> Settings {
        let default = Settings::default();
        Settings {
            memory_limit: self.memory_limit.unwrap_or(default.memory_limit),
            threads: self.threads.unwrap_or(default.threads),
            temp_dir: self.temp_dir.clone().unwrap_or(default.temp_dir),
            ..default
        }
    }
}

/// The flags of every job.
#[derive(Args, Clone)]
pub struct JobFlags {
    #[command(flatten)]
    pub matching: MatchFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    pub strategy: StrategyFlags,
    #[command(flatten)]
    pub resources: ResourceFlags,
    #[command(flatten)]
    pub read: ReadFlags,
    #[command(flatten)]
    pub lookup_read: LookupReadFlags,
}

fn parse_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_lowercase();
    let scale = ["k", "m", "g", "t"].iter().zip(1..).find_map(|(letter, power)| match unit.strip_prefix(letter)? {
        "" | "i" | "ib" => Some(1024f64.powi(power)),
        "b" => Some(1000f64.powi(power)),
        _ => None,
    });
    let bytes = number.trim().parse::<f64>().ok().zip(scale.or(matches!(unit.as_str(), "" | "b").then_some(1.0)));
    let bytes = bytes.map(|(number, scale)| number * scale).filter(|bytes| (1000.0..1e17).contains(bytes));
    bytes.map(|bytes| bytes as usize).ok_or("expected a size with its unit, such as 512MiB or 4GB".into())
}
