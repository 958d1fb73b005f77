//! Where a job's rows go.

use std::sync::Mutex;

use anyhow::{Result, bail};
use polars::prelude::DataFrame;

use crate::frame;
use crate::parallel::lock;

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
