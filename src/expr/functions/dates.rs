//! Functions of dates, times and intervals. All is in UTC, so every day has 24 hours.

use anyhow::Result;
use chrono::{Datelike, Months, NaiveDate, NaiveDateTime};
use polars::prelude::*;

use crate::date::interval::{Interval, Unit};
use crate::date::moment::{self, DAY, HOUR, MINUTE, SECOND};
use crate::date::months::{self, Civil};
use crate::date::pattern::Pattern;
use crate::expr::arguments::Arguments;
use crate::expr::function::OnPolars::{Kernel, Native, Now};
use crate::expr::function::OnSpark::{Built, Refused, Sql};
use crate::expr::function::Slot::Word;
use crate::expr::function::{
    self, DATE, DURATION, FLOAT, Function, MONTHS, Slot, SqlArgument, TEXT, TIME, TIMESTAMP, WHOLE,
};
use crate::expr::sql;

const OUTSIDE: &str = "leads outside the calendar";
const TOO_LONG: &str = "makes too long an interval";

const fn part(
    names: &'static [&'static str],
    of: &'static [Slot],
    kernel: function::Kernel,
    sql: &'static str,
) -> Function {
    Function::new(names, of, WHOLE, Kernel(kernel), Sql(sql))
}

const fn calendar(names: &'static [&'static str], build: fn(&[Expr]) -> Expr, sql: &'static str) -> Function {
    Function::new(names, &[TIMESTAMP], WHOLE, Native(build), Sql(sql))
}

