//! One join of a plan.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use super::steps::Steps;
use crate::frame::Rows;
use crate::job::{Duplicates, How, MatchRule, Within, word};
use crate::key::KeyPart;
use crate::phone::dialling::Dialling;
use crate::value::spelling::Spelling;

pub struct JoinStep {
    /// The lookup's place among the tables.
    pub table: usize,
    /// The computed columns that its keys need.
    pub before: Steps,
    /// There are none if a span is all that decides.
    pub big_keys: Vec<KeyColumn>,
    pub lookup_keys: Vec<KeyColumn>,
    pub rule: MatchRule,
    pub has_prefix_ranges: bool,
    pub span: Option<Span>,
    pub how: How,
    pub duplicates: Duplicates,
    pub min_match: Option<f64>,
    /// The lookup's columns that the job uses: their names in the lookup and in joined rows.
    pub columns: Vec<(PlSmallStr, PlSmallStr)>,
    /// Rows with one key are repeats if they agree in these columns of the lookup.
    pub compared: Vec<PlSmallStr>,
    /// A column that says whether the row matched, where `--fill` needs one.
    pub marker: Option<PlSmallStr>,
    /// What an earlier lookup calls the column with each of its rows' partner in this one.
    pub partner_name: PlSmallStr,
}

impl JoinStep {
    /// The columns that decide which lookup row a row is joined to.
    pub fn key_cells(&self, rows: &Rows) -> Result<DataFrame> {
        let keys = self.big_keys.iter().map(|key| &key.name);
        let span = self.span.iter().flat_map(|span| span.parsed.iter().chain([&span.value.name]));
        rows.select(keys.chain(span).collect::<PlIndexSet<_>>())
    }

    /// How many of the keys, from the first, must be equal on both sides.
    pub fn equal_keys(&self) -> usize {
        self.big_keys.len() - usize::from(self.rule.goes_by_start())
    }

    /// The flags that make it more than a join on equal keys, if any do.
    pub fn search_name(&self) -> Option<String> {
        let by_start = self.rule.goes_by_start().then(|| format!("--match {}", word(&self.rule)));
        let flags: Vec<String> = by_start.into_iter().chain(self.span.iter().map(|span| span.flag().into())).collect();
        (!flags.is_empty()).then(|| flags.join(" with "))
    }

    pub fn is_on_equal_keys(&self) -> bool {
        self.span.is_none() && !self.rule.goes_by_start()
    }

    /// The earlier join that adds all of its keys, if there is one and they are only to be equal.
    pub fn keyed_by(&self) -> Option<usize> {
        let join = self.big_keys.first().filter(|_| self.is_on_equal_keys())?.attribute.join;
        join.filter(|_| self.big_keys.iter().all(|key| key.attribute.join == join))
    }
}

#[derive(Clone)]
pub struct KeyColumn {
    /// Its name in frames.
    pub name: PlSmallStr,
    pub attribute: Attribute,
    /// The join's rule, unless this column's type calls for another.
    pub rule: MatchRule,
    pub spelling: Arc<Spelling>,
    /// Under `--country`.
    pub dialling: Option<&'static Dialling>,
}

impl KeyColumn {
    pub fn part<'a>(&'a self, cells: &'a Column) -> KeyPart<'a> {
        KeyPart { cells, rule: self.rule, spelling: &self.spelling, dialling: self.dialling }
    }
}

/// Each lookup row holds for a stretch of values, and a row is joined to the one that holds for its own.
pub struct Span {
    pub kind: SpanKind,
    pub axis: Axis,
    /// The big side's column.
    pub value: KeyColumn,
    /// The columns in which the reader gives it parsed, unless it holds addresses.
    pub parsed: Vec<PlSmallStr>,
    /// The lookup's one or two columns.
    pub bounds: Vec<KeyColumn>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum SpanKind {
    AsOf(Option<Within>),
    Between,
    Network,
}

/// What a span's values are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Axis {
    Numbers,
    Dates,
    TimesOfDay,
    Addresses,
}

impl Span {
    pub fn flag(&self) -> &'static str {
        if matches!(self.kind, SpanKind::AsOf(_)) { "--as-of" } else { "--between" }
    }

    pub fn within(&self) -> Option<&Within> {
        let SpanKind::AsOf(within) = &self.kind else { return None };
        within.as_ref()
    }
}
