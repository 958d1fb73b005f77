//! A block of records as rows and columns of cells, every row checked.

use std::ops::Range;
use std::sync::Arc;

use memchr::memchr_iter;

use super::block::Block;
use super::dialect::{Dialect, Shape};
use super::record::{Flaw, Record, is_filler};
use super::{MAX_COLUMNS, cut, vectors};
use crate::job::options::Separator;

const BOM: &[u8] = b"\xEF\xBB\xBF";

#[derive(Debug, Clone, PartialEq)]
pub enum Defect {
    Fields(usize),
    /// A value stands where every earlier line had only a trailing separator.
    FilledTrailer,
    Flaw(Flaw),
    Undecodable,
}

/// Where a row came from: its line within the block, from 0, and its bytes.
#[derive(Debug, Clone, PartialEq)]
pub struct Origin {
    pub line: usize,
    pub span: Range<usize>,
}

/// Every cell is valid UTF-8 and starts and ends at a character boundary; `text_array` relies on it.
pub struct Grid {
    source: Arc<Block>,
    /// `source` itself, or its cells written out one by one where the block was irregular.
    cells: Arc<Block>,
    /// The position before the first cell, then each cell's end.
    ends: Vec<u32>,
    stride: usize,
    /// How the cells in `cells` are still marked up; `None` once they are written out.
    markup: Option<Dialect>,
    origins: Vec<Origin>,
    pub doubled_quotes: bool,
    /// Some cell has text after its closing quote.
    pub half_quoted: bool,
    pub rows: usize,
    pub lines: usize,
    pub skipped: usize,
    pub defects: Vec<(Origin, Defect)>,
}

impl Grid {
    /// `ends` is a buffer to reuse. `marked` may be false only if the block has no quote or escape,
    /// and `ascii` true only if it is all ASCII.
    pub fn new(block: Block, shape: &Shape, ends: Vec<u32>, marked: bool, ascii: bool) -> Self {
        let mut grid = Self::unsplit(block, ends);
        let valid = ascii || simdutf8::basic::from_utf8(grid.source.bytes()).is_ok();
        if !(valid && grid.split_regular(shape, marked)) {
            grid.split_by_record(shape, valid);
        }
        grid
    }

