//! A result in the format that was asked for.

pub mod csv;
pub mod destination;
mod dictionary;
mod jsonl;
mod markdown;
mod parquet;
mod sink;
mod spelt;
mod style;
pub mod table;
mod text;
mod types;
mod writeback;
mod xlsx;

use anyhow::Result;

use self::destination::Destination;
pub use self::sink::{Piece, Produce, RowSink, Sink};
pub use self::style::{Format, Style, TableLayout};
use crate::wording::Notice;

/// The memory that writing takes, beyond the pieces that the job's own threads hold.
pub fn memory(format: Format, gzip: bool, threads: usize, memory_limit: usize) -> usize {
    let own = match format {
        Format::Parquet => parquet::memory(threads, memory_limit),
        Format::Jsonl | Format::Xlsx => types::SPOOL_MEMORY,
        Format::Table | Format::Csv | Format::Tsv | Format::Markdown => 0,
    };
    own + if gzip { threads * text::GZIP_THREAD_BYTES } else { 0 }
}

/// Writes what `produce` makes. The caller commits `destination`.
pub fn deliver(style: &Style, destination: &mut Destination, produce: Produce) -> Result<Vec<Notice>> {
    if style.format == Format::Parquet {
        parquet::deliver(style, destination, produce)?;
        return Ok(Vec::new());
    }
    let produce: Produce = &mut |sink| produce(&spelt::Spelt { style, sink });
    let mut notices = Vec::new();
    match style.format {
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
