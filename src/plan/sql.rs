//! Decides, for each column in a SQL condition, whether it stands for text or for a number.
//!
//! Cells are text, so the condition itself says how to read them: `x > 60` needs numbers, `x = '060'` text.

use std::ops::ControlFlow;

use anyhow::Result;
use sqlparser::ast::{BinaryOperator, Expr, Function, Ident, UnaryOperator, Value, visit_expressions_mut};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::scope::{Attribute, Scope};
use super::sql_kinds::{
    CHOOSING_FUNCTIONS, Kind, MEASURING_FUNCTIONS, NUMBER_FUNCTIONS, TESTING_FUNCTIONS, TEXT_FUNCTIONS, arguments,
    common_kind, is_arithmetic, kind_of_type, name_of,
};
use crate::error::usage;
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;

/// A column or literal of the condition, as it is to be read.
#[derive(Debug, Clone)]
pub enum Operand {
    Text(Attribute),
    Truth(Attribute),
    /// In arithmetic.
    Float(Attribute),
    /// Compared as it stands, at any length.
    Exact(Attribute),
    ExactLiteral(Decimal),
    TextLiteral(String),
}

#[derive(Debug, Clone)]
pub struct SqlCondition {
    /// The condition with each operand replaced by its index.
    tree: Expr,
    pub operands: Vec<Operand>,
}

/// Prints as `sql`, whatever that is.
pub fn verbatim(sql: impl Into<String>) -> Expr {
    Expr::Identifier(Ident::new(sql))
}

impl SqlCondition {
    pub fn bind(text: &str, scope: &mut Scope) -> Result<Self> {
        let mut tree = parse(text)?;
        let mut typist = Typist { scope, operands: Vec::new() };
        typist.read_as(&mut tree, Kind::Truth)?;
        Ok(Self { tree, operands: typist.operands })
    }

    /// The condition as SQL. `operand` writes each operand; `adapt` may change or refuse each other node.
    pub fn render(
        &self,
        operand: impl Fn(usize, &Operand) -> Result<String>,
        adapt: impl Fn(&mut Expr) -> Result<()>,
    ) -> Result<String> {
        let mut tree = self.tree.clone();
        let outcome = visit_expressions_mut(&mut tree, |node| {
            // Dividing by zero gives null, as in most databases.
            if let Expr::BinaryOp { op: BinaryOperator::Divide | BinaryOperator::Modulo, right, .. } = node {
                **right = verbatim(format!("NULLIF({right}, 0)"));
            }
            let done = match operand_index(node) {
                Some(index) => operand(index, &self.operands[index]).map(|sql| *node = verbatim(sql)),
                None => adapt(node),
            };
            done.map_or_else(ControlFlow::Break, ControlFlow::Continue)
        });
        outcome.break_value().map_or_else(|| Ok(tree.to_string()), Err)
    }
}

fn operand_index(node: &Expr) -> Option<usize> {
    let Expr::Value(value) = node else { return None };
    let Value::Placeholder(index) = &value.value else { return None };
    index.parse().ok()
}

fn parse(text: &str) -> Result<Expr> {
    let parsed = Parser::new(&GenericDialect).try_with_sql(text).and_then(|mut parser| {
        let tree = parser.parse_expr()?;
        match parser.peek_token() {
            end if end.token == Token::EOF => Ok(tree),
            extra => parser.expected("AND, OR or the end of the condition", extra),
        }
    });
    parsed.map_err(|error| {
        let message = error.to_string().replace("sql parser error: ", "");
        let (reason, column) = message.split_once(" at Line: 1, Column: ").unwrap_or((&message, ""));
        let column = column.parse().unwrap_or(text.chars().count() + 1);
        usage!("--where: {reason}\n  {text}\n  {:>column$}", "^")
    })
}

pub fn columns_named_in(condition: &str) -> Result<Vec<String>> {
    Ok(columns_in(&mut parse(condition)?))
}

fn columns_in(tree: &mut Expr) -> Vec<String> {
    let mut names = Vec::new();
    _ = visit_expressions_mut(tree, |node| {
        names.extend(column_name(node));
        ControlFlow::<()>::Continue(())
    });
    names
}

fn column_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => {
            Some(parts.iter().map(|part| part.value.as_str()).collect::<Vec<_>>().join("."))
        }
        Expr::Nested(inner) => column_name(inner),
        _ => None,
    }
}

