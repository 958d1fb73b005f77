//! Binds one lookup: its own columns and condition, its keys, and their rules.

use anyhow::Result;

use super::formulas;
use super::new_columns::NewColumns;
use crate::error::usage;
use crate::job::{Duplicates, Lookup, MatchRule};
use crate::plan::attribute::Attribute;
use crate::plan::formula::Formula;
use crate::plan::scope::{self, Scope};
use crate::plan::steps::{Place, Steps};
use crate::plan::{JoinStep, KeyColumn};
use crate::read::columns::value_name;
use crate::value::types::Type;

/// A lookup as it is before the join.
pub struct OwnRows {
    pub attributes: Vec<Attribute>,
    pub condition: Option<Formula>,
}

pub fn own_rows(scope: &mut Scope, lookup: &Lookup, table: usize) -> Result<OwnRows> {
    let joined = std::mem::replace(&mut scope.attributes, scope::attributes_of(scope.tables, table, None));
    scope.only_table = Some(table);
    NewColumns::new("--lookup-with", &lookup.with)?.finish(scope, Place::Lookup(table))?;
    let condition = formulas::condition(scope, "--lookup-where", lookup.filter.as_ref())?;
    scope.only_table = None;
    Ok(OwnRows { attributes: std::mem::replace(&mut scope.attributes, joined), condition })
}

/// `index` is the join's place among the joins, and `own` has the lookup's columns.
pub fn bind(
    scope: &mut Scope,
    lookup: &Lookup,
    index: usize,
    own: &[Attribute],
    new_columns: &mut NewColumns,
) -> Result<JoinStep> {
    let (tables, table) = (scope.tables, own[0].table);
    if lookup.rule == MatchRule::Prefix && lookup.on.len() > 1 {
        return Err(usage!("--match prefix takes one key column, not {}", lookup.on.len()));
    }
    let big_place =
        if index == 0 { tables[0].label() } else { format!("{} or the earlier lookups", tables[0].label()) };
    let (mut big_keys, mut lookup_keys) = (Vec::new(), Vec::new());
    for pair in &lookup.on {
        new_columns.provide(scope, &pair.big, Place::Key(index))?;
        big_keys.push(key(scope, scope::find(&scope.attributes, &pair.big, "--on", &big_place)?, lookup)?);
        lookup_keys.push(key(scope, scope::find(own, &pair.lookup, "--on", &tables[table].label())?, lookup)?);
    }
    let rule = choose_rules(scope, lookup.rule, &mut big_keys, &mut lookup_keys)?;
    let is_key = |attribute: &Attribute| {
        lookup_keys.iter().any(|key| key.attribute.column.position == attribute.column.position)
    };
    let duplicates = if lookup.how.adds_columns() { lookup.duplicates } else { Duplicates::First };
    let mut compared = Vec::new();
    // Under `all`, the number of result rows must not depend on which columns are selected.
    for attribute in own.iter().filter(|attribute| duplicates == Duplicates::All && !is_key(attribute)) {
        scope.use_value(attribute)?;
        compared.push(value_name(&attribute.column));
    }
    if lookup.how.adds_columns() || lookup.always_adds_columns {
        let joined =
            |attribute: &Attribute| Attribute { join: Some(index), shown: !is_key(attribute), ..attribute.clone() };
        let joined: Vec<Attribute> = own.iter().map(joined).collect();
        new_columns.refuse_reuse(&joined)?;
        scope.extend(joined);
    }
    Ok(JoinStep {
        table,
        before: Steps::default(),
        big_keys,
        lookup_keys,
        rule,
        how: lookup.how,
        duplicates,
        min_match: lookup.min_match,
        columns: Vec::new(),
        compared,
        marker: None,
        partner_name: format!("partner:{}", index + 1).into(),
    })
}

fn key(scope: &mut Scope, attribute: Attribute, lookup: &Lookup) -> Result<KeyColumn> {
    let name = scope.use_value(&attribute)?;
    Ok(KeyColumn { name, rule: lookup.rule, spelling: scope.need(&attribute)?.spelling.clone(), attribute })
}

/// Gives each pair of key columns its rule, and returns the one to show for the join.
fn choose_rules(
    scope: &mut Scope,
    asked: MatchRule,
    big: &mut [KeyColumn],
    lookup: &mut [KeyColumn],
) -> Result<MatchRule> {
    let mut are_dates = Vec::new();
    let mut has_fractions = false;
    for pair in big.iter().zip(lookup.iter()) {
        let (mut is_date, mut is_fractional) = (false, false);
        for key in [pair.0, pair.1] {
            let need = scope.need(&key.attribute)?;
            is_fractional |=
                need.dtype.is_float() || need.dtype.is_decimal() || key.attribute.gives == Some(Type::Number);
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
        scope.need(&key.attribute)?.key_rules.push(key.rule);
        if key.rule == MatchRule::Date {
            scope.settle_dates(&key.attribute)?;
        }
    }
    Ok(if are_dates.contains(&true) { MatchRule::Date } else { for_others })
}
