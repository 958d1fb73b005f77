//! A lowered expression, planned by Polars once and then run on each batch. Planning takes longer than a batch does.

use std::sync::Arc;

use anyhow::{Result, bail};
use polars::prelude::*;
use polars_expr::prelude::{ExecutionState, PhysicalExpr};
use polars_expr::{ExpressionConversionState, create_physical_expr};
use polars_plan::plans::IR;

use super::to_polars::Lowered;
use crate::frame::{self, Rows};

pub struct Program {
    lowered: Lowered,
    stages: Vec<Vec<Arc<dyn PhysicalExpr>>>,
    value: Arc<dyn PhysicalExpr>,
}

impl Program {
    pub fn new(lowered: Lowered) -> Result<Self> {
        let mut schema = lowered.reads.clone();
        let mut stages = Vec::new();
        for stage in &lowered.stages {
            let (planned, added) = plan(stage.clone(), &schema)?;
            stages.push(planned);
            schema.extend(added.iter_fields());
        }
        let value = plan(vec![lowered.value.clone()], &schema)?.0.remove(0);
        Ok(Self { lowered, stages, value })
    }

    /// The columns that it reads.
    pub fn reads(&self) -> &Schema {
        &self.lowered.reads
    }

    /// The rows of a lazy frame for which it is true, with more columns than they had.
    pub fn filter(&self, rows: LazyFrame) -> LazyFrame {
        let staged = self.lowered.stages.iter().fold(unoptimised(rows), LazyFrame::with_columns);
        staged.filter(self.lowered.value.clone())
    }

    pub fn run(&self, rows: &Rows) -> Result<Column> {
        let mut operands = rows.select(self.reads().iter_names())?;
        let state = ExecutionState::new();
        let evaluate = |expression: &Arc<dyn PhysicalExpr>, operands: &DataFrame| {
            let values = expression.evaluate(operands, &state).map_err(frame::from_polars)?;
            anyhow::Ok(if values.len() == rows.height() { values } else { values.new_from_index(0, rows.height()) })
        };
        for stage in &self.stages {
            let added: Vec<Column> = stage.iter().map(|each| evaluate(each, &operands)).collect::<Result<_>>()?;
            operands.hstack_mut(&added)?;
        }
        Ok(evaluate(&self.value, &operands)?.take_materialized_series().rechunk().into_column())
    }
}

/// These rewrites gain nothing here, and take more than linear time.
fn unoptimised(rows: LazyFrame) -> LazyFrame {
    rows.with_predicate_pushdown(false).with_simplify_expr(false)
}

/// The expressions ready to run on frames of `schema`, and the columns that they give.
fn plan(expressions: Vec<Expr>, schema: &Schema) -> Result<(Vec<Arc<dyn PhysicalExpr>>, SchemaRef)> {
    let mut plan = unoptimised(DataFrame::full_null(schema, 1).lazy()).select(expressions).to_alp()?;
    let IR::Select { expr: typed, schema: gives, .. } = plan.lp_arena.get(plan.lp_top) else {
        bail!("Polars did not plan the expression as a selection");
    };
    let input = Arc::new(schema.clone());
    // Each batch already has a thread of its own.
    let mut state = ExpressionConversionState::new(false);
    let mut planned = Vec::new();
    for expression in typed {
        planned.push(create_physical_expr(expression, &mut plan.expr_arena, &input, &mut state)?);
    }
    Ok((planned, gives.clone()))
}
