//! Arithmetic: exact on numbers, and as IEEE 754 has it on floats.

use anyhow::{Result, ensure};
use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero};
use polars::prelude::*;

use crate::expr::arguments::Arguments;
use crate::expr::function::OnPolars::{Kernel, Native};
use crate::expr::function::OnSpark::{Built, Refused, Sql};
use crate::expr::function::{self, BOOLEAN, FLOAT, Fallback, Function, NUMBER, SqlArgument, WHOLE};
use crate::expr::literal::Literal;
use crate::expr::sql::EXACT;
use crate::number::exact::{self, Exact, MOST_DIGITS};

const NO_DIGITS: &[Fallback] = &[Fallback::Whole(0)];

const fn on_float(names: &'static [&'static str], kernel: function::Kernel, sql: &'static str) -> Function {
    Function::new(names, &[FLOAT], FLOAT, Kernel(kernel), Sql(sql))
}

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    Function::new(&["+"], &[NUMBER, NUMBER], NUMBER, Kernel(add), Sql("{0} + {1}"))
        .doc("a + b; a - b; a * b; -a", "exact, unless one is a float"),
    Function::new(&["+"], &[FLOAT, FLOAT], FLOAT, Native(|a| a[0].clone() + a[1].clone()), Sql("{0} + {1}")),
    Function::new(&["+"], &[NUMBER], NUMBER, Kernel(|a| a.exact(0)?.into_column()), Sql("{0}")),
    Function::new(&["+"], &[FLOAT], FLOAT, Native(|a| a[0].clone()), Sql("{0}")),
    Function::new(&["-"], &[NUMBER, NUMBER], NUMBER, Kernel(subtract), Sql("{0} - {1}")),
    Function::new(&["-"], &[FLOAT, FLOAT], FLOAT, Native(|a| a[0].clone() - a[1].clone()), Sql("{0} - {1}")),
    Function::new(&["-"], &[NUMBER], NUMBER, Kernel(|a| each(a, |units| -units, |number| -number)), Sql("-{0}")),
    on_float(&["-"], |a| each_float(a, |x| -x), "-{0}"),
    Function::new(&["*"], &[NUMBER, NUMBER], NUMBER, Kernel(multiply), Built(multiply_sql)).adding_scales(),
    Function::new(&["*"], &[FLOAT, FLOAT], FLOAT, Native(|a| a[0].clone() * a[1].clone()), Sql("{0} * {1}")),
    Function::new(&["/"], &[FLOAT, FLOAT], FLOAT, Kernel(|a| by_nonzero(a, |x, y| x / y)), Sql("{0} / nullif({1}, 0)"))
        .doc("a / b", "a float; null if `b` is 0"),
    Function::new(&["//"], &[WHOLE, WHOLE], WHOLE, Kernel(quotient), Sql("{0} div nullif({1}, 0)"))
        .doc("a // b", "of whole numbers, rounded towards 0; null if `b` is 0"),
    Function::new(&["%", "mod"], &[NUMBER, NUMBER], NUMBER, Kernel(remainder), Sql("{0} % nullif({1}, 0)"))
        .doc("a % b", "has the sign of `a`: `-7 % 2` is -1. Null if `b` is 0"),
    Function::new(&["%", "mod"], &[FLOAT, FLOAT], FLOAT, Kernel(|a| by_nonzero(a, |x, y| x % y)), Sql("{0} % nullif({1}, 0)")),
    Function::new(&["abs"], &[NUMBER], NUMBER, Kernel(|a| each(a, i128::abs, |number| number.abs())), Sql("abs({0})"))
        .doc("abs(x)", "without its sign"),
    on_float(&["abs"], |a| each_float(a, f64::abs), "abs({0})"),
    Function::new(&["sign"], &[NUMBER], WHOLE, Kernel(sign), Sql("sign({0})")).doc("sign(x)", "-1, 0 or 1"),
    Function::new(&["sign"], &[FLOAT], WHOLE, Kernel(float_sign), Sql("nanvl(sign({0}), 0)")),
    Function::new(&["round"], &[NUMBER, WHOLE], NUMBER, Kernel(|a| round(a, RoundingMode::HalfUp)?.into_column()), Built(round_sql))
        .or_else(NO_DIGITS)
        .doc("round(x, [digits])", "a half goes away from 0: `round(2.5)` is 3, and `round(1250, -2)` is 1300"),
    Function::new(&["round"], &[FLOAT, WHOLE], FLOAT, Kernel(|a| round_float(a, f64::round)), Built(|_| Some(round_float_sql(|x| format!("round({x})"))))).or_else(NO_DIGITS),
    Function::new(&["trunc"], &[NUMBER, WHOLE], NUMBER, Kernel(|a| round(a, RoundingMode::Down)?.into_column()), Built(trunc_sql))
        .or_else(NO_DIGITS)
        .doc("trunc(x, [digits])", "rounded towards 0"),
    Function::new(&["trunc"], &[FLOAT, WHOLE], FLOAT, Kernel(|a| round_float(a, f64::trunc)), Built(|_| Some(round_float_sql(|x| format!("({x} - {x} % 1)"))))).or_else(NO_DIGITS),
    Function::new(&["floor"], &[NUMBER], NUMBER, Kernel(|a| to_whole(a, RoundingMode::Floor)), Sql("floor({0})"))
        .doc("floor(x)", "rounded down"),
    on_float(&["floor"], |a| each_float(a, f64::floor), "IF(abs({0}) < 9e15D, floor({0}), {0})"),
    Function::new(&["ceil", "ceiling"], &[NUMBER], NUMBER, Kernel(|a| to_whole(a, RoundingMode::Ceiling)), Sql("ceil({0})"))
        .doc("ceil(x)", "rounded up"),
    on_float(&["ceil", "ceiling"], |a| each_float(a, f64::ceil), "IF(abs({0}) < 9e15D, ceil({0}), {0})"),
    Function::new(&["pow", "power"], &[FLOAT, FLOAT], FLOAT, Kernel(|a| of_two_floats(a, f64::powf)), Sql("pow({*})"))
        .doc("pow(x, y); x ^ y; x ** y", "a float, as are all below"),
    on_float(&["sqrt"], |a| each_float(a, f64::sqrt), "sqrt({0})").doc("sqrt(x); cbrt(x); exp(x)", "roots; e to the power"),
    on_float(&["cbrt"], |a| each_float(a, f64::cbrt), "cbrt({0})"),
    on_float(&["exp"], |a| each_float(a, f64::exp), "exp({0})"),
    on_float(&["ln"], |a| each_float(a, f64::ln), "coalesce(ln({0}), sqrt({0}) - double('inf'))")
        .doc("ln(x); log2(x); log10(x)", "minus infinity for 0, and NaN below it"),
    on_float(&["log2"], |a| each_float(a, f64::log2), "coalesce(log2({0}), sqrt({0}) - double('inf'))"),
    on_float(&["log10"], |a| each_float(a, f64::log10), "coalesce(log10({0}), sqrt({0}) - double('inf'))"),
    on_float(&["log"], |a| each_float(a, f64::log10), "coalesce(log10({0}), sqrt({0}) - double('inf'))")
        .doc("log(x); log(base, x)", "the base is 10 unless it is given"),
    Function::new(&["log"], &[FLOAT, FLOAT], FLOAT, Kernel(|a| of_two_floats(a, |base, x| x.log10() / base.log10())), Refused),
    on_float(&["sin"], |a| each_float(a, f64::sin), "sin({0})").doc("sin(x); cos(x); tan(x)", "of radians"),
    on_float(&["cos"], |a| each_float(a, f64::cos), "cos({0})"),
    on_float(&["tan"], |a| each_float(a, f64::tan), "tan({0})"),
    on_float(&["asin"], |a| each_float(a, f64::asin), "asin({0})").doc("asin(x); acos(x); atan(x); atan2(y, x)", "in radians"),
    on_float(&["acos"], |a| each_float(a, f64::acos), "acos({0})"),
    on_float(&["atan"], |a| each_float(a, f64::atan), "atan({0})"),
    Function::new(&["atan2"], &[FLOAT, FLOAT], FLOAT, Kernel(|a| of_two_floats(a, f64::atan2)), Sql("atan2({*})")),
    on_float(&["radians"], |a| each_float(a, f64::to_radians), "radians({0})").doc("radians(x); degrees(x); pi()", "from degrees; from radians; π"),
    on_float(&["degrees"], |a| each_float(a, f64::to_degrees), "degrees({0})"),
    Function::new(&["pi"], &[], FLOAT, Native(|_| lit(std::f64::consts::PI)), Sql("pi()")),
    Function::new(&["isnan"], &[FLOAT], BOOLEAN, Native(|a| a[0].clone().is_nan()), Sql("IF({0} IS NULL, NULL, isnan({0}))"))
        .doc("isnan(x); isinf(x); isfinite(x)", "what sort of float it is"),
    Function::new(&["isinf"], &[FLOAT], BOOLEAN, Native(|a| a[0].clone().is_infinite()), Sql("abs({0}) = double('inf')")),
    Function::new(&["isfinite"], &[FLOAT], BOOLEAN, Native(|a| a[0].clone().is_finite()), Sql("abs({0}) < double('inf')")),
];

