//! What a column's first cells look like. It decides only where the job itself does not say what it needs.

use polars::prelude::DataType;

use super::spelling::{Spelling, truth};
use super::types::Type;
use crate::date::spelling::{DateFormat, DateReading};
use crate::date::written::{Style, Written, time_of_day};
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::wording::is_missing;

#[derive(Debug, Clone, Default)]
pub struct Profile {
    /// The type that a Parquet column or a computed one has.
    pub native: Option<Type>,
    /// The cells that are not missing. Under `--date-format`, one may count as a number and as a date.
    pub filled: usize,
    pub numbers: usize,
    pub dates: usize,
    times: usize,
    truths: usize,
    has_clock: bool,
    has_pattern: bool,
    takes_numbers: bool,
    /// Some date could have its day or its month first.
    pub needs_order: bool,
    /// The most that any number has.
    pub decimals: u32,
    /// A number with a currency, a percent sign or an accountant's minus.
    pub amount: Option<String>,
    /// A second currency.
    pub other_unit: Option<String>,
    /// A number such as `1,234`, where nothing settles the decimal mark.
    pub ambiguous: Option<String>,
    /// A date in another spelling than ISO's.
    pub local_date: Option<String>,
    /// A date such as `13/02/25`, whose year might as well come first.
    pub short_date: Option<String>,
    /// A cell that is no value of any type.
    pub text: Option<String>,
}

impl Profile {
    pub fn of(dtype: &DataType, sample: &[String], spelling: &Spelling) -> Self {
        let has_pattern = matches!(spelling.dates.format(), Some(DateFormat::Pattern(_)));
        let takes_numbers = spelling.dates.takes_numbers();
        let mut profile = Self { native: Type::of(dtype), has_pattern, takes_numbers, ..Self::default() };
        for cell in sample.iter().map(|cell| cell.trim()).filter(|cell| !is_missing(cell)) {
            let is_number = profile.count_number(cell, spelling);
            let is_date = profile.count_date(cell, spelling);
            let is_time = time_of_day(cell).is_some();
            profile.filled += 1;
            profile.times += usize::from(is_time);
            profile.truths += usize::from(truth(cell).is_some());
            if !is_number && !is_date && !is_time {
                profile.text.get_or_insert_with(|| cell.to_owned());
            }
        }
        profile
    }

    /// For a column that the job computes. Exact numbers are held as text, and so are parsed like it.
    pub fn of_computed(gives: Type) -> Self {
        match gives {
            Type::Number => Self { filled: 1, numbers: 1, ..Self::default() },
            other => Self { native: Some(other), ..Self::default() },
        }
    }

    fn count_number(&mut self, cell: &str, spelling: &Spelling) -> bool {
        let mut number = Decimal::default();
        let amount = spelling.numbers.read_amount(cell, &mut number);
        if amount.unit.is_some() && amount.unit != spelling.numbers.unit() {
            self.other_unit = amount.unit.map(String::from);
        }
        match amount.reading {
            Reading::Number => self.decimals = self.decimals.max(number.decimals() as u32),
            Reading::Ambiguous => self.ambiguous = Some(cell.to_owned()),
            Reading::Missing | Reading::Text => return false,
        }
        if spelling.numbers.read(cell, &mut number) == Reading::Text {
            self.amount.get_or_insert_with(|| cell.to_owned());
        }
        self.numbers += 1;
        true
    }

    fn count_date(&mut self, cell: &str, spelling: &Spelling) -> bool {
        let written = Written::of(cell);
        match spelling.dates.read(cell) {
            DateReading::Date(moment) => self.has_clock |= moment.has_time,
            DateReading::Unsettled => self.has_clock |= written.is_some_and(|written| written.has_time()),
            // Numbers such as 12-34-5678 have the shape of a date, and little else.
            DateReading::Invalid if written.is_some_and(|written| written.style == Style::Iso) => {}
            DateReading::Invalid | DateReading::Missing | DateReading::Text => return false,
        }
        if self.has_pattern || written.is_none_or(|written| written.style != Style::Iso) {
            self.local_date.get_or_insert_with(|| cell.to_owned());
        }
        if let Some(written) = written.filter(|written| written.needs_order() && !self.has_pattern) {
            self.needs_order = true;
            if written.has_short_year && written.style == Style::EitherOrder {
                self.short_date.get_or_insert_with(|| cell.to_owned());
            }
        }
        self.dates += 1;
        true
    }

    /// The type of most cells; `None` if there is no cell to go by.
    pub fn usual(&self) -> Option<Type> {
        if self.native.is_some() || self.filled == 0 {
            return self.native;
        }
        Some(if self.is_most(self.dates) && (self.takes_numbers || !self.is_most(self.numbers)) {
            self.date_type()
        } else if self.is_most(self.numbers) {
            Type::Number
        } else if self.is_most(self.times) {
            Type::Time
        } else if self.truths == self.filled {
            Type::Boolean
        } else {
            Type::Text
        })
    }

    /// Whether every cell is of the [`Profile::usual`] type.
    pub fn is_uniform(&self) -> bool {
        self.native.is_some() || [self.numbers, self.dates, self.times, self.truths].contains(&self.filled)
    }

    /// Serial days count too, if `--date-format` says that they are.
    pub fn holds_dates(&self) -> bool {
        self.native.is_some_and(Type::is_dated) || self.is_most(self.dates)
    }

    /// For a column that is read as dates.
    pub fn date_type(&self) -> Type {
        if self.has_clock || self.native == Some(Type::Timestamp) { Type::Timestamp } else { Type::Date }
    }

    fn is_most(&self, count: usize) -> bool {
        count > 0 && count * 2 >= self.filled
    }
}
