//! A column of cells read as dates, times or booleans. Numbers have `number::column`.

use std::hash::BuildHasher;

use anyhow::Result;
use foldhash::fast::FixedState;
use polars::prelude::*;

use super::spelling::{Spelling, truth};
use super::types::{TIMESTAMP, Type};
use crate::date::moment::{DAY, time_micros};
use crate::date::pattern::Pattern;
use crate::date::spelling::{DateFormat, DateReading, DateSpelling};
use crate::date::written::time_of_day;
use crate::frame;
use crate::number::column::Fault;
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::wording::{excerpt, is_missing};

/// What cells are to be read as.
#[derive(Debug, Clone, PartialEq)]
pub enum Target {
    Boolean,
    /// Whole days: a time of day would be lost, so it is a fault.
    Date,
    Timestamp,
    Time,
    /// Timestamps in the spelling that `strptime` was given.
    Pattern(Pattern),
}

/// A typed column that the reader adds beside a column's text.
#[derive(Debug, Clone)]
pub struct Typed {
    pub target: Target,
    /// A cell that is no such value is missing rather than a fault.
    pub is_lenient: bool,
}

impl Target {
    pub fn value_type(&self) -> Type {
        match self {
            Self::Boolean => Type::Boolean,
            Self::Date => Type::Date,
            Self::Timestamp | Self::Pattern(_) => Type::Timestamp,
            Self::Time => Type::Time,
        }
    }

    pub fn dtype(&self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date,
            Self::Timestamp | Self::Pattern(_) => TIMESTAMP,
            Self::Time => DataType::Int64,
        }
    }

    /// The name in frames of the typed column for the cells called `value_name`.
    pub fn name(&self, value_name: &str) -> PlSmallStr {
        match self {
            Self::Pattern(pattern) => format!("strptime({value_name}, {})", pattern.text).into(),
            other => format!("{}({value_name})", other.value_type()).into(),
        }
    }
}

/// Why a cell gives no value.
struct Complaint {
    reason: String,
    fatal: bool,
}

fn complaint(cell: &str, reason: &str) -> Complaint {
    Complaint { reason: format!("`{}` {reason}", excerpt(cell)), fatal: false }
}

pub fn read(column: &Column, typed: &Typed, spelling: &Spelling, faults: &mut Vec<Fault>) -> Result<Column> {
    let cells = frame::cells(column)?;
    let mut reader = Reader { typed, spelling, faults, memo: Vec::new() };
    let mut careful = |row: usize| reader.read(cells.value(row), row);
    let iso = |row: usize| spelling.dates.read_iso(cells.value(row).as_bytes());
    let values = match typed.target {
        Target::Timestamp => frame::collect(cells.len(), |row| iso(row).or_else(|| careful(row))),
        Target::Date => frame::collect(cells.len(), |row| {
            iso(row).filter(|at| at % DAY == 0).map(|at| at / DAY).or_else(|| careful(row))
        }),
        _ => frame::collect(cells.len(), careful),
    };
    Ok(Int64Chunked::with_chunk(PlSmallStr::EMPTY, values).cast(&typed.target.dtype())?.into_column())
}

/// Of the cells that no quick rule reads.
struct Reader<'a> {
    typed: &'a Typed,
    spelling: &'a Spelling,
    faults: &'a mut Vec<Fault>,
    /// Recent cells and their values, by hash. A column of dates has few different ones.
    memo: Vec<(&'a str, Option<i64>)>,
}

impl<'a> Reader<'a> {
    const MEMO_SLOTS: usize = 1 << 11;

    #[inline(never)]
    fn read(&mut self, cell: &'a str, row: usize) -> Option<i64> {
        self.memo.resize(Self::MEMO_SLOTS, ("", None));
        let slot = &mut self.memo[FixedState::default().hash_one(cell) as usize % Self::MEMO_SLOTS];
        if slot.0 == cell {
            return slot.1;
        }
        match read_cell(cell, &self.typed.target, self.spelling) {
            Ok(value) => {
                *slot = (cell, value);
                value
            }
            Err(Complaint { reason, fatal }) => {
                self.faults.extend((fatal || !self.typed.is_lenient).then_some(Fault { row, reason, fatal }));
                None
            }
        }
    }
}

/// The value as the integer that Polars stores.
fn read_cell(cell: &str, target: &Target, spelling: &Spelling) -> Result<Option<i64>, Complaint> {
    if !cell.starts_with(|c: char| c.is_ascii_digit()) && is_missing(cell) {
        return Ok(None);
    }
    let value = match target {
        Target::Boolean => i64::from(read_truth(cell, spelling)?),
        Target::Timestamp => read_micros(cell, &spelling.dates)?,
        Target::Date => match read_micros(cell, &spelling.dates)? {
            micros if micros % DAY == 0 => micros / DAY,
            _ => {
                let reason = "has a time of day, which the first cells do not; cast the column as timestamp or as date";
                return Err(Complaint { fatal: true, ..complaint(cell, reason) });
            }
        },
        Target::Time => time_micros(time_of_day(cell.trim()).ok_or_else(|| complaint(cell, "is not a time of day"))?),
        Target::Pattern(pattern) => match pattern.read(cell) {
            Some(moment) => moment.micros(),
            None => return Err(complaint(cell, &format!("does not fit '{}'; try_strptime gives null", pattern.text))),
        },
    };
    Ok(Some(value))
}

fn read_truth(cell: &str, spelling: &Spelling) -> Result<bool, Complaint> {
    let mut number = Decimal::default();
    let is_number = |number: &mut Decimal| spelling.numbers.read(cell, number) == Reading::Number;
    truth(cell)
        .or_else(|| is_number(&mut number).then_some(!number.digits.is_empty()))
        .ok_or_else(|| complaint(cell, "is neither true nor false; compare the column with quoted text instead"))
}

fn read_micros(cell: &str, dates: &DateSpelling) -> Result<i64, Complaint> {
    let flag = dates.flag();
    let reading = dates.read(cell);
    if let DateReading::Date(moment) = reading {
        return Ok(moment.micros());
    }
    let is_number = Decimal::parse(cell.trim()).is_some();
    Err(match (reading, dates.format()) {
        (DateReading::Unsettled, _) => Complaint { reason: dates.doubt(cell), fatal: true },
        (_, None | Some(DateFormat::Order(_))) if is_number => {
            let reason = format!("is a number, not a date; say what it counts with {flag} excel, epoch or '%Y%m%d'");
            // One stray number among dates is a bad row, but a column of them is a matter of format.
            Complaint { fatal: !dates.has_seen_dates(), ..complaint(cell, &reason) }
        }
        (_, Some(DateFormat::Epoch)) if is_number => {
            complaint(cell, "is too great for seconds since 1970; for milliseconds, use epoch_ms(column)")
        }
        (_, Some(_)) => complaint(cell, &format!("is not a date as {flag} describes them")),
        (DateReading::Invalid, None) => complaint(cell, "is not a day or time that exists"),
        (_, None) => complaint(cell, &format!("is not a date in a known spelling; {flag} takes a pattern")),
    })
}
