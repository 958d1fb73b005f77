//! From one type to another. A column is not among them: the reader parses that, in the column's own spelling.

use anyhow::Result;
use bigdecimal::RoundingMode;
use chrono::NaiveDate;
use polars::prelude::*;

use super::dates::{from_integer, in_calendar};
use super::logic::{Test, compare, only_where};
use super::numbers::{constant_decimals, each_float, round};
use crate::date::moment::{self, DAY};
use crate::date::written::{Order, Style, Written, time_of_day};
use crate::expr::arguments::Arguments;
use crate::expr::function::OnPolars::{Kernel, Native};
use crate::expr::function::OnSpark::{Built, Refused, Sql};
use crate::expr::function::{
    BOOLEAN, DATE, FLOAT, Function, NUMBER, OnPolars, OnSpark, Slot, SqlArgument, TEXT, TIME, TIMESTAMP, WHOLE,
};
use crate::expr::sql;
use crate::number::decimal::Decimal;
use crate::number::exact::Builder;
use crate::value::spelling::truth;

const NO_NUMBER: &str = "is not a number; try_cast gives null";
const NOT_WHOLE: &str = "is not a whole number of up to 18 digits, which is needed here; see round and floor";

const fn cast(from: &'static [Slot], to: Slot, polars: OnPolars, spark: OnSpark) -> Function {
    Function::new(&["cast"], from, to, polars, spark)
}

/// The lowerings end every call with a cast to its type, which is all that these need.
const fn plain(from: &'static [Slot], to: Slot) -> Function {
    cast(from, to, Native(|a| a[0].clone()), Sql("{0}"))
}

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    cast(&[WHOLE], NUMBER, Kernel(|a| a.exact(0)?.into_column()), Sql("{0}"))
        .doc("cast(x as TYPE); x::TYPE; try_cast(x as TYPE); date(x)", "see [casts](#casts)"),
    plain(&[WHOLE], FLOAT),
    plain(&[WHOLE], TEXT),
    cast(&[NUMBER], FLOAT, Kernel(number_to_float), Sql("{0}")),
    cast(&[NUMBER], WHOLE, Kernel(number_to_whole), Sql("IF({0} % 1 = 0 AND abs({0}) < 1e18, {0}, NULL)")).failing(NOT_WHOLE),
    cast(&[NUMBER], TEXT, Kernel(number_to_text), Built(|_| Some(sql::shortest("CAST({0} AS STRING)")))),
    cast(&[FLOAT], WHOLE, Kernel(float_to_whole), Sql("IF({0} % 1 = 0 AND abs({0}) < 1e18, {0}, NULL)")).failing(NOT_WHOLE),
    cast(&[FLOAT], NUMBER, Kernel(float_to_number), Sql("IF(abs({0}) < double('inf'), {0}, NULL)")).failing(NO_NUMBER),
    cast(&[FLOAT], BOOLEAN, Native(|a| a[0].clone().neq(lit(0.0))), Sql("{0} <> 0")),
    cast(&[FLOAT], TEXT, Kernel(float_to_text), Refused),
    plain(&[BOOLEAN], WHOLE),
    plain(&[BOOLEAN], TEXT),
    cast(&[TEXT], NUMBER, Kernel(text_to_number), Built(|_| Some(text_to_number_sql()))).failing(NO_NUMBER),
    cast(&[TEXT], FLOAT, Kernel(text_to_float), Sql("IF({0} RLIKE '[0-9.][dDfF]\\\\s*$', NULL, try_cast({0} AS DOUBLE))")).failing(NO_NUMBER),
    cast(&[TEXT], BOOLEAN, Kernel(text_to_truth), Sql("try_cast({0} AS BOOLEAN)")).failing("is neither true nor false; try_cast gives null"),
    cast(&[TEXT], TIMESTAMP, Kernel(text_to_timestamp), Built(|_| Some(sql::year_first_timestamp("{0}"))))
        .failing("is not a date that starts with its year; use strptime, or try_cast for null"),
    cast(&[TEXT], TIME, Kernel(text_to_time), Refused).failing("is not a time of day; try_cast gives null"),
    cast(&[DATE], TIMESTAMP, Kernel(|a| from_integer(a, |days| in_calendar(days.checked_mul(DAY)?))), Sql("{0}"))
        .failing("is outside the calendar"),
    cast(&[DATE], TEXT, Kernel(|a| to_text(a, |days| Some(NaiveDate::from_epoch_days(days as i32)?.to_string()))), Sql("{0}")),
    cast(&[TIMESTAMP], DATE, Kernel(|a| from_integer(a, |micros| Some(micros.div_euclid(DAY)))), Sql("{0}")),
    cast(&[TIMESTAMP], TIME, Kernel(|a| from_integer(a, |micros| Some(micros.rem_euclid(DAY)))), Sql("pmod(unix_micros({0}), 86400000000)")),
    cast(&[TIMESTAMP], TEXT, Kernel(|a| to_text(a, |micros| moment::from_micros(micros).map(moment::timestamp_text))), Sql("{0}")),
    cast(&[TIME], TEXT, Kernel(|a| to_text(a, |micros| Some(moment::time_text(moment::from_micros(micros)?.time())))), Sql("substr(CAST(timestamp_micros({0}) AS STRING), 12)")),
];

