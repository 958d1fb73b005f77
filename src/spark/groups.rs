//! Groups and their aggregates. An exact result is plain text, as it is locally.

use anyhow::Result;
use polars::prelude::DataType;

use super::order::{self, Orderable};
use super::refusal::refusal;
use super::statements::Statements;
use super::steps::{self, exact_float, exact_number};
use crate::expr::sql::{self, EXACT, with_names};
use crate::job::{Function, ITEM_SEPARATOR};
use crate::number::decimal::Decimal;
use crate::plan::Plan;
use crate::plan::extreme::Extreme;
use crate::plan::grouping::Grouping;
use crate::plan::measure::{Input, Measure};
use crate::value::types::Type;

/// Of a quantile's fraction.
const MOST_DECIMALS: i32 = 6;

/// `total` aggregates the rows, and `result` is computed from the column that holds it.
struct Aggregate {
    total: String,
    result: String,
}

/// `rows` and the result can each follow `FROM`.
pub fn translate(plan: &Plan, grouping: &Grouping, rows: &str, statements: &mut Statements) -> Result<String> {
    let keys: Vec<String> = grouping.keys().iter().map(|key| statements.name(key)).collect();
    let from = match &keys[..] {
        [list] if grouping.by_items => {
            format!(
                "(SELECT * EXCEPT ({list}), explode_outer(split({list}, '[{ITEM_SEPARATOR}]')) AS {list} FROM {rows})"
            )
        }
        _ => rows.to_owned(),
    };
    let (mut totals, mut results) = (keys.clone(), keys.clone());
    for measure in &grouping.measures {
        let name = statements.name(&measure.result);
        let Aggregate { total, result } = aggregate(plan, measure, &name, statements)?;
        totals.push(format!("{total} AS {name}"));
        results.push(format!("{result} AS {name}"));
        let dtype = match &measure.input {
            Input::Extreme(extreme) => statements.schema.get(&extreme.attribute.value_name()).cloned(),
            _ => None,
        };
        statements.schema.insert(measure.result.clone(), dtype.unwrap_or_else(|| measure.shown_dtype()));
    }
    statements.schema.extend(grouping.steps.fields());
    let by = if keys.is_empty() { String::new() } else { format!("\nGROUP BY {}", keys.join(", ")) };
    let totals = statements.view("totals", &format!("SELECT {}\nFROM {from}{by}", totals.join(",\n  ")));
    steps::translate(&grouping.steps, format!("(SELECT {}\nFROM {totals})", results.join(",\n  ")), statements)
}

fn aggregate(plan: &Plan, measure: &Measure, name: &str, statements: &Statements) -> Result<Aggregate> {
    let plain = |total: String| Aggregate { total, result: name.to_owned() };
    let attribute = match &measure.input {
        Input::Rows => return Ok(plain("count(*)".into())),
        Input::Cells(attribute) => {
            let distinct = if measure.function == Function::CountDistinct { "DISTINCT " } else { "" };
            return Ok(plain(format!("count({distinct}{})", statements.name(&attribute.value_name()))));
        }
        Input::Extreme(extreme) => return least_or_greatest(plan, extreme, name, statements),
        Input::Numbers(attribute) | Input::Quantile(attribute, _) => attribute,
    };
    let [column, _] = attribute.number_names();
    let (number, exact) = (statements.name(&column), exact_number(&column, statements));
    let is_float = attribute.gives == Some(Type::Float);
    let float_sum = if is_float { sum_of_floats(&number) } else { format!("double(sum({exact}))") };
    Ok(match (&measure.input, measure.function) {
        (Input::Quantile(_, fraction), _) if fraction.decimals() > MOST_DECIMALS => {
            return Err(refusal(format!("`{}`, whose fraction has over {MOST_DECIMALS} decimals,", measure.label)));
        }
        (Input::Quantile(_, fraction), _) => Aggregate {
            total: format!("sort_array(collect_list({number}))"),
            result: quantile(name, fraction, is_float),
        },
        (_, Function::Sum) if is_float => plain(float_sum),
        (_, Function::Sum) => Aggregate { total: format!("sum({exact})"), result: spelt(name) },
        (_, Function::Mean) => {
            // As locally: one division of exact operands where they fit a float.
            let (sum, count) = (format!("{name}.total"), format!("nullif({name}.n, 0)"));
            let of_exact = format!("double(CAST({sum} AS DECIMAL(16, 6)) * 1000000) / ({count} * 1e6D)");
            Aggregate {
                total: format!("named_struct('total', sum({exact}), 'rough', {float_sum}, 'n', count({number}))"),
                result: format!("IF(abs({sum}) < 9e9 AND {sum} % 0.000001 = 0, {of_exact}, {name}.rough / {count})"),
            }
        }
        (_, Function::Stddev) => plain(deviation(&exact, &number)),
        _ => plain(format!("count({number})")),
    })
}

