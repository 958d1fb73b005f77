//! How one column writes its dates: in the format that was given, or else as its cells show.

use std::sync::OnceLock;

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};

use super::iso;
use super::moment::{self, Moment};
use super::pattern::Pattern;
use super::written::{Order, Style, Written};
use crate::number::decimal::Decimal;
use crate::wording::{excerpt, is_missing};

/// What `--date-format` says.
#[derive(Debug, Clone, PartialEq)]
pub enum DateFormat {
    Order(Order),
    /// A spreadsheet's serial days.
    Excel,
    /// Seconds since 1970.
    Epoch,
    Pattern(Pattern),
}

impl DateFormat {
    pub fn parse(text: &str) -> Result<Self, String> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "dmy" => Self::Order(Order::DayFirst),
            "mdy" => Self::Order(Order::MonthFirst),
            "excel" => Self::Excel,
            "epoch" => Self::Epoch,
            _ if text.contains('%') => Self::Pattern(Pattern::new(text)?),
            _ => return Err("expected dmy, mdy, excel, epoch or a pattern such as '%Y%m%d'".into()),
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DateReading {
    Missing,
    Date(Moment),
    /// It depends on an order of day and month that is unknown, disputed, or not this cell's.
    Unsettled,
    /// It looks like a date, but there is no such day or time.
    Invalid,
    Text,
}

/// A cell that can be read only one way.
#[derive(Debug, Clone)]
struct Witness {
    order: Order,
    cell: String,
}

#[derive(Debug, Default)]
pub struct DateSpelling {
    format: Option<DateFormat>,
    witness: OnceLock<Witness>,
    /// A sampled cell that contradicts the witness.
    dissenter: Option<String>,
    has_seen_dates: bool,
    takes_numbers: bool,
    /// The option that settles the matter, for messages.
    flag: String,
}

impl DateSpelling {
    pub fn new(format: Option<&DateFormat>, sample: &[String], flag: String) -> Self {
        let mut spelling = Self { format: format.cloned(), flag, ..Self::default() };
        // One flag serves all of a file's columns, so a column that plainly does not follow the pattern is spared it.
        if let Some(DateFormat::Pattern(pattern)) = format {
            let is_plain = |cell: &String| Written::of(cell.trim()).is_some_and(|written| !written.needs_order());
            if sample.iter().any(is_plain) && sample.iter().all(|cell| pattern.read_cell(cell).is_none()) {
                spelling.format = None;
            }
        }
        for cell in sample {
            let Some(written) = Written::of(cell.trim()) else { continue };
            spelling.has_seen_dates = true;
            let Some(order) = written.order() else { continue };
            if spelling.witness.get_or_init(|| Witness { order, cell: cell.clone() }).order != order {
                spelling.dissenter = Some(cell.clone());
                break;
            }
        }
        let mut filled = sample.iter().filter(|cell| !is_missing(cell)).peekable();
        let is_date = |cell: &String| matches!(spelling.read(cell), DateReading::Date(_));
        let has_pattern = matches!(spelling.format, Some(DateFormat::Pattern(_)));
        spelling.takes_numbers = has_pattern && filled.peek().is_some() && filled.all(is_date);
        spelling
    }

    /// Whether the sampled cells show that what looks like a number here is a date in the given pattern.
    pub fn takes_numbers(&self) -> bool {
        self.takes_numbers
    }

    pub fn format(&self) -> Option<&DateFormat> {
        self.format.as_ref()
    }

    /// Among the sampled cells.
    pub fn has_seen_dates(&self) -> bool {
        self.has_seen_dates
    }

    pub fn flag(&self) -> &str {
        &self.flag
    }

    pub fn order(&self) -> Option<Order> {
        match self.format {
            Some(DateFormat::Order(order)) => Some(order),
            _ => self.witness.get().filter(|_| self.dissenter.is_none()).map(|witness| witness.order),
        }
    }

    /// Whether a cell that has not been seen yet could settle the order.
    pub fn is_open(&self) -> bool {
        self.witness.get().is_none() && !matches!(self.format, Some(DateFormat::Order(_) | DateFormat::Pattern(_)))
    }

