//! Each join as Spark views. The lookup was read, checked and keyed here, and is sent along.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use polars::prelude::*;

use super::cells;
use super::refusal::refusal;
use super::syntax::{Names, view};
use crate::expr::sql::{self, text};
use crate::frame;
use crate::job::layout::Content;
use crate::job::{MatchRule, word};
use crate::join::kinds::prefix_cells::PREFIX;
use crate::join::lookup::Lookup;
use crate::join::misses::PART_SEPARATOR;
use crate::number::column::Numbers;
use crate::number::sum::SCALE;
use crate::plan::Plan;
use crate::plan::join::{JoinStep, KeyColumn};
use crate::read::columns::{number_names, value_name};

/// A lookup as a view's rows, all text.
pub struct SentLookup {
    pub view: String,
    pub rows: DataFrame,
}

pub struct Join {
    pub lookup: SentLookup,
    /// The last is `joined_N`.
    pub views: Vec<String>,
    /// Gives `outcome`, `missed_key`, `rows` and `empty_ratings`: totals first, with a null key.
    pub match_query: String,
}

/// The column of joined rows that orders the lookup rows of one key.
pub fn repeat_column(join: usize) -> String {
    format!("repeat_{}", join + 1)
}

fn check(step: &JoinStep) -> Result<()> {
    let untranslated = match &step.span {
        Some(span) => span.flag().to_owned(),
        None if step.how.keeps_lookup_rows() => format!("--how {}", word(&step.how)),
        None if step.big_keys.iter().any(|key| key.dialling.is_some()) => "--country".to_owned(),
        None if step.rule == MatchRule::StartsWith => "--match starts-with".to_owned(),
        None if step.rule == MatchRule::Prefix && step.equal_keys() > 0 => {
            "--match prefix with several keys".to_owned()
        }
        None => return Ok(()),
    };
    Err(refusal(untranslated))
}

pub fn translate(plan: &Plan, index: usize, lookup: &Lookup, hint: &str, names: &Names) -> Result<Join> {
    let (step, number) = (&plan.joins[index], index + 1);
    check(step)?;
    let (rows, mut columns) = sent_rows(plan, step, lookup, names)?;
    columns.extend(step.marker.as_ref().map(|marker| format!("l.lookup_key IS NOT NULL AS {}", names.of(marker))));
    columns.push(format!("CAST(l.repeat AS INT) AS {}", repeat_column(index)));
    let keys = frame::text(rows.column("lookup_key")?)?;

    let alphabet: HashSet<char> = keys.values_iter().flat_map(str::chars).collect();
    let cell_of = |key: &KeyColumn| names.of(&key.name);
    let parts: Vec<String> =
        step.big_keys.iter().map(|key| cells::key_part(&cell_of(key), key.rule, &key.spelling, &alphabet)).collect();
    let part = |at: usize| format!("key_{number}[{at}]");
    let mut key = match parts.len() {
        1 => part(0),
        count => format!(
            "concat({})",
            (0..count).map(|at| format!("octet_length({0}), ':', {0}", part(at))).collect::<Vec<_>>().join(", ")
        ),
    };
    let keyed = format!("SELECT *, array({}) AS key_{number} FROM joined_{index}", parts.join(",\n  "));
    let (mut hinted, mut from) = (vec!["l".to_owned()], format!("keyed_{number} b"));
    if step.rule == MatchRule::Prefix {
        let lengths: BTreeSet<usize> = keys.values_iter().map(str::len).collect();
        let mut longest_first = Vec::new();
        for length in lengths.into_iter().rev() {
            from += &format!(
                "\nLEFT JOIN (SELECT lookup_key FROM lookup_{number} WHERE repeat = '0' AND length(lookup_key) = {length}) p{length}"
            );
            from += &format!(" ON left({key}, {length}) = p{length}.lookup_key");
            longest_first.push(format!("p{length}.lookup_key, "));
            hinted.push(format!("p{length}"));
        }
        key = format!("coalesce({}'')", longest_first.concat());
    }
    let probed = |columns: &str, lookup: &str| {
        format!(
            "SELECT /*+ {hint}({}) */ {columns}\nFROM {from}\nLEFT JOIN {lookup} l ON {key} = l.lookup_key",
            hinted.join(", ")
        )
    };
    let kept = match (step.how.keeps_matches(), step.how.keeps_misses()) {
        (true, true) => "",
        (true, false) => "\nWHERE l.lookup_key IS NOT NULL",
        (false, _) => "\nWHERE l.lookup_key IS NULL",
    };
    let joined = probed(&format!("b.*, {}", columns.join(", ")), &format!("lookup_{number}")) + kept;

    let outcome = format!(
        "CASE WHEN l.lookup_key IS NOT NULL THEN 'matched' WHEN array_contains(key_{number}, '') THEN 'empty' ELSE 'missed' END"
    );
    let written: Vec<String> =
        step.big_keys.iter().map(|key| sql::trimmed(&format!("CAST({} AS STRING)", cell_of(key)))).collect();
    let missed_key =
        format!("IF({outcome} = 'missed', concat_ws({}, {}), '')", text(PART_SEPARATOR), written.join(", "));
    let rating = plan.needs[0].iter().find(|need| need.column.content == Content::Rating);
    let is_unrated = rating
        .map_or("false".into(), |need| format!("{} IS NULL", names.of(&number_names(&value_name(&need.column))[0])));
    let outcomes = probed(
        &format!("{outcome} AS outcome, {missed_key} AS missed_key, {is_unrated} AS is_unrated"),
        &format!("(SELECT * FROM lookup_{number} WHERE repeat = '0')"),
    );
    let match_query = format!(
        "SELECT outcome, missed_key, count(*) AS `rows`, count_if(is_unrated) AS empty_ratings FROM ({outcomes})\n\
         GROUP BY GROUPING SETS ((outcome), (outcome, missed_key)) HAVING missed_key IS NULL OR outcome = 'missed'\n\
         ORDER BY missed_key IS NOT NULL, `rows` DESC, missed_key"
    );
    let views = vec![view(&format!("keyed_{number}"), &keyed), view(&format!("joined_{number}"), &joined)];
    Ok(Join { lookup: SentLookup { view: format!("lookup_{number}"), rows }, views, match_query })
}

