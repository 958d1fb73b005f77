//! Frames parked on disk as Arrow IPC.

use std::fs::File;
use std::io::Cursor;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use polars::prelude::*;

use crate::frame::{self, views};
use crate::parallel::lock;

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
    schemas: Mutex<Vec<SchemaRef>>,
}

/// One frame's place in a [`Spill`].
#[derive(Clone)]
pub struct Parked {
    offset: u64,
    pub bytes: usize,
    pub rows: usize,
    weight: usize,
    schema: SchemaRef,
}

impl Spill {
    pub fn new(folder: &Path) -> Result<Self> {
        Ok(Self {
            file: nameless_file(folder)?,
            folder: folder.to_owned(),
            length: AtomicU64::new(0),
            schemas: Mutex::default(),
        })
    }

    pub fn park(&self, frame: &DataFrame) -> Result<Parked> {
        // Columns of nulls come back from the schema alone.
        let filled = frame.columns().iter().filter(|column| !frame::is_all_null(column)).cloned().collect();
        let filled = frame::compact(&DataFrame::new(frame.height(), filled)?)?;
        // Text goes as bytes, or Polars would check its UTF-8 cell by cell on the way back.
        let as_bytes = |column: &Column| {
            Ok(if column.dtype().is_string() { column.cast(&DataType::Binary)? } else { column.clone() })
        };
        let mut filled = frame::map_columns(&filled, as_bytes)?;
        let mut encoded = Vec::with_capacity(filled.estimated_size() + frame.height() * filled.width() * 17 + 4096);
        if filled.width() > 0 {
            IpcStreamWriter::new(&mut encoded).with_compat_level(CompatLevel::newest()).finish(filled.rechunk_mut())?;
        }
        let offset = self.length.fetch_add(encoded.len() as u64, Relaxed);
        self.file.write_all_at(&encoded, offset).with_context(|| advice(&self.folder))?;
        // There may be millions of pieces, so they share their schemas.
        let mut schemas = lock(&self.schemas);
        let schema = schemas.iter().find(|known| *known == frame.schema()).cloned().unwrap_or_else(|| {
            schemas.push(frame.schema().clone());
            frame.schema().clone()
        });
        Ok(Parked { offset, bytes: encoded.len(), rows: frame.height(), weight: frame::weight(frame), schema })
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
            Some(position) if dtype.is_string() => Ok(views::spilled_text(filled.columns()[position].binary()?)),
            Some(position) => Ok(filled.columns()[position].clone()),
            None => Ok(Column::full_null(name.clone(), parked.rows, dtype)),
        };
        Ok(DataFrame::new(parked.rows, parked.schema.iter().map(column).collect::<Result<_>>()?)?)
    }

    pub fn bytes(&self) -> u64 {
        self.length.load(Relaxed)
    }
}

/// A sequence of frames, in memory while they weigh less than a budget and on disk after that.
pub struct Store {
    held: Vec<DataFrame>,
    parked: Vec<Parked>,
    spill: Option<Arc<Spill>>,
    folder: PathBuf,
    pub weight: usize,
    pub rows: usize,
}

impl Store {
    pub fn new(folder: &Path) -> Self {
        Self { held: Vec::new(), parked: Vec::new(), spill: None, folder: folder.to_owned(), weight: 0, rows: 0 }
    }

    /// On disk from the start, in a file that others share.
    pub fn on(spill: &Arc<Spill>) -> Self {
        Self { spill: Some(spill.clone()), ..Self::new(&spill.folder) }
    }

    /// Takes a frame that is parked in the file which it is [on](Store::on).
    pub fn adopt(&mut self, parked: Parked) {
        self.weight += parked.weight;
        self.rows += parked.rows;
        self.parked.push(parked);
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
            self.spill = Some(Arc::new(spill));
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

    /// The first frame: after [`Store::unite`], all rows.
    pub fn first(&self) -> Result<DataFrame> {
        self.frames().next().unwrap_or_else(|| Ok(DataFrame::empty()))
    }

    /// Makes all frames one, in memory.
    pub fn unite(&mut self) -> Result<()> {
        let frames =
            if self.is_on_disk() { self.frames().collect::<Result<_>>()? } else { std::mem::take(&mut self.held) };
        (self.held, self.parked, self.spill) = (vec![frame::concat(frames)?], Vec::new(), None);
        Ok(())
    }
}
