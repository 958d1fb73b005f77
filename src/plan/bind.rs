//! Turns the names in a job into a plan over its tables' columns.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::condition::Condition;
use super::extreme::Extreme;
use super::grouping::{Grouping, Input, Measure};
use super::ordering::{OrderKey, Ordering};
use super::scope::{self, Attribute, Scope};
use super::{JoinStep, KeyColumn, Output, Plan};
use crate::error::usage;
use crate::job::layout::Content;
use crate::job::{Aggregate, Duplicates, Function, Job, Lookup, MatchRule};
use crate::number::column::Demands;
use crate::read::Table;
use crate::read::columns::value_name;
use crate::value::spelling::Spelling;
use crate::value::types::Type;
use crate::wording::folded;

/// Words in the name of a column whose digits are a number to dial.
const PHONE_WORDS: [&str; 6] = ["phone", "mobile", "msisdn", "tel", "telephone", "fax"];

/// `table_of` gives each lookup's place in `tables`; the big table is first.
pub fn bind(job: &Job, tables: &[Table], table_of: &[usize]) -> Result<Plan> {
    let mut binder = Binder { job, scope: Scope::new(tables, job.lookups.len()), joins: Vec::new() };
    for (lookup, table) in job.lookups.iter().zip(table_of) {
        binder.join(lookup, *table)?;
    }
    let condition = job.filter.as_ref().map(|filter| Condition::on_rows(filter, &mut binder.scope)).transpose()?;
    let (grouping, ordering, outputs) = if job.group_by.is_empty() && job.aggregates.is_empty() {
        let (ordering, outputs) = binder.rows()?;
        (None, ordering, outputs)
    } else {
        let (grouping, ordering, outputs) = binder.groups()?;
        (Some(grouping), ordering, outputs)
    };
    distinct_names(&outputs)?;
    let Binder { mut scope, mut joins, .. } = binder;
    if scope.needs[0].iter().all(|need| need.fields().is_empty()) {
        scope.use_value(&scope.attributes[0].clone())?;
    }
    for (join, columns) in joins.iter_mut().zip(scope.joined) {
        if join.duplicates != Duplicates::All {
            join.compared = columns.iter().map(|(name, _)| name.clone()).collect();
        }
        join.columns = columns;
    }
    Ok(Plan { needs: scope.needs, joins, condition, grouping, ordering, top: job.top, outputs, notices: scope.notices })
}

fn distinct_names(outputs: &[Output]) -> Result<()> {
    let mut seen = HashSet::new();
    match outputs.iter().find(|output| !seen.insert(&output.name)) {
        Some(output) => Err(usage!(
            "the result would have two columns called `{}`; drop one, or name an aggregate as in total=sum(x)",
            output.name
        )),
        None => Ok(()),
    }
}

struct Binder<'a> {
    job: &'a Job,
    scope: Scope<'a>,
    joins: Vec<JoinStep>,
}

