//! Calls: their arguments, out of the many things that the parser allows there, and the calls that are rewritten.

use anyhow::Result;
use sqlparser::ast::{
    DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Spanned, Value, ValueWithSpan,
};
use sqlparser::tokenizer::Span;

use super::{Simplifier, cast};
use crate::date::interval::Unit;
use crate::expr::aggregate;
use crate::expr::syntax::{AggregateSyntax, CastTo, Form, Level, Name, Syntax};
use crate::value::types::Type;
use crate::wording::excerpt;

impl Simplifier<'_> {
    /// `extract` and `date_part` are other ways to call the function of the part's name.
    pub(super) fn part(&mut self, part: &str, value: &Expr) -> Result<Syntax> {
        let name = match part {
            "dow" | "weekday" => "dayofweek",
            "doy" => "dayofyear",
            "dayofweek" | "dayofmonth" | "dayofyear" | "isodow" | "isoyear" | "weekofyear" | "epoch" => part,
            _ => match Unit::of(part) {
                Ok(unit) => unit.name(),
                Err(problem) => {
                    let span = self.expr(value)?.span;
                    let advice = "The other parts are dow, isodow, doy, isoyear and epoch.";
                    return Err(self.source.advise(span, &format!("`{}`: {problem}", excerpt(part)), advice));
                }
            },
        };
        self.call_on(name, [value])
    }

    fn aggregate(&mut self, function: aggregate::Function, call: &Function, span: Span) -> Result<Syntax> {
        match self.level {
            Level::Groups => {}
            Level::Rows => {
                let advice = "An aggregate goes in --agg, and a condition on one in --having.";
                return Err(self.source.advise(span, "this expression sees one row at a time", advice));
            }
            Level::Aggregated => {
                let advice = "Write the groups to a file with -o, and aggregate that.";
                return Err(self.source.advise(span, "an aggregate cannot stand inside another", advice));
            }
        }
        let parts = take_apart(function, call).map_err(|problem| self.source.error(span, problem))?;
        let outer = std::mem::take(&mut self.found);
        self.level = Level::Aggregated;
        let every_row = Expr::value(Value::Boolean(true));
        let root = match (parts.filter, parts.argument) {
            (Some(filter), value) => {
                Some(self.call_on("if", [filter, value.unwrap_or(&every_row), &Expr::value(Value::Null)])?)
            }
            (None, value) => value.map(|value| self.expr(value)).transpose()?,
        };
        self.level = Level::Groups;
        let inner = std::mem::replace(&mut self.found, outer);

        let written = root.as_ref().filter(|_| parts.filter.is_none()).and_then(|root| self.source.slice(root.span));
        let span = root.as_ref().map_or(span, |root| span.union(&root.span));
        let argument = root.map(|root| inner.into_parsed(root, self.source));
        let aggregate = AggregateSyntax { function: parts.function, argument, written, fraction: parts.fraction };
        self.found.names.push(Name { text: call.to_string(), span, aggregate: Some(Box::new(aggregate)) });
        Ok(Syntax { form: Form::Column(self.found.names.len() - 1), span })
    }

    pub(super) fn function(&mut self, function: &Function) -> Result<Syntax> {
        let name = function.name.to_string().to_lowercase();
        let name_span = function.name.span();
        self.last_span = name_span;
        if let Some(named) = aggregate::Function::named(&name) {
            return self.aggregate(named, function, name_span);
        }
        let Some(arguments) = plain_arguments(function) else {
            let advice = "A function here takes plain arguments, and sees one row at a time.";
            return Err(self.source.advise(name_span, &format!("this use of `{name}` is not supported"), advice));
        };
        let day = CastTo::Type(Type::Date);
        let call = match (name.as_str(), &arguments[..]) {
            ("date", [value]) => cast(self.expr(value)?, day, false),
            ("date", [_, _]) => cast(self.call_on("strptime", arguments)?, day, false),
            (
                "date_part" | "datepart",
                [Expr::Value(ValueWithSpan { value: Value::SingleQuotedString(part), .. }), value],
            ) => self.part(&part.to_lowercase(), value)?,
            _ => self.call_on(&name, arguments)?,
        };
        Ok(Syntax { span: call.span.union(&name_span), ..call })
    }
}

struct AggregateParts<'a> {
    function: aggregate::Function,
    /// `None` counts rows.
    argument: Option<&'a Expr>,
    fraction: Option<String>,
    filter: Option<&'a Expr>,
}

fn has_clause(call: &Function) -> bool {
    let has_window = call.over.is_some() || call.null_treatment.is_some() || !call.within_group.is_empty();
    let has_inner_clause = matches!(&call.args, FunctionArguments::List(list) if !list.clauses.is_empty());
    has_window || has_inner_clause || call.parameters != FunctionArguments::None
}

fn is_distinct(call: &Function) -> bool {
    matches!(&call.args, FunctionArguments::List(list) if list.duplicate_treatment == Some(DuplicateTreatment::Distinct))
}

/// A lone `*` is no argument.
fn expressions(call: &Function) -> Option<Vec<&Expr>> {
    let list = match &call.args {
        FunctionArguments::None => return Some(Vec::new()),
        FunctionArguments::List(list) if list.args == [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] => {
            return Some(Vec::new());
        }
        FunctionArguments::List(list) => list,
        FunctionArguments::Subquery(_) => return None,
    };
    let mut arguments = Vec::new();
    for argument in &list.args {
        let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument else { return None };
        arguments.push(expr);
    }
    Some(arguments)
}

/// `None` if the call has a window, a filter, `distinct`, named arguments or the like.
fn plain_arguments(call: &Function) -> Option<Vec<&Expr>> {
    expressions(call).filter(|_| !has_clause(call) && !is_distinct(call) && call.filter.is_none())
}

fn take_apart(function: aggregate::Function, call: &Function) -> Result<AggregateParts<'_>, &'static str> {
    let arguments = expressions(call).filter(|_| !has_clause(call));
    let arguments = arguments.ok_or("an aggregate takes no window, order or named argument here")?;
    let function = match function {
        aggregate::Function::Count if is_distinct(call) => aggregate::Function::CountDistinct,
        _ if is_distinct(call) => return Err("only count takes `distinct`"),
        other => other,
    };
    let (argument, fraction) = match (function, &arguments[..]) {
        (aggregate::Function::Count, []) => (None, None),
        (aggregate::Function::Quantile, [value, fraction]) => (Some(*value), Some(fraction.to_string())),
        (aggregate::Function::Quantile, _) => {
            return Err("quantile takes a value and a fraction, as in quantile(x, 0.95)");
        }
        (_, [value]) => (Some(*value), None),
        _ => return Err("this aggregate takes one value, as in sum(x)"),
    };
    Ok(AggregateParts { function, argument, fraction, filter: call.filter.as_deref() })
}
