//! Where the table starts, and whether its first row is a header.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::value::address;
use crate::wording::{folded, is_missing};

/// How far down a table may start.
pub const MOST_TITLE_ROWS: usize = 50;

/// What the job knows about a file before reading it.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    /// Names, folded, that the file must have: the job cannot run without a header.
    pub required: Vec<String>,
    /// Names, folded, that would show a row to be the header.
    pub likely: Vec<String>,
    /// The job calls a column `column_2` or the like.
    pub numbered: bool,
    pub key_positions: Vec<usize>,
    pub least_columns: usize,
    /// The format is known to have no quoting.
    pub unquoted: bool,
}

impl Hints {
    pub fn names_any(&self, cells: &[String]) -> bool {
        holds_any(cells, &self.required)
            || (holds_any(cells, &self.likely) && !cells.iter().any(|cell| is_figure(cell)))
    }
}

fn holds_any(cells: &[String], names: &[String]) -> bool {
    !names.is_empty() && cells.iter().filter(|cell| cell.len() < 1000).any(|cell| names.contains(&folded(cell)))
}

#[derive(Debug, Clone, Default)]
pub struct Row {
    pub cells: Vec<String>,
    pub fields: usize,
    /// Lines are counted from 0.
    pub line: usize,
    pub next_line: usize,
    pub after_blank: bool,
    pub quoted_cells: usize,
    pub padded_cells: usize,
    pub tight_cells: usize,
    pub misquoted: bool,
    pub unclosed: bool,
    pub undecodable: bool,
}

/// The commonest field count of at least `least`, the earliest on a tie, and how many rows have it.
pub fn usual_width(rows: &[Row], least: usize) -> (usize, usize) {
    let mut tally = HashMap::new();
    for (position, row) in rows.iter().enumerate().filter(|(_, row)| row.fields >= least) {
        tally.entry(row.fields).or_insert((0, Reverse(position))).0 += 1;
    }
    tally.into_iter().max_by_key(|(_, rank)| *rank).map_or((1, 0), |(width, (count, _))| (width, count))
}

impl Row {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    fn has_figure(&self) -> bool {
        self.cells.iter().any(|cell| is_figure(cell))
    }

