//! A condition in Spark SQL.

use anyhow::Result;
use polars::prelude::DataType;

use super::refusal::refusal;
use super::syntax::Names;
use crate::expr::to_polars::Input;
use crate::expr::to_spark::{self, type_name};
use crate::expr::tree::How;
use crate::plan::formula::Formula;
use crate::value::types::Type;

pub fn translate(condition: &Formula, names: &Names) -> Result<String> {
    let expression = &condition.expression;
    let mut reads = Vec::new();
    for (read, input) in expression.reads.iter().zip(&condition.inputs) {
        let field = match input {
            Input::Column(field) => field,
            Input::Numbers([millionths, _]) => {
                reads.push(names.of(millionths));
                continue;
            }
        };
        let column = names.of(&field.name);
        let is_too_fine = matches!(field.dtype, DataType::Decimal(_, 19..));
        reads.push(match read.how {
            How::Native(own) if is_too_fine || matches!(own, Type::Time | Type::Duration) => {
                return Err(refusal(format!("{}: a column of the type {}", expression.source.flag, field.dtype)));
            }
            // As locally: a 32-bit float goes by its shortest spelling, and NaN is missing.
            How::Native(Type::Float) => format!("nanvl(CAST(CAST({column} AS STRING) AS DOUBLE), NULL)"),
            _ => format!("CAST({column} AS {})", type_name(read.how.value_type())),
        });
    }
    to_spark::lower(expression, &reads)
}
