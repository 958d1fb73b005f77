//! Joins a huge table to small lookups. This is the engine of the `mapside` command.
//!
//! ```
//! let job = mapside::Job::from_file("queries/charges-by-country.toml")?;
//! let (rows, report) = mapside::run(&job)?;
//! assert_eq!(rows.get_column_names()[0].as_str(), "country");
//! assert_eq!(report.rows(), 500);
//! # anyhow::Ok(())
//! ```

mod blocking;
mod cli;
mod cpu;
mod date;
mod engine;
mod error;
mod expr;
mod frame;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod generate;
mod group;
mod job;
mod join;
mod key;
mod number;
mod parallel;
mod phone;
mod plan;
mod read;
mod sort;
mod spark;
mod spill;
mod system;
mod value;
mod wording;
mod write;

use polars::prelude::{DataFrame, Field, Schema};

#[doc(hidden)]
pub use self::cli::command_line;
pub use self::engine::report::Report;
pub use self::job::Job;

/// Runs a job with default settings and holds its whole result in memory.
///
/// Cells of text files stay text, as do exact sums, minima and maxima. Counts are integers and means floats.
///
/// A computed exact number, a median or quantile among them, is text too. Any other computed column has the type of
/// its expression: `Boolean`, `Int64`, `Float64` (as `stddev` has), `Date`, `Datetime`, `Time` or `String`.
pub fn run(job: &Job) -> anyhow::Result<(DataFrame, Report)> {
    collect(job, &engine::settings::Settings::default())
}

fn collect(job: &Job, settings: &engine::settings::Settings) -> anyhow::Result<(DataFrame, Report)> {
    let prepared = engine::prepare(job, settings)?;
    let schema: Schema =
        prepared.outputs().iter().map(|output| Field::new(output.name.as_str().into(), output.dtype.clone())).collect();
    let mut frames = vec![DataFrame::empty_with_schema(&schema)];
    let keep = |rows| {
        frames.push(rows);
        Ok(())
    };
    let report = engine::run(prepared, &write::RowSink::new(keep), None)?;
    match report.shortfall() {
        Some(shortfall) => Err(shortfall.into()),
        None => Ok((frame::concat(frames)?, report)),
    }
}

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2718);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
