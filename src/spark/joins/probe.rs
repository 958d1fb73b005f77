//! Finds each row's partner on the cluster, in the steps of the local [probe](crate::join::kinds).

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::Result;
use polars::prelude::*;

use super::sent::numbered;
use super::tree::{FIRST_ROOT, Searched, Tree};
use crate::expr::sql::text;
use crate::frame;
use crate::job::{Duplicates, MatchRule};
use crate::join::duplicates::ADVICE;
use crate::join::kinds::prefix_cells::PREFIX;
use crate::join::lookup::Lookup;
use crate::join::reasons::Reason;
use crate::join::wanted::keys_of;
use crate::plan::join::{JoinStep, Span};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::spark::values::keys;

/// Each length of a prefix takes a join.
const MOST_LENGTHS: usize = 40;

/// Rows with the column `wanted`: the `lookup_key` of their partners, if they have any.
pub struct Probe {
    pub rows: String,
    /// The answer of a [`Reason`], for a row that has no partner.
    pub reason: String,
}

pub struct Prober<'a> {
    pub step: &'a JoinStep,
    pub lookup: &'a Lookup,
    hint: &'a str,
    /// For each lookup row, the text of its keys that must be equal.
    pub equal_keys: Column,
}

impl<'a> Prober<'a> {
    pub fn new(step: &'a JoinStep, lookup: &'a Lookup, hint: &'a str) -> Self {
        let none = || StringChunked::full(PlSmallStr::EMPTY, "", lookup.rows.height()).into_column();
        let equal_keys = lookup.index().map_or_else(none, |index| index.keys.text_column());
        Self { step, lookup, hint, equal_keys }
    }

    /// `rows` can follow `FROM`.
    pub fn probe(&self, rows: &str, statements: &mut Statements) -> Result<Probe> {
        let step = self.step;
        let equal_keys = frame::text(&self.equal_keys)?;
        let alphabet: HashSet<char> = equal_keys.values_iter().flat_map(str::chars).collect();
        let (mut columns, mut parts) = (vec!["*".to_owned()], Vec::new());
        for (key, number) in step.big_keys.iter().zip(1..) {
            columns.push(format!("{} AS key_{number}", keys::part(&statements.name(&key.name), key, &alphabet)?));
            parts.push(format!("key_{number}"));
        }
        let mut reasons = Vec::new();
        let mut miss = |test: String, reason: Reason| reasons.push(format!("WHEN {test} THEN {}L", reason.answer()));
        parts.iter().for_each(|part| miss(format!("{part} = ''"), Reason::EmptyKey));
        if let Some(span) = &step.span {
            let Searched { point, is_missing } = Searched::new(span, statements);
            columns.push(format!("{point} AS point"));
            miss(format!("point IS NULL AND {is_missing}"), Reason::EmptyKey);
            miss("point IS NULL".into(), Reason::NoAddress);
        }
        if step.big_keys.iter().any(|key| key.dialling.is_some()) {
            parts.iter().for_each(|part| miss(format!("{part} IS NULL"), Reason::NoWholeNumber));
        }
        let keyed = statements.view("keyed", &format!("SELECT {}\nFROM {rows}", columns.join(",\n  ")));

        let equal = match &parts[..step.equal_keys()] {
            [] => "''".to_owned(),
            [part] => part.clone(),
            parts => {
                let measured: Vec<String> =
                    parts.iter().map(|part| format!("octet_length({part}), ':', {part}")).collect();
                format!("concat({})", measured.join(", "))
            }
        };
        let (reasons, unknown) = (reasons.join(" "), Reason::UnknownKey.answer());
        if step.is_on_equal_keys() {
            let rows = format!("(SELECT *, {equal} AS wanted FROM {keyed})");
            return Ok(Probe { rows, reason: format!("CASE {reasons} ELSE {unknown}L END") });
        }
        let (mut rows, groups) = self.with_groups(&keyed, &equal, parts.get(step.equal_keys()), statements)?;
        if let Some(span) = &step.span {
            rows = self.with_answers(&rows, &groups, span, statements)?;
        }
        let rows = statements.view("probed", &format!("SELECT *, CAST(found AS STRING) AS wanted FROM {rows}"));
        Ok(Probe { rows, reason: format!("CASE {reasons} ELSE coalesce(found, {unknown}L) END") })
    }