    /// Lets `cell` settle the order, and returns whether it did.
    pub fn settle_by(&self, cell: &str) -> bool {
        let Some(order) = Written::of(cell.trim()).and_then(|written| written.order()) else { return false };
        self.witness.get_or_init(|| Witness { order, cell: cell.to_owned() });
        true
    }

    /// The microseconds of a cell in the usual ISO spellings. `None` leaves it to [`DateSpelling::read`].
    #[inline(always)]
    pub fn read_iso(&self, cell: &[u8]) -> Option<i64> {
        if matches!(self.format, Some(DateFormat::Pattern(_))) { None } else { iso::micros(cell) }
    }

    pub fn read(&self, cell: &str) -> DateReading {
        let cell = cell.trim();
        let by_format = match &self.format {
            Some(DateFormat::Pattern(pattern)) => pattern.read_cell(cell),
            Some(DateFormat::Excel) => from_serial_days(cell),
            Some(DateFormat::Epoch) => from_seconds(cell),
            Some(DateFormat::Order(_)) | None => None,
        };
        if let Some(moment) = by_format {
            return DateReading::Date(moment);
        }
        match Written::of(cell) {
            Some(_) if matches!(self.format, Some(DateFormat::Pattern(_))) => DateReading::Invalid,
            Some(written) => self.read_written(&written),
            None if is_missing(cell) => DateReading::Missing,
            None => DateReading::Text,
        }
    }

    fn read_written(&self, written: &Written) -> DateReading {
        let verdict = |order| written.moment(order).map_or(DateReading::Invalid, DateReading::Date);
        if !written.needs_order() {
            return verdict(Order::DayFirst);
        }
        if let Some(DateFormat::Order(order)) = self.format {
            return verdict(order);
        }
        match (self.order(), written.order()) {
            _ if self.dissenter.is_some() => DateReading::Unsettled,
            (Some(settled), Some(own)) if settled != own => DateReading::Unsettled,
            (_, Some(order)) => verdict(order),
            _ if written.style == Style::Dotted && written.moment(Order::MonthFirst).is_some() => {
                DateReading::Unsettled
            }
            (Some(order), None) => verdict(order),
            (None, None) if verdict(Order::DayFirst) == verdict(Order::MonthFirst) => verdict(Order::DayFirst),
            (None, None) => DateReading::Unsettled,
        }
    }

    /// What to say of a cell that reads as [`DateReading::Unsettled`].
    pub fn doubt(&self, cell: &str) -> String {
        let other = self.dissenter.as_deref().unwrap_or(cell);
        let doubt = match self.witness.get() {
            Some(witness) => format!(
                "`{}` and `{}` disagree on whether the day or the month comes first",
                excerpt(&witness.cell),
                excerpt(other)
            ),
            None => format!("no cell shows whether `{}` has its day or its month first", excerpt(cell)),
        };
        format!("{doubt}; say which with {0} dmy or {0} mdy", self.flag)
    }

