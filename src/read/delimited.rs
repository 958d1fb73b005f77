//! One text file: its form, and its blocks for the threads to read.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use memchr::memchr_iter;

use super::bytes::Bytes;
use super::format::Side;
use super::text::block::Block;
use super::text::charset::{self, Transcoded};
use super::text::cut::{self, Carry, TooLong};
use super::text::detect::{Form, detect};
use super::text::dialect::{Json, Shape};
use super::text::grid::Grid;
use super::text::header::Hints;
use super::text::json::{self, Wanted};
use super::text::json_lines::AsLines;
use super::text::{MAX_COLUMNS, MAX_RECORD_BYTES, json_form};
use super::unpack::Stream;
use crate::job::options::ReadOptions;
use crate::wording::grouped;

const HEAD_BYTES: usize = 256 << 10;
/// Room before a chunk for the unfinished record of the one before.
const HEADROOM: usize = 4 << 10;

pub struct TextFile {
    bytes: Bytes,
    /// The first bytes, after the byte-order mark.
    head: Vec<u8>,
    mark_length: usize,
    /// Of the bytes as they are read from `bytes`. `None` while all is ASCII.
    encoding: Option<&'static Encoding>,
    /// The legacy encoding that the format is known to use.
    legacy: Option<&'static Encoding>,
    is_declared: bool,
    /// The encoding on disk, where it is not UTF-8.
    pub stored_encoding: Option<&'static Encoding>,
    pub encoding_is_guessed: bool,
    pub form: Form,
    pub shape: Shape,
}

impl TextFile {
    /// `None` if the file holds no row.
    pub fn open(mut bytes: Bytes, options: &ReadOptions, side: Side, hints: &Hints) -> Result<Option<Self>> {
        let marked = charset::marked(&bytes.peek(1024)?);
        let declared = marked.filter(|(_, length)| *length > 0).map(|(encoding, _)| encoding).or(options.encoding);
        let declared = declared.or(marked.map(|(encoding, _)| encoding));
        let (mut encoding, mut mark_length) = (declared, marked.map_or(0, |(_, length)| length));
        if let Some(wide) = declared.filter(|encoding| !encoding.is_ascii_compatible()) {
            bytes = Bytes::Stream(Box::new(Transcoded::new(bytes.into_stream(), wide)));
            (encoding, mark_length) = (Some(UTF_8), 0);
        }
        let is_delimited = options.separator.is_some() || options.skip_rows.is_some();
        let json = if is_delimited { None } else { json_form::kind(&bytes.peek(HEAD_BYTES)?[mark_length..]) };
        if json == Some(Json::Records) {
            bytes = Bytes::Stream(Box::new(AsLines::new(bytes.into_stream())));
            mark_length = 0;
        }
        let (mut length, mut legacy) = (HEAD_BYTES, hints.unquoted.then_some(WINDOWS_1252));
        let (head, settled, form) = loop {
            let mut head = bytes.peek(length)?;
            let whole = head.len() < length;
            head.drain(..mark_length);
            if head.iter().take(4096).filter(|byte| matches!(byte, 0..=8 | 14..=25)).count() * 16
                > head.len().clamp(256, 4096)
            {
                bail!(
                    "it is not text, Parquet or a workbook; if it is text in a wide encoding, name that with {}",
                    side.flag("encoding")
                );
            }
            // The `::` editions of MovieLens are Latin-1 where they are not UTF-8.
            if head
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count()
                .checked_sub(1)
                .is_some_and(|last| head[last + 1..].starts_with(b"::"))
            {
                legacy = Some(WINDOWS_1252);
            }
            let settled = encoding.or_else(|| charset::settle(&head, legacy));
            let decoded =
                settled.filter(|encoding| *encoding != UTF_8).map(|found| decode(&head, found, declared.is_some()));
            let has_a_line = whole || memchr::memchr2(b'\n', b'\r', &head).is_some();
            let text = decoded.as_ref().unwrap_or(&head);
            let form = match json {
                Some(kind) => json_form::detect(text, whole, kind),
                None => has_a_line.then(|| detect(text, whole, options, hints)).flatten(),
            };
            let lines_wanted = form.as_ref().map(|form| (form.rows[0].next_line, form.dialect.line_end));
            let first_row_is_whole =
                lines_wanted.is_some_and(|(lines, line_end)| memchr_iter(line_end, &head).count() >= lines);
            if whole || first_row_is_whole {
                break (head, settled, form);
            }
            if length > MAX_RECORD_BYTES {
                bail!("line 1: no row ends within 64 MiB; check for a quote that is never closed");
            }
            length = (length * 16).min(MAX_RECORD_BYTES + HEAD_BYTES);
        };
        let Some(form) = form else { return Ok(None) };
        let (first, shape) = (&form.rows[0], form.shape(options, hints.least_columns));
        let line = first.line + 1;
        if shape.columns == 0 {
            bail!(
                "it starts as JSON does, but has no whole object with keys that nests at most {} deep; if it is CSV, pass {}",
                json::MOST_DEPTH,
                side.flag("separator")
            );
        }
        if first.fields.max(shape.columns) > MAX_COLUMNS + usize::from(shape.columns <= MAX_COLUMNS) {
            bail!(
                "line {line} has {} columns, and the limit is {}; check {}",
                grouped(first.fields as u64),
                grouped(MAX_COLUMNS as u64),
                side.flag("separator")
            );
        }
        if form.header.is_present() && first.unclosed {
            bail!(
                "line {line}: a quote is never closed; close it, or read quotes as text with {} none",
                side.flag("quote")
            );
        }
        if form.header.is_present() && first.undecodable {
            bail!(
                "line {line} is not valid {}; name the file's encoding with {}",
                declared.or(settled).unwrap_or(UTF_8).name(),
                side.flag("encoding")
            );
        }
        let stored_encoding = declared.or(settled).filter(|encoding| *encoding != UTF_8);
        let encoding_is_guessed = stored_encoding.is_some() && declared.is_none() && legacy.is_none();
        Ok(Some(Self {
            bytes,
            head,
            mark_length,
            encoding: settled,
            legacy,
            is_declared: declared.is_some(),
            stored_encoding,
            encoding_is_guessed,
            form,
            shape,
        }))
    }

