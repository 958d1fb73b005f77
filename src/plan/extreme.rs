//! `min` and `max` of a column of text, which give a cell as it was written.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use crate::parallel::lock;
use crate::value::order::Survey;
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

    /// Takes what some cells were found to be.
    pub fn note(&self, found: &Survey) {
        lock(&self.survey).merge(found);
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
