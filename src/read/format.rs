//! What was found out about a file's form, and which flags overrule it.

use super::text::dialect::Shape;
use super::text::header::Header;

/// Which of a job's tables this is, and so which flags steer it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Big,
    Lookup,
}

impl Side {
    pub fn flag(self, name: &str) -> String {
        format!("--{}{name}", if self == Self::Lookup { "lookup-" } else { "" })
    }
}

#[derive(Debug, Clone)]
pub enum Format {
    Text(TextFormat),
    Parquet,
}

#[derive(Debug, Clone)]
pub struct TextFormat {
    pub shape: Shape,
    pub header: Header,
    /// Lines before the header, or before the data if there is none.
    pub lines_above: usize,
    pub lines_before_body: usize,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub is_workbook: bool,
    /// An uncompressed file on disk.
    pub is_plain_file: bool,
    /// Among the first rows.
    pub has_quotes: bool,
}

impl TextFormat {
    /// Whether what reads this file would read `other` too, with each column in the same place.
    pub fn is_read_like(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.shape, &other.shape);
        let form = |format: &Self| {
            let Shape { dialect, trailing, uneven, .. } = format.shape;
            (dialect.separator, dialect.line_end, dialect.json, trailing, uneven, format.lines_above, format.encoding)
        };
        form(self) == form(other)
            && (!other.has_quotes
                || (own.dialect.quote, own.dialect.escape) == (theirs.dialect.quote, theirs.dialect.escape))
            && (!other.header.is_present() || own.header == theirs.header)
    }
}
