//! The key of a lookup for which the job names none.

use std::collections::HashSet;

use anyhow::Result;

use crate::error::usage;
use crate::job::KeyPair;
use crate::plan::attribute::Attribute;
use crate::plan::scope::Scope;
use crate::read::Table;
use crate::wording::{Notice, excerpt, folded, listed};

const TRIED_COLUMNS: usize = 64;
const NAMED_PAIRS: usize = 3;

/// The one name that both sides have. `own` has the lookup's columns.
pub fn find(scope: &mut Scope, own: &[Attribute]) -> Result<KeyPair> {
    let tables = scope.tables;
    let big: Vec<&Attribute> = scope.attributes.iter().filter(|attribute| attribute.shown).collect();
    // `column_1` is no name that a file gave.
    let is_named = |attribute: &&Attribute| {
        let has_header = tables[attribute.table].text_format().is_none_or(|text| text.header.is_present());
        (has_header || attribute.computed.is_some()) && !folded(&attribute.name).is_empty()
    };
    let big_names: Vec<(String, &String)> =
        big.iter().copied().filter(is_named).map(|attribute| (folded(&attribute.name), &attribute.name)).collect();
    let mut shared = Vec::new();
    for lookup in own.iter().filter(is_named) {
        let wanted = folded(&lookup.name);
        for (_, name) in big_names.iter().filter(|(name, _)| *name == wanted) {
            shared.push(KeyPair { big: name.to_string(), lookup: lookup.name.clone() });
        }
    }
    let files = format!("{} and {}", tables[0].label(), tables[own[0].table].label());
    let trouble = match &shared[..] {
        [only] => {
            let note = format!("joining on `{}`, the one column name that {files} share", excerpt(&only.big));
            scope.notices.push(Notice::Note(note));
            return Ok(only.clone());
        }
        [] => format!("{files} share no column name"),
        several => format!("{files} share several column names ({})", listed(several.iter().map(|pair| &*pair.big))),
    };
    Err(usage!("{trouble}; name the key with --on\n{}", suggestions(tables, &big, own)?))
}

/// A column's first cells that are not empty.
struct Sample<'a> {
    name: &'a str,
    cells: Vec<String>,
    distinct: HashSet<String>,
}

fn samples<'a>(tables: &[Table], attributes: impl Iterator<Item = &'a Attribute>) -> Result<Vec<Sample<'a>>> {
    let mut samples = Vec::new();
    for attribute in attributes.filter(|attribute| attribute.computed.is_none()).take(TRIED_COLUMNS) {
        let mut cells = tables[attribute.table].sample(attribute.column.position)?;
        cells.iter_mut().for_each(|cell| *cell = cell.trim().to_lowercase());
        cells.retain(|cell| !cell.is_empty());
        samples.push(Sample { name: &attribute.name, distinct: cells.iter().cloned().collect(), cells });
    }
    Ok(samples)
}

struct Overlap {
    flag: String,
    share: f64,
    likelihood: f64,
}

fn overlap(big: &Sample, lookup: &Sample) -> Option<Overlap> {
    let found = big.cells.iter().filter(|cell| lookup.distinct.contains(*cell)).count();
    let share = (found > 0).then(|| found as f64 / big.cells.len() as f64)?;
    // Small numbers overlap by chance. A key is unique in its lookup, and more than a few of its values are used.
    let uniqueness = lookup.distinct.len() as f64 / lookup.cells.len() as f64;
    let variety = (big.distinct.intersection(&lookup.distinct).count() as f64).ln_1p();
    let quoted = |name: &str| {
        if name.contains([',', '=', '"']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name.into() }
    };
    let pair = if big.name == lookup.name {
        quoted(big.name)
    } else {
        format!("{}={}", quoted(big.name), quoted(lookup.name))
    };
    let is_one_word = pair.chars().all(|c| c.is_alphanumeric() || "_-.=".contains(c));
    let flag = if is_one_word { format!("--on {pair}") } else { format!("--on '{}'", pair.replace('\'', r"'\''")) };
    Some(Overlap { flag, share, likelihood: share * uniqueness.powi(8) * variety })
}

fn suggestions(tables: &[Table], big: &[&Attribute], own: &[Attribute]) -> Result<String> {
    let lookup_samples = samples(tables, own.iter())?;
    let mut overlaps = Vec::new();
    for big in samples(tables, big.iter().copied())? {
        overlaps.extend(lookup_samples.iter().filter_map(|lookup| overlap(&big, lookup)));
    }
    if overlaps.is_empty() {
        let names = |attributes: &mut dyn Iterator<Item = &Attribute>| listed(attributes.map(|column| &*column.name));
        return Ok(format!(
            "No two columns have first cells in common. The big table has: {}\nThe lookup has: {}",
            names(&mut big.iter().copied()),
            names(&mut own.iter())
        ));
    }
    overlaps.sort_by(|a, b| b.likelihood.total_cmp(&a.likelihood));
    let mut text = "These columns' first cells overlap most:".to_owned();
    for Overlap { flag, share, .. } in overlaps.iter().take(NAMED_PAIRS) {
        text += &format!("\n  {}  ({:.0}% of the big table's are found)", excerpt(flag), share * 100.0);
    }
    Ok(text)
}
