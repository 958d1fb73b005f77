//! A block of records as rows and columns of cells, every row checked.

use std::ops::Range;
use std::sync::Arc;

use memchr::memchr_iter;

use super::block::Block;
use super::dialect::{Dialect, Shape, Uneven};
use super::json::{JsonFault, Objects, Wanted};
use super::record::{BOM, Flaw, Record, is_filler, past_mark};
use super::{MAX_COLUMNS, cut, vectors};
use crate::job::options::Separator;

#[derive(Debug, Clone, PartialEq)]
pub enum Defect {
    Fields(usize),
    /// A value stands where every earlier line had only a trailing separator.
    FilledTrailer,
    Flaw(Flaw),
    Undecodable,
    /// A quote runs over lines that each have the fields of a row.
    SwallowedRows,
    Json(JsonFault),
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
    /// Short rows that got empty cells, and long ones whose surplus joined their last.
    pub padded: usize,
    pub merged: usize,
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

    /// From a block of JSON Lines.
    pub fn of_json(block: Block, shape: &Shape, wanted: &Wanted, ends: Vec<u32>) -> Self {
        let mut grid = Self::unsplit(block, ends);
        let source = grid.source.clone();
        let data = source.bytes();
        let valid = simdutf8::basic::from_utf8(data).is_ok();
        let mut objects = Objects::new(&shape.header, wanted);
        let mut cells = grid.start_cells();
        let mut at = 0;
        for end in memchr_iter(b'\n', data) {
            let start = past_mark(data, at);
            let (line, origin) = (&data[start..end], Origin { line: grid.lines, span: start..end });
            (at, grid.lines) = (end + 1, grid.lines + 1);
            if !valid && std::str::from_utf8(line).is_err() {
                grid.defects.push((origin, Defect::Undecodable));
            } else if line.iter().all(|byte| is_filler(*byte)) {
                grid.skipped += 1;
            } else if let Err(fault) = objects.read(line) {
                grid.defects.push((origin, Defect::Json(fault)));
            } else {
                objects.cells().for_each(|cell| grid.push_cell(&mut cells, cell));
                grid.origins.push(origin);
            }
        }
        grid.finish_cells(&cells, shape);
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
            padded: 0,
            merged: 0,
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
        if shape.doubts_quotes && marks.lines != marks.records {
            let row = |row: usize| &data[ends[row * stride] as usize + 1..ends[(row + 1) * stride] as usize];
            regular &= !(0..marks.records).any(|at| swallows_rows(row(at), shape));
        }
        if regular {
            (self.stride, self.markup, self.doubled_quotes) = (stride, Some(dialect), marks.doubled_quotes);
            (self.rows, self.lines) = (marks.records, marks.lines);
        }
        regular
    }

    fn split_by_record(&mut self, shape: &Shape, valid: bool) {
        let source = self.source.clone();
        let (data, dialect) = (source.bytes(), &shape.dialect);
        let mut cells = self.start_cells();
        let (mut record, mut at) = (Record::default(), 0);
        while at < data.len() {
            let start = past_mark(data, at);
            let next = record.parse(data, at, dialect);
            let origin = Origin { line: self.lines, span: start..next - usize::from(record.terminated) };
            self.lines += memchr_iter(dialect.line_end, &data[at..next]).count();
            at = next;
            if !valid && std::str::from_utf8(&data[origin.span.clone()]).is_err() {
                self.defects.push((origin, Defect::Undecodable));
            } else if record.is_blank() || repeats_header(&record, shape) {
                self.skipped += 1;
            } else if shape.doubts_quotes && swallows_rows(&data[origin.span.clone()], shape) {
                self.defects.push((origin, Defect::SwallowedRows));
            } else if let Some(defect) = defect_of(&record, shape) {
                self.defects.push((origin, defect));
            } else {
                self.push_record(&mut cells, &record, shape);
                self.origins.push(origin);
            }
        }
        self.finish_cells(&cells, shape);
    }

