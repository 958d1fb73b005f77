//! A job's filter in Spark SQL. Only what means the same in both dialects is let through.

use anyhow::Result;
use sqlparser::ast::{BinaryOperator, Expr};

use super::cells;
use super::joins::fits_spark;
use super::refusal::refusal;
use super::syntax::{Names, text};
use crate::job::ITEM_SEPARATOR;
use crate::plan::condition::{Condition, Test};
use crate::plan::{Operand, verbatim};

const SAME_FUNCTIONS: [&str; 27] = [
    "abs",
    "cbrt",
    "ceiling",
    "char_length",
    "character_length",
    "coalesce",
    "cos",
    "exp",
    "greatest",
    "ifnull",
    "least",
    "left",
    "length",
    "log10",
    "log2",
    "lower",
    "nullif",
    "octet_length",
    "pow",
    "power",
    "replace",
    "reverse",
    "right",
    "sign",
    "sin",
    "tan",
    "upper",
];
const RENAMED_FUNCTIONS: [(&str, &str); 3] =
    [("starts_with", "startswith"), ("ends_with", "endswith"), ("strpos", "instr")];

/// The items of a list cell.
pub fn items(cell: &str) -> String {
    format!("split({cell}, '[{ITEM_SEPARATOR}]')")
}

pub fn translate(condition: &Condition, names: &Names) -> Result<String> {
    let as_text = |attribute: &crate::plan::Attribute| format!("CAST({} AS STRING)", names.of(&attribute.value_name()));
    let operand = |_, operand: &Operand| {
        Ok(match operand {
            Operand::Text(attribute) => as_text(attribute),
            Operand::Truth(attribute) => format!("try_cast({} AS BOOLEAN)", as_text(attribute)),
            Operand::Float(attribute) => format!("CAST({} AS DOUBLE)", names.of(&attribute.number_names()[0])),
            Operand::Exact(attribute) => names.of(&attribute.number_names()[0]),
            Operand::ExactLiteral(number) if fits_spark(number) => format!("CAST('{number}' AS {})", cells::EXACT),
            Operand::ExactLiteral(number) => {
                return Err(refusal(format!("--where: the number {number}, which has too many digits,")));
            }
            Operand::TextLiteral(value) => text(value),
        })
    };
    match &condition.test {
        Test::Sql(sql) => sql.render(operand, adapt),
        Test::HasItem(attribute, item) => {
            Ok(format!("array_contains({}, {})", items(&format!("lower({})", as_text(attribute))), text(item)))
        }
        Test::IsPhone(attribute, digits) => {
            Ok(format!("{} = {}", cells::phone_digits(&as_text(attribute)), text(digits)))
        }
    }
}

fn adapt(node: &mut Expr) -> Result<()> {
    use BinaryOperator::*;
    let refused = |what: &str| Err(refusal(format!("--where: `{what}`")));
    match node {
        Expr::Function(function) => {
            let name = function.name.to_string().to_lowercase();
            match RENAMED_FUNCTIONS.iter().find(|(local, _)| *local == name) {
                Some((_, renamed)) => *node = verbatim(format!("{renamed}{}", function.args)),
                None if SAME_FUNCTIONS.contains(&name.as_str()) => {}
                None => return refused(&name),
            }
        }
        // Polars' remainder has the sign of the divisor.
        Expr::BinaryOp { left, op: Modulo, right } => {
            *node = verbatim(format!("((({left}) % {right} + {right}) % {right})"))
        }
        Expr::BinaryOp {
            op:
                Plus | Minus | Multiply | Divide | StringConcat | And | Or | Eq | NotEq | Lt | LtEq | Gt | GtEq | Spaceship,
            ..
        } => {}
        Expr::BinaryOp { op, .. } => return refused(&op.to_string()),
        Expr::Like { pattern, .. } | Expr::ILike { pattern, .. } => {
            **pattern = verbatim(format!("replace({pattern}, {}, {})", text("\\"), text("\\\\")));
        }
        Expr::Cast { .. } => return refused("CAST"),
        Expr::RLike { .. } => return refused("RLIKE"),
        Expr::Extract { .. } => return refused("EXTRACT"),
        _ => {}
    }
    Ok(())
}
