//! The types that a job computes with.

use std::fmt;

use polars::prelude::{DataType, TimeUnit};

pub const TIMESTAMP: DataType = DataType::Datetime(TimeUnit::Microseconds, None);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Boolean,
    /// A number that is known to be a 64-bit integer.
    Whole,
    /// Exact, of any length.
    Number,
    Float,
    Text,
    Date,
    Timestamp,
    /// Of day, in microseconds.
    Time,
    /// An interval of days or less, in microseconds.
    Duration,
    /// An interval of months or years.
    Months,
}

impl Type {
    /// What a Parquet column of this type holds; `None` for text, which may spell anything.
    pub fn of(dtype: &DataType) -> Option<Self> {
        Some(match dtype {
            DataType::Boolean => Self::Boolean,
            DataType::Int64 => Self::Whole,
            DataType::UInt64 | DataType::Decimal(..) => Self::Number,
            DataType::Float32 | DataType::Float64 => Self::Float,
            DataType::Date => Self::Date,
            DataType::Datetime(..) => Self::Timestamp,
            DataType::Time => Self::Time,
            DataType::Duration(_) => Self::Duration,
            _ => return None,
        })
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Whole | Self::Number | Self::Float)
    }

    pub fn is_dated(self) -> bool {
        matches!(self, Self::Date | Self::Timestamp)
    }

    /// The type that holds the values of both, if they are of one family.
    pub fn widened(self, other: Self) -> Option<Self> {
        let widest = [Self::Float, Self::Number, Self::Timestamp].into_iter().find(|wide| [self, other].contains(wide));
        let is_family = (self.is_numeric() && other.is_numeric()) || (self.is_dated() && other.is_dated());
        if self == other { Some(self) } else { widest.filter(|_| is_family) }
    }

    /// As in "this is a number".
    pub fn with_article(self) -> String {
        match self {
            Self::Text => self.to_string(),
            Self::Whole => "a number".into(),
            Self::Duration | Self::Months => format!("an {self}"),
            _ => format!("a {self}"),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Boolean => "boolean",
            Self::Whole => "whole number",
            Self::Number => "number",
            Self::Float => "float",
            Self::Text => "text",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::Time => "time",
            Self::Duration => "interval",
            Self::Months => "interval of months",
        })
    }
}