/// The rows to send, and the expressions that select their columns.
fn sent_rows(plan: &Plan, step: &JoinStep, lookup: &Lookup, names: &Names) -> Result<(DataFrame, Vec<String>)> {
    let count_up = |repeat: &mut u32, is_first: bool| {
        *repeat = if is_first { 0 } else { *repeat + 1 };
        Some(repeat.to_string())
    };
    let repeats = Column::new("repeat".into(), lookup.first_rows().into_iter().scan(0, count_up).collect::<Vec<_>>());
    let keys = match lookup.index() {
        Some(index) => index.keys.text_column(),
        None => lookup.rows.column(&PREFIX)?.clone(),
    };
    let keys = keys.with_name("lookup_key".into());
    let (mut sent, mut selected) = (vec![keys.clone(), repeats], Vec::new());
    for need in &plan.needs[step.table] {
        let (value, joined_name) = (value_name(&need.column), |name: &PlSmallStr| {
            step.columns.iter().find(|pair| pair.0 == *name).map(|pair| names.of(&pair.1))
        });
        let [millionths, wide] = number_names(&value);
        let typed = need.typed.iter().map(|typed| typed.target.name(&value));
        for own in [value.clone()].into_iter().chain(typed) {
            let Some(name) = joined_name(&own) else { continue };
            sent.push(frame::as_text(lookup.rows.column(&own)?)?.with_name(name.as_str().into()));
            selected.push(format!("l.{name}"));
        }
        let Some(name) = joined_name(&millionths) else { continue };
        let numbers =
            Numbers { millionths: lookup.rows.column(&millionths)?.clone(), wide: lookup.rows.column(&wide)?.clone() };
        let numbers = numbers.exact(SCALE as u32)?;
        let numbers: Vec<_> = (0..lookup.rows.height()).map(|row| numbers.decimal(row)).collect();
        if !numbers.iter().flatten().all(sql::fits_exact) {
            return Err(refusal(format!("the column `{}`, whose numbers have too many digits,", need.column.name)));
        }
        let texts: StringChunked = numbers.iter().map(|number| Some(number.as_ref()?.to_string())).collect();
        sent.push(texts.into_column().with_name(name.as_str().into()));
        selected.push(format!("{} AS {name}", sql::exact(&format!("l.{name}"))));
    }
    Ok((DataFrame::new(keys.len(), sent)?.filter(&keys.is_not_null())?, selected))
}
