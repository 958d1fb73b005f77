//! Binds `--group-by`, `--agg` and `--having`, and the order and columns of a grouped result.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::formulas::{self, Cells};
use super::measures::{Measures, label_of};
use super::outputs::{Binder, distinct_names};
use crate::error::usage;
use crate::expr::check::Wanted;
use crate::expr::parse::parse;
use crate::expr::syntax::{Form, Level, Name, Parsed};
use crate::job::syntax::known_aggregate;
use crate::job::{Aggregate, Duplicates, Function};
use crate::plan::Output;
use crate::plan::attribute::Attribute;
use crate::plan::formula::Formula;
use crate::plan::grouping::Grouping;
use crate::plan::join::KeyColumn;
use crate::plan::measure::Input;
use crate::plan::ordering::{OrderKey, Ordering};
use crate::plan::scope;
use crate::plan::steps::{Origin, Place, Steps};
use crate::value::types::Type;
use crate::wording::listed;

pub struct Grouped {
    pub grouping: Grouping,
    pub having: Option<Formula>,
    pub ordering: Ordering,
    pub outputs: Vec<Output>,
}

/// A column of the grouped result.
struct ResultColumn {
    output: Output,
    /// As expressions on the groups see it.
    attribute: Attribute,
}

struct Groups<'b, 'a> {
    binder: &'b mut Binder<'a>,
    keys: Vec<Attribute>,
    measures: Measures,
    /// The keys come first.
    columns: Vec<ResultColumn>,
}

pub fn bind(binder: &mut Binder) -> Result<Grouped> {
    let job = binder.job;
    let mut groups = Groups { binder, keys: Vec::new(), measures: Measures::default(), columns: Vec::new() };
    job.group_by.iter().try_for_each(|name| groups.add_key(name))?;
    let count = [known_aggregate("count")];
    for aggregate in if job.aggregates.is_empty() { &count[..] } else { &job.aggregates } {
        groups.add_aggregate(aggregate)?;
    }
    let all: Vec<Output> = groups.columns.iter().map(|column| column.output.clone()).collect();
    distinct_names(&all)?;
    let having = match &job.having {
        Some(sql) => Some(groups.formula(&parse("--having", sql, Level::Groups)?, Wanted::Condition)?),
        None => None,
    };
    let mut markers: Vec<PlSmallStr> = all.iter().filter_map(|output| Some(output.fill.as_ref()?.0.clone())).collect();
    markers.sort();
    markers.dedup();
    let ordering = groups.ordering(&markers)?;
    let mut selected = Vec::new();
    for name in &job.select {
        selected.push(all[groups.position(name, "--select")?].clone());
    }
    let grouping = Grouping {
        implied: groups.implied_keys(),
        attributes: groups.keys,
        markers,
        measures: groups.measures.all,
        by_items: job.group_by_items,
        steps: Steps::default(),
    };
    Ok(Grouped { grouping, having, ordering, outputs: if selected.is_empty() { all } else { selected } })
}

impl Groups<'_, '_> {
    fn add_key(&mut self, name: &str) -> Result<()> {
        let key = self.binder.scope.find(name, "--group-by")?;
        let output = self.binder.output(&key)?;
        let scope = &mut self.binder.scope;
        let cells = Cells::of(scope, &key)?;
        let attribute = formulas::add(scope, &key.name, Origin::Column(key.value_name()), cells, Place::Groups);
        self.columns.push(ResultColumn { output, attribute });
        self.keys.push(key);
        Ok(())
    }

    fn add_aggregate(&mut self, aggregate: &Aggregate) -> Result<()> {
        let name = &aggregate.name;
        if let Some(measure) = self.measures.add_plain(&mut self.binder.scope, aggregate)? {
            return self.show(name, measure);
        }
        let parsed = parse("--agg", &aggregate.sql, Level::Groups)?;
        if let (Form::Column(_), [Name { aggregate: Some(call), .. }]) = (&parsed.root.form, &parsed.names[..]) {
            let measure = self.measures.add(&mut self.binder.scope, &label_of(aggregate), call)?;
            return self.show(name, measure);
        }
        let is_aggregate = |used: &Name| {
            let is_measured = self.find(&used.text).is_some_and(|at| at >= self.keys.len());
            used.aggregate.is_some() || is_count(used) || is_measured || self.names_aggregate(&used.text)
        };
        if !parsed.names.iter().any(is_aggregate) {
            return Err(usage!("--agg: `{}` is no aggregate; use {}", aggregate.sql, Function::NAMES));
        }
        let formula = self.formula(&parsed, Wanted::Anything)?;
        let attribute = formulas::add_computed(&mut self.binder.scope, name, formula, Place::Groups)?;
        let output = Output { is_aggregate: true, ..self.binder.output(&attribute)? };
        self.columns.push(ResultColumn { output, attribute });
        Ok(())
    }

    /// Makes a measure a column of the result.
    fn show(&mut self, name: &str, index: usize) -> Result<()> {
        let attribute = self.measured(name, index)?;
        let measure = &self.measures.all[index];
        let computed = measure.computed_type();
        let output = Output {
            name: name.to_owned(),
            source: measure.result.clone(),
            dtype: measure.shown_dtype(),
            stays_text: computed == Some(Type::Text),
            is_aggregate: true,
            function: Some(measure.function),
            computed,
            fill: None,
        };
        self.columns.push(ResultColumn { output, attribute });
        Ok(())
    }