const fn shift(
    names: &'static [&'static str],
    takes: &'static [Slot],
    gives: Slot,
    kernel: function::Kernel,
    sql: &'static str,
) -> Function {
    Function::new(names, takes, gives, Kernel(kernel), Sql(sql)).failing(OUTSIDE)
}

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    part(&["year"], &[TIMESTAMP], |a| of_day(a, |date| date.months.div_euclid(12)), "year({0})")
        .doc("year(t); quarter(t); month(t); day(t)", "also as `extract(year from t)` and `date_part('year', t)`, like the parts below"),
    part(&["quarter"], &[TIMESTAMP], |a| of_day(a, |date| date.months.rem_euclid(12) / 3 + 1), "quarter({0})"),
    part(&["month"], &[TIMESTAMP], |a| of_day(a, |date| date.months.rem_euclid(12) + 1), "month({0})"),
    part(&["day", "dayofmonth"], &[TIMESTAMP], |a| of_day(a, |date| date.day), "day({0})"),
    part(&["day"], &[DURATION], |a| of_integer(a, |micros| micros / DAY), "{0} div 86400000000"),
    part(&["hour"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.rem_euclid(DAY) / HOUR), "hour({0})")
        .doc("hour(t); minute(t); second(t)", "whole; of a timestamp, a time or an interval"),
    part(&["hour"], &[TIME], |a| of_integer(a, |micros| micros / HOUR), "{0} div 3600000000"),
    part(&["hour"], &[DURATION], |a| of_integer(a, |micros| micros % DAY / HOUR), "{0} % 86400000000 div 3600000000"),
    part(&["minute"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.rem_euclid(HOUR) / MINUTE), "minute({0})"),
    part(&["minute"], &[TIME], |a| of_integer(a, |micros| micros % HOUR / MINUTE), "{0} % 3600000000 div 60000000"),
    part(&["minute"], &[DURATION], |a| of_integer(a, |micros| micros % HOUR / MINUTE), "{0} % 3600000000 div 60000000"),
    part(&["second"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.rem_euclid(MINUTE) / SECOND), "second({0})"),
    part(&["second"], &[TIME], |a| of_integer(a, |micros| micros % MINUTE / SECOND), "{0} % 60000000 div 1000000"),
    part(&["second"], &[DURATION], |a| of_integer(a, |micros| micros % MINUTE / SECOND), "{0} % 60000000 div 1000000"),
    part(&["millisecond"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.rem_euclid(MINUTE) / 1000), "pmod(unix_micros({0}), 60000000) div 1000")
        .doc("millisecond(t); microsecond(t)", "since the start of the minute"),
    part(&["microsecond"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.rem_euclid(MINUTE)), "pmod(unix_micros({0}), 60000000)"),
    calendar(&["week", "weekofyear"], |a| a[0].clone().dt().week(), "weekofyear({0})")
        .doc("week(t); isoyear(t)", "the ISO week, which starts on Monday, and the year that it belongs to"),
    calendar(&["isoyear"], |a| a[0].clone().dt().iso_year(), "extract(YEAROFWEEK FROM {0})"),
    calendar(&["dayofweek", "weekday"], |a| a[0].clone().dt().weekday() % lit(7), "dayofweek({0}) - 1")
        .doc("dayofweek(t); isodow(t)", "Monday is 1. Sunday is 0, and for `isodow` 7"),
    calendar(&["isodow"], |a| a[0].clone().dt().weekday(), "weekday({0}) + 1"),
    calendar(&["dayofyear"], |a| a[0].clone().dt().ordinal_day(), "dayofyear({0})").doc("dayofyear(t); decade(t)", "from 1; the year without its last digit"),
    part(&["decade"], &[TIMESTAMP], |a| of_moment(a, |at| Some(i64::from(at.year() / 10))), "year({0}) div 10"),
    Function::new(&["dayname"], &[TIMESTAMP], TEXT, Kernel(|a| written(a, 0, "%A")), Sql("date_format({0}, 'EEEE')"))
        .doc("dayname(t); monthname(t)", "in English"),
    Function::new(&["monthname"], &[TIMESTAMP], TEXT, Kernel(|a| written(a, 0, "%B")), Sql("date_format({0}, 'MMMM')")),
    Function::new(&["epoch"], &[TIMESTAMP], FLOAT, Kernel(seconds), Sql("unix_micros({0}) / 1e6D"))
        .doc("epoch(t)", "the seconds since 1970, or those of an interval"),
    Function::new(&["epoch"], &[DURATION], FLOAT, Kernel(seconds), Sql("{0} / 1e6D")),
    Function::new(&["to_timestamp"], &[FLOAT], TIMESTAMP, Kernel(from_seconds), Sql("timestamp_micros(CAST(rint({0} * 1e6D) AS BIGINT))"))
        .failing("is too great for seconds since 1970; for milliseconds, use epoch_ms")
        .doc("to_timestamp(seconds)", "from seconds since 1970"),
    shift(&["epoch_ms"], &[WHOLE], TIMESTAMP, |a| from_integer(a, |millis| in_calendar(millis.checked_mul(1000)?)), "timestamp_millis({0})")
        .doc("epoch_ms(x)", "from milliseconds since 1970 to a timestamp, or back"),
    part(&["epoch_ms"], &[TIMESTAMP], |a| of_integer(a, |micros| micros.div_euclid(1000)), "unix_millis({0})"),
    Function::new(&["make_date"], &[WHOLE, WHOLE, WHOLE], DATE, Kernel(make_date), Sql("make_date({*})"))
        .failing("is the year of a date that does not exist")
        .doc("make_date(year, month, day)", "that date"),
    shift(&["last_day"], &[TIMESTAMP], DATE, |a| of_moment(a, last_day), "last_day({0})").doc("last_day(t)", "of its month"),
    Function::new(&["current_date", "today"], &[], DATE, Now, Sql("current_date()")).doc("current_date", "in UTC, when the run starts"),
    Function::new(&["now", "current_timestamp"], &[], TIMESTAMP, Now, Sql("now()")).doc("now()", "when the run starts"),
    Function::new(&["date_trunc", "datetrunc"], &[Word, TIMESTAMP], TIMESTAMP, Kernel(truncate), Built(truncate_sql))
        .doc("date_trunc('month', t)", "the start of its decade, year, quarter, month, week, day, hour, minute or second"),
    Function::new(&["date_diff", "datediff"], &[Word, TIMESTAMP, TIMESTAMP], WHOLE, Kernel(difference), Built(difference_sql))
        .doc("date_diff('day', earlier, later)", "the starts of that unit that lie between them; for `week`, whole weeks between their days"),
    Function::new(&["strftime"], &[TIMESTAMP, Word], TEXT, Kernel(|a| written(a, 0, &a.word(1)?)), Built(strftime_sql))
        .doc("strftime(t, '%Y-%m')", "as text, by a [pattern](#date-patterns)"),
    Function::new(&["strftime"], &[Word, TIMESTAMP], TEXT, Kernel(|a| written(a, 1, &a.word(0)?)), Refused),
    Function::new(&["strptime"], &[TEXT, Word], TIMESTAMP, Kernel(read), Refused)
        .failing("does not fit the pattern; try_strptime gives null")
        .doc("strptime(s, '%d/%m/%Y'); try_strptime", "from text. Where that does not fit, `try_strptime` gives null"),
    Function::new(&["try_strptime"], &[TEXT, Word], TIMESTAMP, Kernel(read), Refused),
    shift(&["interval"], &[WHOLE, DURATION], DURATION, |a| of_two(a, i64::checked_mul), "{0} * {1}").failing(TOO_LONG)
        .doc("interval 3 day; interval (n) month; interval '1 hour 30 minutes'", "a length of time. It can be added, negated, multiplied and compared"),
    shift(&["interval"], &[WHOLE, MONTHS], MONTHS, |a| of_two(a, i64::checked_mul), "{0} * {1}").failing(TOO_LONG),
    shift(&["+", "date_add"], &[DATE, WHOLE], DATE, |a| of_two(a, add_days), "date_add({0}, CAST({1} AS INT))")
        .doc("date + days; t + interval; t - interval", "a month after 31 January is the last of February"),
    shift(&["+"], &[WHOLE, DATE], DATE, |a| of_two(a, add_days), "date_add({1}, CAST({0} AS INT))"),
    shift(&["+", "date_add"], &[TIMESTAMP, DURATION], TIMESTAMP, |a| of_two(a, add_micros), "timestamp_micros(unix_micros({0}) + {1})"),
    shift(&["+"], &[DURATION, TIMESTAMP], TIMESTAMP, |a| of_two(a, add_micros), "timestamp_micros(unix_micros({1}) + {0})"),
    shift(&["+", "date_add"], &[TIMESTAMP, MONTHS], TIMESTAMP, |a| of_two(a, add_months), "timestampadd(MONTH, {1}, {0})"),
    shift(&["+"], &[MONTHS, TIMESTAMP], TIMESTAMP, |a| of_two(a, |months, at| add_months(at, months)), "timestampadd(MONTH, {0}, {1})"),
    shift(&["+"], &[DATE, TIME], TIMESTAMP, |a| of_two(a, |days, time| add_micros(days.checked_mul(DAY)?, time)), "timestamp_micros(unix_date({0}) * 86400000000 + {1})"),
    shift(&["+"], &[DURATION, DURATION], DURATION, |a| of_two(a, i64::checked_add), "{0} + {1}").failing(TOO_LONG),
    shift(&["+"], &[MONTHS, MONTHS], MONTHS, |a| of_two(a, i64::checked_add), "{0} + {1}").failing(TOO_LONG),
    part(&["-"], &[DATE, DATE], |a| of_two(a, i64::checked_sub), "datediff({0}, {1})")
        .doc("later - earlier", "days for two dates, an interval for timestamps"),
    shift(&["-"], &[DATE, WHOLE], DATE, |a| of_two(a, |days, fewer| add_days(days, fewer.checked_neg()?)), "date_sub({0}, CAST({1} AS INT))"),
    shift(&["-"], &[TIMESTAMP, TIMESTAMP], DURATION, |a| of_two(a, i64::checked_sub), "unix_micros({0}) - unix_micros({1})").failing(TOO_LONG),
    shift(&["-"], &[TIMESTAMP, DURATION], TIMESTAMP, |a| of_two(a, |at, micros| add_micros(at, micros.checked_neg()?)), "timestamp_micros(unix_micros({0}) - {1})"),
    shift(&["-"], &[TIMESTAMP, MONTHS], TIMESTAMP, |a| of_two(a, |at, months| add_months(at, months.checked_neg()?)), "timestampadd(MONTH, -{1}, {0})"),
    shift(&["-"], &[DURATION, DURATION], DURATION, |a| of_two(a, i64::checked_sub), "{0} - {1}").failing(TOO_LONG),
    shift(&["-"], &[DURATION], DURATION, |a| from_integer(a, i64::checked_neg), "-{0}").failing(TOO_LONG),
    shift(&["-"], &[MONTHS], MONTHS, |a| from_integer(a, i64::checked_neg), "-{0}").failing(TOO_LONG),
    shift(&["*"], &[DURATION, FLOAT], DURATION, |a| stretched(a, 0, 1), "rint({0} * {1})").failing(TOO_LONG),
    shift(&["*"], &[FLOAT, DURATION], DURATION, |a| stretched(a, 1, 0), "rint({0} * {1})").failing(TOO_LONG),
    shift(&["*"], &[MONTHS, WHOLE], MONTHS, |a| of_two(a, i64::checked_mul), "{0} * {1}").failing(TOO_LONG),
    shift(&["*"], &[WHOLE, MONTHS], MONTHS, |a| of_two(a, i64::checked_mul), "{0} * {1}").failing(TOO_LONG),
];

