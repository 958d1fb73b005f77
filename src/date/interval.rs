//! Lengths of time in words: `3 days`, `1 hour 30 minutes`, `1 year`.

use super::moment::{DAY, HOUR, MINUTE, SECOND};

/// Months have no fixed length, so they are counted apart.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Interval {
    Micros(i64),
    Months(i64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Microsecond,
    Millisecond,
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
    Decade,
}

impl Unit {
    pub fn of(word: &str) -> Result<Self, String> {
        Ok(match word.trim().to_lowercase().as_str() {
            "microsecond" | "microseconds" | "us" => Self::Microsecond,
            "millisecond" | "milliseconds" | "ms" => Self::Millisecond,
            "second" | "seconds" | "sec" | "secs" | "s" => Self::Second,
            "minute" | "minutes" | "min" | "mins" | "m" => Self::Minute,
            "hour" | "hours" | "hr" | "hrs" | "h" => Self::Hour,
            "day" | "days" | "d" => Self::Day,
            "week" | "weeks" | "w" => Self::Week,
            "month" | "months" | "mon" | "mons" => Self::Month,
            "quarter" | "quarters" => Self::Quarter,
            "year" | "years" | "yr" | "yrs" | "y" => Self::Year,
            "decade" | "decades" => Self::Decade,
            _ => {
                return Err("the unit must be decade, year, quarter, month, week, day, hour, minute, second, \
                    millisecond or microsecond"
                    .into());
            }
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Microsecond => "microsecond",
            Self::Millisecond => "millisecond",
            Self::Second => "second",
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Week => "week",
            Self::Month => "month",
            Self::Quarter => "quarter",
            Self::Year => "year",
            Self::Decade => "decade",
        }
    }

    pub fn length(self) -> Interval {
        match self {
            Self::Microsecond => Interval::Micros(1),
            Self::Millisecond => Interval::Micros(1000),
            Self::Second => Interval::Micros(SECOND),
            Self::Minute => Interval::Micros(MINUTE),
            Self::Hour => Interval::Micros(HOUR),
            Self::Day => Interval::Micros(DAY),
            Self::Week => Interval::Micros(7 * DAY),
            Self::Month => Interval::Months(1),
            Self::Quarter => Interval::Months(3),
            Self::Year => Interval::Months(12),
            Self::Decade => Interval::Months(120),
        }
    }
}

impl Interval {
    pub fn parse(text: &str) -> Result<Self, String> {
        let unreadable = || "this is no interval; write such as interval '1 hour 30 minutes'".to_owned();
        let mut total: Option<Self> = None;
        let mut rest = text.trim();
        while !rest.is_empty() {
            let (count, after) =
                rest.split_at(rest.find(|c: char| c.is_alphabetic() || c == ' ').unwrap_or(rest.len()));
            let after = after.trim_start();
            let (word, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
            let part = match word {
                "" => clock(count),
                word => Unit::of(word).ok().and_then(|unit| unit.length().times(count.parse().ok()?)),
            };
            let part = part.ok_or_else(unreadable)?;
            total = match (total, part) {
                (None, part) => Some(part),
                (Some(Self::Micros(sum)), Self::Micros(more)) => sum.checked_add(more).map(Self::Micros),
                (Some(Self::Months(sum)), Self::Months(more)) => sum.checked_add(more).map(Self::Months),
                _ => return Err("months and years cannot share an interval with days; add two intervals".into()),
            };
            total.ok_or_else(unreadable)?;
            rest = after.trim_start();
        }
        total.ok_or_else(unreadable)
    }

    /// `None` for a part of a month, or a length too great to be held exactly.
    fn times(self, count: f64) -> Option<Self> {
        let (Self::Micros(unit) | Self::Months(unit)) = self;
        let product = Some(unit as f64 * count).filter(|product| product.abs() < 9e15)?;
        match self {
            Self::Micros(_) => Some(Self::Micros(product.round() as i64)),
            Self::Months(_) => (product.fract() == 0.0).then_some(Self::Months(product as i64)),
        }
    }
}

/// `1:30` or `-01:30:05.5`.
fn clock(text: &str) -> Option<Interval> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let parts: Vec<f64> = unsigned.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let seconds = match parts[..] {
        [hours, minutes] => hours * 3600.0 + minutes * 60.0,
        [hours, minutes, seconds] => hours * 3600.0 + minutes * 60.0 + seconds,
        _ => return None,
    };
    Interval::Micros(SECOND).times(sign * seconds)
}
