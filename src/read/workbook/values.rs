//! A sheet's values as text: numbers in full, and dates as ISO.

use std::collections::HashMap;

use calamine::{Data, DataRef, ExcelDateTime};
use chrono::{Datelike, Days, NaiveDateTime, NaiveTime};

use super::sheet::Cell;

pub enum Value {
    Text(String),
    /// With whether its format shows a time of day.
    Moment(NaiveDateTime, bool),
}

impl Value {
    /// `None` for an empty cell. `format` is its number format, where that is known.
    pub fn of(value: &DataRef, format: Option<&str>) -> Option<Self> {
        let text = match value {
            DataRef::Empty => return None,
            DataRef::Int(number) => number_text(*number as f64, format),
            DataRef::Float(number) => number_text(*number, format),
            DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.to_owned(),
            DataRef::String(text) => text.clone(),
            DataRef::SharedString(text) => (*text).to_owned(),
            DataRef::DateTime(moment) => return Some(of_serial(moment, format)),
            DataRef::DateTimeIso(text) => match text.parse() {
                Ok(moment) => return Some(Self::Moment(moment, false)),
                Err(_) => text.clone(),
            },
            DataRef::DurationIso(text) => iso_seconds(text).map_or_else(|| text.clone(), clock),
            DataRef::Error(error) => error.to_string(),
        };
        (!text.is_empty()).then_some(Self::Text(text))
    }

    pub fn of_owned(data: &Data) -> Option<Self> {
        let value = match data {
            Data::Empty => DataRef::Empty,
            Data::Int(number) => DataRef::Int(*number),
            Data::Float(number) => DataRef::Float(*number),
            Data::Bool(truth) => DataRef::Bool(*truth),
            Data::String(text) => DataRef::SharedString(text),
            Data::DateTime(moment) => DataRef::DateTime(*moment),
            Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
            Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
            Data::Error(error) => DataRef::Error(error.clone()),
        };
        Self::of(&value, None)
    }
}

fn number_text(number: f64, format: Option<&str>) -> String {
    if number.fract() != 0.0 {
        // Excel shows 15 digits; the rest is the noise of its binary arithmetic.
        return format!("{number:.14e}").parse().unwrap_or(number).to_string();
    }
    // A format such as `00000` is how a sheet keeps the leading zeros of a code.
    let positive = format.and_then(|format| format.split(';').next()).filter(|_| number >= 0.0);
    let width = positive.filter(|format| format.bytes().all(|byte| byte == b'0')).map_or(0, str::len);
    format!("{:0>width$}", number.to_string())
}

fn of_serial(moment: &ExcelDateTime, format: Option<&str>) -> Value {
    let days = moment.as_f64();
    let shows = |letters: &[char]| format.is_some_and(|format| outside_literals(format).contains(letters));
    let is_clock = (0.0..1.0).contains(&days) || (days == 1.0 && shows(&['h']) && !shows(&['d', 'y']));
    match moment.as_datetime().filter(|_| !moment.is_duration() && !is_clock) {
        // Excel shows no day before 1900. The programs that do count back from 30 December 1899, not the 31st.
        Some(at) if at.year() < 1900 && days < 0.0 => {
            Value::Moment(at.checked_sub_days(Days::new(1)).unwrap_or(at), shows(&['h']))
        }
        Some(at) => Value::Moment(at, shows(&['h'])),
        None if moment.is_duration() || is_clock => Value::Text(clock(days * 86_400.0)),
        None => Value::Text(days.to_string()),
    }
}

/// A format's letters, without its quoted text and its brackets.
fn outside_literals(format: &str) -> String {
    format.split(['"', '[', ']']).step_by(2).collect::<String>().to_lowercase()
}

/// Of such as `PT08H30M00S`.
fn iso_seconds(text: &str) -> Option<f64> {
    let (hours, rest) = text.strip_prefix("PT")?.split_once('H')?;
    let (minutes, seconds) = rest.strip_suffix('S')?.split_once('M')?;
    Some(hours.parse::<f64>().ok()? * 3600.0 + minutes.parse::<f64>().ok()? * 60.0 + seconds.parse::<f64>().ok()?)
}

fn clock(seconds: f64) -> String {
    let millis = (seconds.abs() * 1000.0).round() as u64;
    let (sign, whole) = (if seconds < 0.0 { "-" } else { "" }, millis / 1000);
    let fraction = if millis.is_multiple_of(1000) { String::new() } else { format!(".{:03}", millis % 1000) };
    format!("{sign}{:02}:{:02}:{:02}{fraction}", whole / 3600, whole / 60 % 60, whole % 60)
}

/// A midnight is its date, unless its column has other times of day and it is not formatted as a date.
pub fn spell_all(cells: Vec<Cell<Value>>) -> Vec<Cell<String>> {
    // For each column that has times of day, whether their formats show that.
    let mut timed: HashMap<u32, bool> = HashMap::new();
    for cell in &cells {
        if let Value::Moment(at, shows_time) = &cell.value
            && at.time() != NaiveTime::MIN
        {
            *timed.entry(cell.column).or_default() |= shows_time;
        }
    }
    let spell = |Cell { row, column, value }| {
        let value = match value {
            Value::Text(text) => text,
            Value::Moment(at, shows_time) => match timed.get(&column) {
                Some(others_show) if shows_time || !others_show || at.time() != NaiveTime::MIN => at.to_string(),
                _ => at.date().to_string(),
            },
        };
        Cell { row, column, value }
    };
    cells.into_iter().map(spell).collect()
}
