//! What the user can say about a file to override detection.

use encoding_rs::Encoding;

use crate::date::spelling::DateFormat;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    DoubleColon,
    /// A run of at least this many spaces.
    Spaces(usize),
}

/// `None` means "detect it".
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReadOptions {
    pub separator: Option<Separator>,
    pub header: Option<bool>,
    pub encoding: Option<&'static Encoding>,
    pub skip_rows: Option<usize>,
    pub skip_last: Option<usize>,
    pub ragged: Option<Ragged>,
    pub quote: Option<Mark>,
    pub escape: Option<Mark>,
    pub trailing_separator: Option<bool>,
    pub decimal: Option<char>,
    pub thousands: Option<char>,
    pub date_format: Option<DateFormat>,
    pub sheet: Option<String>,
    pub null: Vec<String>,
}

/// What to do with rows that have another number of fields than the table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ragged {
    Pad,
    Merge,
}

/// A quote or escape character, or the choice of none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mark(pub Option<u8>);

impl ReadOptions {
    /// These options, with `other` filling the gaps.
    pub fn or(self, other: Self) -> Self {
        Self {
            separator: self.separator.or(other.separator),
            header: self.header.or(other.header),
            encoding: self.encoding.or(other.encoding),
            skip_rows: self.skip_rows.or(other.skip_rows),
            skip_last: self.skip_last.or(other.skip_last),
            ragged: self.ragged.or(other.ragged),
            quote: self.quote.or(other.quote),
            escape: self.escape.or(other.escape),
            trailing_separator: self.trailing_separator.or(other.trailing_separator),
            decimal: self.decimal.or(other.decimal),
            thousands: self.thousands.or(other.thousands),
            date_format: self.date_format.or(other.date_format),
            sheet: self.sheet.or(other.sheet),
            null: if self.null.is_empty() { other.null } else { self.null },
        }
    }
}

fn single_byte(text: &str) -> Option<u8> {
    match text.as_bytes() {
        [byte] if !matches!(byte, b'\n' | b'\r') && !byte.is_ascii_alphanumeric() => Some(*byte),
        _ => None,
    }
}

pub fn parse_separator(text: &str) -> Result<Separator, String> {
    Ok(match text.to_ascii_lowercase().as_str() {
        "tab" | "\\t" => Separator::Byte(b'\t'),
        "comma" => Separator::Byte(b','),
        "semicolon" => Separator::Byte(b';'),
        "pipe" => Separator::Byte(b'|'),
        "::" => Separator::DoubleColon,
        " " | "space" | "spaces" => Separator::Spaces(1),
        "  " => Separator::Spaces(2),
        other => Separator::Byte(single_byte(other).ok_or("expected one punctuation mark, `tab`, `::` or `spaces`")?),
    })
}

pub fn parse_mark(text: &str) -> Result<Mark, String> {
    Ok(Mark(match text.to_ascii_lowercase().as_str() {
        "" | "none" => None,
        "backslash" | "\\\\" => Some(b'\\'),
        other => {
            Some(single_byte(other).filter(u8::is_ascii_punctuation).ok_or("expected one punctuation mark or `none`")?)
        }
    }))
}

pub fn parse_yes_no(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "yes" | "true" => Ok(true),
        "no" | "false" => Ok(false),
        _ => Err("expected `yes` or `no`".into()),
    }
}

pub fn parse_ragged(text: &str) -> Result<Ragged, String> {
    match text {
        "pad" => Ok(Ragged::Pad),
        "merge" => Ok(Ragged::Merge),
        _ => Err("expected `pad` or `merge`".into()),
    }
}

pub fn parse_encoding(text: &str) -> Result<&'static Encoding, String> {
    let label = text.to_ascii_lowercase();
    let label = match label.as_str() {
        "utf-8-sig" => "utf-8",
        "utf16" => "utf-16",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "macroman" | "mac-roman" | "mac_roman" => "macintosh",
        other => other,
    };
    let spellings =
        [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], ""), label.replace("16-", "16")];
    (spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())))
        .ok_or("expected an encoding such as utf-8, utf-16, latin1, windows-1250 or shift_jis".into())
}

pub fn parse_decimal(text: &str) -> Result<char, String> {
    match text {
        "." | "point" | "dot" => Ok('.'),
        "," | "comma" => Ok(','),
        _ => Err("expected `.` or `,`".into()),
    }
}

pub fn parse_thousands(text: &str) -> Result<char, String> {
    match text {
        " " | "space" => Ok(' '),
        "'" => Ok('\''),
        "_" => Ok('_'),
        other => parse_decimal(other).map_err(|_| "expected `,`, `.`, `'`, `_` or `space`".into()),
    }
}
