//! Binds one aggregate to its argument: a column, or an expression that becomes one.

use std::sync::Arc;

use anyhow::Result;

use super::formulas;
use crate::error::usage;
use crate::expr::check::Wanted;
use crate::expr::parse::parse;
use crate::expr::syntax::{AggregateSyntax, Form, Level, Parsed, Syntax};
use crate::expr::tree::{How, Kind};
use crate::job::{Aggregate, Function};
use crate::number::column::Demands;
use crate::number::decimal::Decimal;
use crate::plan::attribute::Attribute;
use crate::plan::extreme::Extreme;
use crate::plan::measure::{Input, Measure};
use crate::plan::scope::Scope;
use crate::plan::steps::Place;
use crate::value::types::Type;

/// Each `add` returns the measure's place in `all`.
#[derive(Default)]
pub struct Measures {
    pub all: Vec<Measure>,
}

enum Argument {
    Column(Attribute),
    /// A column that is to be read as numbers whatever the function.
    Numbers(Attribute),
}

impl Measures {
    pub fn add_count(&mut self, label: &str) -> usize {
        self.push(label, Function::Count, Input::Rows)
    }

    /// `None` unless the aggregate is one call on one column.
    pub fn add_plain(&mut self, scope: &mut Scope, aggregate: &Aggregate) -> Result<Option<usize>> {
        let Some(call) = &aggregate.call else { return Ok(None) };
        let Some(written) = &call.argument else { return Ok(Some(self.add_count(&label_of(aggregate)))) };
        let attribute = match called_exactly(scope, written) {
            Some(attribute) => attribute,
            None if is_expression(scope, written) => return Ok(None),
            None => match scope.find(written, "--agg") {
                Ok(attribute) => attribute,
                // As SQL, its mistake can be pointed at.
                Err(_) if written.contains(|c| "()+*/%|<>=',".contains(c)) => return Ok(None),
                Err(_) if written.to_lowercase().starts_with("distinct ") => return Ok(None),
                Err(error) => return Err(error),
            },
        };
        if takes_numbers(call.function) && attribute.gives.is_some_and(|gives| !gives.is_numeric()) {
            return Ok(None);
        }
        self.of(scope, &label_of(aggregate), call.function, Argument::Column(attribute), call.fraction.as_deref())
            .map(Some)
    }

    pub fn add(&mut self, scope: &mut Scope, label: &str, call: &AggregateSyntax) -> Result<usize> {
        let Some(parsed) = &call.argument else { return Ok(self.add_count(label)) };
        let odd_name =
            call.written.as_ref().filter(|_| matches!(parsed.root.form, Form::Call { .. }) && parsed.names.len() > 1);
        let argument = match odd_name.and_then(|written| called_exactly(scope, written)) {
            Some(attribute) => Argument::Column(attribute),
            None => argument(scope, label, parsed, call.function)?,
        };
        self.of(scope, label, call.function, argument, call.fraction.as_deref())
    }

    fn of(
        &mut self,
        scope: &mut Scope,
        label: &str,
        function: Function,
        argument: Argument,
        fraction: Option<&str>,
    ) -> Result<usize> {
        let as_numbers = takes_numbers(function) || matches!(argument, Argument::Numbers(_));
        let (Argument::Column(attribute) | Argument::Numbers(attribute)) = argument;
        if matches!(function, Function::Median | Function::Quantile | Function::Stddev) {
            refuse_dates(scope, label, &attribute)?;
        }
        if as_numbers {
            let summable = matches!(function, Function::Sum | Function::Mean | Function::Stddev);
            scope.use_numbers(&attribute, Demands { summable, ..Demands::default() })?;
        } else {
            scope.use_value(&attribute)?;
        }
        let input = match function {
            Function::Min | Function::Max => {
                Input::Extreme(self.extreme(scope, attribute, function == Function::Max)?)
            }
            Function::Median => Input::Quantile(attribute, Decimal::of_scaled(5, 1)),
            Function::Quantile => Input::Quantile(attribute, read_fraction(fraction)?),
            _ if as_numbers => Input::Numbers(attribute),
            _ => Input::Cells(attribute),
        };
        Ok(self.push(label, function, input))
    }

    fn push(&mut self, label: &str, function: Function, input: Input) -> usize {
        let result = format!("measure#{}", self.all.len() + 1).into();
        self.all.push(Measure { label: label.to_owned(), result, function, input });
        self.all.len() - 1
    }