    /// A second reader of the same bytes.
    pub fn share(&mut self, temp_dir: &Path) -> Result<Self> {
        let bytes = self.bytes.share(temp_dir)?;
        Ok(Self { bytes, head: self.head.clone(), form: self.form.clone(), shape: self.shape.clone(), ..*self })
    }

    pub fn is_plain_file(&self) -> bool {
        matches!(self.bytes, Bytes::File { .. })
    }

    pub fn into_chunks(self, chunk_bytes: usize) -> Result<Chunks> {
        let lines = self.form.lines_before_body();
        let last_line_end =
            lines.checked_sub(1).map(|last| memchr_iter(self.shape.dialect.line_end, &self.head).nth(last));
        let start =
            (self.mark_length + last_line_end.map_or(0, |found| found.map_or(self.head.len(), |at| at + 1))) as u64;
        let source = match self.bytes {
            Bytes::File { file, length } => Source::File { file: Arc::new(file), at: start, length },
            Bytes::Stream(mut stream) => {
                io::copy(&mut stream.by_ref().take(start), &mut io::sink())?;
                Source::Stream(stream)
            }
        };
        let (sender, baton) = mpsc::sync_channel(1);
        sender
            .send(Baton {
                carry: Carry::default(),
                encoding: self.encoding,
                legacy: self.legacy,
                is_declared: self.is_declared,
            })
            .ok();
        Ok(Chunks { source, chunk_bytes, shape: Arc::new(self.shape), baton: Some(baton) })
    }
}

fn decode(bytes: &[u8], encoding: &'static Encoding, is_declared: bool) -> Vec<u8> {
    if is_declared { charset::to_utf8(bytes, encoding) } else { charset::mixed_to_utf8(bytes, encoding) }
}

enum Source {
    File { file: Arc<File>, at: u64, length: u64 },
    Stream(Stream),
}

/// What each chunk needs from the one before. Reading and splitting run in parallel; only this is passed in order.
struct Baton {
    carry: Carry,
    encoding: Option<&'static Encoding>,
    legacy: Option<&'static Encoding>,
    is_declared: bool,
}

