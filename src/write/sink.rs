//! Where a job's rows go.

use std::sync::Mutex;

use anyhow::{Result, bail, ensure};
use polars::prelude::{Column, DataFrame};

use crate::cpu::prefetch;
use crate::frame::{self, TextBuilder};
use crate::parallel::lock;

/// Rows on their way from the thread that made them to the one that writes.
pub enum Piece {
    Bytes(Vec<u8>),
    Rows(DataFrame),
}

impl Piece {
    /// The line of each of its `rows`, for a sink that [has lines](Sink::has_lines).
    pub fn into_lines(self, rows: usize) -> Result<Column> {
        let Self::Bytes(bytes) = self else { bail!("expected bytes") };
        let text = simdutf8::basic::from_utf8(&bytes)?;
        // Only CSV has line breaks within a row, and there they stand inside quotes.
        let has_inner_breaks = memchr::memchr_iter(b'\n', &bytes).count() != rows;
        let mut lines = TextBuilder::with_capacity(rows);
        let (mut start, mut passed, mut quotes) = (0, 0, 0);
        for end in memchr::memchr_iter(b'\n', &bytes) {
            if has_inner_breaks {
                quotes += memchr::memchr_iter(b'"', &bytes[passed..end]).count();
                passed = end;
            }
            if quotes % 2 == 0 {
                lines.push_value(&text[start..=end]);
                start = end + 1;
            }
        }
        ensure!(lines.len() == rows, "the lines do not match the rows");
        frame::compact(&frame::text_column(lines.freeze()).into_frame()).map(|lines| lines.columns()[0].clone())
    }

    /// From lines that [`Piece::into_lines`] gave, in any order.
    pub fn of_lines(lines: &Column) -> Result<Self> {
        const LOOKAHEAD: usize = 16;
        let lines = frame::text(lines)?;
        let mut bytes = Vec::with_capacity(lines.total_bytes_len());
        for row in 0..lines.len() {
            let ahead = lines.value((row + LOOKAHEAD).min(lines.len() - 1)).as_bytes();
            ahead.first().into_iter().chain(ahead.last()).for_each(prefetch);
            bytes.extend_from_slice(lines.value(row).as_bytes());
        }
        Ok(Self::Bytes(bytes))
    }
}

pub trait Sink: Sync {
    /// Whether it encodes rows as bytes, a line for each, that do not depend on the rows around them.
    fn has_lines(&self) -> bool {
        false
    }

    /// Does, on any thread, whatever does not depend on other rows.
    fn encode(&self, rows: DataFrame) -> Result<Piece>;
    /// Takes pieces in their order.
    fn write(&self, piece: Piece) -> Result<()>;
}

/// Runs the job into a sink. It is called a second time only if the style says that it is repeatable.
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
