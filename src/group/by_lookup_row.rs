//! Aggregating before joining: where a lookup's row decides a row's group, that row's number serves as the group's,
//! and only the totals get the lookup's columns.

use anyhow::{Context, Result};
use polars::prelude::*;

use super::totals::Totals;
use crate::frame::{self, NO_ROW, Rows};
use crate::job::{Duplicates, MatchRule};
use crate::join::lookup::Lookup;
use crate::plan::grouping::Grouping;
use crate::plan::join::JoinStep;
use crate::plan::{Attribute, Plan};

/// How a job can aggregate first.
pub struct Recipe<'a> {
    step: &'a JoinStep,
    grouping: &'a Grouping,
    /// The big table's key, if the groups keep it.
    grouped_key: Option<Field>,
}

impl<'a> Recipe<'a> {
    /// `None` unless all rows with one key fall in one group, and totals are all that a group needs.
    pub fn of(plan: &'a Plan) -> Option<Self> {
        let ([step], Some(grouping)) = (&plan.joins[..], &plan.grouping) else { return None };
        let is_key = |attribute: &Attribute| match &step.big_keys[..] {
            [key] if step.is_on_equal_keys() => key.rule == MatchRule::Exact && key.name == attribute.value_name(),
            _ => false,
        };
        let grouped_key = grouping.attributes.iter().find(|attribute| is_key(attribute));
        let grouped_key = grouped_key.and_then(|key| plan.joined_schema().get_field(&key.value_name()));
        let fits = step.duplicates != Duplicates::All
            && !step.how.keeps_lookup_rows()
            && grouping.tallies().is_empty()
            && grouping.attributes.iter().all(|attribute| attribute.join.is_some() || is_key(attribute))
            && grouped_key.as_ref().is_none_or(|key| matches!(key.dtype, DataType::String | DataType::Int64));
        fits.then_some(Self { step, grouping, grouped_key })
    }

    /// Each lookup row is then a group of its own.
    pub fn keeps_key(&self) -> bool {
        self.grouped_key.is_some()
    }

    /// The memory that one thread's totals start with.
    pub fn bytes(&self, lookup_rows: usize) -> usize {
        const SAMPLE: usize = 64;
        let mut totals = Totals::new(self.grouping);
        totals.grow(SAMPLE);
        totals.bytes() / SAMPLE * lookup_rows
    }
}

/// One thread's totals for each lookup row and, last, for the rows that missed.
pub struct Combiner<'a> {
    recipe: &'a Recipe<'a>,
    lookup: &'a Lookup,
    totals: Totals<'a>,
    has_rows: Vec<bool>,
}

impl<'a> Combiner<'a> {
    pub fn new(recipe: &'a Recipe<'a>, lookup: &'a Lookup) -> Self {
        let slots = lookup.rows.height() + 1;
        let mut totals = Totals::new(recipe.grouping);
        totals.grow(slots);
        Self { recipe, lookup, totals, has_rows: vec![false; slots] }
    }

    pub fn bytes(&self) -> usize {
        self.totals.bytes()
    }

    /// Adds what it can of joined rows, and returns those whose key is not that of a lookup row, byte for byte.
    pub fn add(&mut self, rows: Rows, keys_are_verbatim: bool) -> Result<Option<Rows>> {
        let found = rows.picks_in(&self.lookup.source).context("the rows are not joined")?;
        if self.recipe.keeps_key() && !keys_are_verbatim {
            return Ok(Some(rows));
        }
        let missed_slot = self.lookup.rows.height() as u32;
        if !frame::has_no_row(found) {
            self.add_to(&rows, found)?;
        } else if self.recipe.keeps_key() {
            let matched = frame::places_where(found, |row| *row != NO_ROW);
            self.add_to(&rows.pick(&matched), &matched.iter().map(|row| found[*row as usize]).collect::<Vec<_>>())?;
            return Ok(Some(rows.pick(&frame::places_where(found, |row| *row == NO_ROW))));
        } else {
            self.add_to(&rows, &found.iter().map(|row| missed_slot.min(*row)).collect::<Vec<_>>())?;
        }
        Ok(None)
    }

    fn add_to(&mut self, rows: &Rows, slots: &[u32]) -> Result<()> {
        let has_rows = &mut self.has_rows[..];
        slots.iter().for_each(|slot| has_rows[*slot as usize] = true);
        self.totals.add(rows, slots)
    }

    /// The totals as partials, beside their keys.
    pub fn into_partials(self) -> Result<DataFrame> {
        let slots = frame::places_where(&self.has_rows, |has_rows| *has_rows);
        let totals = frame::gather_rows(&DataFrame::new(self.has_rows.len(), self.totals.columns()?)?, &slots)?;
        let missed_slot = self.lookup.rows.height() as u32;
        let found: Vec<u32> = slots.into_iter().map(|slot| if slot == missed_slot { NO_ROW } else { slot }).collect();
        let mut rows = Rows::of(totals);
        if let Some((key, index)) = self.recipe.grouped_key.as_ref().zip(self.lookup.index()) {
            let indexed = &index.keys;
            let own = self.lookup.rows.column(&self.recipe.step.lookup_keys[0].name)?;
            let keys = if indexed.verbatim { own.clone() } else { indexed.text_column() };
            rows = rows.with(frame::gather(&keys, &found)?.cast(&key.dtype)?.with_name(key.name.clone()).into_frame());
        }
        rows.joined(&self.lookup.source, found).select(&self.recipe.grouping.partial_columns())
    }
}
