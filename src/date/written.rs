//! The spellings of a date that need no pattern, taken apart. Whether the date exists is a later question.

use chrono::{NaiveDate, NaiveTime, TimeDelta};

use super::cursor::{Cursor, Digits};
use super::moment::Moment;

pub const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
pub const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Style {
    /// `2025-03-01`.
    Iso,
    /// `2025/03/01` or `2025-3-1`.
    YearFirst,
    /// `1 Mar 2025` or `Mar 1, 2025`.
    Named,
    /// `01.03.2025`.
    Dotted,
    /// `3/1/2025` or `3-1-2025`.
    EitherOrder,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Written {
    pub style: Style,
    pub has_short_year: bool,
    year: i32,
    /// Where the order is open, these two are as if the day came first.
    month: u32,
    day: u32,
    clock: Option<Clock>,
    /// Ahead of UTC, in minutes.
    offset: i32,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Clock {
    hour: u32,
    minute: u32,
    second: u32,
    nanos: u32,
}

impl Written {
    pub fn of(text: &str) -> Option<Self> {
        let mut cursor = Cursor::new(text);
        if cursor.word(&WEEKDAYS, 3).is_some() {
            cursor.one_of(b",");
            cursor.spaces();
        }
        let mut written = match cursor.digits(1..=8) {
            Some(first) => starting_with_digits(first, &mut cursor)?,
            None => starting_with_month(&mut cursor)?,
        };
        if !cursor.is_at_end() {
            let has_mark = cursor.one_of(b"Tt,:").is_some();
            if !cursor.spaces() && !has_mark {
                return None;
            }
            cursor.word(&["at"], 2);
            cursor.spaces();
            written.clock = Some(clock(&mut cursor, b":.")?);
            written.offset = offset(&mut cursor)?;
        }
        cursor.is_at_end().then_some(written)
    }

    fn new(style: Style, year: Digits, month: u32, day: u32) -> Option<Self> {
        let century = match (year.count, year.value) {
            (4, _) => 0,
            (2, 69..) => 1900,
            (2, _) => 2000,
            _ => return None,
        };
        let has_short_year = year.count == 2;
        Some(Self { style, has_short_year, year: century + year.value as i32, month, day, clock: None, offset: 0 })
    }

    /// Whether its first two numbers are the day and the month in some order.
    pub fn needs_order(&self) -> bool {
        matches!(self.style, Style::Dotted | Style::EitherOrder)
    }

    pub fn has_time(&self) -> bool {
        self.clock.is_some()
    }

    /// The order that it shows by itself: dots mean day first.
    pub fn order(&self) -> Option<Order> {
        if !self.needs_order() {
            return None;
        }
        match (self.moment(Order::DayFirst), self.moment(Order::MonthFirst)) {
            (Some(_), _) if self.style == Style::Dotted => Some(Order::DayFirst),
            (Some(_), None) => Some(Order::DayFirst),
            (None, Some(_)) if self.style == Style::EitherOrder => Some(Order::MonthFirst),
            _ => None,
        }
    }

    /// `None` if the calendar or the clock has no such moment.
    pub fn moment(&self, order: Order) -> Option<Moment> {
        let date = match order {
            Order::MonthFirst if self.needs_order() => NaiveDate::from_ymd_opt(self.year, self.day, self.month)?,
            _ => NaiveDate::from_ymd_opt(self.year, self.month, self.day)?,
        };
        let at = match self.clock {
            None => date.and_time(NaiveTime::MIN),
            Some(Clock { hour: 24, minute: 0, second: 0, nanos: 0 }) => date.succ_opt()?.and_time(NaiveTime::MIN),
            Some(clock) => date.and_time(clock.time()?),
        };
        let at = if self.offset == 0 { at } else { at - TimeDelta::minutes(self.offset.into()) };
        Some(Moment { at, has_time: self.has_time() })
    }
}

impl Clock {
    fn time(self) -> Option<NaiveTime> {
        NaiveTime::from_hms_nano_opt(self.hour, self.minute, self.second, self.nanos)
    }
}

/// A time without a date: `9:30`, `21:30:05.5` or `9:30 PM`.
pub fn time_of_day(text: &str) -> Option<NaiveTime> {
    let mut cursor = Cursor::new(text);
    let clock = clock(&mut cursor, b":")?;
    clock.time().filter(|_| cursor.is_at_end())
}

fn starting_with_digits(first: Digits, cursor: &mut Cursor) -> Option<Written> {
    match first.count {
        1 | 2 => {
            let mut attempt = *cursor;
            let Some(written) = day_and_month_name(first, &mut attempt) else { return all_digits(first, cursor) };
            *cursor = attempt;
            Some(written)
        }
        4 => {
            let mark = cursor.one_of(b"-/.")?;
            if let Some(month) = month_name(cursor) {
                cursor.one_of(&[mark])?;
                return Written::new(Style::Named, first, month, cursor.digits(1..=2)?.value);
            }
            let month = cursor.digits(1..=2)?;
            cursor.one_of(&[mark])?;
            let day = cursor.digits(1..=2)?;
            let style = if mark == b'-' && month.count + day.count == 4 { Style::Iso } else { Style::YearFirst };
            Written::new(style, first, month.value, day.value)
        }
        // Without its `T`, the compact ISO form is a number.
        8 if cursor.clone().one_of(b"T").is_some() => {
            let year = Digits { value: first.value / 10_000, count: 4 };
            Written::new(Style::YearFirst, year, first.value / 100 % 100, first.value % 100)
        }
        _ => None,
    }
}

fn all_digits(first: Digits, cursor: &mut Cursor) -> Option<Written> {
    let mark = cursor.one_of(b"-/.")?;
    let second = cursor.digits(1..=2)?;
    cursor.one_of(&[mark])?;
    let year = cursor.digits(2..=4)?;
    // `1.2.10` is more often a version, and `25-03-01` may start with its year.
    let may_be_short = mark == b'/' || (mark == b'.' && first.count + second.count == 4);
    if year.count == 2 && !may_be_short {
        return None;
    }
    Written::new(if mark == b'.' { Style::Dotted } else { Style::EitherOrder }, year, second.value, first.value)
}

fn day_and_month_name(day: Digits, cursor: &mut Cursor) -> Option<Written> {
    skip_ordinal(cursor);
    cursor.one_of(b"-/.");
    cursor.spaces();
    let month = month_name(cursor)?;
    cursor.one_of(b"-/.,");
    cursor.spaces();
    Written::new(Style::Named, cursor.digits(2..=4)?, month, day.value)
}

fn starting_with_month(cursor: &mut Cursor) -> Option<Written> {
    let month = month_name(cursor)?;
    cursor.one_of(b"-/.");
    cursor.spaces();
    let day = cursor.digits(1..=2)?;
    skip_ordinal(cursor);
    cursor.one_of(b"-/,");
    cursor.spaces();
    Written::new(Style::Named, cursor.digits(2..=4)?, month, day.value)
}

fn month_name(cursor: &mut Cursor) -> Option<u32> {
    Some(cursor.word(&MONTHS, 3)? as u32 + 1)
}

fn skip_ordinal(cursor: &mut Cursor) {
    cursor.word(&["st", "nd", "rd", "th"], 2);
}

/// `marks` may stand between the hour and the minute.
fn clock(cursor: &mut Cursor, marks: &[u8]) -> Option<Clock> {
    let first = cursor.digits(1..=6)?;
    let mut clock = Clock { hour: first.value, minute: 0, second: 0, nanos: 0 };
    let mark = cursor.one_of(marks).filter(|_| first.count <= 2);
    let is_compact = first.count == 6 && marks.len() > 1;
    if let Some(mark) = mark {
        clock.minute = cursor.digits(2..=2)?.value;
        if cursor.one_of(&[mark]).is_some() {
            clock.second = cursor.digits(2..=2)?.value;
            if cursor.one_of(b".,").is_some() {
                clock.nanos = cursor.fraction()?;
            }
        }
    } else if is_compact {
        clock =
            Clock { hour: first.value / 10_000, minute: first.value / 100 % 100, second: first.value % 100, nanos: 0 };
        clock.nanos = cursor.fraction().unwrap_or(0);
    }
    let mut after_spaces = *cursor;
    after_spaces.spaces();
    match after_spaces.word(&["am", "pm"], 2) {
        Some(half) if clock.hour <= 12 => {
            clock.hour = clock.hour % 12 + 12 * half as u32;
            *cursor = after_spaces;
            Some(clock)
        }
        Some(_) => None,
        None => (mark.is_some() || is_compact).then_some(clock),
    }
}

/// In minutes; 0 if there is none.
fn offset(cursor: &mut Cursor) -> Option<i32> {
    cursor.spaces();
    cursor.word(&["z", "utc", "gmt"], 3);
    let Some(sign) = cursor.one_of(b"+-") else { return Some(0) };
    let digits = cursor.digits(1..=4)?;
    let (hours, minutes) = match digits.count {
        3 | 4 => (digits.value / 100, digits.value % 100),
        _ if cursor.one_of(b":").is_some() => (digits.value, cursor.digits(2..=2)?.value),
        _ => (digits.value, 0),
    };
    cursor.spaces();
    cursor.word(&["utc"], 3);
    let offset = (hours < 24 && minutes < 60).then_some((hours * 60 + minutes) as i32)?;
    Some(if sign == b'-' { -offset } else { offset })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<String> {
        Some(Written::of(text)?.moment(Order::DayFirst)?.to_string())
    }

    #[test]
    fn every_spelling_of_a_day() {
        for text in [
            "2025-03-01",
            "2025-3-1",
            "2025/03/01",
            "2025-Mar-01",
            "01.03.2025",
            "01.03.25",
            "1/3/2025",
            "1/3/25",
            "01-03-2025",
            "1 Mar 2025",
            "1st March, 2025",
            "Mar 1, 2025",
            "Sat, Mar. 1st 2025",
            "01-MAR-25",
            "01MAR2025",
            "2025-03-01T00:00:00.000Z",
            "1/3/2025 12:00 AM",
            "2025-02-28 24:00",
        ] {
            assert_eq!(read(text).as_deref(), Some("2025-03-01"), "{text}");
        }
    }

    #[test]
    fn every_spelling_of_a_time() {
        for text in [
            "2025-03-01T21:30",
            "2025-03-01 21:30:00 UTC",
            "2025-03-02T03:00:00+05:30",
            "2025-03-01 16:30:00 -0500",
            "2025-03-01 22:30:00+01",
            "20250301T213000Z",
            "1/3/2025, 9:30\u{202f}PM",
            "Mar 1, 2025 at 9:30pm",
            "01-MAR-25 09.30.00.000000 PM",
            "01/Mar/2025:21:30:00 +0000",
        ] {
            assert_eq!(read(text).as_deref(), Some("2025-03-01 21:30:00"), "{text}");
        }
        assert_eq!(read("1969-12-31 23:59:59,1234567891").as_deref(), Some("1969-12-31 23:59:59.123456789"));
        assert_eq!(read("01-JAN-69").as_deref(), Some("1969-01-01"));
    }

    #[test]
    fn what_is_no_date() {
        for text in [
            "",
            "2025",
            "2025-03",
            "20250301",
            "1.2.10",
            "25-03-01",
            "10.1.2.3",
            "2025-03-01x",
            "2025-03-01 9",
            "2025-03-01 13:00 PM",
            "2025-03-01 10:00 EST",
            "2025-02-29",
            "2025-03-01 25:00",
            "Mar 2025",
            "1 Ma 2025",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
        assert_eq!(time_of_day("9.30"), None);
        assert_eq!(time_of_day("093000"), None);
        assert_eq!(time_of_day("9:30 pm"), NaiveTime::from_hms_opt(21, 30, 0));
    }
}
