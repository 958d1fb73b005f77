//! Rewrites the parser's many forms as the few of [`Syntax`].

mod calls;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use sqlparser::ast::{
    BinaryOperator, CaseWhen, CastKind, CeilFloorKind, DataType, DateTimeField, Expr, Interval as SqlInterval, Spanned,
    TrimWhereField, UnaryOperator, Value, ValueWithSpan,
};
use sqlparser::tokenizer::Span;

use super::literal::Literal;
use super::source::Source;
use super::syntax::{CastTo, Form, Level, MOST_DEPTH, MOST_OPERATIONS, Name, Parsed, Syntax, is_open_date};
use super::type_names;
use crate::date::interval::{Interval, Unit};
use crate::number::decimal::Decimal;
use crate::value::types::Type;
use crate::wording::{excerpt, grouped};

/// Leaves too, since `case x when …` repeats `x`.
const MOST_NODES: usize = 1_000_000;

pub fn too_deep(source: &Source, span: Span) -> anyhow::Error {
    let advice = "Group a long sum with brackets, as in (a + b + …) + (c + d + …).";
    source.advise(span, &format!("the expression is more than {MOST_DEPTH} operations deep"), advice)
}

pub fn too_many_operations(source: &Source, span: Span) -> anyhow::Error {
    let problem = format!("the expression has more than {} operations", grouped(MOST_OPERATIONS as u64));
    source.advise(span, &problem, "Write many alternatives as a list, as in id in (1, 2, 3).")
}

pub fn simplify(tree: &Expr, source: &Arc<Source>, level: Level) -> Result<Parsed> {
    let mut simplifier = Simplifier {
        source,
        level,
        found: Found::default(),
        depth: 0,
        nodes: 0,
        operations: 0,
        last_span: source.end(),
    };
    let root = simplifier.expr(tree)?;
    Ok(simplifier.found.into_parsed(root, source))
}

/// What one expression names. An aggregate's argument is an expression of its own.
#[derive(Default)]
struct Found {
    names: Vec<Name>,
    places: HashMap<String, usize>,
    numerals: Vec<Name>,
    has_open_date: bool,
}

impl Found {
    fn into_parsed(self, root: Syntax, source: &Arc<Source>) -> Parsed {
        Parsed {
            source: source.clone(),
            root,
            names: self.names,
            numerals: self.numerals,
            has_open_date: self.has_open_date,
        }
    }
}

struct Simplifier<'a> {
    source: &'a Arc<Source>,
    level: Level,
    found: Found,
    depth: usize,
    nodes: usize,
    operations: usize,
    /// Of the last leaf, for a form that has no place of its own.
    last_span: Span,
}