    /// The same grid from the record parser alone, to hold the fast path against.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn by_record(block: Block, shape: &Shape) -> Self {
        let mut grid = Self::unsplit(block, Vec::new());
        grid.split_by_record(shape, false);
        grid
    }

    fn unsplit(block: Block, ends: Vec<u32>) -> Self {
        let source = Arc::new(block);
        Self {
            cells: source.clone(),
            source,
            ends,
            stride: 1,
            markup: None,
            origins: Vec::new(),
            doubled_quotes: false,
            half_quoted: false,
            rows: 0,
            lines: 0,
            skipped: 0,
            defects: Vec::new(),
        }
    }

    /// The fast path. False, changing nothing that matters, if any row is out of the ordinary.
    fn split_regular(&mut self, shape: &Shape, marked: bool) -> bool {
        let dialect = Dialect { quote: shape.dialect.quote.filter(|_| marked), ..shape.dialect };
        let escaped = marked && cut::has_marks(self.source.bytes(), &Dialect { quote: None, ..dialect });
        // Only a huge record makes a block this large, and it may hold far too many separators to index.
        if dialect.padded || escaped || self.source.bytes().len() > (8 << 20).max(shape.columns << 12) {
            return false;
        }
        let Some(marks) = vectors::mark_ends(&self.source, &dialect, &mut self.ends) else { return false };
        let stride = shape.columns + shape.trailing;
        if marks.ends != marks.records * stride + 1 || self.ends[marks.ends - 1] as usize + 1 != self.source.span().end
        {
            return false;
        }
        let (data, ends) = ((*self.source).as_ref(), &self.ends[..marks.ends]);
        let screen = Screen::new(shape);
        let (mut start, mut regular) = (ends[0] as usize + 1, true);
        for row in ends[1..].chunks_exact(stride) {
            let end = row[stride - 1] as usize;
            regular &= data[end] == dialect.line_end;
            if screen.first_bytes[usize::from(data[start])] {
                regular &= !screen.suspects(&data[start..end.max(start)]);
            }
            if shape.trailing > 0 {
                let trailer = &data[row[shape.columns - 1] as usize..end];
                regular &= trailer.iter().all(|byte| *byte == dialect.separator_byte() || *byte == b'\r');
            }
            start = end + 1;
        }
        if regular {
            (self.stride, self.markup, self.doubled_quotes) = (stride, Some(dialect), marks.doubled_quotes);
            (self.rows, self.lines) = (marks.records, marks.lines);
        }
        regular
    }

    fn split_by_record(&mut self, shape: &Shape, valid: bool) {
        let (data, dialect) = (self.source.bytes(), &shape.dialect);
        let mut cells = Vec::with_capacity(data.len().min(1 << 20) + 1);
        self.ends.clear();
        self.ends.push(0);
        let (mut record, mut at) = (Record::default(), 0);
        while at < data.len() {
            // Files glued together bring their byte-order marks along.
            let start = at + if data[at..].starts_with(BOM) { BOM.len() } else { 0 };
            let next = record.parse(data, start, dialect);
            let origin = Origin { line: self.lines, span: start..next - usize::from(record.terminated) };
            self.lines += memchr_iter(dialect.line_end, &data[at..next]).count();
            at = next;
            if !valid && std::str::from_utf8(&data[origin.span.clone()]).is_err() {
                self.defects.push((origin, Defect::Undecodable));
            } else if record.is_blank() || repeats_header(&record, shape) {
                self.skipped += 1;
            } else if let Some(defect) = defect_of(&record, shape) {
                self.defects.push((origin, defect));
            } else {
                for cell in record.cells().take(shape.columns) {
                    cells.extend_from_slice(cell);
                    cells.push(0);
                    self.ends.push(cells.len() as u32);
                }
                self.half_quoted |= record.half_quoted_cells > 0;
                self.origins.push(origin);
            }
        }
        let cells = Block::copied(&cells);
        let before = cells.span().start as u32 - 1;
        self.ends.iter_mut().for_each(|end| *end += before);
        (self.cells, self.stride, self.rows) = (Arc::new(cells), shape.columns, self.origins.len());
    }

    /// The buffer that [`Grid::fill`] gives places in.
    pub fn buffer(&self) -> &Arc<Block> {
        &self.cells
    }

    /// The quote that still surrounds some cells.
    pub fn quote(&self) -> Option<u8> {
        self.markup.and_then(|dialect| dialect.quote)
    }

    /// Whether one of the first few cells of `column` starts with `byte`.
    pub fn starts_with(&self, column: usize, byte: u8) -> bool {
        let data = (*self.cells).as_ref();
        (0..self.rows.min(8)).any(|row| data[self.ends[row * self.stride + column] as usize + 1] == byte)
    }

    /// Sets each row's slot from its cell in `column`, which still has its quotes if it has any.
    #[inline(always)]
    pub fn fill<T>(&self, column: usize, slots: &mut [T], mut convert: impl FnMut(Range<usize>) -> T) {
        assert!(slots.len() == self.rows && column < self.stride);
        let data = (*self.cells).as_ref();
        let double = self.markup.is_some_and(|dialect| dialect.separator == Separator::DoubleColon);
        let gap = 1 + usize::from(double && column > 0);
        let (ends, stride) = (&self.ends[..], self.stride);
        let cells = (0..self.rows).map(|row| {
            let end = ends[row * stride + column + 1];
            ends[row * stride + column] as usize + gap..end as usize
        });
        if self.markup.is_some() && column + 1 == self.stride {
            for (slot, mut cell) in slots.iter_mut().zip(cells) {
                while data[cell.end - 1] == b'\r' && cell.end > cell.start {
                    cell.end -= 1;
                }
                *slot = convert(cell);
            }
        } else {
            slots.iter_mut().zip(cells).for_each(|(slot, cell)| *slot = convert(cell));
        }
    }

    /// Where each row came from.
    pub fn origins(&self) -> Vec<Origin> {
        let Some(dialect) = self.markup else { return self.origins.clone() };
        let (data, first) = (self.source.bytes(), self.source.span().start);
        let mut line = 0;
        let origin = |row: usize| {
            let span =
                self.ends[row * self.stride] as usize + 1 - first..self.ends[(row + 1) * self.stride] as usize - first;
            let origin = Origin { line, span: span.clone() };
            line += 1 + if self.lines == self.rows { 0 } else { memchr_iter(dialect.line_end, &data[span]).count() };
            origin
        };
        (0..self.rows).map(origin).collect()
    }

    pub fn text(&self, origin: &Origin) -> String {
        String::from_utf8_lossy(&self.source.bytes()[origin.span.clone()]).trim_end_matches('\r').to_owned()
    }

    pub fn into_ends(self) -> Vec<u32> {
        self.ends
    }
}

