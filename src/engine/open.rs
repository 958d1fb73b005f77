//! Opens a job's tables, telling each what the job and the other tables reveal about its header.

use std::path::Path;

use anyhow::Result;

use crate::error::usage;
use crate::expr::parse::parse;
use crate::expr::syntax::Level;
use crate::job::{Job, Location, Lookup, Source};
use crate::read::text::header::Hints;
use crate::read::{Side, Table};
use crate::wording::folded;

/// The big table, then each distinct lookup; and each of the job's lookups' place among them.
pub fn tables(job: &Job, temp_dir: &Path) -> Result<(Vec<Table>, Vec<usize>)> {
    let mut sources = vec![&job.input];
    let mut table_of = Vec::new();
    for lookup in &job.lookups {
        let is_same = |other: &Lookup| {
            other.source == lookup.source && other.with == lookup.with && other.filter == lookup.filter
        };
        let known = job.lookups.iter().zip(&table_of).find(|(other, _)| is_same(other)).map(|(_, table)| *table);
        table_of.push(known.unwrap_or(sources.len()));
        sources.extend(known.is_none().then_some(&lookup.source));
    }
    if sources.iter().filter(|source| source.location == Location::Stdin).count() > 1 {
        return Err(usage!("only one table can come from stdin"));
    }
    let keys_of = |table: usize| -> Vec<&str> {
        let lookups =
            job.lookups.iter().zip(&table_of).filter(|(_, of)| table == 0 || **of == table).map(|(lookup, _)| lookup);
        match table {
            0 => lookups.take(1).flat_map(Lookup::big_columns).map(String::as_str).collect(),
            _ => lookups.flat_map(Lookup::own_columns).map(String::as_str).collect(),
        }
    };
    let open = |(table, source): (usize, &&Source)| {
        let side = if table == 0 { Side::Big } else { Side::Lookup };
        Table::open(
            source,
            side,
            if source.layout.is_some() { Hints::default() } else { hints(job, &keys_of(table)) },
            temp_dir,
        )
    };
    let mut tables = sources.iter().enumerate().map(open).collect::<Result<Vec<_>>>()?;

    let sample_keys = |table: usize, reference: &str| match &sources[table].layout {
        Some(layout) => tables[table].keys_below_first_row(&(layout.roles[0].position + 1).to_string()),
        None => tables[table].keys_below_first_row(reference),
    };
    let mut real_keys = vec![Vec::new(); tables.len()];
    for (index, (lookup, table)) in job.lookups.iter().zip(&table_of).enumerate() {
        let Some(pair) = lookup.on.first() else { continue };
        real_keys[*table].extend(sample_keys(0, &pair.big));
        if index == 0 {
            real_keys[0] = sample_keys(*table, &pair.lookup);
        }
    }
    tables.iter_mut().zip(real_keys).try_for_each(|(table, keys)| table.settle(&keys))?;
    if job.select.is_empty() && job.group_by.is_empty() && job.aggregates.is_empty() {
        let added = job.lookups.iter().zip(&table_of).filter(|(lookup, _)| lookup.how.adds_columns());
        for table in added.map(|(_, table)| *table).chain([0]) {
            tables[table].gives_all_columns = sources[table].layout.as_ref().is_none_or(|layout| layout.keeps_others);
        }
    }
    Ok((tables, table_of))
}

fn hints(job: &Job, keys: &[&str]) -> Hints {
    // A computed key is in no file, but what it is made of is.
    let new_columns = || job.with.iter().chain(job.lookups.iter().flat_map(|lookup| &lookup.with));
    let keys: Vec<&str> = keys.iter().copied().filter(|key| new_columns().all(|column| column.name != *key)).collect();
    let parsed = new_columns().filter_map(|column| parse("", &column.sql, Level::Rows).ok());
    let ingredients: Vec<String> = parsed.flat_map(|parsed| parsed.names).map(|name| name.text).collect();
    let position = |name: &str| {
        name.strip_prefix("column_").unwrap_or(name).parse::<usize>().ok().filter(|number| (1..1000).contains(number))
    };
    let measured = job.aggregates.iter().filter_map(|aggregate| aggregate.argument());
    let later_keys = job.lookups.iter().skip(1).flat_map(Lookup::big_columns);
    let others = job
        .select
        .iter()
        .chain(&job.group_by)
        .chain(measured)
        .chain(job.sort.iter().map(|key| &key.column))
        .chain(later_keys)
        .chain(&ingredients);
    let names = |names: &mut dyn Iterator<Item = &str>| {
        names.filter(|name| position(name).is_none()).map(folded).filter(|name| !name.is_empty()).collect()
    };
    Hints {
        required: names(&mut keys.iter().copied()),
        likely: names(&mut others.map(String::as_str)),
        numbered: keys.iter().any(|key| key.starts_with("column_") && position(key).is_some()),
        key_positions: keys.iter().filter_map(|key| Some(position(key)? - 1)).collect(),
        ..Hints::default()
    }
}
