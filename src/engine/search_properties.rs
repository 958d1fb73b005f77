//! Every kind of lookup against a nested loop: with ties, touching and nested ranges, open ends and unsorted files.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::properties::{Rows, choice, run, source};
use super::settings::Strategy as JoinStrategy;
use crate::job::{Duplicates, How, Job, KeyPair, Lookup, MatchRule, Search, syntax};

const BIG_COLUMNS: [&str; 3] = ["g", "p", "v"];
const LOOKUP_COLUMNS: [&str; 5] = ["g", "p", "from", "to", "n"];

/// How the steps of a small scale are written.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Spelling {
    Halves,
    LongNumbers,
    /// Even steps are bare dates, and odd ones their noons.
    Dates,
    Addresses,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Span {
    None,
    AsOf(Spelling, Option<i64>),
    Between(Spelling),
    Network,
}

impl Span {
    fn spell(self, step: Option<i64>) -> String {
        let Some(step) = step else { return String::new() };
        let spelling = match self {
            Self::AsOf(spelling, _) | Self::Between(spelling) => spelling,
            Self::None | Self::Network => Spelling::Addresses,
        };
        match spelling {
            Spelling::Halves => format!("{}", (step - 4) as f64 / 2.0),
            Spelling::LongNumbers => format!("894400000000000000.0000000{:02}", step),
            Spelling::Dates => format!("2025-03-{:02}{}", step / 2 + 1, ["", " 12:00:00"][step as usize % 2]),
            Spelling::Addresses => format!("10.0.0.{step}"),
        }
    }

    fn search(self) -> Option<Search> {
        let within = |spelling, steps: i64| match spelling {
            Spelling::Halves => format!("{}", steps as f64 / 2.0),
            Spelling::LongNumbers => format!("{steps}e-9"),
            _ => format!("{}h", steps * 12),
        };
        Some(match self {
            Self::None => return None,
            Self::AsOf(spelling, steps) => Search::AsOf {
                pair: syntax::as_of("v=from").unwrap(),
                within: steps.map(|steps| syntax::within(&within(spelling, steps)).unwrap()),
            },
            Self::Between(_) => syntax::between("v=from,to").unwrap(),
            Self::Network => syntax::between("v=from").unwrap(),
        })
    }
}

#[derive(Debug, Clone)]
struct Case {
    has_group: bool,
    start_rule: Option<MatchRule>,
    span: Span,
    how: How,
    duplicates: Duplicates,
    big: Vec<BigRow>,
    lookup: Vec<LookupRow>,
}

#[derive(Debug, Clone)]
struct BigRow {
    group: String,
    number: String,
    value: Option<i64>,
}

#[derive(Debug, Clone)]
struct LookupRow {
    group: String,
    prefixes: String,
    from: Option<i64>,
    to: Option<i64>,
    name: String,
}

/// A lookup row under one of its prefixes.
#[derive(Clone)]
struct Entry {
    row: usize,
    group: String,
    prefix: String,
    first: i64,
    /// As it is written.
    end: i64,
    last: i64,
}

impl Entry {
    fn has_key_of(&self, other: &Self) -> bool {
        (&self.group, &self.prefix) == (&other.group, &other.prefix)
    }

    fn repeats(&self, other: &Self) -> bool {
        self.has_key_of(other) && (self.first, self.last) == (other.first, other.last)
    }
}

impl Case {
    fn key_columns(&self) -> Vec<usize> {
        [self.has_group.then_some(0), self.start_rule.map(|_| 1)].into_iter().flatten().collect()
    }

    fn big_cells(&self, row: &BigRow) -> Vec<String> {
        vec![row.group.clone(), row.number.clone(), self.span.spell(row.value)]
    }

    fn host_bits(row: &LookupRow) -> i64 {
        row.to.unwrap_or(0) % 5
    }

    fn lookup_cells(&self, row: &LookupRow) -> Vec<String> {
        let mut from = self.span.spell(row.from);
        if self.span == Span::Network && row.from.is_some() {
            from += &format!("/{}", 32 - Self::host_bits(row));
        }
        vec![row.group.clone(), row.prefixes.clone(), from, self.span.spell(row.to), row.name.clone()]
    }

    /// The cells that the lookup row adds.
    fn values(&self, row: usize) -> Vec<String> {
        let cells = self.lookup_cells(&self.lookup[row]).into_iter().enumerate();
        cells.filter(|(column, _)| !self.key_columns().contains(column)).map(|(_, cell)| cell).collect()
    }