/// Both operands are first brought to the result's scale.
fn aligned(
    arguments: &Arguments,
    quick: impl Fn(i128, i128) -> Option<i128>,
    careful: fn(BigDecimal, BigDecimal) -> Option<BigDecimal>,
) -> Result<Column> {
    let scale = arguments.scale;
    let left = arguments.exact(0)?.rescaled(scale);
    let right = arguments.exact(1)?.rescaled(scale);
    left.combine(&right, scale, quick, |left, right| Ok(careful(left, right)))?.into_column()
}

fn add(arguments: &Arguments) -> Result<Column> {
    aligned(arguments, i128::checked_add, |left, right| Some(left + right))
}

fn subtract(arguments: &Arguments) -> Result<Column> {
    aligned(arguments, i128::checked_sub, |left, right| Some(left - right))
}

fn remainder(arguments: &Arguments) -> Result<Column> {
    aligned(arguments, i128::checked_rem, |left, right| (!right.is_zero()).then(|| left % right))
}

fn multiply(arguments: &Arguments) -> Result<Column> {
    let (left, right) = (arguments.exact(0)?, arguments.exact(1)?);
    let keeps_every_decimal = left.scale() + right.scale() == arguments.scale;
    let quick = |left, right| exact::product(left, right).filter(|_| keeps_every_decimal);
    left.combine(&right, arguments.scale, quick, |left, right| Ok(Some(left * right)))?.into_column()
}