fn of_integer(arguments: &Arguments, value: impl Fn(i64) -> i64) -> Result<Column> {
    from_integer(arguments, |integer| Some(value(integer)))
}

pub fn from_integer(arguments: &Arguments, value: impl Fn(i64) -> Option<i64>) -> Result<Column> {
    let integers = arguments.whole(0)?;
    arguments.wholes(|row| value(integers.at(row)?))
}

/// Several times as fast as Polars' own parts of a date.
fn of_day(arguments: &Arguments, value: impl Fn(Civil) -> i64) -> Result<Column> {
    from_integer(arguments, |micros| day_of(micros).map(&value))
}

#[inline(always)]
fn day_of(micros: i64) -> Option<Civil> {
    months::civil(micros.div_euclid(DAY) as i32)
}

fn of_moment(arguments: &Arguments, value: fn(NaiveDateTime) -> Option<i64>) -> Result<Column> {
    from_integer(arguments, |micros| value(moment::from_micros(micros)?))
}

fn of_two(arguments: &Arguments, value: fn(i64, i64) -> Option<i64>) -> Result<Column> {
    let (left, right) = (arguments.whole(0)?, arguments.whole(1)?);
    arguments.wholes(|row| value(left.at(row)?, right.at(row)?))
}

/// About 250,000 years each way, so that a step to the start of a decade stays within chrono's range.
pub fn in_calendar(micros: i64) -> Option<i64> {
    (micros.unsigned_abs() < 8_000_000_000_000_000_000).then_some(micros)
}

