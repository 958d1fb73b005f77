//! A job bound to its tables' columns, and the Polars lazy frames that compute it.

mod attribute;
pub mod bind;
mod deviation;
pub mod extreme;
pub mod formula;
pub mod grouping;
pub mod join;
pub mod measure;
pub mod ordering;
mod scope;
pub mod steps;
pub mod tally;

use anyhow::Result;
use polars::prelude::*;

pub use self::attribute::Attribute;
use self::formula::Formula;
use self::grouping::Grouping;
use self::join::JoinStep;
use self::ordering::Ordering;
use self::steps::Steps;
use crate::frame::{self, NO_ROW, Rows};
use crate::job::Function;
use crate::read::columns::Need;
use crate::value::types::Type;
use crate::wording::Notice;

pub struct Plan {
    /// What to read of each table; the big one is first.
    pub needs: Vec<Vec<Need>>,
    /// For each table, what is done to its own rows.
    pub table_steps: Vec<Steps>,
    pub joins: Vec<JoinStep>,
    /// What is done to joined rows.
    pub steps: Steps,
    pub grouping: Option<Grouping>,
    pub ordering: Ordering,
    pub top: Option<usize>,
    pub outputs: Vec<Output>,
    /// About how the job was understood.
    pub notices: Vec<Notice>,
}

/// A column of the result.
#[derive(Debug, Clone)]
pub struct Output {
    pub name: String,
    pub source: PlSmallStr,
    pub dtype: DataType,
    /// Its digits are not a quantity, as a phone number's are not.
    pub stays_text: bool,
    pub is_aggregate: bool,
    /// The one aggregate that it is the result of.
    pub function: Option<Function>,
    /// Its type, if an expression gave it one.
    pub computed: Option<Type>,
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
            is_aggregate: false,
            function: None,
            computed: None,
            fill: None,
        };
        rows.columns().iter().map(output).collect()
    }
}

impl Plan {
    /// The columns of a table's own rows, the computed ones among them.
    pub fn table_schema(&self, table: usize) -> Schema {
        self.needs[table].iter().flat_map(Need::fields).chain(self.table_steps[table].fields()).collect()
    }

    /// Whether columns are computed from the big table's rows.
    pub fn computes_on_rows(&self) -> bool {
        self.steps.adds_columns() || self.joins.iter().any(|step| step.before.adds_columns())
    }

    /// The formulas that run on the big table's rows or on joined ones.
    pub fn row_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.joins.iter().map(|step| &step.before).chain([&self.steps]).flat_map(Steps::formulas)
    }

    /// The columns of joined rows, after their steps.
    pub fn joined_schema(&self) -> Schema {
        let mut schema = self.schema_after(self.joins.len());
        schema.extend(self.steps.fields());
        schema
    }

    /// The columns of rows that have passed so many joins.
    pub fn schema_after(&self, joins: usize) -> Schema {
        let mut schema = self.table_schema(0);
        for step in &self.joins[..joins] {
            schema.extend(step.before.fields());
            let own = self.table_schema(step.table);
            schema.extend(
                step.columns.iter().filter_map(|(name, joined)| Some(own.get_field(name)?.with_name(joined.clone()))),
            );
            schema.extend(step.marker.clone().map(|marker| Field::new(marker, DataType::Boolean)));
        }
        schema
    }

    /// Those of the files, and then those of the computed columns.
    pub fn all_needs(&self) -> impl Iterator<Item = &Need> {
        let of_keys = self.joins.iter().map(|step| &step.before);
        let of_groups = self.grouping.iter().map(|grouping| &grouping.steps);
        let steps = self.table_steps.iter().chain(of_keys).chain([&self.steps]).chain(of_groups);
        self.needs.iter().flatten().chain(steps.flat_map(Steps::computed).map(|computed| &computed.need))
    }

    pub fn need_of(&self, attribute: &Attribute) -> Option<&Need> {
        let computed = self.all_needs().filter(|_| attribute.computed.is_some());
        self.needs[attribute.table]
            .iter()
            .chain(computed)
            .find(|need| need.column.position == attribute.column.position)
    }

    /// The columns that [`Plan::present`] reads.
    pub fn shown_columns(&self) -> Vec<PlSmallStr> {
        let markers = self.outputs.iter().filter_map(|output| Some(&output.fill.as_ref()?.0));
        self.outputs.iter().map(|output| &output.source).chain(markers).cloned().collect()
    }

    /// The result's columns under their own names.
    pub fn present(&self, rows: &Rows) -> Result<DataFrame> {
        let column = |output: &Output| {
            let mut column = rows.column(&output.source)?;
            if *column.dtype() != output.dtype {
                column = frame::cast(&column, &output.dtype)?;
            }
            if let Some((marker, fill)) = &output.fill {
                column = filled(&column, &rows.column(marker)?, fill)?;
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