impl Binder<'_> {
    fn join(&mut self, lookup: &Lookup, table: usize) -> Result<()> {
        let (tables, index) = (self.scope.tables, self.joins.len());
        if lookup.rule == MatchRule::Prefix && lookup.on.len() > 1 {
            return Err(usage!("--match prefix takes one key column, not {}", lookup.on.len()));
        }
        // Seen from the lookup itself, its columns are not yet joined.
        let own = scope::attributes_of(tables, table, None);
        let big_place =
            if index == 0 { tables[0].label() } else { format!("{} or the earlier lookups", tables[0].label()) };
        let (mut big_keys, mut lookup_keys) = (Vec::new(), Vec::new());
        for pair in &lookup.on {
            big_keys.push(self.key(scope::find(&self.scope.attributes, &pair.big, "--on", &big_place)?, lookup)?);
            lookup_keys.push(self.key(scope::find(&own, &pair.lookup, "--on", &tables[table].label())?, lookup)?);
        }
        let rule = self.choose_rules(lookup.rule, &mut big_keys, &mut lookup_keys)?;
        let is_key = |attribute: &Attribute| {
            lookup_keys.iter().any(|key| key.attribute.column.position == attribute.column.position)
        };
        let duplicates = if lookup.how.adds_columns() { lookup.duplicates } else { Duplicates::First };
        let mut compared = Vec::new();
        // Under `all`, the number of result rows must not depend on which columns are selected.
        for attribute in own.iter().filter(|attribute| duplicates == Duplicates::All && !is_key(attribute)) {
            self.scope.use_value(attribute)?;
            compared.push(value_name(&attribute.column));
        }
        if lookup.how.adds_columns() || lookup.always_adds_columns {
            let joined =
                |attribute: &Attribute| Attribute { join: Some(index), shown: !is_key(attribute), ..attribute.clone() };
            self.scope.extend(own.iter().map(joined).collect());
        }
        let (how, min_match) = (lookup.how, lookup.min_match);
        self.joins.push(JoinStep {
            table,
            big_keys,
            lookup_keys,
            rule,
            how,
            duplicates,
            min_match,
            columns: Vec::new(),
            compared,
            marker: None,
        });
        Ok(())
    }

    fn key(&mut self, attribute: Attribute, lookup: &Lookup) -> Result<KeyColumn> {
        let name = self.scope.use_value(&attribute)?;
        Ok(KeyColumn { name, rule: lookup.rule, spelling: self.spelling(&attribute)?, attribute })
    }

    /// Gives each pair of key columns its rule, and returns the one to show for the join.
    fn choose_rules(&mut self, asked: MatchRule, big: &mut [KeyColumn], lookup: &mut [KeyColumn]) -> Result<MatchRule> {
        let mut are_dates = Vec::new();
        let mut has_fractions = false;
        for pair in big.iter().zip(lookup.iter()) {
            let (mut is_date, mut is_fractional) = (false, false);
            for key in [pair.0, pair.1] {
                let need = self.scope.need(&key.attribute)?;
                is_fractional |= need.dtype.is_float() || need.dtype.is_decimal();
                is_date |= match asked {
                    MatchRule::Exact => need.profile.native.is_some_and(Type::is_dated),
                    MatchRule::Date => need.profile.usual().is_none_or(Type::is_dated),
                    _ => false,
                };
            }
            has_fractions |= is_fractional && !is_date;
            are_dates.push(is_date);
        }
        // A typed 7.0 has no spelling of its own, so it can only match as a number.
        let for_others = match asked {
            MatchRule::Date if !are_dates.contains(&true) => MatchRule::Date,
            MatchRule::Exact | MatchRule::Date if has_fractions => MatchRule::Number,
            MatchRule::Date => MatchRule::Exact,
            other => other,
        };
        for (key, is_date) in big.iter_mut().zip(&are_dates).chain(lookup.iter_mut().zip(&are_dates)) {
            key.rule = if *is_date { MatchRule::Date } else { for_others };
            self.scope.need(&key.attribute)?.key_rules.push(key.rule);
            if key.rule == MatchRule::Date {
                self.scope.settle_dates(&key.attribute)?;
            }
        }
        Ok(if are_dates.contains(&true) { MatchRule::Date } else { for_others })
    }

    fn is_dialled(&self, attribute: &Attribute) -> bool {
        let dialling = self.joins.iter().filter(|join| matches!(join.rule, MatchRule::Phone | MatchRule::Prefix));
        let mut keys =
            dialling.flat_map(|join| join.big_keys.iter().chain(&join.lookup_keys)).map(|key| &key.attribute);
        let words = attribute.name.split(|c: char| !c.is_alphabetic()).map(str::to_lowercase);
        let is_quantity = |word: &String| {
            ["count", "calls", "minutes", "total", "charge", "usage", "data", "lines"].contains(&word.as_str())
        };
        let named = words.clone().any(|word| PHONE_WORDS.contains(&word.as_str()))
            && !words.clone().any(|word| is_quantity(&word));
        attribute.column.content == Content::Phone
            || named
            || ["phonenumber", "mobilenumber", "phoneno"].contains(&folded(&attribute.name).as_str())
            || keys.any(|key| key.table == attribute.table && key.column.position == attribute.column.position)
    }

    fn output(&mut self, attribute: &Attribute) -> Result<Output> {
        let fill = attribute.join.and_then(|join| {
            let text = self.job.lookups[join].fill.clone()?;
            Some((self.joins[join].marker.insert(format!("matched:{}", join + 1).into()).clone(), text))
        });
        let dtype = self.scope.need(attribute)?.dtype.clone();
        Ok(Output {
            name: attribute.name.clone(),
            source: self.scope.use_value(attribute)?,
            dtype: if fill.is_some() || dtype.is_duration() { DataType::String } else { dtype },
            stays_text: self.is_dialled(attribute),
            function: None,
            fill,
        })
    }

    fn spelling(&mut self, attribute: &Attribute) -> Result<Arc<Spelling>> {
        Ok(self.scope.need(attribute)?.spelling.clone())
    }

    fn rows(&mut self) -> Result<(Ordering, Vec<Output>)> {
        let chosen: Vec<Attribute> = match &self.job.select[..] {
            [] => self.scope.attributes.iter().filter(|attribute| attribute.shown).cloned().collect(),
            names => names.iter().map(|name| self.scope.find(name, "--select")).collect::<Result<_>>()?,
        };
        let outputs = chosen.iter().map(|attribute| self.output(attribute)).collect::<Result<_>>()?;
        let mut keys = Vec::new();
        for key in &self.job.sort {
            let attribute = self.scope.find(&key.column, "--sort")?;
            self.scope.use_order(&attribute)?;
            keys.push(OrderKey::new(
                &attribute.name,
                self.scope.use_value(&attribute)?,
                self.spelling(&attribute)?,
                key.descending,
            ));
        }
        Ok((Ordering::new(keys), outputs))
    }

    fn groups(&mut self) -> Result<(Grouping, Ordering, Vec<Output>)> {
        let job = self.job;
        let (mut outputs, mut spellings, mut attributes) = (Vec::new(), Vec::new(), Vec::new());
        for name in &job.group_by {
            let attribute = self.scope.find(name, "--group-by")?;
            outputs.push(self.output(&attribute)?);
            spellings.push(self.spelling(&attribute)?);
            attributes.push(attribute);
        }
        let mut markers: Vec<PlSmallStr> =
            outputs.iter().filter_map(|output| Some(output.fill.as_ref()?.0.clone())).collect();
        markers.sort();
        markers.dedup();
        let count = [Aggregate::new("count", Function::Count, None)];
        let mut measures = Vec::new();
        for aggregate in if job.aggregates.is_empty() { &count[..] } else { &job.aggregates } {
            let measure = self.measure(aggregate, &measures)?;
            let (name, source) = (aggregate.name.clone(), measure.result.clone());
            outputs.push(Output {
                name,
                source,
                dtype: measure.dtype(),
                stays_text: false,
                function: Some(measure.function),
                fill: None,
            });
            spellings.push(match &measure.input {
                Input::Extreme(extreme) => extreme.spelling.clone(),
                _ => Arc::new(Spelling::plain()),
            });
            measures.push(measure);
        }
        distinct_names(&outputs)?;

        let names: Vec<&str> = outputs.iter().map(|output| output.name.as_str()).collect();
        let find = |name: &str, flag| {
            let numbered = name
                .parse::<usize>()
                .ok()
                .filter(|number| (1..=names.len()).contains(number) && !names.contains(&name));
            numbered.map_or_else(|| scope::position(&names, name, flag, "the grouped result"), |number| Ok(number - 1))
        };
        let key_at = |at: usize, descending| {
            OrderKey::new(names[at], outputs[at].source.clone(), spellings[at].clone(), descending)
        };
        let mut keys = Vec::new();
        for key in &job.sort {
            let at = find(&key.column, "--sort")?;
            if let Some(attribute) = attributes.get(at) {
                self.scope.use_order(attribute)?;
            }
            keys.push(key_at(at, key.descending));
        }
        keys.extend((0..attributes.len()).map(|at| key_at(at, false).breaking_ties()));
        keys.extend(
            markers.iter().map(|marker| OrderKey::new(marker, marker.clone(), Arc::default(), true).breaking_ties()),
        );
        let fields: Vec<Field> =
            outputs.iter().map(|output| Field::new(output.source.clone(), output.dtype.clone())).collect();
        let having = job.having.as_ref().map(|text| Condition::on_groups(text, &names, &fields)).transpose()?;
        let is_grouped = |key: &KeyColumn| attributes.iter().any(|attribute| attribute.value_name() == key.name);
        let follows_from_keys = |join: usize| {
            self.joins[join].duplicates != Duplicates::All && self.joins[join].big_keys.iter().all(is_grouped)
        };
        let implied = attributes
            .iter()
            .filter(|attribute| attribute.join.is_some_and(follows_from_keys))
            .map(Attribute::value_name)
            .collect();
        let grouping = Grouping { attributes, markers, implied, measures, by_items: job.group_by_items, having };
        let selected =
            job.select.iter().map(|name| Ok(outputs[find(name, "--select")?].clone())).collect::<Result<Vec<_>>>()?;
        Ok((grouping, Ordering::new(keys), if selected.is_empty() { outputs } else { selected }))
    }

    fn measure(&mut self, aggregate: &Aggregate, earlier: &[Measure]) -> Result<Measure> {
        let attribute = aggregate.column.as_ref().map(|name| self.scope.find(name, "--agg")).transpose()?;
        let input = match (attribute, aggregate.function) {
            (None, _) => Input::Rows,
            (Some(attribute), Function::Count) => {
                self.scope.use_value(&attribute)?;
                Input::Cells(attribute)
            }
            (Some(attribute), Function::Min | Function::Max) => {
                Input::Extreme(self.extreme(attribute, aggregate.function == Function::Max, earlier)?)
            }
            (Some(attribute), function) => {
                let summable = function != Function::CountNumbers;
                self.scope.use_numbers(&attribute, Demands { summable, ..Demands::default() })?;
                Input::Numbers(attribute)
            }
        };
        Ok(Measure {
            name: aggregate.name.clone(),
            result: format!("{}#{}", aggregate.name, earlier.len() + 1).into(),
            function: aggregate.function,
            input,
        })
    }

    fn extreme(&mut self, attribute: Attribute, is_max: bool, earlier: &[Measure]) -> Result<Arc<Extreme>> {
        let name = self.scope.use_value(&attribute)?;
        for measure in earlier {
            if let Input::Extreme(known) = &measure.input
                && known.is_max == is_max
                && known.attribute.value_name() == name
            {
                return Ok(known.clone());
            }
        }
        self.scope.use_order(&attribute)?;
        let need = self.scope.need(&attribute)?;
        let (dtype, spelling) = (need.dtype.clone(), need.spelling.clone());
        Ok(Arc::new(Extreme::new(attribute, is_max, dtype, spelling)))
    }
}
