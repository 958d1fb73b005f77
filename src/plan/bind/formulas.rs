//! Binds expressions to the columns that they name, and makes computed columns of them.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use crate::expr::check::{Wanted, check};
use crate::expr::parse::parse;
use crate::expr::syntax::{Level, Name, Parsed};
use crate::expr::term::Facts;
use crate::expr::to_polars::Input;
use crate::expr::tree::{How, Read};
use crate::job::layout::Content;
use crate::number::column::Demands;
use crate::plan::attribute::Attribute;
use crate::plan::formula::Formula;
use crate::plan::scope::Scope;
use crate::plan::steps::{self, Computed, Origin, Place};
use crate::read::TableColumn;
use crate::read::columns::Need;
use crate::value::column::Typed;
use crate::value::profile::Profile;
use crate::value::spelling::Spelling;
use crate::value::types::Type;
use crate::wording::Notice;

/// Computed columns are numbered from here, beyond any file's.
const FIRST_POSITION: usize = 1 << 20;

/// The column of the scope that `name` means.
pub fn find(scope: &Scope, parsed: &Parsed, name: &Name) -> Result<Attribute> {
    let flag = &parsed.source.flag;
    scope.find(&name.text, flag).map_err(|error| {
        let error = error.to_string();
        let (problem, columns) = error.split_once('\n').unwrap_or((&error, ""));
        let advice = format!("{columns}\nText goes in single quotes, as in name = 'Ann'.");
        parsed.source.advise(name.span, problem.trim_start_matches(&format!("{flag}: ")), advice.trim_start())
    })
}

/// On the columns of the scope.
pub fn on_rows(scope: &mut Scope, parsed: &Parsed, wanted: Wanted) -> Result<Formula> {
    let attributes = parsed.names.iter().map(|name| find(scope, parsed, name)).collect::<Result<_>>()?;
    bind(scope, parsed, attributes, wanted)
}

pub fn condition(scope: &mut Scope, flag: &str, sql: Option<&String>) -> Result<Option<Formula>> {
    sql.map(|sql| on_rows(scope, &parse(flag, sql, Level::Rows)?, Wanted::Condition)).transpose()
}

/// `attributes` has one for each of the parsed names.
pub fn bind(scope: &mut Scope, parsed: &Parsed, attributes: Vec<Attribute>, wanted: Wanted) -> Result<Formula> {
    let mut facts = Vec::new();
    for attribute in &attributes {
        // Such a constant is read in the order of the column that it meets.
        if parsed.has_open_date {
            scope.use_order(attribute)?;
        }
        let need = scope.need(attribute)?;
        facts.push(Facts {
            name: attribute.name.clone(),
            profile: need.profile.clone(),
            spelling: need.spelling.clone(),
        });
    }
    let expression = check(parsed, &facts, wanted)?;
    scope.notices.extend(numerals_that_name_columns(parsed, scope));
    scope.notices.extend(expression.warnings.iter().cloned().map(Notice::Warning));
    if wanted == Wanted::Condition {
        make_early(scope, &attributes);
    }
    let inputs = expression.reads.iter().map(|read| input(read, &attributes[read.column], scope));
    let inputs = inputs.collect::<Result<_>>()?;
    Formula::new(expression, inputs, attributes)
}

/// Has these columns, and those that they are made of, computed before the condition of their rows.
fn make_early(scope: &mut Scope, attributes: &[Attribute]) {
    // A lookup's column has passed the lookup's own condition by the time that it is joined.
    let own = |attributes: &[Attribute]| {
        attributes
            .iter()
            .filter(|attribute| attribute.join.is_none())
            .filter_map(|attribute| attribute.computed)
            .collect::<Vec<_>>()
    };
    let mut waiting = own(attributes);
    while let Some(index) = waiting.pop() {
        let computed = &mut scope.computed[index];
        if let (false, Origin::Formula(formula)) = (computed.is_early, &computed.origin) {
            waiting.extend(own(&formula.attributes));
        }
        computed.is_early = true;
    }
}

/// What later steps know of a column's cells.
#[derive(Clone)]
pub struct Cells {
    pub dtype: DataType,
    pub spelling: Arc<Spelling>,
    pub profile: Arc<Profile>,
    pub gives: Option<Type>,
}

impl Cells {
    pub fn computed(gives: Type) -> Self {
        let profile = Profile::of_computed(gives).into();
        Self { dtype: steps::dtype(gives), spelling: Spelling::plain().into(), profile, gives: Some(gives) }
    }

    pub fn of(scope: &mut Scope, attribute: &Attribute) -> Result<Self> {
        let need = scope.need(attribute)?;
        Ok(Self {
            dtype: need.dtype.clone(),
            spelling: need.spelling.clone(),
            profile: need.profile.clone(),
            gives: attribute.gives,
        })
    }

    /// Cells that are passed on keep their spelling, if all of their columns have the same.
    fn passed_on(scope: &mut Scope, formula: &Formula) -> Result<Option<Self>> {
        let mut all = Vec::new();
        for attribute in
            formula.attributes.iter().filter(|attribute| formula.expression.cells_of.contains(&attribute.name))
        {
            scope.use_order(attribute)?;
            all.push(Self::of(scope, attribute)?);
        }
        let marks = |cells: &Self| (cells.spelling.numbers.decimal, cells.spelling.dates.order());
        let is_open = |cells: &Self| {
            marks(cells) == (None, None) && !cells.profile.needs_order && cells.profile.ambiguous.is_none()
        };
        all.sort_by_key(|cells| (is_open(cells), cells.profile.filled == 0));
        let Some(first) = all.first() else { return Ok(None) };
        let agrees = |cells: &Self| {
            let is_alike = is_open(cells) || marks(cells) == marks(first);
            cells.dtype.is_string()
                && cells.gives != Some(Type::Text)
                && is_alike
                && cells.spelling.dates.format() == first.spelling.dates.format()
        };
        let gives = first.gives.filter(|_| all.iter().all(|cells| cells.gives == first.gives));
        Ok(all.iter().all(agrees).then(|| Self { gives, ..first.clone() }))
    }
}

/// Adds a column that is computed for the rows of `place`. It is not yet among the scope's names.
pub fn add_computed(scope: &mut Scope, name: &str, formula: Formula, place: Place) -> Result<Attribute> {
    let root = &formula.expression.root;
    if root.gives == Type::Months {
        return Err(formula
            .expression
            .source
            .error(root.span, "an interval of months cannot be a column; add it to a date"));
    }
    let cells = Cells::passed_on(scope, &formula)?.unwrap_or_else(|| Cells::computed(root.gives));
    Ok(add(scope, name, Origin::Formula(Box::new(formula)), cells, place))
}

pub fn add(scope: &mut Scope, name: &str, origin: Origin, cells: Cells, place: Place) -> Attribute {
    let index = scope.computed.len();
    let column = TableColumn { name: name.to_owned(), position: FIRST_POSITION + index, content: Content::Text };
    let need = Need::new(column.clone(), cells.dtype, cells.spelling, cells.profile);
    scope.computed.push(Computed { origin, place, is_early: false, is_named: true, need });
    let table = if let Place::Lookup(table) = place { table } else { 0 };
    Attribute {
        name: name.to_owned(),
        table,
        column,
        join: None,
        shown: true,
        computed: Some(index),
        gives: cells.gives,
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