/// Rounds a number to so many decimals, and holds it between a least and a greatest value.
pub static FIT: Function =
    Function::new(&["cast"], &[NUMBER, WHOLE, NUMBER, NUMBER], NUMBER, Kernel(fit), Built(fit_sql))
        .failing("is too great for that type; use bigint, a wider decimal, or try_cast for null");

/// How a float becomes an integer.
pub static ROUND_TO_EVEN: Function =
    Function::new(&["cast"], &[FLOAT], FLOAT, Kernel(|a| each_float(a, f64::round_ties_even)), Sql("rint({0})"));

fn fit(arguments: &Arguments) -> Result<Column> {
    let rounded = round(arguments, RoundingMode::HalfUp)?.into_column()?;
    let above = compare(&rounded, &arguments.columns[2], Test::AtLeast)?;
    only_where(arguments, above & compare(&rounded, &arguments.columns[3], Test::AtMost)?, &rounded)
}

fn fit_sql(arguments: &[SqlArgument]) -> Option<String> {
    let rounded = format!("CAST(round({{0}}, {}) AS {})", constant_decimals(arguments)?, sql::EXACT);
    Some(format!("IF({rounded} BETWEEN {{2}} AND {{3}}, {rounded}, NULL)"))
}

fn number_to_float(arguments: &Arguments) -> Result<Column> {
    let numbers = arguments.exact(0)?;
    arguments.floats(|row| numbers.float(row))
}

fn number_to_whole(arguments: &Arguments) -> Result<Column> {
    Ok(arguments.exact(0)?.rescaled(0).units().cast(&DataType::Int64)?.into_column())
}

fn number_to_text(arguments: &Arguments) -> Result<Column> {
    Ok(arguments.exact(0)?.texts())
}

fn float_to_whole(arguments: &Arguments) -> Result<Column> {
    let floats = arguments.float(0)?;
    arguments.wholes(|row| floats.at(row).filter(|x| x.fract() == 0.0 && x.abs() < 1e18).map(|x| x as i64))
}

fn numbers(arguments: &Arguments, number: impl Fn(usize) -> Option<Decimal>) -> Result<Column> {
    let mut numbers = Builder::new(arguments.scale, arguments.rows);
    (0..arguments.rows).for_each(|row| numbers.push_decimal(number(row).as_ref()));
    numbers.finish().into_column()
}

/// The shortest decimal that gives the float back.
fn float_to_number(arguments: &Arguments) -> Result<Column> {
    let floats = arguments.float(0)?;
    numbers(arguments, |row| Decimal::parse(&format!("{:e}", floats.at(row)?)))
}

/// Such as `2.0`, `1e+16` and `1e-05`.
fn float_to_text(arguments: &Arguments) -> Result<Column> {
    let floats = arguments.float(0)?;
    arguments.texts(|row| {
        let text = format!("{:?}", floats.at(row)?).to_lowercase();
        let Some((digits, exponent)) = text.split_once('e') else { return Some(text) };
        Some(format!("{digits}e{:+03}", exponent.parse::<i32>().ok()?))
    })
}

fn text_to_number(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    numbers(arguments, |row| Decimal::parse(texts.at(row)?.trim()))
}

fn text_to_number_sql() -> String {
    let number = sql::trimmed("{0}");
    let too_long = "raise_error('a number has too many digits for Spark, so run the job locally')";
    format!(
        "IF({}, IF({}, {}, {too_long}), NULL)",
        sql::is_number(&number),
        sql::fits_exactly(&number),
        sql::exact(&number)
    )
}

fn text_to_float(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.floats(|row| texts.at(row)?.trim().parse().ok())
}

fn text_to_truth(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.truths(|row| truth(texts.at(row)?))
}

fn text_to_timestamp(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.wholes(|row| {
        let written = Written::of(texts.at(row)?.trim())?;
        let starts_with_year = matches!(written.style, Style::Iso | Style::YearFirst);
        Some(written.moment(Order::DayFirst).filter(|_| starts_with_year)?.micros())
    })
}

fn text_to_time(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.wholes(|row| time_of_day(texts.at(row)?.trim()).map(moment::time_micros))
}

fn to_text(arguments: &Arguments, spelt: fn(i64) -> Option<String>) -> Result<Column> {
    let integers = arguments.whole(0)?;
    arguments.texts(|row| spelt(integers.at(row)?))
}
