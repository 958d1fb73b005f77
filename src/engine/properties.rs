//! Every strategy against a nested-loop join, on generated tables in tiny batches.

use std::collections::BTreeMap;
use std::path::Path;

use proptest::prelude::*;

use super::settings::{Settings, Strategy as JoinStrategy};
use crate::frame;
use crate::job::options::ReadOptions;
use crate::job::{Duplicates, How, Job, KeyPair, Location, Lookup, MatchRule, Source, syntax};
use crate::number::decimal::Decimal;

pub type Rows = Vec<Vec<String>>;

const KEYS: [&str; 16] = [
    "7",
    "007",
    "7.0",
    " 7",
    "71",
    "712",
    "+7 12",
    "ab",
    "AB",
    "É",
    "é",
    "",
    "a key of some length",
    "A KEY of some length",
    "9E9x",
    "123456789012345678901",
];

/// The others are in `search_properties`.
const HOWS: [How; 4] = [How::Left, How::Inner, How::Semi, How::Anti];
const RULES: [MatchRule; 6] =
    [MatchRule::Exact, MatchRule::IgnoreCase, MatchRule::Number, MatchRule::Date, MatchRule::Phone, MatchRule::Prefix];

/// The rules again, as plainly as they can be written for [`KEYS`].
fn plain_key(cell: &str, rule: MatchRule) -> Option<String> {
    let cell = cell.trim();
    let key = match rule {
        MatchRule::Exact | MatchRule::Date => cell.to_owned(),
        MatchRule::IgnoreCase => cell.to_lowercase(),
        MatchRule::Number => cell.trim_start_matches('0').trim_end_matches(".0").to_owned(),
        _ if cell.contains(char::is_alphabetic) => return None,
        _ => cell.trim_end_matches(".0").replace(['+', ' '], ""),
    };
    Some(key).filter(|key| !key.is_empty())
}

/// The joined rows and the number that matched; `None` where the duplicates are an error.
fn nested_loop(big: &Rows, lookup: &Rows, step: &Lookup) -> Option<(Rows, u64)> {
    let key = |row: &Vec<String>| {
        row[..step.on.len()].iter().map(|cell| plain_key(cell, step.rule)).collect::<Option<Vec<_>>>()
    };
    let values = |row: &Vec<String>| row[step.on.len()..].to_vec();
    let conflict = |a| lookup.iter().any(|b| key(a).is_some() && key(a) == key(b) && values(a) != values(b));
    if step.duplicates == Duplicates::Error && step.how.adds_columns() && lookup.iter().any(conflict) {
        return None;
    }
    let (mut joined, mut matched) = (Vec::new(), 0);
    for row in big {
        let wanted = key(row).and_then(|own| match step.rule {
            MatchRule::Prefix => lookup
                .iter()
                .filter_map(key)
                .filter(|prefix| own[0].starts_with(&prefix[0]))
                .max_by_key(|prefix| prefix[0].len()),
            _ => Some(own),
        });
        let all: Rows = lookup.iter().filter(|other| wanted.is_some() && key(other) == wanted).map(values).collect();
        let partners: Rows = match step.duplicates {
            Duplicates::All => {
                (0..all.len()).filter(|at| !all[..*at].contains(&all[*at])).map(|at| all[at].clone()).collect()
            }
            Duplicates::Last => all.last().cloned().into_iter().collect(),
            _ => all.first().cloned().into_iter().collect(),
        };
        matched += u64::from(!partners.is_empty());
        match (step.how, partners.is_empty()) {
            (How::Left, true) => joined.push([row.clone(), vec![String::new(); 3 - step.on.len()]].concat()),
            (How::Left | How::Inner, false) => {
                joined.extend(partners.into_iter().map(|partner| [row.clone(), partner].concat()))
            }
            (How::Semi, false) | (How::Anti, true) => joined.push(row.clone()),
            _ => {}
        }
    }
    Some((joined, matched))
}

pub fn source(path: &Path, header: &str, rows: &Rows) -> Source {
    std::fs::write(path, rows.iter().fold(format!("{header}\n"), |text, row| text + &row.join(",") + "\n")).unwrap();
    Source::new(
        Location::Path(path.to_owned()),
        ReadOptions { separator: Some(crate::job::options::Separator::Byte(b',')), ..ReadOptions::default() },
    )
}

