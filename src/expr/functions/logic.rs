//! Comparing values of any type, and choosing among them.

use std::cmp::Ordering;

use anyhow::{Result, bail};
use polars::prelude::*;
use polars_arrow::array::BooleanArray;

use crate::expr::arguments::Arguments;
use crate::expr::function::Meeting::{Equality, Order};
use crate::expr::function::OnPolars::{Kernel, Native};
use crate::expr::function::OnSpark::{Built, Sql};
use crate::expr::function::Slot::Common;
use crate::expr::function::{self, BOOLEAN, Function, Meeting, SqlArgument};
use crate::expr::literal::Literal;
use crate::frame::bits::bitmap;
use crate::number::exact::{self, Exact};

const fn comparison(
    names: &'static [&'static str],
    meeting: Meeting,
    kernel: function::Kernel,
    sql: &'static str,
) -> Function {
    Function::new(names, &[Common, Common], BOOLEAN, Kernel(kernel), Sql(sql)).testing(meeting)
}

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    comparison(&["="], Equality, |a| test(a, Test::Equal), "{0} = {1}")
        .doc("a = b; a <> b", "null if either is. Also `==` and `!=`. Tuples too: `(a, b) = (1, 2)`"),
    comparison(&["<>"], Equality, |a| test(a, Test::Unequal), "{0} <> {1}"),
    comparison(&["<"], Order, |a| test(a, Test::Less), "{0} < {1}")
        .doc("a < b; a <= b; a > b; a >= b", "text goes by its code points, so `Z` is before `a`"),
    comparison(&["<="], Order, |a| test(a, Test::AtMost), "{0} <= {1}"),
    comparison(&[">"], Order, |a| test(a, Test::Greater), "{0} > {1}"),
    comparison(&[">="], Order, |a| test(a, Test::AtLeast), "{0} >= {1}"),
    comparison(&["is not distinct from"], Equality, same, "{0} <=> {1}")
        .doc("a is [not] distinct from b", "two nulls are the same, and the result is never null"),
    Function::new(&["between"], &[Common, Common, Common], BOOLEAN, Kernel(between), Sql("{0} BETWEEN {1} AND {2}"))
        .testing(Order)
        .doc("x [not] between a and b", "both ends count"),
    Function::new(&["in"], &[Common, Common], BOOLEAN, Kernel(is_among), Built(in_sql))
        .testing(Equality)
        .repeating(1)
        .doc("x [not] in (a, b, …)", "constants, columns or tuples; in a tuple, two nulls are the same"),
    Function::new(&["is null"], &[Common], BOOLEAN, Native(|a| a[0].clone().is_null()), Sql("{0} IS NULL"))
        .doc("x is [not] null", "of a bare column: whether its cell is empty"),
    Function::new(&["is true"], &[BOOLEAN], BOOLEAN, Native(|a| a[0].clone().fill_null(lit(false))), Sql("{0} IS TRUE"))
        .doc("x is [not] true; x is [not] false", "never null"),
    Function::new(&["is false"], &[BOOLEAN], BOOLEAN, Native(|a| a[0].clone().not().fill_null(lit(false))), Sql("{0} IS FALSE")),
    Function::new(&["and", "&"], &[BOOLEAN], BOOLEAN, Native(|a| balanced(a, &Expr::and)), Built(|a| Some(chain_sql(a, "AND"))))
        .repeating(1)
        .doc("a and b; a or b; a xor b; not a", "null stands for unknown"),
    Function::new(&["or", "|"], &[BOOLEAN], BOOLEAN, Native(|a| balanced(a, &Expr::or)), Built(|a| Some(chain_sql(a, "OR"))))
        .repeating(1),
    Function::new(&["xor"], &[BOOLEAN, BOOLEAN], BOOLEAN, Native(|a| a[0].clone().neq(a[1].clone())), Sql("{0} <> {1}")),
    Function::new(&["not"], &[BOOLEAN], BOOLEAN, Native(|a| a[0].clone().not()), Sql("NOT {0}")),
    Function::new(&["case"], &[Common, BOOLEAN, Common], Common, Kernel(case), Built(case_sql))
        .repeating(2)
        .doc("case when c then a … [else b] end", "the value of the first condition that holds. Also `case x when 1 then …`"),
    Function::new(&["if"], &[BOOLEAN, Common, Common], Common, Kernel(if_else), Sql("IF({*})"))
        .doc("if(c, a, b)", "`a` if `c` is true, else `b`"),
    Function::new(&["coalesce", "ifnull"], &[Common], Common, Kernel(coalesce), Sql("coalesce({*})"))
        .repeating(1)
        .doc("coalesce(a, b, …)", "the first that is not null"),
    Function::new(&["nullif"], &[Common, Common], Common, Kernel(null_if), Sql("nullif({*})"))
        .testing(Equality)
        .doc("nullif(a, b)", "null if they are equal, else `a`"),
    Function::new(&["greatest"], &[Common], Common, Kernel(|a| extreme(a, Test::Greater)), Sql("array_max(array({*}))"))
        .testing(Order)
        .repeating(1)
        .doc("greatest(a, b, …); least(a, b, …)", "nulls are left out"),
    Function::new(&["least"], &[Common], Common, Kernel(|a| extreme(a, Test::Less)), Sql("array_min(array({*}))"))
        .testing(Order)
        .repeating(1),
];