    /// Adds `found`: the first lookup row with the row's equal keys and the longest start. Also gives all such rows.
    fn with_groups(
        &self,
        rows: &str,
        equal: &str,
        start: Option<&String>,
        statements: &mut Statements,
    ) -> Result<(String, Vec<u32>)> {
        let (step, lookup) = (self.step, self.lookup);
        if step.big_keys.is_empty() {
            let groups = Vec::from_iter((lookup.rows.height() > 0).then_some(0));
            return Ok((format!("(SELECT *, IF({}, NULL, 0L) AS found FROM {rows})", groups.is_empty()), groups));
        }
        let equal_keys = &self.equal_keys;
        let start_keys = match step.rule {
            MatchRule::Prefix => lookup.rows.column(&PREFIX)?.clone(),
            MatchRule::StartsWith => keys_of(&lookup.rows, &step.lookup_keys[step.equal_keys()..])?.text_column(),
            _ => equal_keys.clone(),
        };
        let (equal_texts, start_texts) = (frame::text(equal_keys)?, frame::text(&start_keys)?);
        let mut firsts: HashMap<(&str, &str), u32> = HashMap::new();
        for ((equal, start), row) in equal_texts.iter().zip(start_texts.iter()).zip(0..) {
            if let Some(keys) = equal.zip(start) {
                firsts.entry(keys).or_insert(row);
            }
        }
        let lengths: BTreeSet<usize> = firsts.keys().map(|(_, start)| start.chars().count()).collect();
        let mut groups: Vec<u32> = firsts.into_values().collect();
        groups.sort_unstable();
        let columns = vec![
            numbered("first_row", &groups),
            frame::gather(equal_keys, &groups)?.with_name("equal_key".into()),
            frame::gather(&start_keys, &groups)?.with_name("start_key".into()),
        ];
        let sent = statements.send("groups", DataFrame::new(groups.len(), columns)?);

        let mut conditions = vec![format!("{equal} = {{g}}.equal_key")];
        if let Some(start) = start.filter(|_| !lengths.is_empty()) {
            if lengths.len() > MOST_LENGTHS {
                return Err(refusal(format!("--match starts-with on keys of over {MOST_LENGTHS} different lengths")));
            }
            let of_length = |length| format!("{} AND left({start}, {length}) = {{g}}.start_key", conditions[0]);
            conditions = lengths.iter().rev().map(of_length).collect();
        }
        let tables: Vec<String> = (1..=conditions.len()).map(|number| format!("g{number}")).collect();
        let (mut joins, mut longest_first) = (String::new(), String::new());
        for (table, condition) in tables.iter().zip(&conditions) {
            joins += &format!("\nLEFT JOIN {sent} {table} ON {}", condition.replace("{g}", table));
            longest_first += &format!("{table}.first_row, ");
        }
        let hint = format!("/*+ {}({}) */", self.hint, tables.join(", "));
        Ok((
            format!("(SELECT {hint} b.*, bigint(coalesce({longest_first}NULL)) AS found\nFROM {rows} b{joins})"),
            groups,
        ))
    }

    /// Replaces the group in `found` with the answer at the row's point.
    fn with_answers(&self, rows: &str, groups: &[u32], span: &Span, statements: &mut Statements) -> Result<String> {
        let tree = Tree::send(&self.lookup.finder, groups, span, statements)?;
        let with_found = |found: &str, from: &str, hint: &str| {
            format!("(SELECT {hint}b.* EXCEPT (found), {found} AS found\nFROM {from})")
        };
        let mut rows = with_found(&format!("IF(point IS NULL, NULL, found + {FIRST_ROOT}L)"), &format!("{rows} b"), "");
        // A root would draw every row into one task, so the tree is broadcast under any strategy.
        for _ in 0..tree.depth {
            let child = "coalesce(get(n.children, size(filter(n.starts, start -> start <= b.point))), b.found)";
            rows = with_found(
                child,
                &format!("{rows} b LEFT JOIN {} n ON b.found = n.node", tree.nodes),
                "/*+ BROADCAST(n) */ ",
            );
        }
        let overlaps = self.lookup.finder.overlaps().filter(|_| self.step.duplicates == Duplicates::Error);
        let Some(answers) = overlaps.map(|overlaps| overlaps.answers()) else { return Ok(rows) };
        let complaint = text(&format!("` is in two ranges with different values.\n{ADVICE}"));
        let stop = format!("raise_error(concat({}, {}, {complaint}))", text("`"), statements.name(&span.value.name));
        let found = format!("IF(found >= {} AND found < {}, {stop}, found)", answers.start, answers.end);
        Ok(with_found(&found, &format!("{rows} b"), ""))
    }
}
