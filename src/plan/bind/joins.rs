//! Binds one lookup: its own columns and condition, its keys, and their rules.

use anyhow::Result;

use super::new_columns::NewColumns;
use super::{formulas, shared_key, spans};
use crate::error::usage;
use crate::job::{Duplicates, Lookup, MatchRule, word};
use crate::phone::dialling::Dialling;
use crate::plan::attribute::Attribute;
use crate::plan::formula::Formula;
use crate::plan::join::{JoinStep, KeyColumn};
use crate::plan::scope::{self, Scope};
use crate::plan::steps::{Place, Steps};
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
    let on = match (&lookup.on[..], &lookup.search) {
        ([], None) => &[shared_key::find(scope, own)?],
        (on, _) => on,
    };
    check_flags(lookup, on.len())?;
    let big_place =
        if index == 0 { tables[0].label() } else { format!("{} or the earlier lookups", tables[0].label()) };
    let mut big_column = |scope: &mut Scope, name: &str, flag: &str| {
        new_columns.provide(scope, name, Place::Key(index))?;
        key(scope, scope::find(&scope.attributes, name, flag, &big_place)?)
    };
    let own_column =
        |scope: &mut Scope, name: &str, flag: &str| key(scope, scope::find(own, name, flag, &tables[table].label())?);
    let (mut big_keys, mut lookup_keys) = (Vec::new(), Vec::new());
    for pair in on {
        big_keys.push(big_column(scope, &pair.big, "--on")?);
        lookup_keys.push(own_column(scope, &pair.lookup, "--on")?);
    }
    let rule = set_rules(scope, lookup, &mut big_keys, &mut lookup_keys)?;
    let mut span = None;
    if let Some(search) = &lookup.search {
        let value = big_column(scope, search.value(), search.flag())?;
        let bounds = search.bounds().into_iter().map(|name| own_column(scope, name, search.flag()));
        let bounds = bounds.collect::<Result<_>>()?;
        span = Some(spans::bind(scope, search, value, bounds)?);
    }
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
        has_prefix_ranges: lookup.has_prefix_ranges,
        span,
        how: lookup.how,
        duplicates,
        min_match: lookup.min_match,
        columns: Vec::new(),
        compared,
        marker: None,
        partner_name: format!("partner:{}", index + 1).into(),
    })
}

fn check_flags(lookup: &Lookup, keys: usize) -> Result<()> {
    if keys == 0 && lookup.rule != MatchRule::Exact {
        let rule = word(&lookup.rule);
        return Err(usage!("--match {rule} is the rule for the keys in --on; name one, or drop --match"));
    }
    if lookup.country.is_some() && !lookup.rule.is_for_phones() {
        return Err(usage!("--country needs --match phone or --match prefix"));
    }
    if lookup.has_prefix_ranges && lookup.rule != MatchRule::Prefix {
        return Err(usage!("--prefix-ranges needs --match prefix, or --prefix with roaming"));
    }
    Ok(())
}

fn key(scope: &mut Scope, attribute: Attribute) -> Result<KeyColumn> {
    let name = scope.use_value(&attribute)?;
    let spelling = scope.need(&attribute)?.spelling.clone();
    Ok(KeyColumn { name, rule: MatchRule::Exact, spelling, dialling: None, attribute })
}

/// Returns the rule to show for the join.
fn set_rules(scope: &mut Scope, lookup: &Lookup, big: &mut [KeyColumn], own: &mut [KeyColumn]) -> Result<MatchRule> {
    let dialling = lookup.country.as_ref().map(Dialling::of);
    if !lookup.rule.goes_by_start() {
        big.iter_mut().chain(own.iter_mut()).for_each(|key| key.dialling = dialling);
        return choose_rules(scope, lookup.rule, big, own);
    }
    let last = big.len() - 1;
    (big[last].rule, own[last].rule) = (lookup.rule, lookup.rule);
    big[last].dialling = dialling;
    choose_rules(scope, MatchRule::Exact, &mut big[..last], &mut own[..last])?;
    Ok(lookup.rule)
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