    fn entries(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (row, own) in self.lookup.iter().enumerate() {
            let (first, end) = match (self.span, own.from) {
                (Span::None, _) => (0, 0),
                (Span::Between(_), from) => (from.unwrap_or(-99), own.to.unwrap_or(99)),
                (_, None) => continue,
                (Span::AsOf(..), Some(from)) => (from, from),
                (Span::Network, Some(from)) => {
                    let hosts = (1 << Self::host_bits(own)) - 1;
                    (from & !hosts, from | hosts)
                }
            };
            // In half steps, since a bare date's day reaches past its noon.
            let last = end * 2 + if self.span == Span::Between(Spelling::Dates) && end % 2 == 0 { 3 } else { 0 };
            let prefixes = match self.start_rule {
                Some(MatchRule::Prefix) => own.prefixes.split('|').filter(|prefix| !prefix.is_empty()).collect(),
                Some(_) => Vec::from_iter(Some(&own.prefixes[..]).filter(|prefix| !prefix.is_empty())),
                None => vec![""],
            };
            for prefix in prefixes.into_iter().filter(|_| !self.has_group || !own.group.is_empty()) {
                let group = if self.has_group { own.group.clone() } else { String::new() };
                entries.push(Entry { row, group, prefix: prefix.into(), first: first * 2, end: end * 2, last });
            }
        }
        entries
    }

    fn choice(&self) -> Duplicates {
        if self.how.adds_columns() { self.duplicates } else { Duplicates::First }
    }

    /// `None` where they are an error.
    fn chosen(&self, rivals: Vec<&Entry>) -> Option<Vec<usize>> {
        let mut rows: Vec<usize> = Vec::new();
        for entry in &rivals {
            if rows.iter().all(|row| self.values(*row) != self.values(entry.row)) {
                rows.push(entry.row);
            }
        }
        match self.choice() {
            Duplicates::First => Some(Vec::from_iter(rows.first().copied())),
            Duplicates::Last => Some(Vec::from_iter(rivals.last().map(|entry| entry.row))),
            Duplicates::Error if rows.len() > 1 => None,
            Duplicates::Error | Duplicates::All => Some(rows),
        }
    }

    fn in_force<'a>(&self, entries: &[&'a Entry], value: Option<i64>) -> Vec<&'a Entry> {
        let holds = |own: &Entry, value: i64| {
            let holders = || entries.iter().filter(move |other| other.first <= value);
            own.first <= value
                && match self.span {
                    Span::AsOf(_, within) => {
                        holders().all(|other| other.first <= own.first) && value - own.first <= within.unwrap_or(99) * 2
                    }
                    Span::Network => {
                        let is_narrower =
                            |other: &&Entry| value <= other.last && other.last - other.first < own.last - own.first;
                        value <= own.last && !holders().any(is_narrower)
                    }
                    _ => {
                        let is_next =
                            |next: &&Entry| next.first == own.end && (next.first, next.last) > (own.first, own.last);
                        value <= own.last && !(value >= own.end && entries.iter().any(is_next))
                    }
                }
        };
        let is_in_force = |own: &&Entry| self.span == Span::None || value.is_some_and(|value| holds(own, value * 2));
        entries.iter().copied().filter(is_in_force).collect()
    }

    /// The joined rows and the number that matched; `None` where duplicates are an error.
    fn nested_loop(&self) -> Option<(Rows, u64)> {
        let all = self.entries();
        let mut entries = Vec::new();
        for entry in &all {
            if self.chosen(all.iter().filter(|other| other.repeats(entry)).collect())?.contains(&entry.row) {
                entries.push(entry);
            }
        }
        let (mut joined, mut matched, mut hit) = (Vec::new(), 0, Vec::new());
        for row in &self.big {
            let mut rivals = Vec::new();
            for length in (0..=row.number.len()).rev() {
                let is_candidate = |entry: &&Entry| {
                    (!self.has_group || entry.group == row.group) && entry.prefix == row.number[..length]
                };
                if rivals.is_empty() {
                    rivals =
                        self.in_force(&entries.iter().copied().filter(is_candidate).collect::<Vec<_>>(), row.value);
                }
            }
            let partners = self.chosen(rivals)?;
            matched += u64::from(!partners.is_empty());
            let added = match (partners.is_empty(), self.how.adds_columns()) {
                (true, _) if !self.how.keeps_misses() => continue,
                (false, _) if !self.how.keeps_matches() => continue,
                (_, false) => vec![Vec::new()],
                (true, true) => vec![vec![String::new(); LOOKUP_COLUMNS.len() - self.key_columns().len()]],
                (false, true) => partners.iter().map(|partner| self.values(*partner)).collect(),
            };
            joined.extend(added.into_iter().map(|cells| [self.big_cells(row), cells].concat()));
            hit.extend(partners);
        }
        for row in (0..self.lookup.len()).filter(|row| self.how.keeps_lookup_rows() && !hit.contains(row)) {
            if entries.iter().any(|entry| entry.row == row) || all.iter().all(|entry| entry.row != row) {
                let mut keys = vec![String::new(); BIG_COLUMNS.len()];
                let cells = self.lookup_cells(&self.lookup[row]);
                self.key_columns().into_iter().for_each(|column| keys[column] = cells[column].clone());
                joined.push([keys, self.values(row)].concat());
            }
        }
        Some((joined, matched))
    }
}

