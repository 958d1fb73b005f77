//! `--sort` and `--top`: numbers, money and dates sort by value, empty cells go last, ties keep their order.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use crate::frame::Rows;
use crate::number::column::Numbers;
use crate::parallel::lock;
use crate::sort::external::SortBy;
use crate::sort::{self, SortKey};
use crate::value::order::{self, Survey, Values};
use crate::value::spelling::Spelling;
use crate::wording::Notice;

pub struct OrderKey {
    pub label: String,
    pub column: PlSmallStr,
    pub descending: bool,
    /// Nobody asked for it; it makes the order of groups complete.
    pub breaks_ties: bool,
    pub spelling: Arc<Spelling>,
    survey: Mutex<Survey>,
}

impl OrderKey {
    pub fn new(label: &str, column: PlSmallStr, spelling: Arc<Spelling>, descending: bool) -> Self {
        Self { label: label.to_owned(), column, descending, breaks_ties: false, spelling, survey: Mutex::default() }
    }

    pub fn breaking_ties(self) -> Self {
        Self { breaks_ties: true, ..self }
    }

    /// The values that the cells spell, or none if the column is typed or known to hold text.
    fn values(&self, cells: &Column) -> Result<Numbers> {
        if !cells.dtype().is_string() {
            return Ok(Numbers::missing(cells.len()));
        }
        // No warning depends on how much of such a key is text, so one cell of text is enough.
        if self.breaks_ties {
            let (_, first) = order::values(&cells.head(Some(8)), &self.spelling, Values::PlainNumbers)?;
            let mut survey = lock(&self.survey);
            survey.merge(&first);
            if survey.must_be_text() {
                return Ok(Numbers::missing(cells.len()));
            }
        }
        let wanted = if self.breaks_ties { Values::PlainNumbers } else { Values::All };
        let (values, found) = order::values(cells, &self.spelling, wanted)?;
        let mut survey = lock(&self.survey);
        survey.merge(&found);
        Ok(if survey.must_be_text() { Numbers::missing(cells.len()) } else { values })
    }

    fn goes_by_value(&self, notices: &mut Vec<Notice>) -> Result<bool> {
        let survey = lock(&self.survey);
        if self.breaks_ties {
            return Ok(!survey.is_ambiguous() && survey.goes_by_value(&self.label, &self.spelling, &mut Vec::new())?);
        }
        survey.goes_by_value(&self.label, &self.spelling, notices)
    }
}

pub struct Ordering {
    pub keys: Vec<OrderKey>,
}

/// The names of the two columns that hold the values of the key at `place`.
fn value_names(place: usize) -> [PlSmallStr; 2] {
    ["millionths", "wide"].map(|part| format!("{part}(key#{place})").into())
}

impl Ordering {
    pub fn new(keys: Vec<OrderKey>) -> Self {
        Self { keys }
    }

    /// The columns that rows must keep to be sorted, each once.
    pub fn columns(&self) -> Vec<PlSmallStr> {
        let cells: PlIndexSet<PlSmallStr> = self.keys.iter().map(|key| key.column.clone()).collect();
        cells.into_iter().chain((0..self.keys.len()).flat_map(value_names)).collect()
    }

    /// The rows with the values of their keys. Every row must pass here once.
    pub fn with_values(&self, rows: Rows) -> Result<Rows> {
        let mut columns = Vec::new();
        for (place, key) in self.keys.iter().enumerate() {
            let values = key.values(&rows.column(&key.column)?)?;
            let [millionths, wide] = value_names(place);
            columns.extend([values.millionths.with_name(millionths), values.wide.with_name(wide)]);
        }
        let values = DataFrame::new(rows.height(), columns)?;
        Ok(rows.with(values))
    }

    fn by_cells(&self, place: usize, rows: &Rows) -> Result<SortKey> {
        let key = &self.keys[place];
        Ok(SortKey { column: rows.column(&key.column)?, descending: key.descending })
    }

    fn by_values(&self, place: usize, rows: &Rows) -> Result<SortKey> {
        let [millionths, wide] = value_names(place);
        let values = Numbers { millionths: rows.column(&millionths)?, wide: rows.column(&wide)? };
        Ok(SortKey { column: values.order_keys()?, descending: self.keys[place].descending })
    }

    /// The rows that may yet be among the first `top`, in their present order. A later cell can turn a column
    /// of values into one of text, so the leaders under each outcome are kept.
    pub fn contenders(&self, rows: Rows, top: usize) -> Result<Rows> {
        if rows.height() <= top {
            return Ok(rows);
        }
        let mut choices = Vec::new();
        for (place, key) in self.keys.iter().enumerate() {
            let cells = self.by_cells(place, &rows)?;
            if !cells.column.dtype().is_string() || lock(&key.survey).must_be_text() {
                choices.push(vec![cells]);
                continue;
            }
            choices.push(vec![cells.clone(), self.by_values(place, &rows)?]);
            choices.extend(key.breaks_ties.then(|| vec![cells]));
        }
        Ok(rows.pick(&sort::contenders(&choices, rows.height(), top)?))
    }

    /// After the last row.
    pub fn settle(&self, notices: &mut Vec<Notice>) -> Result<Settled<'_>> {
        let by_value = self.keys.iter().map(|key| key.goes_by_value(notices)).collect::<Result<_>>()?;
        Ok(Settled { ordering: self, by_value })
    }
}

/// An ordering that knows which of its keys go by value.
pub struct Settled<'a> {
    ordering: &'a Ordering,
    by_value: Vec<bool>,
}

impl SortBy for Settled<'_> {
    fn columns(&self) -> Vec<PlSmallStr> {
        self.ordering.columns()
    }

    fn keys(&self, rows: &DataFrame) -> Result<Vec<SortKey>> {
        let rows = Rows::of(rows.clone());
        let mut keys = Vec::new();
        for (place, (key, by_value)) in self.ordering.keys.iter().zip(&self.by_value).enumerate() {
            if *by_value {
                keys.push(self.ordering.by_values(place, &rows)?);
            }
            // `7` and `007` are two groups, and need an order too.
            if !by_value || key.breaks_ties {
                keys.push(self.ordering.by_cells(place, &rows)?);
            }
        }
        Ok(keys)
    }
}