pub fn run(job: &Job, strategy: JoinStrategy, block_bytes: usize, threads: usize) -> Option<(Rows, u64)> {
    let (result, report) =
        match crate::collect(job, &Settings { strategy, block_bytes, threads, ..Settings::default() }) {
            Err(error) if error.to_string().contains("--duplicates") => return None,
            outcome => outcome.unwrap(),
        };
    let columns: Vec<_> = result.columns().iter().map(|column| frame::text(column).unwrap()).collect();
    let rows =
        (0..result.height()).map(|row| columns.iter().map(|column| column.get(row).unwrap_or("").to_owned()).collect());
    Some((rows.collect(), report.matched()))
}

fn table(value: &'static str, most_rows: usize) -> impl Strategy<Value = Rows> {
    let row = (prop::sample::select(&KEYS[..]), "[17]", value)
        .prop_map(|(key, second, value)| vec![key.to_owned(), second, value]);
    prop::collection::vec(row, 0..most_rows)
}

pub fn choice<T: clap::ValueEnum + std::fmt::Debug + 'static>() -> impl Strategy<Value = T> {
    prop::sample::select(T::value_variants())
}

fn strategies(rule: MatchRule) -> &'static [JoinStrategy] {
    const ALL: [JoinStrategy; 5] = [
        JoinStrategy::Auto,
        JoinStrategy::EveryRow,
        JoinStrategy::PerTask,
        JoinStrategy::Shuffle,
        JoinStrategy::Polars,
    ];
    if rule == MatchRule::Prefix { &ALL[..3] } else { &ALL }
}

proptest! {
    #![proptest_config(crate::seeded(96))]

    #[test]
    fn every_strategy_joins_as_a_nested_loop_does(
        (big, lookup) in (table("[a-c]", 30), table("[xy]", 10)),
        (how, rule, duplicates) in (prop::sample::select(&HOWS[..]), prop::sample::select(&RULES[..]), choice::<Duplicates>()),
        (key_columns, block_bytes, threads) in (1usize..3, 3usize..90, 1usize..4),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let on = ["k", "j"][..if rule == MatchRule::Prefix { 1 } else { key_columns }].iter().map(|name| KeyPair::same(name)).collect();
        let step = Lookup { how, duplicates, ..Lookup::new(source(&folder.path().join("l.csv"), "k,j,n", &lookup), on, rule) };
        let expected = nested_loop(&big, &lookup, &step);
        let job = Job { lookups: vec![step], ..Job::over(source(&folder.path().join("b.csv"), "k,j,v", &big)) };
        for strategy in strategies(rule) {
            prop_assert_eq!(&run(&job, *strategy, block_bytes, threads), &expected, "{:?}", strategy);
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(32))]

    /// `Auto` aggregates first, in arrays; the others use Polars' `group_by`.
    #[test]
    fn every_strategy_aggregates_alike(
        (big, lookup) in (table("-?[0-9]{1,2}|NA|9000000000000|999999999999", 40), table("[xy]", 10)),
        (inner, by_key, block_bytes) in (any::<bool>(), any::<bool>(), 8usize..200),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let step = Lookup::new(source(&folder.path().join("l.csv"), "k,j,n", &lookup), vec![KeyPair::same("k")], MatchRule::Exact);
        let step = Lookup { how: if inner { How::Inner } else { How::Left }, duplicates: Duplicates::First, ..step };
        let mut groups: BTreeMap<String, (u64, Option<i64>)> = BTreeMap::new();
        for row in nested_loop(&big, &lookup, &step).unwrap().0 {
            let (count, sum) = groups.entry(row[if by_key { 0 } else { 4 }].clone()).or_default();
            *count += 1;
            *sum = row[2].parse::<i64>().map_or(*sum, |value| Some(sum.unwrap_or(0) + value));
        }
        let row = |(key, (count, sum)): (String, (u64, Option<i64>))| vec![key, count.to_string(), sum.map_or(String::new(), |sum| sum.to_string())];
        let expected: Rows = groups.into_iter().map(row).collect();
        let job = Job {
            lookups: vec![step],
            group_by: vec![if by_key { "k" } else { "n" }.into()],
            aggregates: ["count", "sum(v)"].map(|text| syntax::aggregate(text).unwrap()).into(),
            ..Job::over(source(&folder.path().join("b.csv"), "k,j,v", &big))
        };
        let first = run(&job, JoinStrategy::Auto, block_bytes, 3).unwrap().0;
        for strategy in &strategies(MatchRule::Exact)[1..] {
            prop_assert_eq!(&run(&job, *strategy, block_bytes, 2).unwrap().0, &first, "{:?}", strategy);
        }
        let mut sorted = first;
        sorted.sort();
        prop_assert_eq!(sorted, expected);
    }

    #[test]
    fn top_is_the_start_of_the_full_sort(big in table("[0-9]{1,2}|[0-9]{1,2}|[0-9]|NA|", 60), late_text: bool, top in 0usize..5) {
        let folder = tempfile::tempdir().unwrap();
        let late = late_text.then(|| vec!["k".to_owned(), "1".to_owned(), "5x".to_owned()]);
        let mut input = source(&folder.path().join("b.csv"), "k,j,v", &big.into_iter().chain(late).collect());
        (input.options.header, input.options.trailing_separator) = (Some(true), Some(false));
        let job = Job { sort: ["j", "v desc"].map(|text| syntax::sort_key(text).unwrap()).into(), ..Job::over(input) };
        let mut expected = run(&job, JoinStrategy::Auto, 1000, 1).unwrap().0;
        expected.truncate(top);
        prop_assert_eq!(run(&Job { top: Some(top), ..job }, JoinStrategy::Auto, 30, 2).unwrap().0, expected);
    }
}