    fn is_comment(&self, width: usize) -> bool {
        let marked = ["#", "//", "--", "%"].iter().any(|mark| self.cells[0].starts_with(mark));
        marked && if width == 1 { self.cells[0].starts_with("# ") } else { self.fields != width || self.filled() == 1 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Header {
    /// The job or the user says so.
    Named,
    /// Words stand above numbers.
    ByTypes,
    /// Nothing speaks against it.
    Assumed,
    Absent,
}

impl Header {
    pub fn is_present(self) -> bool {
        self != Self::Absent
    }
}

/// A number, date, phone number or IP address: digits and their punctuation.
pub fn is_figure(cell: &str) -> bool {
    let cell = cell.trim();
    let allowed = |c: char| c.is_ascii_digit() || " .,:+-/()'eETZ\u{a0}\u{202f}".contains(c);
    if cell.contains(':') && address::block(cell).is_some() {
        return true;
    }
    cell.chars().all(allowed) && cell.contains(|c: char| c.is_ascii_digit()) && !cell.starts_with(char::is_alphabetic)
}

fn below(rows: &[Row], column: usize) -> impl Iterator<Item = &str> + Clone {
    let cells = rows[1..].iter().filter_map(move |row| row.cells.get(column));
    cells.map(|cell| cell.trim()).filter(|cell| !is_missing(cell))
}

fn holds_figures(rows: &[Row], column: usize) -> bool {
    let cells = below(rows, column).take(100);
    cells.clone().filter(|cell| is_figure(cell)).count() * 3 > cells.count() * 2
}

fn has_word_above_figures(rows: &[Row]) -> bool {
    let mut cells = rows[0].cells.iter().enumerate();
    cells.any(|(column, cell)| !is_missing(cell) && !is_figure(cell) && holds_figures(rows, column))
}

/// The number of title and comment rows above the table.
pub fn table_start(rows: &[Row], hints: &Hints) -> usize {
    let top = &rows[..rows.len().min(MOST_TITLE_ROWS)];
    // Titles may outnumber the rows of a short table, so its width is taken from the end.
    let width = if rows.last().is_some_and(|last| last.fields > 1) {
        usual_width(&rows[rows.len() / 2..], 2).0
    } else {
        usual_width(rows, 1).0
    };
    let named = |row: &Row| holds_any(&row.cells, &hints.required);
    if let Some(start) =
        top.iter().position(|row| named(row) && row.filled() >= width.min(2)).or(top.iter().position(named))
    {
        return start;
    }
    let is_wordy = |row: &Row| {
        (row.fields == width || row.fields + 1 == width) && !row.has_figure() && row.filled() >= width.min(2)
    };
    let is_header = |at: usize| {
        let evident = || hints.names_any(&rows[at].cells) || has_word_above_figures(&rows[at..]);
        is_wordy(&rows[at]) && !rows[at].is_comment(width) && evident()
    };
    let could_be_title = |row: &Row| !is_figure(&row.cells[0]) && !row.unclosed;
    if let Some(mut start) = (0..top.len()).find(|at| is_header(*at)) {
        // `Report, March` above a header of three columns, or a comment with the table's width.
        let outranked =
            |row: &Row, next: &Row| row.filled() < next.filled() || row.cells[0].starts_with("# ") || next.after_blank;
        while start + 1 < top.len()
            && is_header(start + 1)
            && !hints.names_any(&rows[start].cells)
            && outranked(&rows[start], &rows[start + 1])
        {
            start += 1;
        }
        let sparse = |row: &Row| row.fields != width || row.filled() * 2 <= width || row.cells[0].starts_with('#');
        let set_apart = rows[start].after_blank && start <= 10;
        if rows[..start].iter().all(|row| could_be_title(row) && (set_apart || sparse(row))) {
            return start;
        }
    }
    let comments = top.iter().take_while(|row| row.is_comment(width)).count().min(rows.len().saturating_sub(1));
    let is_lone = |row: &Row| {
        row.is_comment(width) || (width > 1 && row.filled() == 1 && could_be_title(row) && !row.cells[0].is_empty())
    };
    let start = top.iter().take_while(|row| is_lone(row)).count();
    let Some(first) = rows.get(start).filter(|first| start > comments && first.fields == width) else {
        return comments;
    };
    let unpadded = rows[..start].iter().all(|row| row.fields == 1);
    let is_sentence = rows[0].cells[0].trim().contains(' ');
    let even = rows.len() > start + 1 && usual_width(&rows[start..], 1).1 * 10 >= (rows.len() - start) * 9;
    let wordy = is_wordy(first) && first.filled() == width;
    let titled = first.after_blank || (is_sentence && (wordy || width > 2)) || (wordy && width > 2 && unpadded);
    if even && titled { start } else { comments }
}

/// Letters and digits reduced to their kind: `US` and `FR` have one pattern, `code` another.
fn pattern(cell: &str) -> impl Iterator<Item = char> {
    cell.trim().chars().map(|c| match c {
        c if c.is_numeric() => '9',
        c if c.is_uppercase() => 'A',
        c if c.is_lowercase() => 'a',
        c => c,
    })
}

pub fn judge(rows: &[Row], hints: &Hints) -> Header {
    let Some(first) = rows.first() else { return Header::Absent };
    if !hints.required.is_empty() || hints.names_any(&first.cells) {
        return Header::Named;
    }
    if hints.numbered && first.filled() == first.fields {
        return Header::Absent;
    }
    let like_those_below = |column: usize| {
        let Some(cell) = first.cells.get(column) else { return false };
        let cells = below(rows, column);
        let alike = cells.clone().filter(|other| pattern(other).eq(pattern(cell))).count();
        alike * 10 > cells.count() * 9
    };
    let any_column = |test: &dyn Fn(usize, &str) -> bool| {
        first.cells.iter().enumerate().any(|(column, cell)| test(column, cell.trim()))
    };
    let is_repeated = rows[1..].iter().any(|row| row.cells == first.cells);
    let recurrences = |column, cell: &str| {
        below(rows, column).filter(|other| !is_repeated && cell.len() > 1 && *other == cell).count()
    };
    let by_types = has_word_above_figures(rows);
    if any_column(&|column, cell| recurrences(column, cell) > usize::from(by_types)) {
        return Header::Absent;
    }
    if by_types {
        // Numbers can name columns too (`country,2020,2021`), but hardly ones that look just like the data.
        let is_data = any_column(&|column, cell| is_figure(cell) && like_those_below(column));
        return if is_data { Header::Absent } else { Header::ByTypes };
    }
    let is_code = |column, cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && like_those_below(column);
    let is_data = first.has_figure()
        || any_column(&is_code)
        || hints.key_positions.iter().any(|column| like_those_below(*column));
    if is_data { Header::Absent } else { Header::Assumed }
}