/// Of joined rows, by some of the big table's columns and the lookup's last.
fn counts(rows: &Rows, columns: &[usize]) -> Rows {
    let mut groups: BTreeMap<Vec<String>, usize> = BTreeMap::new();
    for row in rows {
        *groups.entry(columns.iter().map(|column| &row[*column]).chain(row.last()).cloned().collect()).or_default() +=
            1;
    }
    groups.into_iter().map(|(key, count)| [key, vec![count.to_string()]].concat()).collect()
}

fn span() -> impl Strategy<Value = Span> {
    let measured = prop::sample::select(&[Spelling::Halves, Spelling::LongNumbers, Spelling::Dates][..]);
    prop_oneof![
        1 => Just(Span::None),
        2 => (measured.clone(), prop::option::of(0i64..4)).prop_map(|(spelling, within)| Span::AsOf(spelling, within)),
        3 => measured.prop_map(Span::Between),
        1 => Just(Span::Between(Spelling::Addresses)),
        1 => Just(Span::Network),
    ]
}

fn case() -> impl Strategy<Value = Case> {
    let step = || prop::option::weighted(0.85, 0i64..14);
    let big_row =
        ("a|a|b|c|", "[014]{0,4}|4{20}", step()).prop_map(|(group, number, value)| BigRow { group, number, value });
    let lookup_row = ("a|a|a|b|", "[014]{0,2}|4{1,3}|4{19}|[14]\\|4[04]", step(), step(), "[xy]").prop_map(
        |(group, prefixes, from, to, name)| {
            let (from, to) = if from > to && to.is_some() { (to, from) } else { (from, to) };
            LookupRow { group, prefixes, from, to, name }
        },
    );
    let start_rule = prop::sample::select(&[None, None, Some(MatchRule::Prefix), Some(MatchRule::StartsWith)][..]);
    let tables = (prop::collection::vec(big_row, 8..30), prop::collection::vec(lookup_row, 0..12));
    (any::<bool>(), start_rule, span(), choice::<How>(), choice::<Duplicates>(), tables).prop_map(
        |(has_group, start_rule, span, how, duplicates, (big, lookup))| {
            let has_group = has_group || (start_rule.is_none() && span == Span::None);
            Case { has_group, start_rule, span, how, duplicates, big, lookup }
        },
    )
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn every_kind_of_lookup_joins_as_a_nested_loop_does(
        mut case in case(),
        block_bytes in 20usize..400,
        grouped in prop::sample::subsequence(&[0, 1, 2][..], 0..=3),
    ) {
        // A row of empty cells is a blank line.
        case.big.retain(|row| !row.group.is_empty() || !row.number.is_empty() || row.value.is_some());
        let folder = tempfile::tempdir().unwrap();
        let big: Rows = case.big.iter().map(|row| case.big_cells(row)).collect();
        let rows: Rows = case.lookup.iter().map(|row| case.lookup_cells(row)).collect();
        let on = case.key_columns().into_iter().map(|column| KeyPair::same(BIG_COLUMNS[column])).collect();
        let lookup = source(&folder.path().join("l.csv"), &LOOKUP_COLUMNS.join(","), &rows);
        let lookup = Lookup {
            search: case.span.search(),
            how: case.how,
            duplicates: case.duplicates,
            ..Lookup::new(lookup, on, case.start_rule.unwrap_or_default())
        };
        let job = Job { lookups: vec![lookup], ..Job::over(source(&folder.path().join("b.csv"), &BIG_COLUMNS.join(","), &big)) };
        let expected = case.nested_loop();
        let group_by = grouped.iter().map(|column| BIG_COLUMNS[*column]).chain(["n"]).map(String::from).collect();
        let counting = Job { group_by, aggregates: vec![syntax::known_aggregate("count")], ..job.clone() };
        let strategies = [JoinStrategy::Auto, JoinStrategy::PerTask].into_iter().chain(case.has_group.then_some(JoinStrategy::Shuffle));
        for strategy in strategies {
            prop_assert_eq!(&run(&job, strategy, block_bytes, 2), &expected, "{:?}", strategy);
            if let Some((rows, _)) = expected.as_ref().filter(|_| case.how.adds_columns()) {
                let mut found = run(&counting, strategy, block_bytes, 2).unwrap().0;
                found.sort();
                prop_assert_eq!(found, counts(rows, &grouped), "{:?}", strategy);
            }
        }
    }
}
