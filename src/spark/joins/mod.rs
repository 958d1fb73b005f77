//! Each join as Spark views. The lookup was read, checked and keyed here, and is sent along.

mod probe;
mod report;
mod sent;
mod tree;

use anyhow::Result;
use polars::prelude::*;

use self::probe::{Probe, Prober};
use self::sent::numbered;
use super::refusal::refusal;
use super::relation::{PLACES, Relation, WHOLE_ROW};
use super::statements::Statements;
use super::steps;
use crate::engine::Prepared;
use crate::engine::lookups::Whole;
use crate::frame::{self, NO_ROW};
use crate::job::{Duplicates, word};
use crate::join::leftovers::{self, Spent};
use crate::join::lookup::Lookup;
use crate::plan::join::JoinStep;

/// Ranges that overlap are sent once for each piece that they share.
const MOST_PARTNERS: usize = 5_000_000;

pub struct Join {
    pub rows: Relation,
    pub match_query: String,
}

pub struct Joiner<'a> {
    pub prepared: &'a Prepared<'a>,
    pub whole: &'a Whole,
    pub hint: &'a str,
}

impl Joiner<'_> {
    pub fn translate(&self, index: usize, big: Relation, statements: &mut Statements) -> Result<Join> {
        let (plan, lookup, hint) = (&*self.prepared.plan, &self.whole.lookups[index], self.hint);
        let step = &plan.joins[index];
        let prober = Prober::new(step, lookup, hint);
        let rows = steps::translate(&step.before, big.from, statements)?;
        let Probe { rows, reason } = prober.probe(&rows, statements)?;

        sent::note_types(plan, step, statements);
        let Partners { mut columns, rows: picks } = Partners::of(&prober)?;
        let added = DataFrame::new(picks.len(), joined_columns(lookup, step, &picks)?)?;
        let mut selected: Vec<String> =
            self.columns_after(index).into_iter().map(|name| statements.name(&name)).collect();
        for field in step.before.fields().filter(|field| sent::is_on_cluster(&field.name)) {
            selected.push(statements.name(&field.name));
        }
        for (_, name) in step.columns.iter().filter(|(_, name)| sent::is_on_cluster(name)) {
            let column = sent::column(&added, name, statements)?;
            selected.push(format!("{} AS {}", column.sql, column.texts.name()));
            columns.push(column.texts);
        }
        selected.extend(
            step.marker.as_ref().map(|marker| format!("l.lookup_key IS NOT NULL AS {}", statements.name(marker))),
        );
        selected.extend(big.places.iter().cloned().chain(big.has_whole_rows.then(|| WHOLE_ROW.to_owned())));
        let mut places = big.places;
        if !places.is_empty() {
            places.push(format!("repeat_{}", index + 1));
            selected.push(format!("int(l.repeat) AS repeat_{}", index + 1));
        }
        if step.how.keeps_lookup_rows() {
            columns.push(numbered("ordinal", leftovers::ordinals(&frame::gather_rows(&lookup.rows, &picks)?)?));
        }
        let table = statements.send("lookup", DataFrame::new(picks.len(), columns)?);

        let join = |columns: &str, table: &str| {
            format!("SELECT /*+ {hint}(l) */ {columns}\nFROM {rows} b\nLEFT JOIN {table} l ON b.wanted = l.lookup_key")
        };
        let kept = match (step.how.keeps_matches(), step.how.keeps_misses()) {
            (true, true) => "",
            (true, false) => "\nWHERE l.lookup_key IS NOT NULL",
            (false, _) => "\nWHERE l.lookup_key IS NULL",
        };
        // A query must have a column, even if only its rows are counted.
        let mut joined =
            join(&selected.iter().fold(format!("true AS joined_{}", index + 1), |all, more| all + ", " + more), &table)
                + kept;
        if step.how.keeps_lookup_rows() {
            if big.has_whole_rows {
                return Err(refusal(format!(
                    "without --spark to read the big table's header, --how {}",
                    word(&step.how)
                )));
            }
            let hits = join("DISTINCT l.ordinal", &table);
            joined += &format!("\nUNION ALL\n{}", self.leftovers(index, &hits, &places, statements)?);
        }
        let outcomes = join(
            &format!("b.*, IF(l.lookup_key IS NULL, {reason}, NULL) AS reason"),
            &format!("(SELECT * FROM {table} WHERE repeat = '0')"),
        );
        let match_query = report::query(plan, step, &format!("({outcomes})"), statements);
        let from = statements.view("joined", &joined);
        Ok(Join { rows: Relation { from, places, has_whole_rows: big.has_whole_rows }, match_query })
    }

    /// The plan's columns that rows have on the cluster after so many joins.
    fn columns_after(&self, joins: usize) -> Vec<PlSmallStr> {
        self.prepared.plan.schema_after(joins).iter_names().filter(|name| sent::is_on_cluster(name)).cloned().collect()
    }

    /// The lookup's rows whose ordinals are not among the `hits`, with the columns of joined rows.
    fn leftovers(&self, index: usize, hits: &str, places: &[String], statements: &mut Statements) -> Result<String> {
        let (plan, store) = (&*self.prepared.plan, &self.whole.rows[index]);
        let repeats = Spent::new(store.rows);
        self.whole.lookups[index].spend(Some(&repeats))?;
        let own = repeats.others(&store.first()?)?;
        let rows = leftovers::as_joined(&own, plan, index, &self.prepared.tables[plan.joins[index].table].places())?;

        let (mut columns, mut selected) =
            (vec![numbered("ordinal", leftovers::ordinals(&own)?)], vec!["true".to_owned()]);
        for name in self.columns_after(index + 1) {
            let column = sent::column(&rows, &name, statements)?;
            let is_empty = frame::is_all_null(&column.texts);
            selected.push(if is_empty { "NULL".into() } else { column.sql });
            columns.extend((!is_empty).then_some(column.texts));
        }
        let [place_join, .., place_row] = PLACES;
        selected.extend(places.iter().map(|place| match place {
            _ if place == place_join => (index + 1).to_string(),
            _ if place == place_row => "bigint(l.ordinal)".into(),
            _ => "NULL".into(),
        }));
        let table = statements.send("leftovers", DataFrame::new(own.height(), columns)?);
        Ok(format!("SELECT {}\nFROM {table} l LEFT ANTI JOIN ({hits}) h ON l.ordinal = h.ordinal", selected.join(", ")))
    }
}

