//! What must hold for any bytes at all. The targets in `fuzz/` call these, and so does a short seeded test.

use std::sync::LazyLock;

use chrono::Datelike;

use crate::date::interval::Interval;
use crate::date::spelling::{DateFormat, DateReading, DateSpelling};
use crate::date::written::time_of_day;
use crate::engine::settings::Settings;
use crate::expr::to_spark;
use crate::job::options::{Ragged, ReadOptions};
use crate::job::{Job, Location, Source};
use crate::number::decimal::Decimal;
use crate::number::spelling::{Marks, NumberSpelling, Reading};
use crate::read::text::header::Hints;
use crate::read::text::verify;

pub fn reader(input: &[u8]) {
    let [chunk_bytes, choices, data @ ..] = input else { return };
    let chosen = |bit: u8| choices >> bit & 1 == 1;
    let hints = Hints {
        required: Vec::from_iter(chosen(0).then(|| "k".to_owned())),
        likely: Vec::from_iter(chosen(1).then(|| "id".to_owned())),
        numbered: chosen(2),
        key_positions: Vec::from_iter(chosen(3).then_some(1)),
        least_columns: if chosen(4) { 4 } else { 0 },
        unquoted: chosen(5),
    };
    let options = ReadOptions {
        ragged: [None, None, Some(Ragged::Pad), Some(Ragged::Merge)][usize::from(choices >> 6)],
        skip_last: Some(usize::from(chunk_bytes >> 6).saturating_sub(1)),
        ..ReadOptions::default()
    };
    verify::check_any_bytes(data, usize::from(chunk_bytes & 63) + 1, &options, &hints);
}

/// A byte of choices, and then cells with `|` between them.
fn choice_and_cells(input: &[u8]) -> Option<(usize, Vec<String>)> {
    let (choice, text) = input.split_first()?;
    Some((usize::from(*choice), String::from_utf8_lossy(text).split('|').map(String::from).collect()))
}

/// A date that is read is the same date again when its ISO spelling is read.
pub fn dates(input: &[u8]) {
    let Some((choice, cells)) = choice_and_cells(input) else { return };
    let format = DateFormat::parse([&cells[0], "dmy", "mdy", "excel", "epoch", ""][choice % 6]).ok();
    let spelling = DateSpelling::new(format.as_ref(), &cells, String::new());
    for cell in &cells {
        let _ = (time_of_day(cell), Interval::parse(cell), spelling.doubt(cell));
        let DateReading::Date(moment) = spelling.read(cell) else { continue };
        if let Some(DateFormat::Pattern(pattern)) = &format {
            assert!(pattern.write(moment.at).is_some());
        }
        if (0..=9999).contains(&moment.at.year()) {
            let again = DateSpelling::default().read(&moment.to_string());
            assert!(matches!(again, DateReading::Date(same) if same.at == moment.at), "{cell}: {moment}");
        }
    }
}

/// An amount that is read keeps every digit of its cell, and is negative only if the cell has a sign.
pub fn money(input: &[u8]) {
    let Some((choice, cells)) = choice_and_cells(input) else { return };
    let marks = Marks {
        decimal: [None, Some('.'), Some(',')][choice % 3],
        thousands: [None, Some(','), Some('.'), Some(' '), Some('\''), Some('_')][choice / 3 % 6],
        has_semicolons: choice >= 128,
    };
    let spelling = NumberSpelling::new(marks, &cells, String::new());
    let mut number = Decimal::default();
    for cell in &cells {
        if spelling.read_amount(cell, &mut number).reading != Reading::Number {
            continue;
        }
        assert_eq!(Decimal::parse(&number.to_string()).as_ref(), Some(&number), "{cell}");
        assert!(!number.negative || cell.contains(['-', '−', '(']), "{cell}");
        let digits: String = cell.chars().filter(char::is_ascii_digit).collect();
        assert!(cell.contains(['e', 'E']) || digits.trim_matches('0') == number.digits, "{cell}");
    }
}

const ROWS: &str = "i,z,x,y,n,huge,big,s,code,nothing,b,d,no_day,t,old,clock
-7,0,2.5,-0.15,,89440000000000000001,9007199254740993,Zoë Straße,007,,true,2024-02-29,,2025-03-02 21:30:05.25,1969-12-31 23:59:59.5,09:05:07
3,0,$1.25,1e-30,4,-1e50,9223372036854775807, ,%_,a,no,0001-01-01,13/01/2025,9999-12-31 23:59:59,1900-01-01,00:00
,,,,,,,,,,,,,,,23:59
";

/// A condition is refused in plain words, or else it is true, false or null for each row and never two of them.
pub fn expression(input: &[u8]) {
    static SETTINGS: LazyLock<Settings> =
        LazyLock::new(|| Settings { threads: 1, block_bytes: 4096, ..Settings::default() });
    let condition = String::from_utf8_lossy(input);
    let job = |filter: String| {
        let rows = Location::BuiltIn { name: "rows", bytes: ROWS.as_bytes() };
        let options = ReadOptions { header: Some(true), ..ReadOptions::default() };
        Job { filter: Some(filter), select: vec!["i".into()], ..Job::over(Source::new(rows, options)) }
    };
    let count = |filter: String| match crate::collect(&job(filter), &SETTINGS) {
        Ok((rows, _)) => Some(rows.height()),
        Err(error) => {
            let message = format!("{error:#}");
            assert!(message.starts_with("--where: ") || message.starts_with("built-in rows"), "{message}");
            for internal in ["unexpected failure", "operand ", "dtype", "Series", "chunk", "Int64", "struct"] {
                assert!(!message.contains(internal) || condition.contains(internal.trim()), "{message}");
            }
            None
        }
    };
    let Some(met) = count(condition.to_string()) else { return };
    if let Some(bound) =
        &crate::engine::prepare(&job(condition.to_string()), &SETTINGS).expect("it ran").plan.steps.condition
    {
        let reads = vec!["c".to_owned(); bound.expression.reads.len()];
        let _ = to_spark::lower(&bound.expression, &reads);
    }
    // The line break ends a comment.
    let Some(others) = count(format!("({condition}\n) is not true")) else { return };
    assert!(met + others == 3 || condition.contains("now") || condition.contains("current"), "{met} and {others}");
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn any_cells_are_read_or_refused(
            date in ".([0-9]{1,4}[-/.]?(Mar)?){1,3}([T ][0-9]{1,2}:[0-5][0-9]( PM|Z|-0[0-9])?)?",
            amount in ".[(+-]?[$€]?[0-9]{0,3}([., ][0-9]{1,3}){0,2} ?[%€]?[)-]?",
            condition in "(not )?(x|s|d|n|'a'|2|abs\\(y\\)) (\\+|<|=|like|and|\\|\\||-) (i|t|b|'2025-01-01'|null|0.5)( is null)?",
        ) {
            super::dates(date.as_bytes());
            super::money(amount.as_bytes());
            super::expression(condition.as_bytes());
        }
    }
}
