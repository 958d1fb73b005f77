//! Parquet, with row groups typed, encoded and compressed on all threads.
//!
//! Types are taken from the first row group. If a later cell does not fit, the rest is only surveyed, and the
//! file is started again with the right types. A result that cannot be made twice is spooled instead.

use std::io::{BufWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use anyhow::{Context, Result, ensure};
use polars::io::parquet::write::get_encodings;
use polars::prelude::*;
use polars_parquet::write::{
    CompressedPage, CompressionOptions, Compressor, DynIter, DynStreamingIterator, Encoding, FileWriter, Version,
    WriteOptions, array_to_columns, schema_to_metadata_key, to_parquet_type,
};

use super::destination::Destination;
use super::dictionary::dictionary;
use super::sink::{Piece, Produce, RowSink, Sink};
use super::style::{Format, Style};
use super::types::{self, Kind, Seen};
use crate::frame;
use crate::number::digits::{self, Rule};
use crate::number::vectors::read_short_numbers;
use crate::parallel::{self, lock};

const GROUP_CELLS: usize = 1 << 20;
/// Each column of a group costs time and footer, however few its rows.
const LEAST_GROUP_ROWS: usize = 1 << 9;
const MOST_GROUP_ROWS: usize = 1 << 17;
/// Of text that does not fit in its cell's view.
const GROUP_TEXT_BYTES: usize = 8 << 20;

/// A row group as it is gathered, and again as it is encoded.
const GATHERED_BYTES: usize = GROUP_CELLS * frame::CELL_BYTES + GROUP_TEXT_BYTES;
const ENCODED_BYTES: usize = 2 * GATHERED_BYTES;

/// How many row groups to encode at a time.
fn encoders(threads: usize, memory_limit: usize) -> usize {
    threads.min(memory_limit / 4 / ENCODED_BYTES).max(1)
}

pub fn memory(threads: usize, memory_limit: usize) -> usize {
    GATHERED_BYTES + encoders(threads, memory_limit) * ENCODED_BYTES
}

pub fn deliver(style: &Style, destination: &mut Destination, produce: Produce) -> Result<()> {
    if !(style.is_repeatable && destination.can_restart()) {
        let (store, seen) = types::spool(style.outputs, Format::Parquet, style.temp_dir, |_| Ok(()), produce)?;
        let mut replay = |sink: &dyn Sink| store.frames().try_for_each(|rows| sink.write(Piece::Rows(rows?)));
        return attempt(style, seen, destination, &mut replay).map(drop);
    }
    let unseen = style.outputs.iter().map(|output| Seen::at_first(output, Format::Parquet)).collect();
    if let Some(seen) = attempt(style, unseen, destination, produce)? {
        destination.restart()?;
        ensure!(
            attempt(style, seen, destination, produce)?.is_none(),
            "an input changed while it was read; run the job again"
        );
    }
    Ok(())
}

/// Writes the file, or else returns what the columns turned out to hold.
fn attempt(
    style: &Style,
    known: Vec<Seen>,
    destination: &mut Destination,
    produce: Produce,
) -> Result<Option<Vec<Seen>>> {
    let (seen, layout, misfit) = (Mutex::new(known), OnceLock::new(), AtomicBool::new(false));
    let look_at = |rows: &DataFrame| {
        let before = lock(&seen).clone();
        let found = types::survey(&before, rows, Format::Parquet)?;
        let mut seen = lock(&seen);
        seen.iter_mut().zip(found).for_each(|(seen, found)| *seen = seen.and(found));
        Ok::<_, anyhow::Error>(types::kinds(&seen))
    };
    let in_groups = |push: &mut (dyn FnMut(Vec<DataFrame>) -> Result<()> + Send)| {
        let mut groups = RowGroups::new(style.outputs.len());
        let mut send = |group: Vec<DataFrame>| {
            if layout.get().is_none() {
                let kinds = group.iter().try_fold(Vec::new(), |_, rows| look_at(rows))?;
                layout.get_or_init(|| Layout::new(style, kinds));
            }
            push(group)
        };
        produce(&RowSink::new(|rows| groups.add(rows, &mut send)))?;
        if groups.frames.is_empty() { Ok(()) } else { send(groups.frames) }
    };
    let encode = |group| {
        let (rows, layout) = (frame::concat(group)?, layout.get().context("no layout")?);
        misfit.fetch_or(look_at(&rows)? != layout.kinds, Relaxed);
        (!misfit.load(Relaxed)).then(|| layout.encode(&rows)).transpose()
    };
    let (mut output, mut writer) = (Some(BufWriter::with_capacity(1 << 20, destination)), None);
    let mut open = |layout: &Layout| {
        Ok::<_, anyhow::Error>(FileWriter::try_new(
            output.take().context("no output")?,
            layout.arrow.clone(),
            options(),
        )?)
    };
    let write = |group: Option<Encoded>| {
        let (Some(group), Some(layout)) = (group, layout.get()) else { return Ok(()) };
        let writer = match &mut writer {
            Some(writer) => writer,
            none => none.insert(open(layout)?),
        };
        let columns = group.columns.iter().map(|pages| {
            let pages = polars_parquet::read::fallible_streaming_iterator::convert(pages.iter().map(PolarsResult::Ok));
            Ok(DynStreamingIterator::new(pages))
        });
        Ok(writer.write(group.rows as u64, DynIter::new(columns))?)
    };
    parallel::pushed(encoders(style.threads, style.memory_limit), in_groups, encode, write)?;
    if misfit.load(Relaxed) {
        return Ok(Some(lock(&seen).clone()));
    }
    let layout = layout.get_or_init(|| Layout::new(style, types::kinds(&lock(&seen))));
    let mut writer = writer.map_or_else(|| open(layout), Ok)?;
    // Arrow's own schema would make readers use string views, so it is added only where a time zone needs it.
    let has_zone = style.outputs.iter().any(|output| matches!(output.dtype, DataType::Datetime(_, Some(_))));
    writer.end(Some(Vec::from_iter(has_zone.then(|| schema_to_metadata_key(&layout.arrow)))))?;
    writer.into_inner().flush()?;
    Ok(None)
}

fn options() -> WriteOptions {
    WriteOptions {
        statistics: StatisticsOptions::default(),
        compression: CompressionOptions::Snappy,
        version: Version::V1,
        data_page_size: None,
    }
}

/// Cuts rows into groups at places that depend on the rows alone, never on how they were batched.
struct RowGroups {
    frames: Vec<DataFrame>,
    most_rows: usize,
    rows: usize,
    text_bytes: usize,
}

impl RowGroups {
    fn new(columns: usize) -> Self {
        Self {
            frames: Vec::new(),
            most_rows: (GROUP_CELLS / columns).clamp(LEAST_GROUP_ROWS, MOST_GROUP_ROWS),
            rows: 0,
            text_bytes: 0,
        }
    }

    fn add(&mut self, mut rows: DataFrame, send: &mut impl FnMut(Vec<DataFrame>) -> Result<()>) -> Result<()> {
        let mut text_bytes = vec![0; rows.height()];
        for column in rows.columns().iter().filter(|column| column.dtype().is_string()) {
            let cells = frame::text(column)?;
            if !cells.data_buffers().is_empty() {
                text_bytes
                    .iter_mut()
                    .zip(cells.len_iter())
                    .for_each(|(bytes, length)| *bytes += if length > 12 { length as usize } else { 0 });
            }
        }
        let mut taken = 0;
        for bytes in text_bytes {
            (taken, self.rows, self.text_bytes) = (taken + 1, self.rows + 1, self.text_bytes + bytes);
            if self.rows == self.most_rows || self.text_bytes >= GROUP_TEXT_BYTES {
                let (now, rest) = rows.split_at(taken);
                self.frames.push(now);
                send(std::mem::take(&mut self.frames))?;
                (rows, taken, self.rows, self.text_bytes) = (rest, 0, 0, 0);
            }
        }
        self.frames.extend((rows.height() > 0).then_some(rows));
        Ok(())
    }
}

struct Layout {
    kinds: Vec<Kind>,
    arrow: ArrowSchema,
}

struct Encoded {
    rows: usize,
    columns: Vec<Vec<CompressedPage>>,
}

impl Layout {
    fn new(style: &Style, kinds: Vec<Kind>) -> Self {
        let field = |(output, kind): (&crate::plan::Output, &Kind)| {
            let dtype = match kind {
                Kind::Integer => DataType::Int64,
                Kind::Float => DataType::Float64,
                Kind::Date => DataType::Date,
                Kind::Decimal(decimals) => decimal_dtype(*decimals),
                Kind::Text => DataType::String,
                Kind::Typed | Kind::Timestamp => output.dtype.clone(),
            };
            Field::new(output.name.as_str().into(), dtype)
        };
        Self {
            arrow: style.outputs.iter().zip(&kinds).map(field).collect::<Schema>().to_arrow(CompatLevel::newest()),
            kinds,
        }
    }

    fn encode(&self, rows: &DataFrame) -> Result<Encoded> {
        let (encodings, mut columns) = (get_encodings(&self.arrow), Vec::new());
        for (((column, kind), field), encoding) in
            rows.columns().iter().zip(&self.kinds).zip(self.arrow.iter_values()).zip(encodings.iter())
        {
            let array = typed(column, *kind)?.take_materialized_series().rechunk().to_arrow(0, CompatLevel::newest());
            let array = if array.null_count() == 0 { array.with_validity(None) } else { array };
            let (array, encoding) = match array.as_any().downcast_ref().map(dictionary).transpose()? {
                Some(Some(dictionary)) => (dictionary.boxed(), &[Encoding::RleDictionary][..]),
                Some(None) => (array, &[Encoding::Plain][..]),
                None => (array, &encoding[..]),
            };
            for pages in array_to_columns(array, to_parquet_type(field)?, options(), encoding)? {
                let pages = pages
                    .map(|page| page.map_err(|error| polars_parquet::read::ParquetError::OutOfSpec(error.to_string())));
                columns.push(
                    Compressor::new_from_vec(pages, options().compression, Vec::new()).collect::<Result<_, _>>()?,
                );
            }
        }
        Ok(Encoded { rows: rows.height(), columns })
    }
}

fn decimal_dtype(decimals: u8) -> DataType {
    DataType::Decimal(38, decimals.into())
}

fn typed(column: &Column, kind: Kind) -> Result<Column> {
    if kind == Kind::Typed {
        return Ok(column.clone());
    }
    let cells = frame::cells(column)?;
    let views = cells.views().as_slice();
    Ok(match kind {
        Kind::Integer => {
            let integer =
                |row| digits::whole(&views[row]).map(|value| value as i64).or_else(|| cells.value(row).parse().ok());
            Int64Chunked::with_chunk(PlSmallStr::EMPTY, frame::collect(views.len(), integer)).into_column()
        }
        Kind::Float => {
            let (short, _) = read_short_numbers(views, &Rule { most: 1 << 53, ..Rule::millionths(b'.', -1) });
            let float =
                |row: usize| if short[row] < 0 { cells.value(row).parse().ok() } else { Some(short[row] as f64 / 1e6) };
            Float64Chunked::with_chunk(PlSmallStr::EMPTY, frame::collect(views.len(), float)).into_column()
        }
        Kind::Date => {
            let days = frame::collect(views.len(), |row| types::days_since_epoch(cells.value(row)));
            Int32Chunked::with_chunk(PlSmallStr::EMPTY, days).into_date().into_column()
        }
        Kind::Decimal(decimals) => column.strict_cast(&decimal_dtype(decimals))?,
        Kind::Text | Kind::Typed | Kind::Timestamp => frame::text_column(cells),
    })
}