    fn push_record(&mut self, cells: &mut Vec<u8>, record: &Record, shape: &Shape) {
        self.half_quoted |= record.half_quoted_cells > 0;
        self.padded += usize::from(record.fields < shape.columns);
        record
            .cells()
            .chain(std::iter::repeat(&[][..]))
            .take(shape.columns)
            .for_each(|cell| self.push_cell(cells, cell));
        if shape.uneven == Uneven::Merge && record.cells().skip(shape.columns).any(|cell| !is_blank(cell)) {
            self.merged += 1;
            for surplus in record.cells().skip(shape.columns) {
                self.ends.pop();
                cells.pop();
                cells.extend_from_slice(&shape.dialect.separator_text());
                self.push_cell(cells, surplus);
            }
        }
    }

    /// Returns the buffer that cells are written out to.
    fn start_cells(&mut self) -> Vec<u8> {
        self.ends.clear();
        self.ends.push(0);
        Vec::with_capacity(self.source.bytes().len().min(1 << 20) + 1)
    }

    #[inline(always)]
    fn push_cell(&mut self, cells: &mut Vec<u8>, cell: &[u8]) {
        cells.extend_from_slice(cell);
        cells.push(0);
        self.ends.push(cells.len() as u32);
    }

    fn finish_cells(&mut self, cells: &[u8], shape: &Shape) {
        let cells = Block::copied(cells);
        let before = cells.span().start as u32 - 1;
        self.ends.iter_mut().for_each(|end| *end += before);
        (self.cells, self.stride, self.rows) = (Arc::new(cells), shape.columns, self.origins.len());
    }

    /// The last row's first cell that has a letter or a digit, from the first of those to the last.
    pub fn last_label(&self) -> Option<&str> {
        let ends = &self.ends[self.rows.checked_sub(1)? * self.stride..][..=self.stride];
        let cells = ends.windows(2).map(|ends| &(*self.cells).as_ref()[ends[0] as usize + 1..ends[1] as usize]);
        let mut labels =
            cells.filter_map(|cell| Some(std::str::from_utf8(cell).ok()?.trim_matches(|c: char| !c.is_alphanumeric())));
        labels.find(|label| !label.is_empty())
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

/// A line break in quotes is nothing either.
fn is_blank(cell: &[u8]) -> bool {
    cell.iter().all(|byte| is_filler(*byte) || *byte == b'\n')
}

/// Whether a record has several lines, and each would be a whole row if quotes were text.
fn swallows_rows(record: &[u8], shape: &Shape) -> bool {
    let Dialect { line_end, .. } = shape.dialect;
    let is_row =
        |line: &[u8]| memchr_iter(shape.dialect.separator_byte(), line).count() + 1 == shape.columns + shape.trailing;
    let mut lines = record.split(|byte| *byte == line_end).filter(|line| !line.is_empty() && *line != b"\r");
    shape.columns > 1 && memchr::memchr(line_end, record).is_some() && lines.clone().count() > 1 && lines.all(is_row)
}

fn defect_of(record: &Record, shape: &Shape) -> Option<Defect> {
    if let Some(flaw) = record.flaw {
        return Some(Defect::Flaw(flaw));
    }
    let has_surplus = record.cells().skip(shape.columns).any(|cell| !is_blank(cell));
    let is_accepted = match shape.uneven {
        _ if record.fields > MAX_COLUMNS + 1 => false,
        Uneven::Merge => true,
        _ if record.fields == shape.columns + shape.trailing => return has_surplus.then_some(Defect::FilledTrailer),
        Uneven::Pad => !has_surplus,
        Uneven::PadFrom(fields) if record.fields == fields => true,
        // Without its trailing separator a row is whole only if it ends in a value: `1,2,` could lack a cell.
        _ => record.fields == shape.columns && record.cells().last().is_some_and(|cell| !cell.is_empty()),
    };
    (!is_accepted).then_some(Defect::Fields(record.fields))
}