fn spelt(number: &str) -> String {
    sql::shortest(&format!("CAST({number} AS STRING)"))
}

/// Added as decimals, so that the order of the rows cannot matter. Small totals get more decimals.
fn sum_of_floats(float: &str) -> String {
    let fine = format!("try_sum(try_cast(CAST({float} AS STRING) AS DECIMAL(38, 28)))");
    format!("coalesce(IF(max(abs({float})) < 1e10D, double({fine}), NULL), double(sum({})))", exact_float(float))
}

/// From exact sums as locally, unless the squares do not fit a decimal.
fn deviation(exact: &str, number: &str) -> String {
    let (short, count) = (format!("try_cast({exact} AS DECIMAL(18, 6))"), format!("count({number})"));
    let spread = format!(
        "try_subtract(try_multiply(try_sum({short} * {short}), {count}), try_multiply(try_sum({short}), try_sum({short})))"
    );
    let of_sums = format!("sqrt(double({spread}) / nullif({count} * ({count} - 1D), 0))");
    let all_fit = format!("bool_and(CAST({short} AS {EXACT}) <=> {exact})");
    format!("coalesce(IF({all_fit}, {of_sums}, NULL), stddev_samp({number}))")
}

/// Between two of the sorted `values`, the point that lies as far along as the fraction asks.
fn quantile(values: &str, fraction: &Decimal, is_float: bool) -> String {
    let decimals = fraction.decimals().max(1);
    let at_scale =
        |value: &str, scale: i32| format!("CAST(CAST({value} AS STRING) AS DECIMAL(38, {}))", scale - decimals);
    let between = |scale| {
        let (low, high) = (at_scale("low", scale), at_scale("high", scale));
        format!("{low} + ({high} - {low}) * CAST(place % 1 AS DECIMAL({}, {decimals}))", decimals + 1)
    };
    let quantile = if is_float {
        format!("IF(greatest(abs(low), abs(high)) < 1e9D, double({}), double({}))", between(28), between(18))
    } else {
        let fits = |value| format!("CAST({} AS {EXACT}) <=> {value}", at_scale(value, 18));
        let too_fine = "raise_error('a quantile has too many decimals for Spark, so run the job locally')";
        spelt(&format!("IF({} AND {}, {}, {too_fine})", fits("low"), fits("high"), between(18)))
    };
    let names = [
        ("place", format!("{fraction}BD * (size({values}) - 1)")),
        ("low", format!("get({values}, int(floor(place)))")),
        ("high", format!("get({values}, int(ceil(place)))")),
    ];
    with_names(&names, &quantile)
}

fn least_or_greatest(plan: &Plan, extreme: &Extreme, name: &str, statements: &Statements) -> Result<Aggregate> {
    let (function, source) = (if extreme.is_max { "max" } else { "min" }, extreme.attribute.value_name());
    let column = statements.name(&source);
    match statements.schema.get(&source) {
        Some(DataType::String) | None => {}
        Some(dtype) => {
            let values = if dtype.is_float() { format!("IF(isnan({column}), NULL, {column})") } else { column };
            return Ok(Aggregate { total: format!("{function}({values})"), result: name.to_owned() });
        }
    }
    let column = Orderable::new(&column, &extreme.spelling, plan)?;
    let (cell, [float, exact], [first_kind, last_kind]) = (&column.cell, &column.by_value, column.kinds());
    let by_value = format!("{function}_by({cell}, IF({float} IS NULL, NULL, struct({float}, {exact}, {cell})))");
    let kinds = [format!("min({name}.first_kind) OVER ()"), format!("max({name}.last_kind) OVER ()")];
    Ok(Aggregate {
        total: format!(
            "named_struct('first_kind', {first_kind}, 'last_kind', {last_kind}, 'by_value', {by_value}, 'by_text', {function}({cell}))"
        ),
        result: format!("IF({}, {name}.by_value, {name}.by_text)", order::goes_by_value(kinds)),
    })
}