    /// A measure as expressions on the groups see it.
    fn measured(&mut self, name: &str, index: usize) -> Result<Attribute> {
        let (scope, measure) = (&mut self.binder.scope, &self.measures.all[index]);
        let cells = match &measure.input {
            Input::Extreme(extreme) => Cells::of(scope, &extreme.attribute)?,
            _ => Cells::computed(measure.value_type()),
        };
        Ok(formulas::add(scope, name, Origin::Column(measure.result.clone()), cells, Place::Groups))
    }

    fn formula(&mut self, parsed: &Parsed, wanted: Wanted) -> Result<Formula> {
        let attributes = parsed.names.iter().map(|name| self.resolve(parsed, name)).collect::<Result<_>>()?;
        formulas::bind(&mut self.binder.scope, parsed, attributes, wanted)
    }

    fn resolve(&mut self, parsed: &Parsed, name: &Name) -> Result<Attribute> {
        let found = self.find(&name.text);
        let scope = &mut self.binder.scope;
        let measure = match (&name.aggregate, found) {
            (Some(call), _) => self.measures.add(scope, &name.text, call)?,
            (None, Some(at)) => {
                self.keys.get(at).map(|key| scope.use_order(key)).transpose()?;
                return Ok(self.columns[at].attribute.clone());
            }
            (None, None) if is_count(name) => self.measures.add_count("count"),
            (None, None) => {
                let (problem, advice) = self.why_missing(&name.text);
                return Err(parsed.source.advise(name.span, &problem, &advice));
            }
        };
        self.measured(&name.text, measure)
    }

    fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.output.name.as_str()).collect()
    }

    fn find(&self, name: &str) -> Option<usize> {
        scope::position(&self.names(), name, "", "").ok()
    }

    /// Of the whole job, bound or not. A name that a column of the rows has too means that column.
    fn names_aggregate(&self, name: &str) -> bool {
        let is_given = |aggregate: &Aggregate| aggregate.name == name && aggregate.sql != name;
        self.binder.job.aggregates.iter().any(is_given) && self.binder.scope.find(name, "").is_err()
    }

    /// The problem, and what would work.
    fn why_missing(&self, name: &str) -> (String, String) {
        let so_far = format!("The grouped result has: {}", listed(self.names()));
        if self.names_aggregate(name) {
            (
                format!("`{name}` is used before it exists"),
                "An aggregate can use only those that stand before it.".into(),
            )
        } else if self.binder.scope.find(name, "").is_ok() {
            let advice = format!("Add it to --group-by, or use an aggregate such as max({name}).\n{so_far}");
            (format!("`{name}` is neither grouped nor aggregated"), advice)
        } else {
            (format!("no column `{name}` in the grouped result"), so_far)
        }
    }

    /// By name or by number.
    fn position(&self, name: &str, flag: &str) -> Result<usize> {
        let names = self.names();
        match name.parse::<usize>() {
            Ok(number) if (1..=names.len()).contains(&number) && !names.contains(&name) => Ok(number - 1),
            Err(_) if self.find(name).is_none() && self.binder.scope.find(name, flag).is_ok() => {
                let (problem, advice) = self.why_missing(name);
                Err(usage!("{flag}: {problem}\n{advice}"))
            }
            _ => scope::position(&names, name, flag, "the grouped result"),
        }
    }

    fn order_key(&mut self, at: usize, descending: bool) -> Result<OrderKey> {
        let ResultColumn { output, attribute } = &self.columns[at];
        let spelling = self.binder.scope.need(attribute)?.spelling.clone();
        Ok(OrderKey::new(&output.name, output.source.clone(), spelling, descending))
    }

    fn ordering(&mut self, markers: &[PlSmallStr]) -> Result<Ordering> {
        let mut order = Vec::new();
        for key in &self.binder.job.sort {
            let at = self.position(&key.column, "--sort")?;
            self.keys.get(at).map(|key| self.binder.scope.use_order(key)).transpose()?;
            order.push(self.order_key(at, key.descending)?);
        }
        for at in 0..self.keys.len() {
            order.push(self.order_key(at, false)?.breaking_ties());
        }
        order.extend(
            markers.iter().map(|marker| OrderKey::new(marker, marker.clone(), Arc::default(), true).breaking_ties()),
        );
        Ok(Ordering::new(order))
    }

    /// A lookup's columns follow from the cells that find its row, if all of those are grouped by.
    fn implied_keys(&self) -> Vec<PlSmallStr> {
        // Lookup rows that nothing matched were not found by their keys.
        if self.binder.joins.iter().any(|step| step.how.keeps_lookup_rows()) {
            return Vec::new();
        }
        let is_grouped = |key: &KeyColumn| self.keys.iter().any(|grouped| grouped.value_name() == key.name);
        let follows_from_keys = |join: usize| {
            let step = &self.binder.joins[join];
            let mut deciding = step.big_keys.iter().chain(step.span.iter().map(|span| &span.value));
            step.duplicates != Duplicates::All && deciding.all(is_grouped)
        };
        self.keys.iter().filter(|key| key.join.is_some_and(follows_from_keys)).map(Attribute::value_name).collect()
    }
}

/// `count` needs no brackets.
fn is_count(name: &Name) -> bool {
    name.text.eq_ignore_ascii_case("count")
}
