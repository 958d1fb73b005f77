//! A job bound to its tables' columns, and the Polars lazy frames that compute it.

pub mod bind;
pub mod condition;
pub mod extreme;
pub mod grouping;
pub mod ordering;
mod scope;

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use self::condition::Condition;
use self::grouping::Grouping;
use self::ordering::Ordering;
pub use self::scope::Attribute;
use crate::frame::{self, NO_ROW};
use crate::job::{Duplicates, Function, How, MatchRule};
use crate::key::KeyPart;
use crate::read::columns::{self, Need};
use crate::value::spelling::Spelling;
use crate::wording::Notice;

pub struct Plan {
    /// What to read of each table; the big one is first.
    pub needs: Vec<Vec<Need>>,
    pub joins: Vec<JoinStep>,
    pub condition: Option<Condition>,
    pub grouping: Option<Grouping>,
    pub ordering: Ordering,
    pub top: Option<usize>,
    pub outputs: Vec<Output>,
    /// About how the job was understood.
    pub notices: Vec<Notice>,
}

pub struct JoinStep {
    /// The lookup's place among the tables.
    pub table: usize,
    pub big_keys: Vec<KeyColumn>,
    pub lookup_keys: Vec<KeyColumn>,
    pub rule: MatchRule,
    pub how: How,
    pub duplicates: Duplicates,
    pub min_match: Option<f64>,
    /// The lookup's columns that the job uses: their names in the lookup and in joined rows.
    pub columns: Vec<(PlSmallStr, PlSmallStr)>,
    /// Rows with one key are repeats if they agree in these columns of the lookup.
    pub compared: Vec<PlSmallStr>,
    /// A column that says whether the row matched, where `--fill` needs one.
    pub marker: Option<PlSmallStr>,
}

#[derive(Clone)]
pub struct KeyColumn {
    /// Its name in frames.
    pub name: PlSmallStr,
    pub attribute: Attribute,
    /// The join's rule, unless this column's type calls for another.
    pub rule: MatchRule,
    pub spelling: Arc<Spelling>,
}

impl KeyColumn {
    pub fn part<'a>(&'a self, cells: &'a Column) -> KeyPart<'a> {
        KeyPart { cells, rule: self.rule, spelling: &self.spelling }
    }
}

/// A column of the result.
#[derive(Debug, Clone)]
pub struct Output {
    pub name: String,
    pub source: PlSmallStr,
    pub dtype: DataType,
    /// Its digits are not a quantity, as a phone number's are not.
    pub stays_text: bool,
    /// The aggregate that it is the result of.
    pub function: Option<Function>,
    /// The marker of a lookup, and what to show where it is false.
    pub fill: Option<(PlSmallStr, String)>,
}

impl Output {
    /// For a table that is no job's result.
    pub fn all_of(rows: &DataFrame) -> Vec<Self> {
        let output = |column: &Column| Self {
            name: column.name().to_string(),
            source: column.name().clone(),
            dtype: column.dtype().clone(),
            stays_text: column.dtype().is_string(),
            function: None,
            fill: None,
        };
        rows.columns().iter().map(output).collect()
    }
}

impl Plan {
    /// The columns of joined rows.
    pub fn joined_schema(&self) -> Schema {
        let mut schema = columns::schema(&self.needs[0]);
        for step in &self.joins {
            let own = columns::schema(&self.needs[step.table]);
            schema.extend(
                step.columns.iter().filter_map(|(name, joined)| Some(own.get_field(name)?.with_name(joined.clone()))),
            );
            schema.extend(step.marker.clone().map(|marker| Field::new(marker, DataType::Boolean)));
        }
        schema
    }

    /// The joined rows that meet the job's condition.
    pub fn filtered(&self, rows: LazyFrame) -> LazyFrame {
        match &self.condition {
            Some(condition) => condition.apply(rows),
            None => rows,
        }
    }

    /// [`Plan::filtered`] for one batch.
    pub fn filter(&self, batch: DataFrame) -> Result<DataFrame> {
        match &self.condition {
            Some(condition) => condition.filter(batch),
            None => Ok(batch),
        }
    }

    /// The result's columns under their own names.
    pub fn present(&self, rows: &DataFrame) -> Result<DataFrame> {
        let column = |output: &Output| {
            let mut column = rows.column(&output.source)?.clone();
            if *column.dtype() != output.dtype {
                column = frame::cast(&column, &output.dtype)?;
            }
            if let Some((marker, fill)) = &output.fill {
                column = filled(&column, rows.column(marker)?, fill)?;
            }
            Ok(column.with_name(output.name.as_str().into()))
        };
        Ok(DataFrame::new(rows.height(), self.outputs.iter().map(column).collect::<Result<_>>()?)?)
    }
}

fn filled(column: &Column, marker: &Column, fill: &str) -> Result<Column> {
    let mut cells = frame::as_text(column)?;
    cells.append(&Column::new(PlSmallStr::EMPTY, [fill]))?;
    let fill_row = if fill.is_empty() { NO_ROW } else { column.len() as u32 };
    let row = |(row, matched): (usize, Option<bool>)| if matched == Some(true) { row as u32 } else { fill_row };
    frame::gather(&cells, &marker.bool()?.iter().enumerate().map(row).collect::<Vec<_>>())
}