    /// How the order came to be known, in words.
    pub fn describe_order(&self) -> String {
        let order = match self.order() {
            Some(Order::DayFirst) => "day first",
            Some(Order::MonthFirst) => "month first",
            None => return format!("day or month first is not settled: pass {} dmy or mdy", self.flag),
        };
        match self.witness.get().filter(|_| !matches!(self.format, Some(DateFormat::Order(_)))) {
            Some(witness) => format!("{order}, as `{}` shows", excerpt(witness.cell.trim())),
            None => format!("{order}, as {} says", self.flag),
        }
    }
}

/// A number with a decimal point or comma.
fn number(cell: &str) -> Option<Decimal> {
    Decimal::parse(cell).or_else(|| Decimal::parse(&cell.replacen(',', ".", 1)))
}

fn from_serial_days(cell: &str) -> Option<Moment> {
    let serial = number(cell)?;
    let days = Some(serial.to_f64()).filter(|days| (1.0..2_958_466.0).contains(days))?;
    // Spreadsheets count a 29 February 1900, which did not exist, as day 60.
    let day_zero = match days as i64 {
        ..60 => NaiveDate::from_ymd_opt(1899, 12, 31)?,
        60 => return None,
        _ => NaiveDate::from_ymd_opt(1899, 12, 30)?,
    };
    // A serial holds no more than milliseconds, and fewer if its decimals were cut: 45717.33333 is eight o'clock.
    let decimals = serial.decimals();
    let millis = if decimals < 9 { (days * 86_400.0).round() * 1000.0 } else { (days * 86_400_000.0).round() };
    let at = day_zero.and_time(NaiveTime::MIN) + TimeDelta::milliseconds(millis as i64);
    Some(Moment { at, has_time: decimals > 0 })
}

/// Milliseconds would land far beyond the year 9999, and are not taken for seconds.
fn from_seconds(cell: &str) -> Option<Moment> {
    let seconds = number(cell)?;
    let micros = seconds.scaled(6).unwrap_or_else(|| (seconds.to_f64() * 1e6).round() as i64);
    let at = moment::from_micros(micros).filter(|at| (1..=9999).contains(&at.year()))?;
    Some(Moment { at, has_time: true })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(format: Option<&str>, sample: &[&str], cell: &str) -> String {
        let format = format.map(|format| DateFormat::parse(format).unwrap());
        let sample: Vec<String> = sample.iter().map(ToString::to_string).collect();
        match DateSpelling::new(format.as_ref(), &sample, "--date-format".into()).read(cell) {
            DateReading::Date(moment) => moment.to_string(),
            other => format!("{other:?}"),
        }
    }

    #[test]
    fn one_cell_settles_the_order_for_all() {
        assert_eq!(read(None, &["13/02/2025"], "03/01/2025"), "2025-01-03");
        assert_eq!(read(None, &["2/13/2025"], "03/01/2025"), "2025-03-01");
        assert_eq!(read(None, &["01.02.2025"], "03.01.2025"), "2025-01-03");
        assert_eq!(read(None, &["01/01/2025"], "01/01/2025"), "2025-01-01");
        assert_eq!(read(None, &["01/02/2025"], "03/01/2025"), "Unsettled");
        assert_eq!(read(None, &["13/02/2025"], "02/13/2025"), "Unsettled");
        assert_eq!(read(None, &["13/02/2025", "02/13/2025"], "03/01/2025"), "Unsettled");
        assert_eq!(read(None, &[], "03.25.2025"), "Unsettled");
        assert_eq!(read(None, &["13/02/2025"], "31/02/2025"), "Invalid");
        assert_eq!(read(None, &[], " n/a"), "Missing");
    }

    #[test]
    fn a_given_format_is_followed() {
        assert_eq!(read(Some("mdy"), &["13/02/2025"], "03.01.2025"), "2025-03-01");
        assert_eq!(read(Some("mdy"), &[], "13/02/2025"), "Invalid");
        assert_eq!(read(Some("excel"), &[], "45717.33333"), "2025-03-01 08:00:00");
        assert_eq!(read(Some("excel"), &[], "59"), "1900-02-28");
        assert_eq!(read(Some("excel"), &[], "61"), "1900-03-01");
        assert_eq!(read(Some("excel"), &[], "2025-03-01"), "2025-03-01");
        assert_eq!(read(Some("epoch"), &[], "-0.5"), "1969-12-31 23:59:59.5");
        assert_eq!(read(Some("epoch"), &[], "1740787200000"), "Text");
        assert_eq!(read(Some("%Y%m%d"), &["20250301"], "20250301"), "2025-03-01");
        assert_eq!(read(Some("%Y%m%d"), &["2025-03-01"], "2025-03-01"), "2025-03-01");
        assert_eq!(read(Some("%Y-%d-%m"), &["2025-13-01"], "2025-01-13"), "Invalid");
        assert_eq!(read(Some("%d/%m/%Y"), &[], "01/03/25"), "Invalid");
    }
}
