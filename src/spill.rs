//! Frames parked on disk as Arrow IPC.

use std::fs::File;
use std::io::Cursor;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};
use polars::prelude::*;

use crate::frame;

/// A file that has no name: only this process can reach it, and it is gone however the process ends.
pub fn nameless_file(folder: &Path) -> Result<File> {
    tempfile::tempfile_in(folder).with_context(|| advice(folder))
}

pub fn advice(folder: &Path) -> String {
    format!("cannot use {} for temporary data (name a folder with room in --temp-dir)", folder.display())
}

/// Any thread may append or read.
pub struct Spill {
    file: File,
    folder: PathBuf,
    length: AtomicU64,
}

/// One frame's place in a [`Spill`].
#[derive(Clone)]
pub struct Parked {
    offset: u64,
    pub bytes: usize,
    pub rows: usize,
    schema: SchemaRef,
}

impl Spill {
    pub fn new(folder: &Path) -> Result<Self> {
        Ok(Self { file: nameless_file(folder)?, folder: folder.to_owned(), length: AtomicU64::new(0) })
    }

    pub fn park(&self, frame: &DataFrame) -> Result<Parked> {
        // Columns of nulls come back from the schema alone.
        let filled = frame.columns().iter().filter(|column| !frame::is_all_null(column)).cloned().collect();
        let mut filled = frame::compact(&DataFrame::new(frame.height(), filled)?)?;
        let mut encoded = Vec::with_capacity(frame::weight(&filled) + frame.height() * frame.width() / 4 + 4096);
        if filled.width() > 0 {
            IpcStreamWriter::new(&mut encoded).with_compat_level(CompatLevel::newest()).finish(filled.rechunk_mut())?;
        }
        let offset = self.length.fetch_add(encoded.len() as u64, Relaxed);
        self.file.write_all_at(&encoded, offset).with_context(|| advice(&self.folder))?;
        Ok(Parked { offset, bytes: encoded.len(), rows: frame.height(), schema: frame.schema().clone() })
    }

    pub fn fetch(&self, parked: &Parked) -> Result<DataFrame> {
        let mut encoded = vec![0; parked.bytes];
        self.file.read_exact_at(&mut encoded, parked.offset).with_context(|| advice(&self.folder))?;
        let filled = if encoded.is_empty() {
            DataFrame::empty()
        } else {
            IpcStreamReader::new(Cursor::new(encoded)).finish()?
        };
        let column = |(name, dtype): (&PlSmallStr, &DataType)| match filled.get_column_index(name) {
            Some(position) => filled.columns()[position].clone(),
            None => Column::full_null(name.clone(), parked.rows, dtype),
        };
        Ok(DataFrame::new(parked.rows, parked.schema.iter().map(column).collect())?)
    }

    pub fn bytes(&self) -> u64 {
        self.length.load(Relaxed)
    }
}

/// A sequence of frames, in memory while they weigh less than a budget and on disk after that.
pub struct Store {
    held: Vec<DataFrame>,
    parked: Vec<Parked>,
    spill: Option<Spill>,
    folder: PathBuf,
    pub weight: usize,
    pub rows: usize,
}

impl Store {
    pub fn new(folder: &Path) -> Self {
        Self { held: Vec::new(), parked: Vec::new(), spill: None, folder: folder.to_owned(), weight: 0, rows: 0 }
    }

    /// `frame` should be compact.
    pub fn push(&mut self, frame: DataFrame) -> Result<()> {
        self.weight += frame::weight(&frame);
        self.rows += frame.height();
        match &self.spill {
            Some(spill) => self.parked.push(spill.park(&frame)?),
            None => self.held.push(frame),
        }
        Ok(())
    }

    /// Moves all frames to disk, those still to come as well.
    pub fn move_to_disk(&mut self) -> Result<()> {
        if self.spill.is_none() {
            let spill = Spill::new(&self.folder)?;
            self.parked = self.held.drain(..).map(|frame| spill.park(&frame)).collect::<Result<_>>()?;
            self.spill = Some(spill);
        }
        Ok(())
    }

    pub fn is_on_disk(&self) -> bool {
        self.spill.is_some()
    }

    pub fn frames(&self) -> impl Iterator<Item = Result<DataFrame>> + Send {
        let parked = self.spill.iter().flat_map(|spill| self.parked.iter().map(|parked| spill.fetch(parked)));
        self.held.iter().cloned().map(Ok).chain(parked)
    }

    /// Makes the frames in memory one.
    pub fn unite(&mut self) -> Result<()> {
        if self.held.len() > 1 {
            self.held = vec![frame::concat(std::mem::take(&mut self.held))?];
        }
        Ok(())
    }
}