fn joined_columns(lookup: &Lookup, step: &JoinStep, picks: &[u32]) -> Result<Vec<Column>> {
    let column = |(own, joined): &(PlSmallStr, PlSmallStr)| {
        Ok(frame::gather(lookup.rows.column(own)?, picks)?.with_name(joined.clone()))
    };
    step.columns.iter().map(column).collect()
}

/// The lookup rows to send, each once for every key or answer that leads to it.
struct Partners {
    rows: Vec<u32>,
    /// `lookup_key`, and `repeat`, which counts the rows of one key from 0.
    columns: Vec<Column>,
}

impl Partners {
    fn of(prober: &Prober) -> Result<Self> {
        let Prober { step, lookup, .. } = *prober;
        let keys = &prober.equal_keys;
        let has_key = keys.is_not_null();
        let firsts = (0..NO_ROW)
            .zip(lookup.first_rows())
            .filter(|(row, is_first)| *is_first && has_key.get(*row as usize) == Some(true));
        let overlaps = lookup.finder.overlaps().filter(|_| step.duplicates == Duplicates::All);
        let (mut answers, mut repeats, mut rows, mut partners) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for answer in firsts.map(|(row, _)| row).chain(overlaps.into_iter().flat_map(|overlaps| overlaps.answers())) {
            lookup.partners(answer, &mut partners);
            answers.resize(answers.len() + partners.len(), answer);
            repeats.extend(0..partners.len());
            rows.extend(&partners);
            if rows.len() > lookup.rows.height() + MOST_PARTNERS {
                return Err(refusal("--duplicates all with so many ranges that overlap"));
            }
        }
        let keys = if step.is_on_equal_keys() { frame::gather(keys, &answers)? } else { numbered("", answers) };
        Ok(Self { rows, columns: vec![keys.with_name("lookup_key".into()), numbered("repeat", repeats)] })
    }
}
