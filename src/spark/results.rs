//! From joined rows to the query that gives the result.

use anyhow::Result;
use polars::prelude::DataType;

use super::relation::{Relation, WHOLE_ROW};
use super::statements::Statements;
use super::{groups, order, steps};
use crate::engine::Prepared;
use crate::expr::sql::text;
use crate::plan::Output;
use crate::value::types::Type;

pub struct ResultColumn {
    sql: String,
    pub output: Output,
    /// The type that its values stand for, before they are shown as the output's.
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub dtype: DataType,
}

pub struct Query {
    /// Before its columns, it has all of the big table's, whose names are not known.
    pub has_whole_rows: bool,
    pub columns: Vec<ResultColumn>,
    pub is_ordered: bool,
    rest: String,
}

impl Query {
    /// `alias` names the column at a place.
    pub fn sql(&self, alias: impl Fn(usize, &str) -> String) -> String {
        let whole = self.has_whole_rows.then(|| format!("{WHOLE_ROW}.*"));
        let named =
            |(at, column): (usize, &ResultColumn)| format!("{} AS {}", column.sql, alias(at, &column.output.name));
        let columns: Vec<String> = whole.into_iter().chain(self.columns.iter().enumerate().map(named)).collect();
        format!("SELECT {}\n{}", columns.join(", "), self.rest)
    }
}

pub fn translate(prepared: &Prepared, joined: Relation, statements: &mut Statements) -> Result<Query> {
    let plan = &*prepared.plan;
    let mut rows = steps::translate(&plan.steps, joined.from, statements)?;
    if let Some(grouping) = &plan.grouping {
        rows = groups::translate(plan, grouping, &rows, statements)?;
    }
    let rows = statements.view("finished", &format!("SELECT * FROM {rows}"));
    let (mut order, mut rest) = order::translate(plan, &rows, statements)?;
    order.extend(joined.places);
    rest.extend((!order.is_empty()).then(|| format!("\nORDER BY {}", order.join(",\n  "))));
    rest.extend(plan.top.map(|top| format!("\nLIMIT {}", top.min(i32::MAX as usize))));

    let own = crate::read::columns::schema(&plan.needs[0]);
    let has_whole_rows = joined.has_whole_rows && prepared.job.select.is_empty() && plan.grouping.is_none();
    let outputs = plan.outputs.iter().filter(|output| !(has_whole_rows && own.contains(&output.source)));
    let columns = outputs.map(|output| shown(output, statements)).collect();
    Ok(Query { has_whole_rows, columns, is_ordered: !order.is_empty(), rest })
}

fn shown(output: &Output, statements: &Statements) -> ResultColumn {
    let (column, mut output) = (statements.name(&output.source), output.clone());
    let dtype = statements.schema.get(&output.source).cloned().unwrap_or(DataType::String);
    // A lookup's typed column was sent as text.
    if dtype.is_string() && !output.dtype.is_string() {
        (output.dtype, output.computed) = (DataType::String, None);
    }
    let sql = match &output.fill {
        Some((marker, fill)) => format!("IF({}, {column}, nullif({}, ''))", statements.name(marker), text(fill)),
        // It has no zone, and neither should the file that it is written to give it one.
        None if output.computed == Some(Type::Timestamp) => format!("CAST({column} AS TIMESTAMP_NTZ)"),
        None => column,
    };
    ResultColumn { sql, output, dtype }
}