fn quotient(arguments: &Arguments) -> Result<Column> {
    let (dividends, divisors) = (arguments.whole(0)?, arguments.whole(1)?);
    let overflows = |row| dividends.at(row) == Some(i64::MIN) && divisors.at(row) == Some(-1);
    ensure!(!(0..arguments.rows).any(overflows), "the quotient is too great; use / instead");
    arguments.wholes(|row| dividends.at(row)?.checked_div(divisors.at(row)?))
}

fn each(arguments: &Arguments, quick: fn(i128) -> i128, careful: fn(BigDecimal) -> BigDecimal) -> Result<Column> {
    let numbers = arguments.exact(0)?;
    numbers
        .combine(&numbers, arguments.scale, |units, _| Some(quick(units)), |number, _| Ok(Some(careful(number))))?
        .into_column()
}

fn sign(arguments: &Arguments) -> Result<Column> {
    let numbers = arguments.exact(0)?;
    let signs = numbers.combine(&numbers, 0, |units, _| Some(units.signum()), |number, _| Ok(Some(number.signum())))?;
    Ok(signs.units().into_column())
}

fn float_sign(arguments: &Arguments) -> Result<Column> {
    let floats = arguments.float(0)?;
    arguments.wholes(|row| floats.at(row).map(|x| i64::from(x > 0.0) - i64::from(x < 0.0)))
}

/// The second argument is the number of decimals to keep.
pub fn round(arguments: &Arguments, mode: RoundingMode) -> Result<Exact> {
    round_to(arguments, &arguments.exact(1)?, mode)
}

fn to_whole(arguments: &Arguments, mode: RoundingMode) -> Result<Column> {
    round_to(arguments, &Exact::of(&Column::new(PlSmallStr::EMPTY, [0i64]))?, mode)?.into_column()
}

