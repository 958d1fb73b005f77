//! The result's columns, and its order where it has no groups.

use std::collections::HashSet;

use anyhow::Result;
use polars::prelude::*;

use crate::error::usage;
use crate::job::Job;
use crate::job::layout::Content;
use crate::plan::Output;
use crate::plan::attribute::Attribute;
use crate::plan::join::JoinStep;
use crate::plan::ordering::{OrderKey, Ordering};
use crate::plan::scope::Scope;
use crate::plan::steps::Origin;
use crate::value::types::Type;
use crate::wording::folded;

/// Words in the name of a column whose digits are a number to dial.
const PHONE_WORDS: [&str; 6] = ["phone", "mobile", "msisdn", "tel", "telephone", "fax"];

pub fn distinct_names(outputs: &[Output]) -> Result<()> {
    let mut seen = HashSet::new();
    match outputs.iter().find(|output| !seen.insert(&output.name)) {
        Some(output) => Err(usage!(
            "the result would have two columns called `{}`; drop one, or name an aggregate as in total=sum(x)",
            output.name
        )),
        None => Ok(()),
    }
}

/// A job whose joins are bound.
pub struct Binder<'a> {
    pub job: &'a Job,
    pub scope: Scope<'a>,
    pub joins: Vec<JoinStep>,
}

impl Binder<'_> {
    fn is_dialled(&self, attribute: &Attribute) -> bool {
        let keys = self.joins.iter().flat_map(|join| join.big_keys.iter().chain(&join.lookup_keys));
        let mut keys = keys.filter(|key| key.rule.is_for_phones()).map(|key| &key.attribute);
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

    pub fn output(&mut self, attribute: &Attribute) -> Result<Output> {
        let fill = attribute.join.and_then(|join| {
            let text = self.job.lookups[join].fill.clone()?;
            Some((self.joins[join].marker.insert(format!("matched:{}", join + 1).into()).clone(), text))
        });
        let dtype = self.scope.need(attribute)?.dtype.clone();
        Ok(Output {
            name: attribute.name.clone(),
            source: self.scope.use_value(attribute)?,
            dtype: if fill.is_some() || dtype.is_duration() { DataType::String } else { dtype },
            stays_text: self.stays_text(attribute),
            computed: attribute.gives.filter(|_| fill.is_none()),
            is_aggregate: false,
            function: None,
            fill,
        })
    }

    /// Text that an expression builds is no number, whatever it looks like, and neither is a number to dial.
    fn stays_text(&self, attribute: &Attribute) -> bool {
        match (attribute.gives, attribute.computed.map(|index| &self.scope.computed[index].origin)) {
            (Some(gives), _) => gives == Type::Text,
            (None, Some(Origin::Formula(formula))) => {
                formula.attributes.iter().chain([attribute]).any(|used| self.is_dialled(used))
            }
            (None, _) => self.is_dialled(attribute),
        }
    }

    pub fn rows(&mut self) -> Result<(Ordering, Vec<Output>)> {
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
                self.scope.need(&attribute)?.spelling.clone(),
                key.descending,
            ));
        }
        Ok((Ordering::new(keys), outputs))
    }
}
