//! `--sort` and `--top`: numbers, money and dates sort by value, empty cells go last, ties keep their order.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use crate::frame;
use crate::parallel::lock;
use crate::value::order::{self, Survey, Values};
use crate::value::spelling::Spelling;
use crate::wording::Notice;

const ROW: PlSmallStr = PlSmallStr::from_static("row");
/// Each undecided column doubles the work of [`Ordering::contenders`].
const MOST_UNDECIDED: usize = 4;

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

    /// Keys that order the column by value, unless it is typed or known to hold text.
    fn value_keys(&self, rows: &DataFrame) -> Result<Option<Column>> {
        let column = rows.column(&self.column)?;
        if !column.dtype().is_string() || (self.breaks_ties && self.starts_with_text(column)?) {
            return Ok(None);
        }
        let values = if self.breaks_ties { Values::PlainNumbers } else { Values::All };
        let (keys, found) = order::keys(column, &self.spelling, values)?;
        lock(&self.survey).merge(&found);
        Ok(Some(keys))
    }

    fn starts_with_text(&self, column: &Column) -> Result<bool> {
        Ok(order::keys(&column.head(Some(8)), &self.spelling, Values::PlainNumbers)?.1.must_be_text())
    }
}

pub struct Ordering {
    pub keys: Vec<OrderKey>,
}

impl Ordering {
    pub fn new(keys: Vec<OrderKey>) -> Self {
        Self { keys }
    }

    /// Sorts by the columns `by`, then by [`ROW`].
    fn plan(rows: LazyFrame, by: Vec<(PlSmallStr, bool)>, top: Option<usize>) -> LazyFrame {
        let (columns, descending): (Vec<Expr>, Vec<bool>) =
            by.into_iter().chain([(ROW, false)]).map(|(name, descending)| (col(name), descending)).unzip();
        let options = SortMultipleOptions::default().with_order_descending_multi(descending).with_nulls_last(true);
        let sorted = rows.with_row_index(ROW, None).sort_by_exprs(columns, options);
        match top {
            Some(top) => sorted.limit(top.min(IdxSize::MAX as usize) as IdxSize),
            None => sorted,
        }
    }

    fn first_rows(by: Vec<(Column, bool)>, top: Option<usize>) -> Result<Vec<u32>> {
        let named = by.into_iter().enumerate().map(|(at, (column, descending))| {
            let name = PlSmallStr::from(format!("key{at}"));
            (column.with_name(name.clone()), (name, descending))
        });
        let (columns, by): (Vec<_>, Vec<_>) = named.unzip();
        let sorted = Self::plan(DataFrame::new_infer_height(columns)?.lazy(), by, top).select([col(ROW)]).collect()?;
        Ok(sorted.column(&ROW)?.idx()?.into_no_null_iter().collect())
    }

    /// The rows that may yet be among the first `top`, in their present order. A later cell can turn a column
    /// of values into one of text, so the leaders under each outcome are kept.
    pub fn contenders(&self, rows: &DataFrame, top: usize) -> Result<DataFrame> {
        let mut choices = Vec::new();
        for key in &self.keys {
            let by_value = key.value_keys(rows)?.filter(|_| !lock(&key.survey).must_be_text());
            choices.push((
                [rows.column(&key.column)?.clone()].into_iter().chain(by_value).collect::<Vec<_>>(),
                key.descending,
            ));
        }
        let undecided = choices.iter().filter(|(columns, _)| columns.len() > 1).count();
        if rows.height() <= top || undecided > MOST_UNDECIDED {
            return Ok(rows.clone());
        }
        let mut kept = Vec::new();
        for mut outcome in 0..1usize << undecided {
            let choose = |(columns, descending): &(Vec<Column>, bool)| {
                let chosen = columns[outcome % columns.len()].clone();
                outcome /= columns.len();
                (chosen, *descending)
            };
            kept.extend(Self::first_rows(choices.iter().map(choose).collect(), Some(top))?);
        }
        kept.sort_unstable();
        kept.dedup();
        frame::gather_rows(rows, &kept)
    }

    /// The order of `rows`, which are all rows or all contenders.
    pub fn arrange(&self, rows: &DataFrame, top: Option<usize>, notices: &mut Vec<Notice>) -> Result<Vec<u32>> {
        let mut by = Vec::new();
        for key in &self.keys {
            let (keys, survey) = (key.value_keys(rows)?, lock(&key.survey).clone());
            let by_value = match key.breaks_ties {
                true => !survey.is_ambiguous() && survey.goes_by_value(&key.label, &key.spelling, &mut Vec::new())?,
                false => survey.goes_by_value(&key.label, &key.spelling, notices)?,
            };
            let keys = keys.filter(|_| by_value);
            // `7` and `007` are two groups, and need an order too.
            let cells = (keys.is_none() || key.breaks_ties).then(|| rows.column(&key.column).cloned()).transpose()?;
            by.extend(keys.into_iter().chain(cells).map(|column| (column, key.descending)));
        }
        if by.is_empty() {
            return Ok((0..rows.height().min(top.unwrap_or(usize::MAX)) as u32).collect());
        }
        Self::first_rows(by, top)
    }
}
