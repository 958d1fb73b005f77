//! Rows that were read here, as text for the cluster, and the expressions that give them their types back.

use anyhow::Result;
use polars::prelude::*;

use crate::expr::sql;
use crate::expr::to_spark::type_name;
use crate::frame;
use crate::number::column::Numbers;
use crate::number::sum::SCALE;
use crate::plan::Plan;
use crate::plan::join::JoinStep;
use crate::read::columns::{number_names, value_name};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::value::types::Type;
use crate::wording::excerpt;

const MILLIONTHS: &str = "millionths(";
const WIDE: &str = "wide(";

/// A number is one column on the cluster, so its second is left out.
pub fn is_on_cluster(column: &str) -> bool {
    !column.starts_with(WIDE)
}

/// Notes the types that a join's columns have on the cluster. Those of a file stay text, and so keep their spelling.
pub fn note_types(plan: &Plan, step: &JoinStep, statements: &mut Statements) {
    let joined = |own: &PlSmallStr| step.columns.iter().find(|(name, _)| name == own).map(|(_, joined)| joined.clone());
    let computed = || plan.table_steps[step.table].computed().map(|computed| &computed.need);
    let is_spelt_here =
        |dtype: &DataType| step.marker.is_some() || matches!(dtype, DataType::Time | DataType::Duration(_));
    for need in plan.needs[step.table].iter().chain(computed().filter(|need| is_spelt_here(&need.dtype))) {
        statements.schema.extend(joined(&value_name(&need.column)).map(|name| Field::new(name, DataType::String)));
    }
    for need in computed().filter(|need| need.dtype.is_float()) {
        let [number, _] = number_names(&value_name(&need.column));
        statements.schema.extend(joined(&number).map(|name| Field::new(name, DataType::Float64)));
    }
}

pub struct SentColumn {
    /// Under its name on the cluster.
    pub texts: Column,
    /// Gives its values, from the table `l`.
    pub sql: String,
}

/// The column of `rows` with this name in the plan.
pub fn column(rows: &DataFrame, name: &str, statements: &Statements) -> Result<SentColumn> {
    let (own_name, dtype) = (statements.name(name), statements.schema.get(name));
    let mut gives = dtype.and_then(Type::of).filter(|gives| !matches!(gives, Type::Time | Type::Duration));
    let texts = match name.strip_prefix(MILLIONTHS) {
        Some(rest) => {
            gives = gives.filter(|gives| *gives == Type::Float).or(Some(Type::Number));
            let numbers = Numbers {
                millionths: rows.column(name)?.clone(),
                wide: rows.column(&format!("{WIDE}{rest}"))?.clone(),
            };
            let numbers = numbers.exact(SCALE as u32)?;
            let numbers: Vec<_> = (0..rows.height()).map(|row| numbers.decimal(row)).collect();
            if let Some(long) =
                numbers.iter().flatten().find(|number| gives == Some(Type::Number) && !sql::fits_exact(number))
            {
                return Err(refusal(format!(
                    "the lookup's number {}, which has too many digits,",
                    excerpt(&long.to_string())
                )));
            }
            numbers.iter().map(|number| Some(number.as_ref()?.to_string())).collect::<StringChunked>().into_column()
        }
        None => frame::as_text(rows.column(name)?)?,
    };
    let sql = match gives {
        None | Some(Type::Text) => format!("l.{own_name}"),
        Some(gives) => format!("CAST(l.{own_name} AS {})", type_name(gives)),
    };
    Ok(SentColumn { texts: texts.with_name(own_name.into()), sql })
}

/// A column of the text of numbers.
pub fn numbered<T: ToString>(name: &str, numbers: impl IntoIterator<Item = T>) -> Column {
    Column::new(name.into(), numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>())
}
