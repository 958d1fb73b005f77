//! Frames parked on disk: text in a compact form of its own, and other columns as Arrow IPC.

mod text;

use std::fs::File;
use std::io::Cursor;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use polars::prelude::*;

use crate::frame;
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
    bytes: usize,
    pub rows: usize,
    /// In memory.
    pub weight: usize,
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
        let weight = frame::weight(frame);
        let mut encoded = Vec::with_capacity(weight + frame.height() * frame.width() + 4096);
        let mut typed = Vec::new();
        for column in frame.columns() {
            // A column of nulls comes back from the schema alone.
            let is_filled = !frame::is_all_null(column);
            encoded.push(is_filled.into());
            if is_filled && column.dtype().is_string() {
                text::encode(&frame::text(column)?, &mut encoded);
            } else if is_filled {
                typed.push(column.rechunk());
            }
        }
        if !typed.is_empty() {
            let mut typed = DataFrame::new(frame.height(), typed)?;
            IpcStreamWriter::new(&mut encoded).with_compat_level(CompatLevel::newest()).finish(&mut typed)?;
        }
        let offset = self.length.fetch_add(encoded.len() as u64, Relaxed);
        self.file.write_all_at(&encoded, offset).with_context(|| advice(&self.folder))?;
        // There may be millions of pieces, so they share their schemas.
        let describes = |schema: &&SchemaRef| {
            let fields = frame.columns().iter().map(|column| (column.name(), column.dtype()));
            schema.iter().eq(fields)
        };
        let mut schemas = lock(&self.schemas);
        let schema = schemas.iter().find(describes).cloned().unwrap_or_else(|| {
            schemas.push(frame.schema().clone());
            frame.schema().clone()
        });
        Ok(Parked { offset, bytes: encoded.len(), rows: frame.height(), weight, schema })
    }

    pub fn fetch(&self, parked: &Parked) -> Result<DataFrame> {
        let mut encoded = vec![0; parked.bytes];
        self.file.read_exact_at(&mut encoded, parked.offset).with_context(|| advice(&self.folder))?;
        let mut rest = &encoded[..];
        let mut columns = Vec::with_capacity(parked.schema.len());
        let mut typed_places = Vec::new();
        for (name, dtype) in parked.schema.iter() {
            let is_filled = rest.split_off_first() == Some(&1);
            if is_filled && dtype.is_string() {
                columns.push(frame::text_column(text::decode(&mut rest, parked.rows)).with_name(name.clone()));
                continue;
            }
            typed_places.extend(is_filled.then_some(columns.len()));
            columns.push(Column::full_null(name.clone(), parked.rows, dtype));
        }
        if !typed_places.is_empty() {
            let typed = IpcStreamReader::new(Cursor::new(rest)).finish()?.into_columns();
            typed_places.into_iter().zip(typed).for_each(|(place, column)| columns[place] = column);
        }
        Ok(DataFrame::new(parked.rows, columns)?)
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

    /// The rows in pieces that are small enough to share among threads.
    pub fn slices(&self) -> impl Iterator<Item = Result<DataFrame>> + Send {
        const ROWS: usize = 1 << 16;
        self.frames().flat_map(|rows| match rows {
            Ok(rows) => (0..rows.height()).step_by(ROWS).map(|start| Ok(rows.slice(start as i64, ROWS))).collect(),
            Err(error) => vec![Err(error)],
        })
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
