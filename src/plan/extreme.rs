//! `min` and `max` of a column of text, which give a cell as it was written.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use crate::frame::{self, NO_ROW};
use crate::parallel::lock;
use crate::value::order::{self, Survey, Values};
use crate::value::spelling::Spelling;
use crate::wording::Notice;

pub struct Extreme {
    pub attribute: Attribute,
    pub is_max: bool,
    /// A typed column has one order, which Polars knows.
    pub dtype: DataType,
    pub spelling: Arc<Spelling>,
    survey: Mutex<Survey>,
}

impl Extreme {
    pub fn new(attribute: Attribute, is_max: bool, dtype: DataType, spelling: Arc<Spelling>) -> Self {
        Self { attribute, is_max, dtype, spelling, survey: Mutex::default() }
    }

    /// In the column's own order, which for text is that of its characters.
    pub fn of(&self, values: Expr) -> Expr {
        let values = if self.dtype.is_float() { values.fill_nan(lit(NULL)) } else { values };
        if self.is_max { values.max() } else { values.min() }
    }

    /// For each list of rows in `groups`, the cell with the extreme value. `are_new` cells have not been seen before.
    pub fn by_value(&self, cells: &Column, groups: &ListChunked, are_new: bool) -> Result<Column> {
        let (keys, found) = order::keys(cells, &self.spelling, Values::All)?;
        if are_new {
            lock(&self.survey).merge(&found);
        }
        let keys = keys.cast(&DataType::Int128)?;
        let keys = keys.i128()?.rechunk();
        let keys = keys.downcast_as_array();
        let texts = frame::cells(cells)?;
        let wanted = if self.is_max { std::cmp::Ordering::Greater } else { std::cmp::Ordering::Less };
        let mut winners = Vec::with_capacity(groups.len());
        for rows in groups.amortized_iter().flatten() {
            let mut best: Option<(i128, usize)> = None;
            for row in rows.as_ref().idx()?.into_no_null_iter().map(|row| row as usize) {
                let Some(key) = keys.get(row) else { continue };
                // Of `7` and `7.0`, the same one must win whichever comes first.
                let beats = |(best, at): (i128, usize)| {
                    key.cmp(&best).then_with(|| texts.value(row).cmp(texts.value(at))) == wanted
                };
                if best.is_none_or(beats) {
                    best = Some((key, row));
                }
            }
            winners.push(best.map_or(NO_ROW, |(_, row)| row as u32));
        }
        frame::gather(cells, &winners)
    }

    /// After the last cell.
    pub fn goes_by_value(&self, notices: &mut Vec<Notice>) -> Result<bool> {
        let mut found = Vec::new();
        let by_value = lock(&self.survey).goes_by_value(&self.attribute.name, &self.spelling, &mut found)?;
        // `min` and `max` of one column have the same to say.
        found.retain(|notice| !notices.contains(notice));
        notices.extend(found);
        Ok(by_value)
    }
}