    fn extreme(&self, scope: &mut Scope, attribute: Attribute, is_max: bool) -> Result<Arc<Extreme>> {
        for measure in &self.all {
            if let Input::Extreme(known) = &measure.input
                && known.is_max == is_max
                && known.attribute.value_name() == attribute.value_name()
            {
                return Ok(known.clone());
            }
        }
        scope.use_order(&attribute)?;
        let need = scope.need(&attribute)?;
        let (dtype, spelling) = (need.dtype.clone(), need.spelling.clone());
        Ok(Arc::new(Extreme::new(attribute, is_max, dtype, spelling)))
    }
}

pub fn label_of(aggregate: &Aggregate) -> String {
    if aggregate.name == aggregate.sql {
        aggregate.sql.clone()
    } else {
        format!("{} = {}", aggregate.name, aggregate.sql)
    }
}

fn takes_numbers(function: Function) -> bool {
    !matches!(function, Function::Count | Function::CountDistinct | Function::Min | Function::Max)
}

/// Else every row would be called bad.
fn refuse_dates(scope: &mut Scope, label: &str, attribute: &Attribute) -> Result<()> {
    let profile = &scope.need(attribute)?.profile;
    if profile.holds_dates() && profile.numbers == 0 {
        let name = &attribute.name;
        return Err(usage!("--agg: `{label}` needs numbers, and `{name}` holds dates; take epoch({name}), in seconds"));
    }
    Ok(())
}

/// A column such as `a-b`, whose name looks like an expression.
fn called_exactly(scope: &Scope, written: &str) -> Option<Attribute> {
    scope.find(written, "").ok().filter(|found| found.name.trim().to_lowercase() == written.to_lowercase())
}

/// Whether it computes something from columns that all exist. A numeral is a column's position instead.
fn is_expression(scope: &Scope, written: &str) -> bool {
    parse("", written, Level::Groups).is_ok_and(|parsed| {
        let exists = |name: &str| scope.find(name, "").is_ok();
        let is_leaf = matches!(parsed.root.form, Form::Column(_) | Form::Constant(_, Type::Whole));
        !is_leaf && parsed.names.iter().all(|name| exists(&name.text))
    })
}

fn argument(scope: &mut Scope, label: &str, parsed: &Parsed, function: Function) -> Result<Argument> {
    let wanted = if takes_numbers(function) { Wanted::Number } else { Wanted::Anything };
    if function == Function::Count
        && let Some(attribute) = signed_number_column(scope, parsed)?
    {
        return Ok(Argument::Numbers(attribute));
    }
    let formula = formulas::on_rows(scope, parsed, wanted)?;
    // A column that is only read needs no computed twin, and lets the job aggregate first.
    if let Kind::Read(read) = formula.expression.root.kind {
        let read = &formula.expression.reads[read];
        let attribute = formula.attributes[read.column].clone();
        match read.how {
            How::Text | How::Native(_) => return Ok(Argument::Column(attribute)),
            How::Number { .. } if wanted == Wanted::Number || function == Function::Count => {
                return Ok(Argument::Numbers(attribute));
            }
            How::Number { .. } | How::Parsed(_) => {}
        }
    }
    let attribute = formulas::add_computed(scope, label, formula, Place::Joined)?;
    if let Some(computed) = scope.computed.last_mut() {
        computed.is_named = false;
    }
    Ok(Argument::Column(attribute))
}

/// The column of `+x`, if it has a numeric type of its own. Its NaNs are cells, but no numbers.
fn signed_number_column(scope: &mut Scope, parsed: &Parsed) -> Result<Option<Attribute>> {
    let Form::Call { name, arguments } = &parsed.root.form else { return Ok(None) };
    let ("+", [Syntax { form: Form::Column(column), .. }]) = (name.as_str(), &arguments[..]) else { return Ok(None) };
    let attribute = formulas::find(scope, parsed, &parsed.names[*column])?;
    let is_numeric = scope.need(&attribute)?.profile.native.is_some_and(Type::is_numeric);
    Ok(is_numeric.then_some(attribute))
}

fn read_fraction(written: Option<&str>) -> Result<Decimal> {
    let fraction =
        written.and_then(Decimal::parse).filter(|fraction| !fraction.negative && *fraction <= Decimal::of_scaled(1, 0));
    fraction.ok_or_else(|| usage!("--agg: quantile takes a value and a fraction from 0 to 1, as in quantile(x, 0.95)"))
}
