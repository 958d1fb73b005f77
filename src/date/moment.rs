//! An instant, as it is counted and printed. All instants are in UTC.

use std::fmt;

use chrono::{DateTime, NaiveDateTime, NaiveTime, Timelike};

/// In microseconds, the unit that expressions compute in.
pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub at: NaiveDateTime,
    /// It was written with a time of day, even if that is midnight.
    pub has_time: bool,
}

impl Moment {
    pub fn micros(self) -> i64 {
        micros(self.at)
    }

    pub fn is_midnight(self) -> bool {
        self.at.time() == NaiveTime::MIN
    }
}

/// The one ISO spelling of the instant: a midnight is its date.
impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_midnight() { write!(f, "{}", self.at.date()) } else { f.write_str(&timestamp_text(self.at)) }
    }
}

/// Since 1970.
pub fn micros(at: NaiveDateTime) -> i64 {
    at.and_utc().timestamp_micros()
}

/// Since midnight.
pub fn time_micros(time: NaiveTime) -> i64 {
    i64::from(time.num_seconds_from_midnight()) * SECOND + i64::from(time.nanosecond() / 1000)
}

/// `None` outside the calendar, which spans about 260,000 years each way.
pub fn from_micros(micros: i64) -> Option<NaiveDateTime> {
    Some(DateTime::from_timestamp_micros(micros)?.naive_utc())
}

pub fn timestamp_text(at: NaiveDateTime) -> String {
    format!("{} {}", at.date(), time_text(at.time()))
}

/// With as many decimals as it needs.
pub fn time_text(time: NaiveTime) -> String {
    let text = time.to_string();
    if time.nanosecond() == 0 { text } else { text.trim_end_matches('0').to_owned() }
}