fn number_literal(expr: &Expr) -> Option<Decimal> {
    match expr {
        Expr::Value(value) if matches!(value.value, Value::Number(..)) => Decimal::parse(&value.to_string()),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => number_literal(expr)
            .map(|number| Decimal { negative: !number.negative && !number.digits.is_empty(), ..number }),
        Expr::UnaryOp { op: UnaryOperator::Plus, expr } | Expr::Nested(expr) => number_literal(expr),
        _ => None,
    }
}

struct Typist<'a, 'b> {
    scope: &'a mut Scope<'b>,
    operands: Vec<Operand>,
}

impl Typist<'_, '_> {
    fn replace(&mut self, expr: &mut Expr, operand: Operand) -> Result<()> {
        match &operand {
            Operand::Text(attribute) | Operand::Truth(attribute) => drop(self.scope.use_value(attribute)?),
            Operand::Float(attribute) | Operand::Exact(attribute) => drop(self.scope.use_numbers(attribute, false)?),
            Operand::ExactLiteral(_) | Operand::TextLiteral(_) => {}
        }
        *expr = Expr::value(Value::Placeholder(self.operands.len().to_string()));
        self.operands.push(operand);
        Ok(())
    }

    fn attribute(&self, name: &str) -> Result<Attribute> {
        self.scope
            .find(name, "--where")
            .map_err(|error| usage!("{error}\nText goes in single quotes, as in name = 'Ann'."))
    }

