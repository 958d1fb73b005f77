//! A SQL condition, bound to the columns that it names.

use anyhow::Result;
use polars::prelude::*;

use super::scope::{self, Attribute, Scope};
use crate::error::usage;
use crate::expr::check::check;
use crate::expr::parse::parse;
use crate::expr::syntax::Parsed;
use crate::expr::term::Facts;
use crate::expr::to_polars::{self, Input, Lowered};
use crate::expr::tree::{Expression, How, Read};
use crate::frame;
use crate::number::column::Demands;
use crate::value::column::Typed;
use crate::value::profile::Profile;
use crate::value::spelling::Spelling;
use crate::value::types::Type;
use crate::wording::Notice;

pub struct Condition {
    pub expression: Expression,
    /// For each of the expression's reads.
    pub inputs: Vec<Input>,
    /// The columns of joined rows that it names.
    pub attributes: Vec<Attribute>,
    lowered: Lowered,
}

impl Condition {
    pub fn on_rows(text: &str, scope: &mut Scope) -> Result<Self> {
        let parsed = parse("--where", text)?;
        let mut attributes = Vec::new();
        let mut facts = Vec::new();
        for name in &parsed.names {
            let attribute = scope.find(&name.text, "--where").map_err(|error| {
                let error = error.to_string();
                let (problem, columns) = error.split_once('\n').unwrap_or((&error, ""));
                let advice = format!("{columns}\nText goes in single quotes, as in name = 'Ann'.");
                parsed.source.advise(name.span, problem.trim_start_matches("--where: "), advice.trim_start())
            })?;
            // The constant is read in the order of the column that it meets.
            if parsed.has_open_date {
                scope.use_order(&attribute)?;
            }
            let need = scope.need(&attribute)?;
            facts.push(Facts {
                name: attribute.name.clone(),
                profile: need.profile.clone(),
                spelling: need.spelling.clone(),
            });
            attributes.push(attribute);
        }
        let expression = check(&parsed, &facts, Type::Boolean)?;
        scope.notices.extend(numerals_that_name_columns(&parsed, scope));
        scope.notices.extend(expression.warnings.iter().cloned().map(Notice::Warning));
        let inputs = expression.reads.iter().map(|read| input(read, &attributes[read.column], scope));
        Self::new(inputs.collect::<Result<_>>()?, expression, attributes)
    }

    /// On the counts and means of a grouped result: `names` as the user sees them, `fields` as frames have them.
    pub fn on_groups(text: &str, names: &[&str], fields: &[Field]) -> Result<Self> {
        let parsed = parse("--having", text)?;
        let mut named = Vec::new();
        let mut facts = Vec::new();
        for name in &parsed.names {
            let field = &fields[scope::position(names, &name.text, "--having", "the grouped result")?];
            let profile = Profile::of(&field.dtype, &[], &Spelling::plain()).into();
            facts.push(Facts { name: name.text.clone(), profile, spelling: Spelling::plain().into() });
            named.push(field);
        }
        let expression = check(&parsed, &facts, Type::Boolean)?;
        let inputs = expression.reads.iter().map(|read| Input::Column(named[read.column].clone())).collect();
        Self::new(inputs, expression, Vec::new())
    }

    fn new(inputs: Vec<Input>, expression: Expression, attributes: Vec<Attribute>) -> Result<Self> {
        let lowered = to_polars::lower(&expression, &inputs)?;
        let condition = Self { expression, inputs, attributes, lowered };
        // On a row of nulls, a constant that cannot be used fails before any reading.
        let schema: Schema = condition.inputs.iter().flat_map(Input::fields).collect();
        condition.filter(DataFrame::full_null(&schema, 1)).map_err(|error| usage!("{error}"))?;
        Ok(condition)
    }

    /// The rows that meet it, with more columns than they had.
    pub fn apply(&self, rows: LazyFrame) -> LazyFrame {
        // These rewrites gain nothing on a batch in memory, and take more than linear time.
        let rows = rows.with_predicate_pushdown(false).with_simplify_expr(false);
        self.lowered.stages.iter().fold(rows, LazyFrame::with_columns).filter(self.lowered.value.clone())
    }

    pub fn filter(&self, batch: DataFrame) -> Result<DataFrame> {
        let names: Vec<Expr> = batch.get_column_names_owned().into_iter().map(col).collect();
        self.apply(batch.lazy()).select(names).collect().map_err(frame::from_polars)
    }
}

/// Has the reader give what `read` needs.
fn input(read: &Read, attribute: &Attribute, scope: &mut Scope) -> Result<Input> {
    let is_lenient = read.is_lenient;
    Ok(match &read.how {
        How::Text | How::Native(_) => {
            Input::Column(Field::new(scope.use_value(attribute)?, scope.need(attribute)?.dtype.clone()))
        }
        How::Number { .. } => {
            Input::Numbers(scope.use_numbers(attribute, Demands { is_lenient, ..Demands::default() })?)
        }
        How::Parsed(target) => Input::Column(scope.use_typed(attribute, Typed { target: target.clone(), is_lenient })?),
    })
}

fn numerals_that_name_columns(parsed: &Parsed, scope: &Scope) -> Option<Notice> {
    let names: PlHashSet<&str> = scope.attributes.iter().map(|attribute| attribute.name.as_str()).collect();
    let numeral = parsed.numerals.iter().find(|numeral| names.contains(numeral.text.as_str()))?;
    let doubt = format!("{0} is taken for the number; the column is written \"{0}\", in double quotes", numeral.text);
    Some(Notice::Warning(parsed.source.point(numeral.span, &doubt)))
}