#[derive(Clone, Copy)]
pub enum Test {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Test {
    fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

/// Either side may be a constant.
pub fn compare(left: &Column, right: &Column, test: Test) -> Result<BooleanChunked> {
    if exact::is_exact(left.dtype()) {
        return compare_exact(Exact::of(left)?, Exact::of(right)?, test);
    }
    let (left, right) = (left.as_materialized_series(), right.as_materialized_series());
    Ok(match test {
        Test::Equal => left.equal(right)?,
        Test::Unequal => left.not_equal(right)?,
        Test::Less => left.lt(right)?,
        Test::AtMost => left.lt_eq(right)?,
        Test::Greater => left.gt(right)?,
        Test::AtLeast => left.gt_eq(right)?,
    })
}

fn compare_exact(left: Exact, right: Exact, test: Test) -> Result<BooleanChunked> {
    let scale = left.scale().max(right.scale());
    let (left, right) = (left.rescaled(scale), right.rescaled(scale));
    if !left.has_wide() && !right.has_wide() {
        if let (1, Some(constant)) = (right.rows(), right.units().first()) {
            return Ok(compare_units(&left.units(), constant, test));
        }
        return compare(&left.units().into_column(), &right.units().into_column(), test);
    }
    let rows = if left.rows() == 1 { right.rows() } else { left.rows() };
    Ok((0..rows).map(|row| Some(test.holds(left.order(&right, row)?))).collect())
}

/// Polars would test 128-bit integers one bit of the result at a time.
fn compare_units(units: &Int128Chunked, constant: i128, test: Test) -> BooleanChunked {
    let units = units.downcast_as_array();
    let values = units.values().as_slice();
    let holds = match test {
        Test::Equal => bitmap(values, |value| *value == constant),
        Test::Unequal => bitmap(values, |value| *value != constant),
        Test::Less => bitmap(values, |value| *value < constant),
        Test::AtMost => bitmap(values, |value| *value <= constant),
        Test::Greater => bitmap(values, |value| *value > constant),
        Test::AtLeast => bitmap(values, |value| *value >= constant),
    };
    BooleanChunked::with_chunk(PlSmallStr::EMPTY, BooleanArray::from_data_default(holds, units.validity().cloned()))
}

fn test(arguments: &Arguments, test: Test) -> Result<Column> {
    Ok(compare(&arguments.columns[0], &arguments.columns[1], test)?.into_column())
}

fn same(arguments: &Arguments) -> Result<Column> {
    let (left, right) = (&arguments.columns[0], &arguments.columns[1]);
    let equal = compare(left, right, Test::Equal)?.fill_null_with_values(false)?;
    Ok((equal | (left.is_null() & right.is_null())).into_column())
}

fn between(arguments: &Arguments) -> Result<Column> {
    let value = &arguments.columns[0];
    let above = compare(value, &arguments.columns[1], Test::AtLeast)?;
    Ok((above & compare(value, &arguments.columns[2], Test::AtMost)?).into_column())
}

/// The second argument is the list of constants, and any others are columns.
fn is_among(arguments: &Arguments) -> Result<Column> {
    if arguments.rows == 0 {
        return arguments.truths(|_| None);
    }
    let value = &arguments.columns[0];
    let AnyValue::List(constants) = arguments.columns[1].get(0)? else { bail!("expected a list") };
    let mut found = if exact::is_exact(value.dtype()) {
        let numbers = Exact::of(value)?;
        // At one scale, equal numbers are both in units or both wide.
        let listed = Exact::of(&constants.clone().into_column())?.rescaled(numbers.scale());
        let in_units = is_listed(&numbers.units().into_series(), &listed.units().into_series())?;
        match numbers.has_wide() {
            true => in_units | is_listed(&numbers.wide().into_series(), &listed.wide().into_series())?,
            false => in_units,
        }
    } else {
        is_listed(value.as_materialized_series(), &constants)?
    };
    let unknown = if constants.has_nulls() { !&found } else { value.is_null() };
    if unknown.any() {
        found = found.set(&unknown, None)?;
    }
    for other in &arguments.columns[2..] {
        found = found | compare(value, other, Test::Equal)?;
    }
    Ok(found.into_column())
}

/// False for a null.
fn is_listed(values: &Series, list: &Series) -> Result<BooleanChunked> {
    /// Up to this many comparisons are quicker than one look in a hash table.
    const FEW: usize = 8;
    let list = list.drop_nulls();
    if list.is_empty() || list.len() > FEW {
        return Ok(is_in(values, &list.implode()?.into_series(), false)?.fill_null_with_values(false)?);
    }
    let mut found = values.equal(&list.head(Some(1)))?;
    for place in 1..list.len() {
        found = found | values.equal(&list.slice(place as i64, 1))?;
    }
    Ok(found.fill_null_with_values(false)?)
}

/// A long chain becomes a shallow tree.
pub fn balanced(operands: &[Expr], combine: &dyn Fn(Expr, Expr) -> Expr) -> Expr {
    match operands {
        [only] => only.clone(),
        _ => {
            let (first, second) = operands.split_at(operands.len() / 2);
            combine(balanced(first, combine), balanced(second, combine))
        }
    }
}

/// An argument in the type of the result, with all of its rows.
fn candidate(arguments: &Arguments, place: usize) -> Result<Column> {
    let column = &arguments.columns[place];
    Ok(arguments.full(match exact::is_exact(column.dtype()) {
        true => Exact::of(column)?.rescaled(arguments.scale).into_column()?,
        false => column.clone(),
    }))
}

/// `chosen` where `condition` is true, else `other`.
pub fn choose(arguments: &Arguments, condition: Column, chosen: &Column, other: &Column) -> Result<Column> {
    let condition = arguments.full(condition).bool()?.fill_null_with_values(false)?;
    Ok(chosen.zip_with(&condition, other)?)
}

/// `value` where `condition` is true, else null.
pub fn only_where(arguments: &Arguments, condition: BooleanChunked, value: &Column) -> Result<Column> {
    let null = Column::full_null(PlSmallStr::EMPTY, arguments.rows, value.dtype());
    choose(arguments, condition.into_column(), &arguments.full(value.clone()), &null)
}

fn case(arguments: &Arguments) -> Result<Column> {
    let mut result = candidate(arguments, 0)?;
    for place in (1..arguments.columns.len()).step_by(2).rev() {
        result = choose(arguments, arguments.columns[place].clone(), &candidate(arguments, place + 1)?, &result)?;
    }
    Ok(result)
}

fn if_else(arguments: &Arguments) -> Result<Column> {
    choose(arguments, arguments.columns[0].clone(), &candidate(arguments, 1)?, &candidate(arguments, 2)?)
}

fn coalesce(arguments: &Arguments) -> Result<Column> {
    let mut result = candidate(arguments, 0)?;
    for place in 1..arguments.columns.len() {
        result = choose(arguments, result.is_null().into_column(), &candidate(arguments, place)?, &result)?;
    }
    Ok(result)
}

fn null_if(arguments: &Arguments) -> Result<Column> {
    let differs = compare(&arguments.columns[0], &arguments.columns[1], Test::Unequal)?.fill_null_with_values(true)?;
    only_where(arguments, differs, &candidate(arguments, 0)?)
}

fn extreme(arguments: &Arguments, beats: Test) -> Result<Column> {
    let mut best = candidate(arguments, 0)?;
    for place in 1..arguments.columns.len() {
        let other = candidate(arguments, place)?;
        let is_better = compare(&other, &best, beats)? | best.is_null();
        best = choose(arguments, is_better.into_column(), &other, &best)?;
    }
    Ok(best)
}

fn chain_sql(arguments: &[SqlArgument], operator: &str) -> String {
    let places: Vec<String> = (0..arguments.len()).map(|place| format!("{{{place}}}")).collect();
    places.join(&format!(" {operator} "))
}

fn in_sql(arguments: &[SqlArgument]) -> Option<String> {
    let first = if arguments[1].literal == Some(&Literal::List(Vec::new())) { 2 } else { 1 };
    let items: Vec<String> = (first..arguments.len()).map(|place| format!("{{{place}}}")).collect();
    Some(format!("{{0}} IN ({})", items.join(", ")))
}

fn case_sql(arguments: &[SqlArgument]) -> Option<String> {
    let branches = (1..arguments.len()).step_by(2).map(|place| format!("WHEN {{{place}}} THEN {{{}}} ", place + 1));
    Some(format!("CASE {}ELSE {{0}} END", branches.collect::<String>()))
}
