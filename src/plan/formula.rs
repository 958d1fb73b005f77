//! A SQL expression that is ready to run on frames.

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use crate::error::usage;
use crate::expr::to_polars::{self, Input, Lowered};
use crate::expr::tree::Expression;
use crate::frame;

const VALUE: PlSmallStr = PlSmallStr::from_static("value");

pub struct Formula {
    pub expression: Expression,
    /// For each of the expression's reads.
    pub inputs: Vec<Input>,
    /// The columns that it names.
    pub attributes: Vec<Attribute>,
    lowered: Lowered,
}

impl Formula {
    pub fn new(expression: Expression, inputs: Vec<Input>, attributes: Vec<Attribute>) -> Result<Self> {
        let lowered = to_polars::lower(&expression, &inputs)?;
        let formula = Self { expression, inputs, attributes, lowered };
        // On a row of nulls, a constant that cannot be used fails before any reading.
        let mut schema: Schema = formula.inputs.iter().flat_map(Input::fields).collect();
        schema.insert(VALUE, DataType::Boolean);
        formula.evaluate(&DataFrame::full_null(&schema, 1)).map_err(|error| usage!("{error}"))?;
        Ok(formula)
    }

    pub fn text(&self) -> &str {
        &self.expression.source.text
    }

    fn staged(&self, rows: LazyFrame) -> LazyFrame {
        // These rewrites gain nothing on a batch in memory, and take more than linear time.
        let rows = rows.with_predicate_pushdown(false).with_simplify_expr(false);
        self.lowered.stages.iter().fold(rows, LazyFrame::with_columns)
    }

    /// The rows that meet a condition, with more columns than they had.
    pub fn apply(&self, rows: LazyFrame) -> LazyFrame {
        self.staged(rows).filter(self.lowered.value.clone())
    }

    pub fn filter(&self, batch: DataFrame) -> Result<DataFrame> {
        let names: Vec<Expr> = batch.get_column_names_owned().into_iter().map(col).collect();
        self.apply(batch.lazy()).select(names).collect().map_err(frame::from_polars)
    }

    pub fn evaluate(&self, batch: &DataFrame) -> Result<Column> {
        let plan = self.staged(batch.clone().lazy()).with_column(self.lowered.value.clone().alias(VALUE));
        let values = plan.select([col(VALUE)]).collect().map_err(frame::from_polars)?;
        Ok(values.column(&VALUE)?.as_materialized_series().rechunk().into_column())
    }
}