pub struct Chunks {
    source: Source,
    chunk_bytes: usize,
    shape: Arc<Shape>,
    baton: Option<mpsc::Receiver<Baton>>,
}

pub struct Chunk {
    block: Block,
    /// Where to read the block from, if the claim has not done so.
    unread: Option<(Arc<File>, u64)>,
    last: bool,
    shape: Arc<Shape>,
    from: mpsc::Receiver<Baton>,
    to: mpsc::SyncSender<Baton>,
}

impl Chunks {
    pub fn claim(&mut self) -> Result<Option<Chunk>> {
        let Some(from) = self.baton.take() else { return Ok(None) };
        let mut block = Block::with_room(HEADROOM, self.chunk_bytes);
        let (length, unread) = match &mut self.source {
            Source::File { file, at, length } => {
                let taken = (*length - *at).min(self.chunk_bytes as u64);
                *at += taken;
                (taken as usize, Some((file.clone(), *at - taken)))
            }
            Source::Stream(stream) => (fill(stream, block.bytes_mut())?, None),
        };
        block.truncate(length);
        let (last, (to, next)) = (length < self.chunk_bytes, mpsc::sync_channel(1));
        self.baton = (!last).then_some(next);
        Ok(Some(Chunk { block, unread, last, shape: self.shape.clone(), from, to }))
    }
}

fn fill(stream: &mut Stream, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

pub struct Split {
    pub grid: Grid,
    /// The code page that this block's bytes, the first outside ASCII, were taken for.
    pub guessed_encoding: Option<&'static Encoding>,
    pub is_transcoded: bool,
    /// Of its file.
    pub is_last: bool,
}

impl Chunk {
    /// The bytes that [`Chunk::split`] will read from disk.
    pub fn unread_bytes(&self) -> u64 {
        if self.unread.is_some() { self.block.bytes().len() as u64 } else { 0 }
    }

    pub fn split(mut self, ends: Vec<u32>, wanted: &Wanted) -> Result<Result<Split, TooLong>> {
        if let Some((file, offset)) = &self.unread {
            file.read_exact_at(self.block.bytes_mut(), *offset)
                .context("the file changed or failed while it was read")?;
        }
        let dialect = &self.shape.dialect;
        let (marked, ascii) = (cut::has_marks(self.block.bytes(), dialect), self.block.bytes().is_ascii());
        let mut baton = receive(&self.from).context("an earlier block failed")?;
        let (carried_marks, ascii) = (baton.carry.has_marks(dialect), ascii && baton.carry.is_ascii());
        let mut block = match baton.carry.complete(self.block, marked, self.last, dialect) {
            Ok(block) => block,
            Err(too_long) => return Ok(Err(too_long)),
        };
        if self.shape.skip_last > 0
            && let Err(too_long) = baton.carry.hold_back(&mut block, self.shape.skip_last, dialect)
        {
            return Ok(Err(too_long));
        }
        let mut guessed_encoding = None;
        if !ascii && baton.encoding.is_none() {
            baton.encoding = charset::settle(block.bytes(), baton.legacy);
            guessed_encoding = baton.encoding.filter(|found| *found != UTF_8 && baton.legacy.is_none());
        }
        let legacy = baton.encoding.filter(|encoding| !ascii && *encoding != UTF_8);
        let is_declared = baton.is_declared;
        self.to.send(baton).ok();
        if let Some(encoding) = legacy {
            block = Block::copied(&decode(block.bytes(), encoding, is_declared));
        }
        let grid = match dialect.json {
            Some(_) => Grid::of_json(block, &self.shape, wanted, ends),
            None => Grid::new(block, &self.shape, ends, marked || carried_marks, ascii),
        };
        Ok(Ok(Split { grid, guessed_encoding, is_transcoded: legacy.is_some(), is_last: self.last }))
    }
}

/// The baton is usually microseconds away, which is less than falling asleep and waking costs.
fn receive(from: &mpsc::Receiver<Baton>) -> Option<Baton> {
    for _ in 0..200 {
        match from.try_recv() {
            Err(mpsc::TryRecvError::Empty) => std::thread::yield_now(),
            outcome => return outcome.ok(),
        }
    }
    from.recv().ok()
}