/// A cheap test that lets through no blank row and no repeat of the header.
struct Screen<'a> {
    first_bytes: [bool; 256],
    markup: [bool; 256],
    /// The header's first cell up to any markup; `None` without a header.
    header_start: Option<&'a [u8]>,
}

impl<'a> Screen<'a> {
    fn new(shape: &'a Shape) -> Self {
        let dialect = &shape.dialect;
        let is_markup = |byte: u8| {
            is_filler(byte)
                || [Some(dialect.separator_byte()), Some(dialect.line_end), dialect.quote].contains(&Some(byte))
        };
        let markup: [bool; 256] = std::array::from_fn(|byte| is_markup(byte as u8));
        let mut words = shape.header.iter().flat_map(|cell| cell.as_bytes().split(|byte| is_markup(*byte)));
        let header_start = words.find(|word| !word.is_empty());
        let mut first_bytes = markup;
        for byte in [BOM[0]].iter().chain(header_start.and_then(<[u8]>::first)) {
            first_bytes[usize::from(*byte)] = true;
        }
        Self { first_bytes, markup, header_start }
    }

    fn suspects(&self, row: &[u8]) -> bool {
        let is_markup = |byte: &u8| self.markup[usize::from(*byte)];
        let Some(start) = row.iter().position(|byte| !is_markup(byte)) else { return true };
        let after_header_start = self.header_start.and_then(|word| row[start..].strip_prefix(word));
        row.starts_with(BOM) || after_header_start.is_some_and(|rest| rest.first().is_none_or(is_markup))
    }
}

fn trimmed(cell: &[u8]) -> &[u8] {
    let start = cell.iter().take_while(|byte| is_filler(**byte)).count();
    &cell[start..cell.iter().rposition(|byte| !is_filler(*byte)).map_or(start, |last| last + 1)]
}

fn repeats_header(record: &Record, shape: &Shape) -> bool {
    let mut cells = record.cells().map(trimmed);
    !shape.header.is_empty()
        && record.flaw.is_none()
        && shape.header.iter().all(|name| cells.next() == Some(name.as_bytes()))
        && cells.all(<[u8]>::is_empty)
}

fn defect_of(record: &Record, shape: &Shape) -> Option<Defect> {
    if let Some(flaw) = record.flaw {
        return Some(Defect::Flaw(flaw));
    }
    if record.fields == shape.columns + shape.trailing && record.fields <= MAX_COLUMNS + 1 {
        return record
            .cells()
            .skip(shape.columns)
            .any(|cell| !trimmed(cell).is_empty())
            .then_some(Defect::FilledTrailer);
    }
    // Without its trailing separator a row is whole only if it ends in a value: `1,2,` could lack a cell.
    let bare = record.fields == shape.columns && record.cells().last().is_some_and(|cell| !cell.is_empty());
    (!bare).then_some(Defect::Fields(record.fields))
}
