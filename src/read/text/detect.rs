//! Works out a file's dialect from its first rows.

use std::net::Ipv6Addr;

use memchr::memchr_iter;

use super::dialect::{Dialect, Shape, Uneven};
use super::header::{self, Header, Hints, Row, is_figure, usual_width};
use super::record::{Flaw, Record};
use crate::job::options::{Ragged, ReadOptions, Separator};

/// Rows that each candidate separator is tried on.
const TRIAL_ROWS: usize = 100;
/// Rows kept as evidence about quoting, headers, numbers and keys.
pub const SAMPLE_ROWS: usize = 1000;
/// In order of preference when the evidence ties.
const SEPARATORS: [Separator; 5] = [
    Separator::Byte(b'\t'),
    Separator::DoubleColon,
    Separator::Byte(b';'),
    Separator::Byte(b','),
    Separator::Byte(b'|'),
];

/// All that a file's first bytes tell.
#[derive(Debug, Clone)]
pub struct Form {
    pub dialect: Dialect,
    pub header: Header,
    /// The table's rows, the header among them.
    pub rows: Vec<Row>,
    /// Rows above the table that were taken for a title or comments.
    pub titles: Vec<Row>,
}

/// `text` is UTF-8, or nearly; `whole` says that it is the entire file. `None` if it holds no row.
pub fn detect(text: &[u8], whole: bool, options: &ReadOptions, hints: &Hints) -> Option<Form> {
    let mut sample = Sample { text, whole, first_line: 0 };
    let line_end = line_end_of(text);
    (0..options.skip_rows.unwrap_or(0).min(text.len())).for_each(|_| sample.skip_line(line_end));
    let declared = declared_separator(sample.text, line_end);
    if declared.is_some() {
        sample.skip_line(line_end);
    }
    let with_separator = |separator| {
        let usual_quote = (separator != Separator::DoubleColon && !hints.unquoted).then_some(b'"');
        let quote = options.quote.map_or(usual_quote, |mark| mark.0);
        let quote = quote.filter(|quote| Separator::Byte(*quote) != separator);
        let escape = options.escape.and_then(|mark| mark.0);
        let escape = escape.filter(|escape| Some(*escape) != quote && Separator::Byte(*escape) != separator);
        sample.refine(Dialect { separator, quote, escape, line_end, ..Dialect::CSV }, options)
    };
    let dialect = match options.separator.or(declared) {
        Some(separator) => with_separator(separator),
        None => sample.choose(with_separator, hints),
    };
    let mut rows = sample.rows(&dialect, SAMPLE_ROWS);
    let start = if options.skip_rows.is_some() { 0 } else { header::table_start(&rows, hints) };
    let titles = rows.drain(..start).collect();
    if whole && rows.len() < SAMPLE_ROWS {
        // Rows that are to be dropped are no evidence.
        rows.truncate(rows.len().saturating_sub(options.skip_last.unwrap_or(0)).max(1));
    }
    let header = options
        .header
        .map_or_else(|| header::judge(&rows, hints), |given| if given { Header::Named } else { Header::Absent });
    (!rows.is_empty()).then_some(Form { dialect, header, rows, titles })
}

impl Form {
    pub fn body(&self) -> &[Row] {
        &self.rows[usize::from(self.header.is_present())..]
    }

    /// The number of lines before the first row of data.
    pub fn lines_before_body(&self) -> usize {
        if self.header.is_present() { self.rows[0].next_line } else { self.rows[0].line }
    }

    /// `least_columns` are kept even if empty throughout the sample.
    pub fn shape(&self, options: &ReadOptions, least_columns: usize) -> Shape {
        let (first, body) = (&self.rows[0], self.body());
        let skip_last = options.skip_last.unwrap_or(0);
        if self.dialect.json.is_some() {
            return Shape { header: first.cells.clone(), skip_last, ..Shape::plain(self.dialect, first.fields) };
        }
        let usual = match options.ragged {
            Some(Ragged::Pad) if !self.header.is_present() => body.iter().map(|row| row.fields).max().unwrap_or(1),
            _ if body.is_empty() || (options.ragged.is_some() && self.header.is_present()) => first.fields,
            _ => usual_width(body, 1).0,
        };
        let used = |row: &Row| row.cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
        let filled = body.iter().filter(|row| row.fields == usual).map(used).max().unwrap_or(0);
        let (mut columns, mut fields) = (filled.max(least_columns.min(usual)).max(1), usual);
        if self.header.is_present() {
            columns = used(first).max(if usual == first.fields { filled } else { 0 }).max(1);
            if usual < columns || filled > columns {
                (columns, fields) = (first.fields, first.fields);
            }
        }
        match options.trailing_separator {
            Some(true) if columns == fields && !self.header.is_present() && columns > 1 => columns -= 1,
            Some(false) if self.header.is_present() => (columns, fields) = (first.fields, first.fields),
            Some(false) => columns = fields,
            _ => {}
        }
        let names = first.cells.iter().take(if self.header.is_present() { columns } else { 0 });
        let header = names.map(|name| name.trim().to_owned()).collect();
        // One short row is no habit, and neither are rows that another separator would split.
        let all_stop_short =
            body.len() > 1 && (2..columns).contains(&usual) && body.iter().all(|row| row.fields == usual);
        let uneven = match options.ragged {
            Some(Ragged::Pad) => Uneven::Pad,
            Some(Ragged::Merge) => Uneven::Merge,
            None if all_stop_short => Uneven::PadFrom(usual),
            None => Uneven::Refused,
        };
        let doubts_quotes = options.quote.is_none() && matches!(self.dialect.separator, Separator::Byte(b'\t' | b'|'));
        Shape { dialect: self.dialect, columns, trailing: fields - columns, header, uneven, skip_last, doubts_quotes }
    }
}