/// Of numbers in tenths.
fn tenths(total: i64) -> String {
    Decimal::of_scaled(total.into(), 1).to_string()
}

proptest! {
    #![proptest_config(crate::seeded(24))]

    #[test]
    fn every_strategy_computes_as_a_nested_loop_does(
        (big, lookup) in (table("-?[0-9]|", 40), table("[0-4]", 10)),
        (inner, least, block_bytes) in (any::<bool>(), 0usize..3, 8usize..200),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let new_columns = |texts: &[&str]| texts.iter().map(|text| syntax::new_column(text).unwrap()).collect();
        let step = Lookup {
            with: new_columns(&["code = lower(k)", "rate = n * 2"]),
            filter: Some("rate <> 2".into()),
            how: if inner { How::Inner } else { How::Left },
            duplicates: Duplicates::First,
            ..Lookup::new(source(&folder.path().join("l.csv"), "k,j,n", &lookup), vec![KeyPair::same("code")], MatchRule::Exact)
        };

        let kept: Rows = lookup.iter().filter(|row| row[2] != "1").cloned().collect();
        let mut groups: BTreeMap<String, Vec<i64>> = BTreeMap::new();
        for row in nested_loop(&big, &kept, &Lookup { rule: MatchRule::IgnoreCase, ..step.clone() }).unwrap().0 {
            let cost = row[2].parse::<i64>().ok().map(|v| v * row[4].parse::<i64>().map_or(1, |n| n * 2));
            if let Some(cost) = cost.filter(|cost| *cost != 4) {
                groups.entry(row[1].clone()).or_default().push(cost);
            }
        }
        let mut expected = Rows::new();
        for (key, mut costs) in groups.into_iter().filter(|(_, costs)| costs.len() > least) {
            costs.sort();
            let (count, sum) = (costs.len(), costs.iter().sum::<i64>());
            let median = tenths(5 * (costs[count / 2] + costs[(count - 1) / 2]));
            let squares: i64 = costs.iter().map(|cost| cost * cost).sum();
            let variance = (squares * count as i64 - sum * sum) as f64 / (count * (count - 1)) as f64;
            let deviation = if count > 1 { format!("{:?}", variance.sqrt()) } else { String::new() };
            let range = costs[count - 1] - costs[0];
            costs.dedup();
            expected.push(vec![key, tenths(sum), median, costs.len().to_string(), deviation, range.to_string()]);
        }

        let aggregates = ["sum(cost * 0.1)", "median(cost)", "count(distinct cost)", "stddev(cost)", "max(cost) - min(cost)"];
        let job = Job {
            lookups: vec![step],
            with: new_columns(&["code = lower(k)", "cost = v * coalesce(rate, 1)"]),
            filter: Some("cost <> 4".into()),
            group_by: vec!["j".into()],
            aggregates: aggregates.map(syntax::known_aggregate).into(),
            having: Some(format!("count(*) > {least}")),
            ..Job::over(source(&folder.path().join("b.csv"), "k,j,v", &big))
        };
        for strategy in strategies(MatchRule::Exact) {
            prop_assert_eq!(&run(&job, *strategy, block_bytes, 2).unwrap().0, &expected, "{:?}", strategy);
        }
    }
}
