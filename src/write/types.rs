//! Which columns of text can be written as numbers or dates with every value keeping its meaning.

use std::path::Path;

use anyhow::Result;
use polars::prelude::*;

use super::sink::{Produce, RowSink};
use super::style::Format;
use crate::date::iso;
use crate::date::moment::DAY;
use crate::frame;
use crate::number::decimal::Decimal;
use crate::number::digits;
use crate::plan::Output;
use crate::spill::Store;
use crate::value::types::Type;

/// Rows beyond this wait on disk.
pub const SPOOL_MEMORY: usize = 16 << 20;
/// Any decimal of this many digits survives a float.
const FLOAT_DIGITS: usize = 15;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Integer,
    Float,
    /// A computed number that no float holds, with its decimals.
    Decimal(u8),
    Date,
    Timestamp,
    Text,
    /// The column came with a type that the format has.
    Typed,
}

/// The sorts of cell that a column has shown.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Seen {
    sorts: u8,
    /// An expression gave its cells, so they are numbers however long they are.
    is_number: bool,
    /// The most that such a number has had before its point, and after it.
    whole_digits: u8,
    decimals: u8,
}

const INTEGER: u8 = 1;
/// Fits 64 bits but not a float.
const LONG_INTEGER: u8 = 2;
const FLOAT: u8 = 4;
const DATE: u8 = 8;
const TEXT: u8 = 16;
const TYPED: u8 = 32;
const TIMESTAMP: u8 = 64;
const DECIMAL: u8 = 128;
const DECIMAL_DIGITS: usize = 38;

impl Seen {
    pub fn at_first(output: &Output, format: Format) -> Self {
        let sorts = match (&output.dtype, output.computed) {
            _ if output.stays_text => TEXT,
            (DataType::String, _) => 0,
            (DataType::Boolean | DataType::Float32 | DataType::Float64, _) => TYPED,
            _ if format == Format::Parquet => TYPED,
            (_, Some(Type::Date)) if format == Format::Xlsx => DATE | TYPED,
            (_, Some(Type::Timestamp)) if format == Format::Xlsx => TIMESTAMP | TYPED,
            _ => 0,
        };
        Self { sorts, is_number: output.computed.is_some_and(Type::is_numeric), ..Self::default() }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            sorts: self.sorts | other.sorts,
            is_number: self.is_number,
            whole_digits: self.whole_digits.max(other.whole_digits),
            decimals: self.decimals.max(other.decimals),
        }
    }

    pub fn kind(self) -> Kind {
        let fits_decimal = usize::from(self.whole_digits) + usize::from(self.decimals) <= DECIMAL_DIGITS;
        match self.sorts {
            TYPED => Kind::Typed,
            sorts if sorts & !TYPED == DATE => Kind::Date,
            sorts if sorts & !TYPED == TIMESTAMP => Kind::Timestamp,
            0 if self.is_number => Kind::Float,
            0 => Kind::Text,
            sorts if sorts & !(INTEGER | LONG_INTEGER) == 0 => Kind::Integer,
            sorts if sorts & !(INTEGER | FLOAT) == 0 => Kind::Float,
            sorts if sorts & TEXT == 0 && self.is_number && fits_decimal => Kind::Decimal(self.decimals),
            _ => Kind::Text,
        }
    }

    /// With the cells of `column` seen too.
    pub fn with(mut self, column: &Column, format: Format) -> Result<Self> {
        if self.sorts & (TEXT | TYPED) != 0 {
            return Ok(self);
        }
        let cells = frame::cells(column)?;
        for (row, view) in cells.views().iter().enumerate().filter(|(_, view)| view.length > 0) {
            self.sorts |= if self.is_number {
                self.sort_of_number(cells.value(row), format)
            } else if view.prefix as u8 != b'0' && digits::whole(view).is_some() {
                INTEGER
            } else {
                sort_of(cells.value(row), format)
            };
            if self.sorts & TEXT != 0 {
                break;
            }
        }
        Ok(self)
    }

    fn sort_of_number(&mut self, cell: &str, format: Format) -> u8 {
        let (whole, fraction) = cell.split_once('.').unwrap_or((cell, ""));
        let count = |digits: &str| digits.len().min(u8::MAX.into()) as u8;
        self.whole_digits = self.whole_digits.max(count(whole.trim_start_matches(['-', '0'])));
        self.decimals = self.decimals.max(count(fraction));
        match sort_of(cell, format) {
            // A spreadsheet has only floats.
            TEXT if format != Format::Xlsx => DECIMAL,
            sort => sort,
        }
    }
}