fn add_days(days: i64, more: i64) -> Option<i64> {
    Some(in_calendar(days.checked_add(more)?.checked_mul(DAY)?)? / DAY)
}

fn add_micros(at: i64, micros: i64) -> Option<i64> {
    in_calendar(at.checked_add(micros)?)
}

fn add_months(at: i64, months: i64) -> Option<i64> {
    let at = moment::from_micros(at)?;
    let count = Months::new(months.unsigned_abs().try_into().ok()?);
    in_calendar(moment::micros(if months < 0 { at.checked_sub_months(count)? } else { at.checked_add_months(count)? }))
}

/// `None` if no integer is near.
fn rounded(float: f64) -> Option<i64> {
    (float.abs() < 9e18).then(|| float.round_ties_even() as i64)
}

fn stretched(arguments: &Arguments, interval: usize, factor: usize) -> Result<Column> {
    let (lengths, factors) = (arguments.whole(interval)?, arguments.float(factor)?);
    arguments.wholes(|row| rounded(lengths.at(row)? as f64 * factors.at(row)?))
}

fn seconds(arguments: &Arguments) -> Result<Column> {
    let micros = arguments.whole(0)?;
    arguments.floats(|row| Some(micros.at(row)? as f64 / 1e6))
}

fn from_seconds(arguments: &Arguments) -> Result<Column> {
    let seconds = arguments.float(0)?;
    arguments.wholes(|row| in_calendar(rounded(seconds.at(row)? * 1e6)?))
}

fn make_date(arguments: &Arguments) -> Result<Column> {
    let (years, months, days) = (arguments.whole(0)?, arguments.whole(1)?, arguments.whole(2)?);
    arguments.wholes(|row| {
        let year = years.at(row)?.try_into().ok()?;
        let date = NaiveDate::from_ymd_opt(year, months.at(row)?.try_into().ok()?, days.at(row)?.try_into().ok()?)?;
        add_days(date.to_epoch_days().into(), 0)
    })
}

fn last_day(at: NaiveDateTime) -> Option<i64> {
    Some(at.date().with_day(at.num_days_in_month().into())?.to_epoch_days().into())
}

fn unit(arguments: &Arguments) -> Result<Unit> {
    Unit::of(&arguments.word(0)?).map_err(anyhow::Error::msg)
}

/// How many of the unit have started since a fixed point.
fn count(unit: Unit, micros: i64) -> Option<i64> {
    Some(match unit.length() {
        // 1970 began on a Thursday.
        Interval::Micros(week) if unit == Unit::Week => micros.checked_add(3 * DAY)?.div_euclid(week),
        Interval::Micros(length) => micros.div_euclid(length),
        Interval::Months(length) => day_of(micros)?.months.div_euclid(length),
    })
}