    fn read_all_as<'e>(&mut self, exprs: impl IntoIterator<Item = &'e mut Expr>, kind: Kind) -> Result<()> {
        exprs.into_iter().try_for_each(|expr| self.read_as(expr, kind))
    }

    /// Replaces the operands in `expr`, whose own value is wanted as `kind`.
    fn read_as(&mut self, expr: &mut Expr, kind: Kind) -> Result<()> {
        use BinaryOperator::*;
        if let Some(name) = column_name(expr) {
            let operand = match kind {
                Kind::Number => Operand::Float,
                Kind::Truth => Operand::Truth,
                Kind::Text | Kind::Open => Operand::Text,
            };
            return self.replace(expr, operand(self.attribute(&name)?));
        }
        let shown = expr.to_string();
        match expr {
            Expr::Value(value) => match &value.value {
                Value::SingleQuotedString(text) => {
                    let literal = Operand::TextLiteral(text.clone());
                    self.replace(expr, literal)
                }
                Value::Number(..) | Value::Boolean(_) | Value::Null => Ok(()),
                _ => Err(usage!("--where: `{shown}` is not a supported kind of literal")),
            },
            // Dates are ISO text, which orders as the dates do.
            Expr::TypedString(typed) => {
                let literal = Operand::TextLiteral(typed.value.value.clone().into_string().unwrap_or_default());
                self.replace(expr, literal)
            }
            Expr::Nested(inner) => self.read_as(inner, kind),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } | Expr::IsTrue(expr) | Expr::IsFalse(expr) => {
                self.read_as(expr, Kind::Truth)
            }
            Expr::IsNotTrue(expr) | Expr::IsNotFalse(expr) => self.read_as(expr, Kind::Truth),
            Expr::UnaryOp { expr, .. } | Expr::Ceil { expr, .. } | Expr::Floor { expr, .. } => {
                self.read_as(expr, Kind::Number)
            }
            Expr::IsNull(expr) | Expr::IsNotNull(expr) | Expr::Extract { expr, .. } => self.read_as(expr, Kind::Open),
            Expr::BinaryOp { left, op: And | Or | Xor, right } => self.read_all_as([&mut **left, right], Kind::Truth),
            Expr::BinaryOp { left, op: Eq | NotEq | Spaceship, right }
            | Expr::IsDistinctFrom(left, right)
            | Expr::IsNotDistinctFrom(left, right) => self.compare(vec![left, right], false),
            Expr::BinaryOp { left, op: Lt | LtEq | Gt | GtEq, right } => self.compare(vec![left, right], true),
            Expr::BinaryOp { left, op, right } => {
                self.read_all_as([&mut **left, right], if is_arithmetic(op) { Kind::Number } else { Kind::Text })
            }
            Expr::Between { expr, low, high, .. } => self.compare(vec![expr, low, high], true),
            Expr::InList { expr, list, .. } => self.compare([&mut **expr].into_iter().chain(list).collect(), false),
            Expr::Like { expr, pattern, .. }
            | Expr::ILike { expr, pattern, .. }
            | Expr::RLike { expr, pattern, .. } => self.read_all_as([&mut **expr, pattern], Kind::Text),
            Expr::Position { expr, r#in } => self.read_all_as([&mut **expr, r#in], Kind::Text),
            Expr::Trim { expr, trim_what, trim_characters: None, .. } => {
                self.read_all_as([&mut **expr].into_iter().chain(trim_what.as_deref_mut()), Kind::Text)
            }
            Expr::Substring { expr, substring_from, substring_for, .. } => {
                self.read_as(expr, Kind::Text)?;
                self.read_all_as(
                    substring_from.as_deref_mut().into_iter().chain(substring_for.as_deref_mut()),
                    Kind::Number,
                )
            }
            Expr::Cast { expr, data_type, .. } => self.read_as(expr, kind_of_type(data_type)),
            Expr::Case { operand, conditions, else_result, .. } => {
                let (tests, mut results): (Vec<_>, Vec<_>) =
                    conditions.iter_mut().map(|case| (&mut case.condition, &mut case.result)).unzip();
                match operand {
                    Some(operand) => self.compare([&mut **operand].into_iter().chain(tests).collect(), false),
                    None => self.read_all_as(tests, Kind::Truth),
                }?;
                results.extend(else_result.as_deref_mut());
                self.read_all_as(results, kind)
            }
            Expr::Function(function) if function.over.is_none() => self.call(function, kind),
            _ => Err(usage!("--where: `{shown}` is not supported; a condition may use only the cells of one row")),
        }
    }

    fn call(&mut self, function: &mut Function, wanted: Kind) -> Result<()> {
        let name = name_of(function);
        let among = |names: &[&str]| names.contains(&name.as_str());
        let kind = match () {
            _ if among(&NUMBER_FUNCTIONS) => Kind::Number,
            _ if among(&CHOOSING_FUNCTIONS) => {
                Some(common_kind(arguments(function))).filter(|kind| *kind != Kind::Open).unwrap_or(wanted)
            }
            _ if among(&TEXT_FUNCTIONS) || among(&MEASURING_FUNCTIONS) || among(&TESTING_FUNCTIONS) => Kind::Text,
            // An aggregate would see one batch at a time and give a wrong answer.
            _ => {
                let mut known = [
                    &NUMBER_FUNCTIONS[..],
                    &TEXT_FUNCTIONS,
                    &MEASURING_FUNCTIONS,
                    &TESTING_FUNCTIONS,
                    &CHOOSING_FUNCTIONS,
                ]
                .concat();
                known.sort_unstable();
                return Err(usage!(
                    "--where: `{name}` is not a function of one row's cells. These are: {}",
                    known.join(", ")
                ));
            }
        };
        self.read_all_as(arguments(function), kind)
    }

    fn compare(&mut self, mut sides: Vec<&mut Expr>, ordered: bool) -> Result<()> {
        let mut kind = common_kind(sides.iter_mut().map(|side| &mut **side));
        if kind == Kind::Open {
            kind = if self.are_numbers(&mut sides, ordered)? { Kind::Number } else { Kind::Text };
        }
        if kind != Kind::Number
            || !sides.iter().all(|side| column_name(side).is_some() || number_literal(side).is_some())
        {
            return self.read_all_as(sides, kind);
        }
        for side in sides {
            let operand = match number_literal(side) {
                Some(number) => Operand::ExactLiteral(number),
                None => Operand::Exact(self.attribute(&column_name(side).unwrap_or_default())?),
            };
            self.replace(side, operand)?;
        }
        Ok(())
    }

    /// Where only columns meet, their first cells decide. A later cell that is no number is then a bad row.
    fn are_numbers(&mut self, sides: &mut [&mut Expr], ordered: bool) -> Result<bool> {
        let names: Vec<String> = sides.iter_mut().flat_map(|side| columns_in(side)).collect();
        let (mut any_numeric, mut any_text, mut number) = (false, false, Decimal::default());
        for name in names {
            let attribute = self.attribute(&name)?;
            let (table, position) = (&self.scope.tables[attribute.table], attribute.column.position);
            let (spelling, sample) = (table.spelling(position)?, table.sample(position)?);
            let readings: Vec<Reading> = sample.iter().map(|cell| spelling.read(cell, &mut number)).collect();
            let count = |wanted: &[Reading]| readings.iter().filter(|reading| wanted.contains(reading)).count();
            let (numbers, texts) = (count(&[Reading::Number, Reading::Ambiguous]), count(&[Reading::Text]));
            any_numeric |= numbers > 0 && numbers >= texts;
            any_text |= texts > 0;
        }
        // With nothing to go by, an order of text would be silently wrong for numbers; the reverse is an error.
        Ok(if ordered { any_numeric || !any_text } else { any_numeric && !any_text })
    }
}