fn round_to(arguments: &Arguments, decimals: &Exact, mode: RoundingMode) -> Result<Exact> {
    let scale = arguments.scale;
    let quick = |units: i128, decimals: i128| {
        let step = 10i128.checked_pow(u32::try_from((i128::from(scale) - decimals).max(0)).ok()?)?;
        let dropped = units % step;
        let goes_outwards = match mode {
            RoundingMode::HalfUp => dropped.unsigned_abs() * 2 >= step.unsigned_abs(),
            RoundingMode::Floor => dropped < 0,
            RoundingMode::Ceiling => dropped > 0,
            _ => false,
        };
        (units - dropped).checked_add(if goes_outwards { step * dropped.signum() } else { 0 })
    };
    let careful = |number: BigDecimal, decimals: BigDecimal| {
        let most = MOST_DIGITS as i64 + 1;
        Ok(decimals.to_i64().map(|decimals| number.with_scale_round(decimals.clamp(-most, most), mode)))
    };
    arguments.exact(0)?.rescaled(scale).combine(decimals, scale, quick, careful)
}

fn round_float(arguments: &Arguments, to_whole: fn(f64) -> f64) -> Result<Column> {
    let (floats, decimals) = (arguments.float(0)?, arguments.whole(1)?);
    arguments.floats(|row| {
        let (x, decimals) = (floats.at(row)?, decimals.at(row)?);
        let step = 10f64.powf(decimals.unsigned_abs() as f64);
        let rounded = if decimals < 0 { to_whole(x / step) * step } else { to_whole(x * step) / step };
        let beyond_range = if decimals < 0 && x.is_finite() { 0.0 } else { x };
        Some(if rounded.is_finite() { rounded } else { beyond_range })
    })
}

pub fn each_float(arguments: &Arguments, function: fn(f64) -> f64) -> Result<Column> {
    Ok(arguments.columns[0].f64()?.apply_values(function).into_column())
}

fn of_two_floats(arguments: &Arguments, function: fn(f64, f64) -> f64) -> Result<Column> {
    let (left, right) = (arguments.float(0)?, arguments.float(1)?);
    arguments.floats(|row| Some(function(left.at(row)?, right.at(row)?)))
}

/// Polars would multiply by the reciprocal of a constant, which is not the same float.
fn by_nonzero(arguments: &Arguments, function: fn(f64, f64) -> f64) -> Result<Column> {
    let (left, right) = (arguments.float(0)?, arguments.float(1)?);
    arguments.floats(|row| Some(function(left.at(row)?, right.at(row).filter(|divisor| *divisor != 0.0)?)))
}

/// Spark would round a product to fit its type, so the operands are narrowed until it need not.
fn multiply_sql(_: &[SqlArgument]) -> Option<String> {
    let mut sql = "CASE WHEN {0} IS NULL OR {1} IS NULL THEN NULL".to_owned();
    for decimals in [9, 0, 18, 2, 16] {
        let left = format!("CAST({{0}} AS DECIMAL(38, {decimals}))");
        let right = format!("CAST({{1}} AS DECIMAL(38, {}))", 18 - decimals);
        sql += &format!(
            " WHEN CAST({left} AS {EXACT}) = {{0}} AND CAST({right} AS {EXACT}) = {{1}} THEN {left} * {right}"
        );
    }
    Some(sql + " ELSE raise_error('a product has too many decimals for Spark, so run the job locally') END")
}

/// Spark takes the number of decimals only as a constant.
pub fn constant_decimals(arguments: &[SqlArgument]) -> Option<i64> {
    if let Literal::Integer(decimals) = arguments[1].literal? { Some((*decimals).clamp(-21, 18)) } else { None }
}

fn round_sql(arguments: &[SqlArgument]) -> Option<String> {
    Some(format!("round({{0}}, {})", constant_decimals(arguments)?))
}

fn trunc_sql(arguments: &[SqlArgument]) -> Option<String> {
    let decimals = constant_decimals(arguments)?;
    Some(format!("IF({{0}} < 0, ceil({{0}}, {decimals}), floor({{0}}, {decimals}))"))
}

fn round_float_sql(to_whole: fn(&str) -> String) -> String {
    let coarse = to_whole("{0} / pow(10, -{1})");
    let fine = to_whole("{0} * pow(10, {1})");
    format!("IF({{1}} < 0, nanvl({coarse} * pow(10, -{{1}}), {{0}} * 0), nanvl({fine} / pow(10, {{1}}), {{0}}))")
}