fn start(unit: Unit, count: i64) -> Option<i64> {
    match unit.length() {
        Interval::Micros(length) => {
            count.checked_mul(length)?.checked_sub(if unit == Unit::Week { 3 * DAY } else { 0 })
        }
        Interval::Months(length) => {
            let months = count * length;
            let (year, month) = (months.div_euclid(12) as i32, months.rem_euclid(12) as u32 + 1);
            let usual = year.try_into().ok().and_then(|year| months::days_since_1970(year, month, 1));
            Some(i64::from(usual.or_else(|| Some(NaiveDate::from_ymd_opt(year, month, 1)?.to_epoch_days()))?) * DAY)
        }
    }
}

fn truncate(arguments: &Arguments) -> Result<Column> {
    let (unit, moments) = (unit(arguments)?, arguments.whole(1)?);
    arguments.wholes(|row| start(unit, count(unit, moments.at(row)?)?))
}

fn difference(arguments: &Arguments) -> Result<Column> {
    let (unit, earlier, later) = (unit(arguments)?, arguments.whole(1)?, arguments.whole(2)?);
    let between = |unit, row| count(unit, later.at(row)?)?.checked_sub(count(unit, earlier.at(row)?)?);
    arguments.wholes(|row| if unit == Unit::Week { Some(between(Unit::Day, row)? / 7) } else { between(unit, row) })
}

fn written(arguments: &Arguments, place: usize, pattern: &str) -> Result<Column> {
    let pattern = Pattern::new(pattern).map_err(anyhow::Error::msg)?;
    let moments = arguments.whole(place)?;
    let write = |micros| pattern.write(moment::from_micros(micros)?);
    if write(0) != write(DAY - 1) {
        return arguments.texts(|row| write(moments.at(row)?));
    }
    // The pattern has no time of day, so each day is written once.
    let mut days: PlHashMap<i64, Option<PlSmallStr>> = PlHashMap::default();
    arguments.texts(|row| {
        let micros = moments.at(row)?;
        days.entry(micros.div_euclid(DAY)).or_insert_with(|| write(micros).map(PlSmallStr::from)).clone()
    })
}

fn read(arguments: &Arguments) -> Result<Column> {
    let pattern = Pattern::new(&arguments.word(1)?).map_err(anyhow::Error::msg)?;
    let texts = arguments.text(0)?;
    arguments.wholes(|row| in_calendar(pattern.read(texts.at(row)?)?.micros()))
}

fn truncate_sql(arguments: &[SqlArgument]) -> Option<String> {
    Some(match Unit::of(arguments[0].as_text()?).ok()? {
        Unit::Decade => "make_date(year({1}) - pmod(year({1}), 10), 1, 1)".to_owned(),
        unit => format!("date_trunc('{}', {{1}})", unit.name()),
    })
}

fn difference_sql(arguments: &[SqlArgument]) -> Option<String> {
    let unit = Unit::of(arguments[0].as_text()?).ok()?;
    let count = |at: &str| {
        let (total, length) = match unit.length() {
            Interval::Micros(length) => (format!("unix_micros({at})"), length.min(DAY)),
            Interval::Months(length) => (format!("(year({at}) * 12 + month({at}) - 1)"), length),
        };
        format!("(({total} - pmod({total}, {length})) div {length})")
    };
    Some(format!("({} - {}) div {}", count("{2}"), count("{1}"), if unit == Unit::Week { 7 } else { 1 }))
}

fn strftime_sql(arguments: &[SqlArgument]) -> Option<String> {
    const FIELDS: [(&str, &str); 19] = [
        ("Y", "yyyy"),
        ("y", "yy"),
        ("m", "MM"),
        ("-m", "M"),
        ("d", "dd"),
        ("-d", "d"),
        ("j", "DDD"),
        ("H", "HH"),
        ("-H", "H"),
        ("I", "hh"),
        ("M", "mm"),
        ("S", "ss"),
        ("f", "SSSSSS"),
        ("g", "SSS"),
        ("p", "a"),
        ("b", "MMM"),
        ("B", "MMMM"),
        ("a", "EEE"),
        ("A", "EEEE"),
    ];
    let mut pieces = arguments[1].as_text()?.split('%');
    let mut parts = vec![sql::text(pieces.next()?)];
    for piece in pieces {
        let (field, java) = FIELDS.iter().find(|(field, _)| piece.starts_with(field))?;
        parts.extend([format!("date_format({{0}}, '{java}')"), sql::text(&piece[field.len()..])]);
    }
    Some(format!("IF({{0}} IS NULL, NULL, concat({}))", parts.join(", ")))
}