fn sort_of(cell: &str, format: Format) -> u8 {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let digits = |bytes: &[u8]| bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let whole = digits(unsigned);
    if format == Format::Parquet && days_since_epoch(cell).is_some() {
        return DATE;
    }
    if whole == 0 || (whole > 1 && unsigned[0] == b'0') || cell == "-0" {
        return TEXT;
    }
    let fraction = if unsigned.get(whole) == Some(&b'.') { digits(&unsigned[whole + 1..]) } else { 0 };
    match &unsigned[whole + fraction + usize::from(fraction > 0)..] {
        [] if fraction == 0 => match (cell.parse::<i64>(), format) {
            _ if whole <= FLOAT_DIGITS => INTEGER,
            (Ok(value), Format::Parquet | Format::Jsonl) if value.unsigned_abs() <= 1 << 53 => INTEGER,
            (Ok(_), Format::Parquet) => LONG_INTEGER,
            _ => TEXT,
        },
        [] if whole + fraction <= FLOAT_DIGITS => FLOAT,
        // `2E5` is more often a code, and `9.8212E+08` a ruined one.
        [] | [b'e' | b'E', b'-', ..] | [b'e', b'+', ..] => {
            let exact =
                Decimal::parse(cell).filter(|number| format != Format::Xlsx || number.digits.len() <= FLOAT_DIGITS);
            let survives =
                exact.is_some_and(|number| Decimal::parse(&format!("{:e}", number.to_f64())) == Some(number));
            if survives { FLOAT } else { TEXT }
        }
        _ => TEXT,
    }
}

/// Of a valid `YYYY-MM-DD`.
pub fn days_since_epoch(cell: &str) -> Option<i32> {
    if cell.len() != 10 {
        return None;
    }
    if let Some(micros) = iso::micros(cell.as_bytes()) {
        return Some((micros / DAY) as i32);
    }
    let is_shaped = cell
        .bytes()
        .enumerate()
        .all(|(at, byte)| if at == 4 || at == 7 { byte == b'-' } else { byte.is_ascii_digit() });
    let date = is_shaped.then(|| {
        chrono::NaiveDate::from_ymd_opt(cell[..4].parse().ok()?, cell[5..7].parse().ok()?, cell[8..].parse().ok()?)
    })??;
    Some(date.to_epoch_days()).filter(|_| !cell.starts_with("0000"))
}

pub fn survey(seen: &[Seen], rows: &DataFrame, format: Format) -> Result<Vec<Seen>> {
    seen.iter().zip(rows.columns()).map(|(seen, column)| seen.with(column, format)).collect()
}

pub fn kinds(seen: &[Seen]) -> Vec<Kind> {
    seen.iter().map(|seen| seen.kind()).collect()
}

/// Holds the whole result back, because its last cell may change a column's kind. `admit` sees each batch first.
pub fn spool(
    outputs: &[Output],
    format: Format,
    temp_dir: &Path,
    admit: impl Fn(usize) -> Result<()> + Sync,
    produce: Produce,
) -> Result<(Store, Vec<Seen>)> {
    let mut store = Store::new(temp_dir);
    let mut seen: Vec<Seen> = outputs.iter().map(|output| Seen::at_first(output, format)).collect();
    produce(&RowSink::new(|rows| {
        admit(store.rows + rows.height())?;
        seen = survey(&seen, &rows, format)?;
        if store.weight > SPOOL_MEMORY {
            store.move_to_disk()?;
        }
        store.push(rows)
    }))?;
    Ok((store, seen))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind(cells: &[&str], format: Format) -> Kind {
        Seen::default().with(&Column::new("c".into(), cells), format).unwrap().kind()
    }

    #[test]
    fn only_what_keeps_its_meaning_is_typed() {
        assert_eq!(kind(&["0", "-12", ""], Format::Parquet), Kind::Integer);
        assert_eq!(kind(&["3", "1.50", "4.429022082018927", "1e-7"], Format::Parquet), Kind::Float);
        assert_eq!(kind(&["2024-02-29"], Format::Parquet), Kind::Date);
        for cell in [
            "0101",
            "+44",
            "NA",
            " 1",
            "1.",
            ".5",
            "2E5",
            "2023-02-29",
            "89440000000000000001",
            "0.12345678901234567890",
        ] {
            assert_eq!(kind(&[cell], Format::Parquet), Kind::Text, "{cell}");
        }
    }

    #[test]
    fn each_format_has_its_own_precision() {
        let kinds = |cell| [Format::Parquet, Format::Jsonl, Format::Xlsx].map(|format| kind(&[cell], format));
        assert_eq!(kinds("9007199254740992"), [Kind::Integer, Kind::Integer, Kind::Text]);
        assert_eq!(kinds("9007199254740993"), [Kind::Integer, Kind::Text, Kind::Text]);
        assert_eq!(kind(&["9007199254740993", "0.5"], Format::Parquet), Kind::Text);
    }
}
