//! Ordering a column of text that may hold numbers or dates. Which it is depends on every cell, so the
//! cells are surveyed as they pass and both orders stay possible until the end.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use chrono::Timelike;
use polars::prelude::*;

use super::spelling::Spelling;
use crate::date::moment::Moment;
use crate::date::spelling::DateReading;
use crate::frame;
use crate::number::column::{ANY_MILLIONTHS, Draft, Numbers};
use crate::number::decimal::Decimal;
use crate::number::spelling::{Reading, two_units};
use crate::wording::{Notice, Sightings, excerpt};

/// Which cells count as values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Values {
    /// Numbers, money, percentages and dates.
    All,
    PlainNumbers,
}

/// What the cells seen so far were.
#[derive(Debug, Default, Clone)]
pub struct Survey {
    numbers: u64,
    dates: u64,
    texts: Sightings,
    ambiguous: Sightings,
    unsettled: Sightings,
    units: BTreeSet<String>,
}

impl Survey {
    pub fn merge(&mut self, other: &Self) {
        self.numbers += other.numbers;
        self.dates += other.dates;
        self.texts.merge(&other.texts);
        self.ambiguous.merge(&other.ambiguous);
        self.unsettled.merge(&other.unsettled);
        self.units.extend(other.units.iter().cloned());
    }

    /// Whatever cells follow.
    pub fn must_be_text(&self) -> bool {
        self.texts.cells + self.unsettled.cells > 0 || (self.numbers > 0 && self.dates > 0)
    }

    pub fn is_ambiguous(&self) -> bool {
        self.ambiguous.cells > 0
    }

    /// After the last cell: is the column ordered by its values?
    pub fn goes_by_value(&self, name: &str, spelling: &Spelling, notices: &mut Vec<Notice>) -> Result<bool> {
        if self.must_be_text() {
            let warning = self.why_text(spelling).map(|why| format!("column `{name}` {why}"));
            notices.extend(warning.map(Notice::Warning));
            return Ok(false);
        }
        if let Some(cell) = &self.ambiguous.example {
            bail!("column `{name}`: {}", spelling.numbers.ambiguity(cell));
        }
        let mut units = self.units.iter();
        if let (Some(first), Some(second)) = (units.next(), units.next()) {
            bail!("column `{name}` {}", two_units(first, second));
        }
        Ok(self.numbers + self.dates > 0)
    }

    /// `None` if it is plainly a column of text.
    fn why_text(&self, spelling: &Spelling) -> Option<String> {
        let dates = self.dates + self.unsettled.cells;
        if self.numbers + dates <= self.texts.cells {
            return None;
        }
        let flag = spelling.dates.flag();
        Some(match (&self.texts.example, &self.unsettled.example) {
            (_, Some(cell)) if dates >= self.numbers => format!("is ordered as text: {}", spelling.dates.doubt(cell)),
            (Some(text), _) => {
                let most = if dates > self.numbers { "dates" } else { "numbers" };
                format!("is mostly {most} but also holds text such as `{}`, so it is ordered as text", excerpt(text))
            }
            (None, _) => format!("holds both numbers and dates, so it is ordered as text; see {flag}"),
        })
    }
}

enum Cell {
    Missing,
    /// The caller's buffer has its value.
    Number,
    Date(Moment),
    Ambiguous,
    Unsettled,
    Text,
}

/// Numbers that order the values in `cells`, missing for any other cell.
pub fn values(cells: &Column, spelling: &Spelling, values: Values) -> Result<(Numbers, Survey)> {
    let cells = frame::cells(cells)?;
    let dates_first = values == Values::All && (spelling.dates.has_seen_dates() || spelling.dates.takes_numbers());
    let mut survey = Survey::default();
    let mut draft;
    if dates_first {
        draft = Draft::of_cells(&cells, |cell| spelling.dates.read_iso(cell));
        survey.dates = draft.quickly_read() as u64;
    } else {
        draft = Draft::of_plain_cells(&cells, &spelling.numbers, ANY_MILLIONTHS);
        survey.numbers = draft.quickly_read() as u64;
    }
    let rows = draft.take_declined();
    let mut number = Decimal::default();
    for row in rows {
        let text = cells.value(row);
        let mut cell = if dates_first { as_date(text, spelling) } else { Cell::Text };
        if let Cell::Text = cell {
            cell = as_number(text, spelling, values, &mut number, &mut survey.units);
        }
        if matches!(cell, Cell::Text) && !dates_first && values == Values::All {
            cell = as_date(text, spelling);
        }
        match cell {
            Cell::Number => draft.set_decimal(row, &number),
            Cell::Date(moment) => set_seconds(&mut draft, row, moment),
            _ => draft.set(row, None),
        }
        match cell {
            Cell::Missing => {}
            Cell::Number => survey.numbers += 1,
            Cell::Date(_) => survey.dates += 1,
            Cell::Ambiguous => survey.ambiguous.add(1, text),
            Cell::Unsettled => survey.unsettled.add(1, text),
            Cell::Text => survey.texts.add(1, text),
        }
    }
    Ok((draft.finish(), survey))
}

fn as_date(text: &str, spelling: &Spelling) -> Cell {
    match spelling.dates.read(text) {
        DateReading::Date(moment) => Cell::Date(moment),
        DateReading::Missing => Cell::Missing,
        DateReading::Unsettled => Cell::Unsettled,
        DateReading::Invalid | DateReading::Text => Cell::Text,
    }
}

fn as_number(
    text: &str,
    spelling: &Spelling,
    values: Values,
    number: &mut Decimal,
    units: &mut BTreeSet<String>,
) -> Cell {
    let reading = if values == Values::PlainNumbers {
        spelling.numbers.read(text, number)
    } else {
        let amount = spelling.numbers.read_amount(text, number);
        units.extend(amount.unit.filter(|unit| !units.contains(*unit)).map(String::from));
        amount.reading
    };
    match reading {
        Reading::Missing => Cell::Missing,
        Reading::Number => Cell::Number,
        Reading::Ambiguous => Cell::Ambiguous,
        Reading::Text => Cell::Text,
    }
}

/// A date is ordered as its seconds since 1970, whose millionths are microseconds.
fn set_seconds(draft: &mut Draft, row: usize, moment: Moment) {
    match moment.at.nanosecond() % 1000 {
        0 => draft.set(row, Some(moment.micros())),
        nanos => draft.set_decimal(row, &Decimal::of_scaled(i128::from(moment.micros()) * 1000 + i128::from(nanos), 9)),
    }
}
