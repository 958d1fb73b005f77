//! How a text file marks its cells and rows.

use std::fmt;

use crate::job::options::Separator;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dialect {
    pub separator: Separator,
    pub quote: Option<u8>,
    /// Besides a doubled quote, which is always understood.
    pub escape: Option<u8>,
    /// `\n`, with any `\r` before it, or `\r` alone.
    pub line_end: u8,
    /// Spaces after a separator are not part of the cell.
    pub padded: bool,
    /// Each line is an object, and nothing else here applies.
    pub json: Option<Json>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Json {
    Lines,
    /// An array of objects, or objects spread over lines, which were given a line each.
    Records,
}

impl Dialect {
    pub const CSV: Self = Self {
        separator: Separator::Byte(b','),
        quote: Some(b'"'),
        escape: None,
        line_end: b'\n',
        padded: false,
        json: None,
    };

    /// What stands between two cells.
    pub fn separator_text(&self) -> Vec<u8> {
        let mut text = vec![self.separator_byte(); if self.separator == Separator::DoubleColon { 2 } else { 1 }];
        text.extend(self.padded.then_some(b' '));
        text
    }

    pub fn separator_byte(&self) -> u8 {
        match self.separator {
            Separator::Byte(byte) => byte,
            Separator::DoubleColon => b':',
            Separator::Spaces(_) => b' ',
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(json) = self.json {
            return f.write_str(if json == Json::Lines { "JSON Lines" } else { "JSON" });
        }
        match self.separator {
            Separator::Byte(b',') => write!(f, "comma-separated"),
            Separator::Byte(b';') => write!(f, "semicolon-separated"),
            Separator::Byte(b'\t') => write!(f, "tab-separated"),
            Separator::Byte(byte) => write!(f, "separated by {}", char::from(byte).escape_default()),
            Separator::DoubleColon => write!(f, "separated by ::"),
            Separator::Spaces(_) => write!(f, "aligned with spaces"),
        }?;
        match self.quote {
            Some(b'"') => {}
            Some(quote) => write!(f, ", quoted with {}", char::from(quote))?,
            None => write!(f, ", no quoting")?,
        }
        if let Some(escape) = self.escape {
            write!(f, ", escaped with {}", char::from(escape))?;
        }
        if self.padded {
            write!(f, ", spaces after separators")?;
        }
        if self.line_end == b'\r' {
            write!(f, ", CR line ends")?;
        }
        Ok(())
    }
}

/// What every row of one file must look like.
#[derive(Debug, Clone)]
pub struct Shape {
    pub dialect: Dialect,
    pub columns: usize,
    /// Empty fields after the last column, left by a separator at the end of every line.
    pub trailing: usize,
    /// The header's cells, to know its repeats by. Empty without a header.
    pub header: Vec<String>,
    pub uneven: Uneven,
    /// Rows to drop from the end.
    pub skip_last: usize,
    /// Files with tabs or bars often have no quoting, and nothing has said that this one has.
    pub doubts_quotes: bool,
}

impl Shape {
    /// Without a header.
    pub fn plain(dialect: Dialect, columns: usize) -> Self {
        let uneven = Uneven::Refused;
        Self { dialect, columns, trailing: 0, header: Vec::new(), uneven, skip_last: 0, doubts_quotes: false }
    }
}

/// What becomes of a row with another number of fields.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Uneven {
    Refused,
    /// It is padded if it has as many as every sampled row.
    PadFrom(usize),
    Pad,
    Merge,
}