fn line_end_of(text: &[u8]) -> u8 {
    let (mut inside, mut returns, mut feeds) = (false, 0, 0);
    for byte in text.iter().take(32 << 10) {
        inside ^= *byte == b'"';
        returns += usize::from(!inside && *byte == b'\r');
        feeds += usize::from(!inside && *byte == b'\n');
    }
    let only_returns = text.contains(&b'\r') && !text.contains(&b'\n');
    if only_returns || (returns > 1 && feeds == 0) { b'\r' } else { b'\n' }
}

/// Excel's `sep=;` line.
fn declared_separator(text: &[u8], line_end: u8) -> Option<Separator> {
    let line = text.split(|byte| *byte == line_end).next()?;
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (prefix, [separator, rest @ ..]) = line.split_at_checked(4)? else { return None };
    let alone = rest.iter().all(|byte| [b'"', b'\r', *separator].contains(byte));
    let plausible = (separator.is_ascii_punctuation() && *separator != b'"') || *separator == b'\t';
    (prefix.eq_ignore_ascii_case(b"sep=") && alone && plausible).then_some(Separator::Byte(*separator))
}

#[derive(Clone, Copy)]
struct Sample<'a> {
    text: &'a [u8],
    whole: bool,
    first_line: usize,
}

impl Sample<'_> {
    fn skip_line(&mut self, line_end: u8) {
        self.text = self.text.splitn(2, |byte| *byte == line_end).nth(1).unwrap_or_default();
        self.first_line += 1;
    }

    fn rows(&self, dialect: &Dialect, most: usize) -> Vec<Row> {
        let (mut rows, mut record) = (Vec::new(), Record::default());
        let (mut at, mut line, mut after_blank) = (0, self.first_line, false);
        while at < self.text.len() && rows.len() < most {
            let next = record.parse(self.text, at, dialect);
            if !record.terminated && !self.whole && !rows.is_empty() {
                break;
            }
            let raw = &self.text[at..next];
            let next_line = line + memchr_iter(dialect.line_end, raw).count() + usize::from(!record.terminated);
            if !record.is_blank() {
                rows.push(Row {
                    cells: record.cells().map(|cell| String::from_utf8_lossy(cell).into_owned()).collect(),
                    fields: record.fields,
                    line,
                    next_line,
                    after_blank,
                    quoted_cells: record.quoted_cells,
                    padded_cells: record.padded_cells,
                    tight_cells: record.tight_cells,
                    misquoted: record.half_quoted_cells > 0 || record.flaw.is_some(),
                    unclosed: record.flaw == Some(Flaw::UnclosedQuote),
                    undecodable: std::str::from_utf8(raw).is_err(),
                });
            }
            (at, line, after_blank) = (next, next_line, record.is_blank());
        }
        rows
    }

    /// The rows that `dialect` reads with the wrong width or broken quotes, and the cells it finds quoted.
    fn misfits_and_quoted(&self, dialect: &Dialect) -> (usize, usize) {
        let rows = self.rows(dialect, SAMPLE_ROWS);
        let width = usual_width(&rows, 1).0;
        let misfits = rows.iter().filter(|row| row.fields != width || row.misquoted).count();
        (misfits, rows.iter().map(|row| row.quoted_cells).sum())
    }

    /// Settles padding, escapes and quotes for one separator. An unusual choice must fit better than the usual.
    fn refine(&self, mut dialect: Dialect, options: &ReadOptions) -> Dialect {
        let Separator::Byte(separator) = dialect.separator else { return dialect };
        let holds = |bytes: &[u8]| memchr::memmem::find(self.text, bytes).is_some();
        if !holds(&[separator]) && !holds(b"\\\"") {
            return dialect;
        }
        if holds(&[separator, b' ']) {
            let rows = self.rows(&Dialect { padded: true, ..dialect }, SAMPLE_ROWS);
            let width = usual_width(&rows, 2).0;
            let table = || rows.iter().filter(|row| row.fields == width);
            dialect.padded = table().any(|row| row.padded_cells > 0) && table().all(|row| row.tight_cells == 0);
        }
        let fits_better =
            |other: &Dialect, than: &Dialect| self.misfits_and_quoted(other).0 < self.misfits_and_quoted(than).0;
        let escaped = Dialect { escape: Some(b'\\'), ..dialect };
        let may_escape = options.escape.is_none() && separator != b'\\' && dialect.quote != Some(b'\\');
        if may_escape && (holds(b"\\\"") || holds(&[b'\\', separator])) && fits_better(&escaped, &dialect) {
            dialect = escaped;
        }
        if options.quote.is_some() || dialect.quote.is_none() {
            return dialect;
        }
        let single = Dialect { quote: Some(b'\''), ..dialect };
        if separator != b'\'' && (holds(&[separator, b'\'']) || holds(b"\n'") || (dialect.padded && holds(b" '"))) {
            let ((misfits, quoted), usual) = (self.misfits_and_quoted(&single), self.misfits_and_quoted(&dialect));
            let everywhere = quoted >= self.rows(&single, SAMPLE_ROWS).len().max(3) - 1;
            if usual.1 == 0 && misfits == 0 && quoted > 0 && (usual.0 > 0 || everywhere) {
                return single;
            }
        }
        // Exports with tabs or bars often have no quoting; in a CSV file an open quote is an error.
        let unquoted = Dialect { quote: None, ..dialect };
        if matches!(separator, b'\t' | b'|') && holds(b"\"") && fits_better(&unquoted, &dialect) {
            return unquoted;
        }
        dialect
    }

    fn choose(&self, with_separator: impl Fn(Separator) -> Dialect, hints: &Hints) -> Dialect {
        let trial = |separator| {
            let dialect = with_separator(separator);
            (dialect, self.rows(&dialect, TRIAL_ROWS))
        };
        let present = |separator: &Separator| {
            self.text.contains(&Dialect { separator: *separator, ..Dialect::CSV }.separator_byte())
        };
        let may_separate = |separator: &Separator| *separator != Separator::DoubleColon || !self.has_v6_addresses();
        let trials = SEPARATORS.into_iter().filter(present).filter(may_separate).map(trial);
        let best = trials
            .rev()
            .filter_map(|(dialect, rows)| Some((score(&rows, hints)?, dialect)))
            .max_by_key(|(score, _)| *score);
        if let Some((score, dialect)) = best
            && (score.named || score.percent_even >= 90)
        {
            return dialect;
        }
        let aligned = [2, 1]
            .into_iter()
            .map(|least| trial(Separator::Spaces(least)))
            .find(|(_, rows)| self.is_aligned(rows, hints));
        let chosen = aligned.map(|(dialect, _)| dialect).or(best.map(|(_, dialect)| dialect));
        chosen.unwrap_or_else(|| with_separator(Separator::Byte(b',')))
    }

    /// Whether each `::` is within an address such as `2001:db8::1`. Two plain numbers such as `12::34` do not tell.
    fn has_v6_addresses(&self) -> bool {
        let words = self.text.split(|byte| !byte.is_ascii_alphanumeric() && !b":.".contains(byte));
        let words = words.filter(|word| word.windows(2).any(|pair| pair == b"::")).take(TRIAL_ROWS);
        let words: Vec<_> = words.map(String::from_utf8_lossy).collect();
        words.iter().all(|word| word.parse::<Ipv6Addr>().is_ok())
            && words.iter().any(|word| word.matches(':').count() > 2 || word.starts_with([':', 'f', 'F']))
    }

    /// Spaces also stand inside names and phone numbers, so they separate only on strong evidence.
    fn is_aligned(&self, rows: &[Row], hints: &Hints) -> bool {
        let table = &rows[header::table_start(rows, hints)..];
        let (width, count) = usual_width(table, 2);
        if count == 0
            || table[0].fields != width
            || count * 10 < table.len() * 9
            || hints.names_any(&[table[0].cells.join(" ")])
        {
            return false;
        }
        let plain_number = |cell: &String| cell.parse::<f64>().is_ok() && !cell.starts_with('+');
        let numbers = width >= 3 && table.len() > 1 && table[1..].iter().all(|row| row.cells.iter().all(plain_number));
        let runs = memchr::memmem::find_iter(self.text, b"  ").take(table.len()).count() * 2 >= table.len();
        runs || hints.names_any(&table[0].cells)
            || (numbers && (hints.least_columns >= 3 || !table[0].cells.iter().any(|cell| is_figure(cell))))
    }
}

/// How well a separator splits the rows; compared field by field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    named: bool,
    percent_even: usize,
    figures: usize,
}

fn score(rows: &[Row], hints: &Hints) -> Option<Score> {
    let table = &rows[header::table_start(rows, hints)..];
    let first = table.first().filter(|first| first.fields > 1)?;
    let (width, count) = usual_width(table, 2);
    let even = count + usize::from(first.fields.abs_diff(width) == 1 && count + 1 == table.len() && count > 1);
    let misquoted = table.iter().filter(|row| row.misquoted).count();
    // Rows above the table count against it a little, or any two rows with a bar in them would be a table.
    let share = (even * 200).saturating_sub(misquoted * 50) / (table.len() * 2 + usize::from(table.len() < rows.len()));
    Some(Score {
        named: hints.names_any(&first.cells),
        percent_even: share,
        figures: table.iter().flat_map(|row| &row.cells).filter(|cell| is_figure(cell)).count(),
    })
}
