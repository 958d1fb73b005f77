//! Turns chunks of a file into blocks of whole records.

use memchr::{memchr_iter, memchr2, memrchr, memrchr_iter};

use super::MAX_RECORD_BYTES;
use super::block::Block;
use super::dialect::Dialect;
use super::record::{BOM, Flaw, Record};
use crate::job::options::Separator;

/// Whether `bytes` hold a quote or an escape, so that a line end might not be a record end.
pub fn has_marks(bytes: &[u8], dialect: &Dialect) -> bool {
    (dialect.quote.or(dialect.escape))
        .is_some_and(|mark| memchr2(mark, dialect.escape.unwrap_or(mark), bytes).is_some())
}

/// The start of a record that the chunks so far have not finished.
#[derive(Default)]
pub struct Carry {
    bytes: Vec<u8>,
    /// A long record is searched again only when it has doubled, which keeps the work linear.
    searched: usize,
}

/// A record is longer than [`MAX_RECORD_BYTES`]; holds its start.
pub struct TooLong(pub String);

impl Carry {
    pub fn is_ascii(&self) -> bool {
        self.bytes.is_ascii()
    }

    pub fn has_marks(&self, dialect: &Dialect) -> bool {
        has_marks(&self.bytes, dialect)
    }

    /// The whole records that `chunk` completes. `marked` is [`has_marks`] of the chunk.
    pub fn complete(
        &mut self,
        mut chunk: Block,
        marked: bool,
        last: bool,
        dialect: &Dialect,
    ) -> Result<Block, TooLong> {
        let length = self.bytes.len() + chunk.bytes().len();
        if !last && length < self.searched * 2 && length <= MAX_RECORD_BYTES {
            self.bytes.extend_from_slice(chunk.bytes());
            chunk.truncate(0);
            return Ok(chunk);
        }
        let marked = marked || self.has_marks(dialect);
        chunk.prepend(&std::mem::take(&mut self.bytes));
        let data = chunk.bytes();
        if length > MAX_RECORD_BYTES && Record::default().parse(data, 0, dialect) > MAX_RECORD_BYTES + 2 {
            return Err(TooLong(String::from_utf8_lossy(&data[..1024]).into_owned()));
        }
        if last {
            if data.last().is_some_and(|byte| *byte != dialect.line_end && Some(*byte) != dialect.escape) {
                chunk.append(&[dialect.line_end]);
            }
            return Ok(chunk);
        }
        let end = if marked {
            last_record_end(data, dialect)
        } else {
            memrchr(dialect.line_end, data).map_or(0, |at| at + 1)
        };
        self.bytes.extend_from_slice(&data[end..]);
        self.searched = if end == 0 { length } else { 0 };
        chunk.truncate(end);
        Ok(chunk)
    }

    /// Takes back the last `rows` of the block that it has just completed, in case they are the file's last.
    pub fn hold_back(&mut self, block: &mut Block, rows: usize, dialect: &Dialect) -> Result<(), TooLong> {
        let start = start_of_last(block.bytes(), rows, dialect);
        self.bytes.splice(..0, block.bytes()[start..].iter().copied());
        block.truncate(start);
        if self.bytes.len() > MAX_RECORD_BYTES {
            return Err(TooLong(String::from_utf8_lossy(&self.bytes[..1024]).into_owned()));
        }
        Ok(())
    }
}

/// Where the last `rows` of these whole records start, blank ones not counted.
fn start_of_last(data: &[u8], rows: usize, dialect: &Dialect) -> usize {
    let mut reach = 1 << 10;
    loop {
        let before = &data[..data.len().saturating_sub(reach)];
        let mut at = if has_marks(before, dialect) {
            last_record_end(before, dialect)
        } else {
            memrchr(dialect.line_end, before).map_or(0, |at| at + 1)
        };
        let (mut record, mut starts) = (Record::default(), Vec::new());
        while at < data.len() {
            let next = record.parse(data, at, dialect);
            // Such a record would take every row after it along.
            if record.flaw == Some(Flaw::UnclosedQuote) && memchr_iter(dialect.line_end, &data[at..]).count() > 1 {
                return data.len();
            }
            starts.extend((!record.is_blank()).then_some(at));
            at = next;
        }
        match starts.len().checked_sub(rows) {
            Some(first) => return starts.get(first).copied().unwrap_or(data.len()),
            None if before.is_empty() => return 0,
            None => reach *= 8,
        }
    }
}

fn last_record_end(data: &[u8], dialect: &Dialect) -> usize {
    let end_from = |mut at: usize| {
        let (mut record, mut end) = (Record::default(), None);
        while at < data.len() {
            at = record.parse(data, at, dialect);
            if record.terminated && record.flaw != Some(Flaw::UnclosedQuote) {
                end = Some(at);
            }
        }
        end
    };
    let Some(last_line_end) = memrchr(dialect.line_end, data) else { return 0 };
    (outside_quotes(&data[..=last_line_end], dialect).and_then(end_from)).or_else(|| end_from(0)).unwrap_or(0)
}

/// A late position that is certainly outside quotes, so that the block need not be parsed from its start:
/// a quote between ordinary text and the end of a cell either closes the cell or is part of a plain one.
fn outside_quotes(data: &[u8], dialect: &Dialect) -> Option<usize> {
    let (Separator::Byte(separator), Some(quote)) = (dialect.separator, dialect.quote) else { return None };
    let boundary = [separator, dialect.line_end, b'\r'];
    let ordinary =
        |byte: u8| !boundary.contains(&byte) && ![quote, b' ', BOM[2]].contains(&byte) && Some(byte) != dialect.escape;
    let closes =
        |at: &usize| *at > 0 && ordinary(data[at - 1]) && data.get(at + 1).is_some_and(|next| boundary.contains(next));
    // Not the very last, which is often inside the unfinished record.
    memrchr_iter(quote, data).filter(closes).take(16).last().map(|at| at + 1)
}