impl Simplifier<'_> {
    fn expr(&mut self, expr: &Expr) -> Result<Syntax> {
        self.nodes += 1;
        if self.depth > MOST_DEPTH {
            return Err(too_deep(self.source, self.last_span));
        }
        if self.nodes > MOST_NODES || self.operations > MOST_OPERATIONS {
            return Err(too_many_operations(self.source, self.last_span));
        }
        self.depth += 1;
        let syntax = self.form(unbracketed(expr))?;
        self.depth -= 1;
        self.last_span = syntax.span;
        Ok(syntax)
    }

    fn form(&mut self, expr: &Expr) -> Result<Syntax> {
        match expr {
            Expr::Identifier(name) => Ok(self.column(name.value.clone(), name.span)),
            Expr::CompoundIdentifier(parts) => {
                let name: Vec<&str> = parts.iter().map(|part| part.value.as_str()).collect();
                Ok(self.column(name.join("."), expr.span()))
            }
            Expr::Value(value) => self.value(value),
            Expr::TypedString(typed) => {
                let value = self.value(&typed.value)?;
                self.cast(value, &typed.data_type, false)
            }
            Expr::Cast { kind, expr, data_type, array: false, format: None } => {
                let value = self.expr(expr)?;
                self.cast(value, data_type, matches!(kind, CastKind::TryCast | CastKind::SafeCast))
            }
            Expr::Interval(interval) => self.interval(interval),
            Expr::UnaryOp { op, expr: operand } => self.unary(op, operand),
            Expr::BinaryOp { left, op, right } => self.binary(left, op, right),
            Expr::IsNull(value) | Expr::IsUnknown(value) => self.call_on("is null", [&**value]),
            Expr::IsNotNull(value) | Expr::IsNotUnknown(value) => self.test("is null", [&**value], true),
            Expr::IsTrue(value) => self.test("is true", [&**value], false),
            Expr::IsNotTrue(value) => self.test("is true", [&**value], true),
            Expr::IsFalse(value) => self.test("is false", [&**value], false),
            Expr::IsNotFalse(value) => self.test("is false", [&**value], true),
            Expr::IsDistinctFrom(left, right) => self.test("is not distinct from", [&**left, right], true),
            Expr::IsNotDistinctFrom(left, right) => self.test("is not distinct from", [&**left, right], false),
            Expr::Between { expr, negated, low, high } => self.test("between", [&**expr, low, high], *negated),
            Expr::InList { expr, list, negated } if matches!(unbracketed(expr), Expr::Tuple(_)) => {
                let rows = list.iter().map(|row| self.same_tuples(expr, row)).collect::<Result<_>>()?;
                let any = self.call("or", rows);
                Ok(self.negated(any, *negated))
            }
            Expr::InList { expr, list, negated } => self.test("in", [&**expr].into_iter().chain(list), *negated),
            Expr::Like { negated, any: false, expr, pattern, escape_char } => {
                self.like("like", [expr, pattern], escape_char.as_ref(), *negated)
            }
            Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                self.like("ilike", [expr, pattern], escape_char.as_ref(), *negated)
            }
            Expr::SimilarTo { negated, expr, pattern, escape_char: None } => {
                self.test("regexp_full_match", [&**expr, pattern], *negated)
            }
            Expr::RLike { negated, expr, pattern, .. } => self.test("regexp_matches", [&**expr, pattern], *negated),
            Expr::Extract { field, expr, .. } => {
                let part = field.to_string().trim_matches('\'').to_lowercase();
                self.part(&part, expr)
            }
            Expr::Ceil { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call_on("ceil", [&**expr])
            }
            Expr::Floor { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call_on("floor", [&**expr])
            }
            Expr::Position { expr, r#in } => self.call_on("strpos", [&**r#in, expr]),
            Expr::Substring { expr, substring_from, substring_for, .. } => {
                let first = Expr::value(Value::Number("1".into(), false));
                let start = substring_from.as_deref().unwrap_or(&first);
                self.call_on("substr", [&**expr, start].into_iter().chain(substring_for.as_deref()))
            }
            Expr::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    Some(TrimWhereField::Both) | None => "trim",
                };
                let characters = trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                self.call_on(name, [&**expr].into_iter().chain(characters))
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Expr::Function(function) => self.function(function),
            other => Err(self.unsupported(other)),
        }
    }

    fn unsupported(&self, expr: &Expr) -> anyhow::Error {
        let span = Some(expr.span()).filter(|span| *span != Span::empty()).unwrap_or(self.last_span);
        let advice = match expr {
            Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => {
                "To test against another table, join it with --how semi or --how anti."
            }
            Expr::AtTimeZone { .. } => "Times count as UTC; add an interval to shift them.",
            _ => "An expression is made of one row's columns, constants, operators and functions.",
        };
        self.source.advise(span, &format!("`{}` is not supported", excerpt(&expr.to_string())), advice)
    }

    fn column(&mut self, name: String, span: Span) -> Syntax {
        let place = *self.found.places.entry(name.clone()).or_insert(self.found.names.len());
        if place == self.found.names.len() {
            self.found.names.push(Name { text: name, span, aggregate: None });
        }
        Syntax { form: Form::Column(place), span }
    }

    fn value(&mut self, value: &ValueWithSpan) -> Result<Syntax> {
        let span = if value.span == Span::empty() { self.last_span } else { value.span };
        let form = match &value.value {
            Value::Null => Form::Null,
            Value::Boolean(truth) => Form::Constant(Literal::Boolean(*truth), Type::Boolean),
            Value::SingleQuotedString(text) => {
                self.found.has_open_date |= is_open_date(text);
                Form::Quoted(text.clone())
            }
            Value::Number(digits, _) => match digits.parse() {
                Ok(whole) => {
                    self.found.numerals.extend((span == value.span).then(|| Name {
                        text: digits.clone(),
                        span,
                        aggregate: None,
                    }));
                    Form::Constant(Literal::Integer(whole), Type::Whole)
                }
                Err(_) => {
                    let number = Decimal::parse(&digits.replace('_', ""));
                    let number = number.ok_or_else(|| self.source.error(span, "this number has too many digits"))?;
                    Form::Constant(Literal::Number(number), Type::Number)
                }
            },
            _ => return Err(self.source.error(span, "this kind of constant is not supported")),
        };
        Ok(Syntax { form, span })
    }

    fn call(&mut self, name: &str, arguments: Vec<Syntax>) -> Syntax {
        self.operations += 1;
        let span = arguments.iter().map(|argument| argument.span).reduce(|all, span| all.union(&span));
        Syntax { span: span.unwrap_or(self.last_span), form: Form::Call { name: name.to_owned(), arguments } }
    }

    fn call_on<'e>(&mut self, name: &str, arguments: impl IntoIterator<Item = &'e Expr>) -> Result<Syntax> {
        let mut simple = Vec::new();
        for argument in arguments {
            simple.push(self.expr(argument)?);
        }
        Ok(self.call(name, simple))
    }

    fn negated(&mut self, test: Syntax, is_negated: bool) -> Syntax {
        if is_negated { self.call("not", vec![test]) } else { test }
    }

    fn test<'e>(
        &mut self,
        name: &str,
        arguments: impl IntoIterator<Item = &'e Expr>,
        is_negated: bool,
    ) -> Result<Syntax> {
        let test = self.call_on(name, arguments)?;
        Ok(self.negated(test, is_negated))
    }

    fn cast(&mut self, value: Syntax, data_type: &DataType, is_lenient: bool) -> Result<Syntax> {
        let name = data_type.to_string();
        let Some(to) = type_names::target(&name) else {
            let advice = format!("Cast as {}.", type_names::KNOWN);
            return Err(self.source.advise(value.span, &format!("`{}` is not a type here", excerpt(&name)), &advice));
        };
        self.operations += 1;
        Ok(cast(value, to, is_lenient))
    }

    fn interval(&mut self, interval: &SqlInterval) -> Result<Syntax> {
        let count = self.expr(&interval.value)?;
        let span = count.span;
        let constant = |length| match length {
            Interval::Micros(micros) => Syntax { form: Form::Constant(Literal::Integer(micros), Type::Duration), span },
            Interval::Months(months) => Syntax { form: Form::Constant(Literal::Integer(months), Type::Months), span },
        };
        let parsed = match (&interval.leading_field, &count.form) {
            _ if interval.last_field.is_some() => Err("an interval from one unit to another is not supported".into()),
            (Some(unit), _) => Unit::of(&unit.to_string()).map(Unit::length),
            (None, Form::Quoted(text)) => Interval::parse(text),
            (None, _) => Err("this interval needs a unit, as in interval 3 day".into()),
        };
        let length = constant(parsed.map_err(|problem| self.source.error(span, &problem))?);
        Ok(if interval.leading_field.is_some() { self.call("interval", vec![count, length]) } else { length })
    }

    fn unary(&mut self, op: &UnaryOperator, operand: &Expr) -> Result<Syntax> {
        let mut operand = self.expr(operand)?;
        match (op, &mut operand.form) {
            (UnaryOperator::Minus, Form::Constant(Literal::Integer(whole), Type::Whole)) => *whole = -*whole,
            (UnaryOperator::Minus, Form::Constant(Literal::Number(number), _)) => number.negate(),
            (UnaryOperator::Minus, _) => return Ok(self.call("-", vec![operand])),
            (UnaryOperator::Plus, Form::Constant(_, Type::Whole | Type::Number)) => {}
            (UnaryOperator::Plus, _) => return Ok(self.call("+", vec![operand])),
            (UnaryOperator::Not, _) => return Ok(self.call("not", vec![operand])),
            _ => return Err(self.source.error(operand.span, &format!("the operator {op} is not supported"))),
        }
        Ok(operand)
    }

    fn binary(&mut self, left: &Expr, op: &BinaryOperator, right: &Expr) -> Result<Syntax> {
        use BinaryOperator::*;
        let sides = [left, right];
        match op {
            And | Or | StringConcat => self.call_on(&op.to_string().to_lowercase(), chain(left, op, right)),
            Eq | NotEq if matches!(unbracketed(left), Expr::Tuple(_)) => {
                let same = self.same_tuples(left, right)?;
                Ok(self.negated(same, *op == NotEq))
            }
            Plus | Minus | Multiply | Divide | Modulo | DuckIntegerDivide | Eq | NotEq | Lt | LtEq | Gt | GtEq
            | Xor => self.call_on(&op.to_string().to_lowercase(), sides),
            BitwiseAnd => self.call_on("&", sides),
            BitwiseOr => self.call_on("|", sides),
            PGExp => self.call_on("pow", sides),
            Spaceship => self.call_on("is not distinct from", sides),
            PGStartsWith => self.call_on("starts_with", sides),
            PGLikeMatch | PGNotLikeMatch => self.test("like", sides, *op == PGNotLikeMatch),
            PGILikeMatch | PGNotILikeMatch => self.test("ilike", sides, *op == PGNotILikeMatch),
            PGRegexMatch | PGRegexNotMatch => self.test("regexp_matches", sides, *op == PGRegexNotMatch),
            PGRegexIMatch | PGRegexNotIMatch => {
                let ignore_case = Expr::value(Value::SingleQuotedString("i".into()));
                self.test("regexp_matches", [left, right, &ignore_case], *op == PGRegexNotIMatch)
            }
            _ => {
                let span = self.call_on("", sides)?.span;
                Err(self.source.error(span, &format!("the operator {op} is not supported")))
            }
        }
    }

    /// As in DuckDB, two nulls in a tuple are the same.
    fn same_tuples(&mut self, left: &Expr, right: &Expr) -> Result<Syntax> {
        let (left, right) = match (unbracketed(left), unbracketed(right)) {
            (Expr::Tuple(left), Expr::Tuple(right)) if left.len() == right.len() => (left, right),
            _ => return Err(self.source.error(right.span(), "this needs as many values in brackets as the left side")),
        };
        let pairs = left.iter().zip(right).map(|(left, right)| self.call_on("is not distinct from", [left, right]));
        let pairs = pairs.collect::<Result<_>>()?;
        Ok(self.call("and", pairs))
    }

    fn like(
        &mut self,
        name: &str,
        sides: [&Expr; 2],
        escape: Option<&ValueWithSpan>,
        is_negated: bool,
    ) -> Result<Syntax> {
        let escape = escape.cloned().map(Expr::Value);
        self.test(name, sides.into_iter().chain(&escape), is_negated)
    }

    /// The arguments of `case` are its `else`, and then each condition with its value.
    fn case(&mut self, operand: Option<&Expr>, branches: &[CaseWhen], otherwise: Option<&Expr>) -> Result<Syntax> {
        let mut arguments = Vec::new();
        for branch in branches {
            arguments.push(match operand {
                Some(operand) => self.call_on("=", [operand, &branch.condition])?,
                None => self.expr(&branch.condition)?,
            });
            arguments.push(self.expr(&branch.result)?);
        }
        arguments.insert(0, self.expr(otherwise.unwrap_or(&Expr::value(Value::Null)))?);
        Ok(self.call("case", arguments))
    }
}

fn cast(value: Syntax, to: CastTo, is_lenient: bool) -> Syntax {
    Syntax { span: value.span, form: Form::Cast { value: Box::new(value), to, is_lenient } }
}

fn unbracketed(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The operands of `a or b or c`, found without recursion.
fn chain<'e>(mut left: &'e Expr, chained: &BinaryOperator, right: &'e Expr) -> Vec<&'e Expr> {
    let mut operands = vec![right];
    while let Expr::BinaryOp { left: earlier, op, right } = unbracketed(left)
        && op == chained
    {
        operands.push(right);
        left = earlier;
    }
    operands.push(left);
    operands.reverse();
    operands
}
