//! Aggregating before joining: counts and sums are kept per lookup key, in plain arrays, and only
//! the totals get the lookup's columns.

use std::collections::HashMap;

use anyhow::{Result, bail};
use polars::prelude::*;

use super::lookup::Lookup;
use super::matches::Probed;
use crate::cpu::prefetch;
use crate::frame::{self, NO_ROW};
use crate::job::{Duplicates, MatchRule};
use crate::number::sum::MIDDLE;
use crate::plan::grouping::Grouping;
use crate::plan::measure::{Input, Partial};
use crate::plan::{Attribute, JoinStep, Plan};

/// How a job can aggregate first.
pub struct Recipe<'a> {
    step: &'a JoinStep,
    grouping: &'a Grouping,
    /// The big table's key, if the groups keep it.
    grouped_key: Option<Field>,
    summed: Vec<&'a Attribute>,
}

impl<'a> Recipe<'a> {
    /// `None` unless all rows with one key fall in one group, and only the big table's numbers are added.
    pub fn of(plan: &'a Plan) -> Option<Self> {
        let ([step], Some(grouping)) = (&plan.joins[..], &plan.grouping) else { return None };
        if plan.computes_on_rows() || !grouping.tallies().is_empty() {
            return None;
        }
        let is_key = |attribute: &Attribute| matches!(&step.big_keys[..], [key] if key.rule == MatchRule::Exact && key.name == attribute.value_name());
        let filtered = plan.steps.condition.iter().flat_map(|condition| &condition.attributes);
        let mut summed: Vec<&Attribute> = Vec::new();
        for measure in &grouping.measures {
            match &measure.input {
                Input::Rows => {}
                Input::Numbers(attribute)
                    if summed.iter().any(|known| known.value_name() == attribute.value_name()) => {}
                Input::Numbers(attribute) if attribute.join.is_none() => summed.push(attribute),
                _ => return None,
            }
        }
        let key_field = |key: &Attribute| crate::read::columns::schema(&plan.needs[0]).get_field(&key.value_name());
        let grouped_key = grouping.attributes.iter().find(|attribute| is_key(attribute)).and_then(key_field);
        let fits = step.duplicates != Duplicates::All
            && filtered.into_iter().all(|attribute| attribute.join.is_some())
            && grouping.attributes.iter().all(|attribute| attribute.join.is_some() || is_key(attribute))
            && grouped_key.as_ref().is_none_or(|key| matches!(key.dtype, DataType::String | DataType::Int64));
        fits.then_some(Self { step, grouping, grouped_key, summed })
    }

    /// Each total is then a group of its own.
    pub fn keeps_key(&self) -> bool {
        self.grouped_key.is_some()
    }

    /// The memory that one thread's totals take.
    pub fn bytes(&self, lookup_rows: usize) -> usize {
        lookup_rows * 24 * self.summed.len().max(1)
    }
}

/// For one summed column.
struct Totals {
    /// Rows and their sum in millionths, for each lookup row and, last, for the rows that missed.
    slots: Vec<[i64; 2]>,
    /// Rows without a number. Empty until there is one.
    missing: Vec<i64>,
    /// What overflowed a slot's sum.
    carries: HashMap<usize, i128>,
}

impl Totals {
    #[inline(always)]
    fn add(&mut self, slot: usize, rows: i64, value: i64) {
        let [count, sum] = &mut self.slots[slot];
        *count += rows;
        match sum.checked_add(value) {
            Some(total) => *sum = total,
            None => *self.carries.entry(slot).or_default() += i128::from(value),
        }
    }

    /// [`Totals::add`] for a whole batch, with nothing in the loop that could move the slots.
    fn add_each(&mut self, found: &[u32], values: &[i64]) {
        let (slots, mut overflows) = (&mut self.slots[..], Vec::new());
        let Some(missed_slot) = slots.len().checked_sub(1) else { return };
        for (at, (row, value)) in found.iter().zip(values).enumerate() {
            found.get(at + 24).and_then(|ahead| slots.get(*ahead as usize)).inspect(|slot| prefetch(*slot));
            let [count, sum] = &mut slots[missed_slot.min(*row as usize)];
            *count += 1;
            match sum.checked_add(*value) {
                Some(total) => *sum = total,
                None => overflows.push(at),
            }
        }
        overflows.into_iter().for_each(|at| self.add(missed_slot.min(found[at] as usize), 0, values[at]));
    }

    fn add_missing(&mut self, slot: usize, rows: i64) {
        self.missing.resize(self.slots.len(), 0);
        self.missing[slot] += rows;
    }
}

pub struct Combiner<'a> {
    recipe: &'a Recipe<'a>,
    lookup: &'a Lookup,
    /// One for each summed column, or one that only counts.
    totals: Vec<Totals>,
}

impl<'a> Combiner<'a> {
    pub fn new(recipe: &'a Recipe<'a>, lookup: &'a Lookup) -> Self {
        let totals =
            |_| Totals { slots: vec![[0; 2]; lookup.rows.height() + 1], missing: Vec::new(), carries: HashMap::new() };
        Self { recipe, lookup, totals: (0..recipe.summed.len().max(1)).map(totals).collect() }
    }

