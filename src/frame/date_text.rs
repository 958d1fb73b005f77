//! Dates and timestamps spelt as Polars spells them, which takes it ten times as long.

use chrono::DateTime;
use polars::prelude::*;
use polars_arrow::array::MutableBinaryViewArray;

use crate::date::{moment, months};

const SECONDS_IN_DAY: i64 = 24 * 60 * 60;

/// `None` for any other column, and for one with a zone or a year of other than four digits.
pub fn date_text(column: &Column) -> Option<StringChunked> {
    let (per_second, decimals) = match column.dtype() {
        DataType::Date => (0, 0),
        DataType::Datetime(TimeUnit::Milliseconds, None) => (1_000, 3),
        DataType::Datetime(TimeUnit::Microseconds, None) => (1_000_000, 6),
        DataType::Datetime(TimeUnit::Nanoseconds, None) => (1_000_000_000, 9),
        _ => return None,
    };
    let mut text = *b"0000-00-00 00:00:00.000000000";
    let length = if column.dtype().is_date() { 10 } else { 20 + decimals };
    let mut texts = MutableBinaryViewArray::<str>::with_capacity(column.len());
    for value in column.to_physical_repr().cast(&DataType::Int64).ok()?.i64().ok()?.iter() {
        let Some(mut days) = value else {
            texts.push_null();
            continue;
        };
        if per_second > 0 {
            let seconds = days.div_euclid(per_second);
            put(&mut text[20..20 + decimals], days.rem_euclid(per_second));
            let clock = seconds.rem_euclid(SECONDS_IN_DAY);
            put(&mut text[11..13], clock / 3600);
            put(&mut text[14..16], clock / 60 % 60);
            put(&mut text[17..19], clock % 60);
            days = seconds.div_euclid(SECONDS_IN_DAY);
        }
        let date = months::civil(days.try_into().ok()?).filter(|date| (0..10_000 * 12).contains(&date.months))?;
        put(&mut text[..4], date.months / 12);
        put(&mut text[5..7], date.months % 12 + 1);
        put(&mut text[8..10], date.day);
        texts.push_value(simdutf8::basic::from_utf8(&text[..length]).ok()?);
    }
    Some(StringChunked::with_chunk(column.name().clone(), texts.freeze()))
}

/// Times of day with the fractions that Polars drops. `None` for any other column.
pub fn time_text(column: &Column) -> Option<StringChunked> {
    let spell = |nanos: Option<i64>| Some(moment::time_text(DateTime::from_timestamp_nanos(nanos?).time()));
    let nanos = (*column.dtype() == DataType::Time).then(|| column.to_physical_repr())?;
    let texts: StringChunked = nanos.i64().ok()?.iter().map(spell).collect();
    Some(texts.with_name(column.name().clone()))
}

#[inline(always)]
fn put(digits: &mut [u8], value: i64) {
    let mut rest = value as u32;
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spelling_is_that_of_polars() {
        let integers = Column::new("c".into(), [Some(0i64), Some(-1), None, Some(-700_000), Some(2_000_001)]);
        let units = [TimeUnit::Milliseconds, TimeUnit::Microseconds, TimeUnit::Nanoseconds];
        let timestamps =
            units.map(|unit| (&integers * 98_765_431i64 / 7).cast(&DataType::Datetime(unit, None)).unwrap());
        for column in timestamps.into_iter().chain([integers.cast(&DataType::Date).unwrap()]) {
            let expected = column.cast(&DataType::String).unwrap();
            assert!(date_text(&column).unwrap().into_column().equals_missing(&expected), "{expected:?}");
        }
    }
}
