//! One record at a time, in any dialect. This parser defines the format; `split` is its fast twin.

use memchr::{memchr, memchr2, memchr3};

use super::MAX_COLUMNS;
use super::dialect::Dialect;
use crate::job::options::Separator;

pub const BOM: &[u8] = b"\xEF\xBB\xBF";

/// Where the record at `at` starts. Files glued together bring their byte-order marks along.
#[inline]
pub fn past_mark(data: &[u8], at: usize) -> usize {
    if data[at..].starts_with(BOM) { at + BOM.len() } else { at }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flaw {
    UnclosedQuote,
    /// A quote opened a cell by accident and swallowed lines, or a quote inside is escaped another way.
    TextAfterQuote,
}

#[derive(Default)]
pub struct Record {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Counts on past [`MAX_COLUMNS`], where cells are no longer kept.
    pub fields: usize,
    pub quoted_cells: usize,
    /// Cells such as `"Live" at Noon`, kept as written.
    pub half_quoted_cells: usize,
    /// In a padded dialect: cells with a space after their separator, and unquoted ones without.
    pub padded_cells: usize,
    pub tight_cells: usize,
    pub flaw: Option<Flaw>,
    /// Whether a line end closed the record, rather than the end of the data.
    pub terminated: bool,
}

impl Record {
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.bytes[start..end])
    }

    /// Nothing but separators and spaces. A lone `""` is a row with one empty cell.
    pub fn is_blank(&self) -> bool {
        self.bytes.iter().all(|byte| is_filler(*byte))
            && self.flaw.is_none()
            && (self.fields > 1 || self.quoted_cells == 0)
    }

    /// Parses the record at `at` and returns where the next one starts.
    pub fn parse(&mut self, data: &[u8], mut at: usize, dialect: &Dialect) -> usize {
        self.bytes.clear();
        self.ends.clear();
        (self.fields, self.quoted_cells, self.half_quoted_cells, self.flaw) = (0, 0, 0, None);
        (self.padded_cells, self.tight_cells) = (0, 0);
        at = past_mark(data, at);
        let aligned = matches!(dialect.separator, Separator::Spaces(_));
        loop {
            if aligned || (dialect.padded && self.fields > 0) {
                let marks = [
                    Some(b' '),
                    Some(b'\r'),
                    Some(dialect.line_end),
                    Some(dialect.separator_byte()),
                    dialect.quote,
                    None,
                ];
                self.padded_cells += usize::from(data.get(at) == Some(&b' '));
                self.tight_cells += usize::from(!marks.contains(&data.get(at).copied()));
                at = skip_spaces(data, at);
            }
            at = match dialect.quote {
                Some(quote) if data.get(at) == Some(&quote) => self.quoted_cell(data, at, quote, dialect),
                _ => self.plain_cell(data, at, dialect),
            };
            self.fields += 1;
            if self.fields <= MAX_COLUMNS + 1 {
                self.ends.push(self.bytes.len());
            }
            if aligned {
                at = skip_spaces(data, at);
                at += data[at..].iter().take_while(|byte| **byte == b'\r' && dialect.line_end != b'\r').count();
            }
            self.terminated = data.get(at) == Some(&dialect.line_end);
            if self.terminated || at == data.len() {
                return at + usize::from(self.terminated);
            }
            at += match dialect.separator {
                Separator::Byte(_) => 1,
                Separator::DoubleColon => 2,
                Separator::Spaces(_) => 0,
            };
        }
    }

    /// Takes text up to the next separator or line end, and returns that position.
    fn plain_cell(&mut self, data: &[u8], mut at: usize, dialect: &Dialect) -> usize {
        let (separator, start) = (dialect.separator_byte(), self.bytes.len());
        loop {
            let found = memchr3(separator, dialect.line_end, dialect.escape.unwrap_or(separator), &data[at..]);
            let stop = found.map_or(data.len(), |offset| at + offset);
            self.bytes.extend_from_slice(&data[at..stop]);
            if data.get(stop).is_none_or(|byte| *byte == dialect.line_end) {
                let is_tail = |byte: u8| byte == b'\r' || (byte == b' ' && separator == b' ');
                while self.bytes[start..].last().is_some_and(|byte| is_tail(*byte)) {
                    self.bytes.pop();
                }
                return stop;
            }
            if separates(&data[stop..], dialect) {
                return stop;
            }
            let escapable = |byte: &u8| [Some(separator), Some(dialect.line_end), dialect.quote].contains(&Some(*byte));
            let escaped = dialect.escape == Some(data[stop]) && data.get(stop + 1).is_some_and(escapable);
            at = stop + usize::from(escaped);
            self.bytes.push(data[at]);
            at += 1;
        }
    }

    fn quoted_cell(&mut self, data: &[u8], opening: usize, quote: u8, dialect: &Dialect) -> usize {
        let start = self.bytes.len();
        let mut at = opening + 1;
        loop {
            let Some(offset) = memchr2(quote, dialect.escape.unwrap_or(quote), &data[at..]) else {
                self.flaw = Some(Flaw::UnclosedQuote);
                return data.len();
            };
            self.bytes.extend_from_slice(&data[at..at + offset]);
            let (mark, next) = (data[at + offset], data.get(at + offset + 1).copied());
            at += offset + 1;
            if let Some(next) = next.filter(|next| *next == quote || (*next == mark && mark != quote)) {
                self.bytes.push(next);
                at += 1;
            } else if mark == quote {
                break;
            } else {
                self.bytes.push(mark);
            }
        }
        let closed = self.bytes.len();
        let end = self.plain_cell(data, at, dialect);
        if self.bytes[closed..].iter().all(|byte| *byte == b' ') {
            self.bytes.truncate(closed);
            self.quoted_cells += 1;
            return end;
        }
        let rest = self.bytes.split_off(closed);
        if memchr(dialect.line_end, &data[opening..at]).is_some() || data[at - 2] == b'\\' {
            self.flaw = Some(Flaw::TextAfterQuote);
        }
        self.half_quoted_cells += 1;
        self.bytes.truncate(start);
        self.bytes.extend_from_slice(&data[opening..at]);
        self.bytes.extend_from_slice(&rest);
        end
    }
}

/// Bytes that do not make a row data. 0x1A is the end-of-file mark of old DOS tools.
pub fn is_filler(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | 0x1A)
}

fn skip_spaces(data: &[u8], at: usize) -> usize {
    at + data[at..].iter().take_while(|byte| **byte == b' ').count()
}

fn separates(rest: &[u8], dialect: &Dialect) -> bool {
    match dialect.separator {
        Separator::Byte(byte) => rest[0] == byte,
        // In `Part 2:::Drama` the first colon is the title's.
        Separator::DoubleColon => rest.starts_with(b"::") && (rest.get(2) != Some(&b':') || rest.get(3) == Some(&b':')),
        Separator::Spaces(least) => rest.len() >= least && rest[..least].iter().all(|byte| *byte == b' '),
    }
}
