//! Binds `--as-of` and `--between`, and finds out what their columns hold.

use anyhow::Result;

use crate::error::usage;
use crate::job::{Reach, Search};
use crate::number::column::Demands;
use crate::plan::attribute::Attribute;
use crate::plan::join::{Axis, KeyColumn, Span, SpanKind};
use crate::plan::scope::Scope;
use crate::plan::steps::Origin;
use crate::value::address::Address;
use crate::value::column::{Target, Typed};
use crate::value::types::Type;
use crate::wording::{excerpt, is_missing};

pub fn bind(scope: &mut Scope, search: &Search, value: KeyColumn, bounds: Vec<KeyColumn>) -> Result<Span> {
    let kind = match search {
        Search::AsOf { within, .. } => SpanKind::AsOf(within.clone()),
        Search::Between { .. } => SpanKind::Between,
        Search::Network(_) => SpanKind::Network,
    };
    let attributes: Vec<&Attribute> = bounds.iter().chain([&value]).map(|column| &column.attribute).collect();
    let axis = if kind == SpanKind::Network { Axis::Addresses } else { axis_of(scope, &attributes)? };
    let mut typed = |target| scope.use_typed(&value.attribute, Typed { target, is_lenient: false });
    let parsed = match axis {
        Axis::Dates => vec![typed(Target::Timestamp)?.name],
        Axis::TimesOfDay => vec![typed(Target::Time)?.name],
        Axis::Numbers => scope.use_numbers(&value.attribute, Demands::default())?.into(),
        Axis::Addresses => Vec::new(),
    };
    for bound in bounds.iter().filter(|_| axis == Axis::Dates) {
        scope.settle_dates(&bound.attribute)?;
    }
    let span = Span { kind, axis, value, parsed, bounds };
    check_within(&span)?;
    Ok(span)
}

/// One column of dates or addresses decides, since the others may spell the same as numbers.
fn axis_of(scope: &mut Scope, attributes: &[&Attribute]) -> Result<Axis> {
    let mut axis = Axis::Numbers;
    for attribute in attributes {
        let profile = scope.need(attribute)?.profile.clone();
        if profile.holds_dates() {
            return Ok(Axis::Dates);
        }
        if profile.usual() == Some(Type::Time) {
            axis = Axis::TimesOfDay;
        } else if holds_addresses(scope, attribute)? {
            axis = Axis::Addresses;
        }
    }
    Ok(axis)
}

fn holds_addresses(scope: &mut Scope, attribute: &Attribute) -> Result<bool> {
    let is_text = scope.need(attribute)?.profile.usual() == Some(Type::Text);
    let Some(index) = attribute.computed else {
        let sample = scope.tables[attribute.table].sample(attribute.column.position)?;
        let filled = sample.iter().filter(|cell| !is_missing(cell)).count();
        let has_address = |cell: &&String| cell.split([' ', ',', '/', '@']).any(Address::is_spelt);
        let addresses = sample.iter().filter(has_address).count();
        return Ok(addresses > 0 && (is_text || addresses * 2 >= filled));
    };
    // Computed text has no first cells to go by, but what it is made of has.
    let Origin::Formula(formula) = &scope.computed[index].origin else { return Ok(false) };
    for ingredient in formula.attributes.clone() {
        if attribute.gives.is_none_or(|gives| gives == Type::Text) && holds_addresses(scope, &ingredient)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn check_within(span: &Span) -> Result<()> {
    let Some(within) = span.within() else { return Ok(()) };
    let (text, column) = (&within.text, excerpt(&span.value.attribute.name));
    match (&within.reach, span.axis) {
        (Reach::Number(_), Axis::Numbers) | (Reach::Micros(_), Axis::Dates | Axis::TimesOfDay) => Ok(()),
        (Reach::Number(number), Axis::Dates | Axis::TimesOfDay) if number.digits.is_empty() => Ok(()),
        (Reach::Number(_), Axis::Dates | Axis::TimesOfDay) => Err(usage!(
            "--within {text} needs a unit, since `{column}` holds dates or times: s, m, h or d, as in {text}d"
        )),
        (Reach::Micros(_), Axis::Numbers) => Err(usage!(
            "--within {text} is a length of time, but `{column}` holds numbers; drop the unit, or say how they spell dates with --date-format and --lookup-date-format"
        )),
        (_, Axis::Addresses) => Err(usage!("--within does not apply to the addresses in `{column}`; use --between")),
    }
}
