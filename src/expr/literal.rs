//! Constants.

use crate::date::interval::Interval;
use crate::date::moment::{DAY, Moment, time_micros};
use crate::date::written::{Order, Written, time_of_day};
use crate::number::decimal::Decimal;
use crate::value::spelling::truth;
use crate::value::types::Type;

/// The node that holds it has its type.
#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    Null,
    Boolean(bool),
    /// A whole number, or the integer behind a date, time or interval.
    Integer(i64),
    Number(Decimal),
    Float(f64),
    Text(String),
    /// The constants of an `in` list.
    List(Vec<Literal>),
}

impl Literal {
    /// Reads quoted text as a value of type `wanted`. `order` is that of the dates that it meets.
    pub fn of_text(text: &str, wanted: Type, order: Option<Order>) -> Result<Self, String> {
        let trimmed = text.trim();
        let literal = match wanted {
            Type::Text => Some(Self::Text(text.to_owned())),
            Type::Boolean => truth(text).map(Self::Boolean),
            Type::Whole => Decimal::parse(trimmed).and_then(|number| number.scaled(0)).map(Self::Integer),
            Type::Number => Decimal::parse(trimmed).map(Self::Number),
            Type::Float => trimmed.parse().ok().map(Self::Float),
            Type::Date => Some(Self::Integer(moment(trimmed, order)?.micros().div_euclid(DAY))),
            Type::Timestamp => Some(Self::Integer(moment(trimmed, order)?.micros())),
            Type::Time => time_of_day(trimmed).map(|time| Self::Integer(time_micros(time))),
            Type::Duration | Type::Months => match (Interval::parse(trimmed)?, wanted) {
                (Interval::Micros(length), Type::Duration) | (Interval::Months(length), Type::Months) => {
                    Some(Self::Integer(length))
                }
                _ => None,
            },
        };
        literal.ok_or_else(|| format!("this text is not {}", wanted.with_article()))
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The same constant as a wider type, if that takes no computing.
    pub fn widened(&self, from: Type, to: Type) -> Option<Self> {
        Some(match (self, from, to) {
            (Self::Null, ..) => Self::Null,
            (Self::Integer(value), Type::Whole, Type::Number) => Self::Number(Decimal::of_scaled((*value).into(), 0)),
            (Self::Integer(value), Type::Whole, Type::Float) => Self::Float(*value as f64),
            (Self::Integer(days), Type::Date, Type::Timestamp) => Self::Integer(days * DAY),
            (Self::Number(number), _, Type::Float) => Self::Float(number.to_f64()),
            (Self::Number(number), _, Type::Whole) => Self::Integer(number.scaled(0)?),
            _ => return None,
        })
    }
}

fn moment(text: &str, order: Option<Order>) -> Result<Moment, String> {
    let written =
        Written::of(text).ok_or("this text is not a date; write such as '2025-03-01' or '2025-03-01 14:30'")?;
    let read = |order| written.moment(order).ok_or_else(|| "there is no such day or time".to_owned());
    match written.order().or(order) {
        Some(order) => read(order),
        None if read(Order::DayFirst) == read(Order::MonthFirst) => read(Order::DayFirst),
        None => Err("this date could have its day or its month first; write it as in '2025-03-01', \
            or give the file's order with --date-format"
            .into()),
    }
}