    /// Adds what it can of a batch, and returns the rows that must be joined one by one.
    pub fn add(&mut self, batch: DataFrame, probed: Probed) -> Result<Option<(DataFrame, Vec<u32>)>> {
        let mut numbers = Vec::new();
        for [millionths, wide] in self.recipe.summed.iter().map(|attribute| attribute.number_names()) {
            numbers.extend(
                frame::is_all_null(batch.column(&wide)?).then_some(batch.column(&millionths)?.i64()?.rechunk()),
            );
        }
        if numbers.len() < self.recipe.summed.len() || (self.recipe.keeps_key() && !probed.keys_are_verbatim) {
            return Ok(Some((batch, probed.found)));
        }
        let missed_slot = self.lookup.rows.height();
        let slots = || probed.found.iter().map(|row| missed_slot.min(*row as usize));
        if numbers.is_empty() {
            slots().for_each(|slot| self.totals[0].add(slot, 1, 0));
        }
        for (totals, numbers) in self.totals.iter_mut().zip(&numbers) {
            match numbers.cont_slice() {
                Ok(values) => totals.add_each(&probed.found, values),
                Err(_) => slots().zip(numbers.iter()).for_each(|(slot, value)| {
                    totals.add(slot, 1, value.unwrap_or(0));
                    totals.add_missing(slot, i64::from(value.is_none()));
                }),
            }
        }
        if !(probed.any_missed && self.recipe.keeps_key() && self.recipe.step.how.keeps_misses()) {
            return Ok(None);
        }
        let missed: Vec<u32> = (0..batch.height() as u32).filter(|row| probed.found[*row as usize] == NO_ROW).collect();
        Ok(Some((frame::gather_rows(&batch, &missed)?, vec![NO_ROW; missed.len()])))
    }

    pub fn merge(&mut self, other: Self) {
        for (totals, other) in self.totals.iter_mut().zip(other.totals) {
            other.slots.into_iter().enumerate().for_each(|(slot, [rows, sum])| totals.add(slot, rows, sum));
            other.missing.into_iter().enumerate().for_each(|(slot, rows)| totals.add_missing(slot, rows));
            other.carries.into_iter().for_each(|(slot, carry)| *totals.carries.entry(slot).or_default() += carry);
        }
    }

    /// The totals as partial aggregates, beside the lookup's columns. The job's condition is yet to be applied.
    pub fn into_partials(self) -> Result<DataFrame> {
        let (recipe, missed_slot) = (self.recipe, self.lookup.rows.height());
        let is_kept = |slot: &usize| match *slot == missed_slot {
            true => recipe.step.how.keeps_misses() && !recipe.keeps_key(),
            false => recipe.step.how.keeps_matches(),
        };
        let slots: Vec<usize> =
            (0..=missed_slot).filter(|slot| self.totals[0].slots[*slot][0] > 0).filter(is_kept).collect();
        let rows: Vec<u32> =
            slots.iter().map(|slot| if *slot == missed_slot { NO_ROW } else { *slot as u32 }).collect();
        let mut columns = self.lookup.columns_for(&rows, recipe.step)?;
        if let Some(key) = &recipe.grouped_key {
            let own = self.lookup.rows.column(&recipe.step.lookup_keys[0].name)?;
            let keys = if self.lookup.index.keys.verbatim { own.clone() } else { self.lookup.index.keys.text_column() };
            columns.push(frame::gather(&keys, &rows)?.cast(&key.dtype)?.with_name(key.name.clone()));
        }
        let totals_of = |attribute: &Attribute| {
            &self.totals
                [recipe.summed.iter().position(|summed| summed.value_name() == attribute.value_name()).unwrap_or(0)]
        };
        for partial in recipe.grouping.partials() {
            let counts = |count: &dyn Fn(usize) -> i64| {
                Int64Chunked::from_vec(partial.name(), slots.iter().map(|slot| count(*slot)).collect())
            };
            let sums = |sum: &dyn Fn(usize) -> i128| {
                Int128Chunked::from_vec(partial.name(), slots.iter().map(|slot| sum(*slot)).collect())
            };
            columns.push(match partial {
                Partial::Rows => counts(&|slot| self.totals[0].slots[slot][0]).into_column(),
                Partial::Numbers(attribute) => {
                    let totals = totals_of(attribute);
                    counts(&|slot| totals.slots[slot][0] - totals.missing.get(slot).unwrap_or(&0)).into_column()
                }
                Partial::Limb(attribute, MIDDLE) => {
                    let totals = totals_of(attribute);
                    sums(&|slot| i128::from(totals.slots[slot][1]) + totals.carries.get(&slot).unwrap_or(&0))
                        .into_column()
                }
                Partial::Limb(..) => sums(&|_| 0).into_column(),
                _ => bail!("only counts and sums can be combined"),
            });
        }
        Ok(DataFrame::new(rows.len(), columns)?)
    }
}
