//! A job's filter as a Polars expression.

use anyhow::Result;
use polars::prelude::*;

use super::scope::{Attribute, Scope};
use super::sql::{Operand, SqlCondition};
use crate::error::{contain, usage};
use crate::frame;
use crate::job::{Filter, ITEM_SEPARATOR};
use crate::key::rules::phone_digits;
use crate::number::column::Numbers;

pub enum Test {
    Sql(Box<SqlCondition>),
    HasItem(Attribute, String),
    /// With the number's digits.
    IsPhone(Attribute, String),
}

pub struct Condition {
    pub test: Test,
    /// Columns that `predicate` reads.
    operands: Vec<Expr>,
    predicate: Expr,
}

impl Condition {
    pub fn bind(filter: &Filter, scope: &mut Scope) -> Result<Self> {
        let mut column = |name: &str| {
            let attribute = scope.find(name, "the filter")?;
            scope.use_value(&attribute).map(|_| attribute)
        };
        let (test, predicate) = match filter {
            Filter::Sql(text) => return Self::from_sql(SqlCondition::bind(text, scope)?),
            Filter::HasItem { column: name, item } => {
                let (attribute, item) = (column(name)?, item.trim().to_lowercase());
                let test = Test::HasItem(attribute.clone(), item.clone());
                (
                    test,
                    cell_test(&attribute, "has_item", move |cell| {
                        cell.to_lowercase().split(ITEM_SEPARATOR).any(|found| found == item)
                    }),
                )
            }
            Filter::IsPhone { column: name, number } => {
                let (attribute, mut digits) = (column(name)?, String::new());
                if !phone_digits(number.trim(), &mut digits) || digits.is_empty() {
                    return Err(usage!("--phone: `{number}` is not a phone number"));
                }
                let test = Test::IsPhone(attribute.clone(), digits.clone());
                let is_number = move |cell: &str| {
                    let mut found = String::new();
                    phone_digits(cell.trim(), &mut found) && found == digits
                };
                (test, cell_test(&attribute, "is_phone", is_number))
            }
        };
        Ok(Self { test, operands: Vec::new(), predicate })
    }

    fn from_sql(sql: SqlCondition) -> Result<Self> {
        let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
        let write = |index: usize, operand: &Operand| {
            Ok(match operand {
                Operand::TextLiteral(text) => quoted(text),
                Operand::ExactLiteral(number) => {
                    let mut key = String::new();
                    number.order_key(&mut key);
                    quoted(&key)
                }
                _ => operand_name(index),
            })
        };
        let predicate = polars::sql::sql_expr(sql.render(write, |_| Ok(()))?).map_err(|error| refusal(&error))?;
        let operands = sql
            .operands
            .iter()
            .enumerate()
            .filter_map(|(index, operand)| Some(column_of(operand)?.alias(operand_name(index))));
        Ok(Self { operands: operands.collect(), predicate, test: Test::Sql(Box::new(sql)) })
    }

    /// Runs on a row of nulls, so that a type error comes before any reading.
    pub fn try_on(&self, schema: &Schema) -> Result<()> {
        contain(|| Ok(self.apply(DataFrame::full_null(schema, 1).lazy()).collect()?))
            .map(drop)
            .map_err(|error| refusal(&error))
    }

    pub fn apply(&self, rows: LazyFrame) -> LazyFrame {
        rows.with_columns(&self.operands).filter(self.predicate.clone())
    }

    pub fn attributes(&self) -> Vec<&Attribute> {
        match &self.test {
            Test::HasItem(attribute, _) | Test::IsPhone(attribute, _) => vec![attribute],
            Test::Sql(sql) => (sql.operands.iter())
                .filter_map(|operand| match operand {
                    Operand::Text(column)
                    | Operand::Truth(column)
                    | Operand::Float(column)
                    | Operand::Exact(column) => Some(column),
                    Operand::ExactLiteral(_) | Operand::TextLiteral(_) => None,
                })
                .collect(),
        }
    }
}

fn refusal(error: &dyn std::fmt::Display) -> anyhow::Error {
    usage!(
        "--where: {}\nCheck that text meets text and numbers meet numbers.",
        error.to_string().lines().next().unwrap_or("")
    )
}

fn operand_name(index: usize) -> String {
    format!("operand_{}", index + 1)
}

fn cell_test(attribute: &Attribute, label: &'static str, test: impl Fn(&str) -> bool + Send + Sync + 'static) -> Expr {
    frame::mapped(vec![col(attribute.value_name())], label, DataType::Boolean, move |columns| {
        Ok(frame::text(&columns[0])?
            .iter()
            .map(|cell| cell.is_some_and(&test))
            .collect::<BooleanChunked>()
            .into_column())
    })
}

fn truth(cell: &str) -> Option<bool> {
    match cell.trim().to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Some(true),
        "false" | "f" | "no" | "n" | "0" => Some(false),
        _ => None,
    }
}

fn column_of(operand: &Operand) -> Option<Expr> {
    let of_numbers = |attribute: &Attribute, label, dtype, convert: fn(&Numbers) -> PolarsResult<Column>| {
        frame::mapped(attribute.number_names().map(col).into(), label, dtype, move |columns| {
            Ok(convert(&Numbers { millionths: columns[0].clone(), wide: columns[1].clone() })?)
        })
    };
    Some(match operand {
        Operand::Text(attribute) => col(attribute.value_name()).cast(DataType::String),
        Operand::Truth(attribute) => {
            frame::mapped(vec![col(attribute.value_name())], "truth", DataType::Boolean, |columns| {
                Ok(frame::text(&columns[0])?
                    .iter()
                    .map(|cell| cell.and_then(truth))
                    .collect::<BooleanChunked>()
                    .into_column())
            })
        }
        Operand::Float(attribute) => of_numbers(attribute, "float", DataType::Float64, Numbers::floats),
        Operand::Exact(attribute) => of_numbers(attribute, "order_key", DataType::String, Numbers::order_keys),
        Operand::ExactLiteral(_) | Operand::TextLiteral(_) => return None,
    })
}
