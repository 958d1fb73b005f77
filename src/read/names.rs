//! What a table's columns are called, and which of them play a preset's roles.

use std::collections::HashSet;

use anyhow::{Result, bail};

use super::part::{Body, Part};
use super::text::header::{Header, is_figure};
use super::{Sample, Table};
use crate::job::layout::{Content, Layout, Role};
use crate::job::movies::{FIRST_GENRE_FLAG, FLAGGED_GENRES};
use crate::job::options::ReadOptions;
use crate::wording::{Notice, counted, excerpt, folded, listed};

#[derive(Debug, Clone)]
pub struct TableColumn {
    pub name: String,
    pub position: usize,
    pub content: Content,
}

/// `count` names from a header: missing ones become `column_3`, repeated ones `name_2`.
pub fn distinct(header: &[String], count: usize) -> Vec<String> {
    let given: HashSet<&String> = header.iter().collect();
    let (mut taken, mut repeats) = (HashSet::new(), std::collections::HashMap::new());
    let name_at = |position: usize| {
        let own = header.get(position).filter(|name| !name.is_empty());
        let base = own.cloned().unwrap_or_else(|| format!("column_{}", position + 1));
        let mut name = base.clone();
        while taken.contains(&name) || (own != Some(&name) && given.contains(&name)) {
            let repeat = repeats.entry(base.clone()).or_insert(1);
            *repeat += 1;
            name = format!("{base}_{repeat}");
        }
        taken.insert(name.clone());
        name
    };
    (0..count).map(name_at).collect()
}

/// The column that `reference` would mean, before it is known whether `first_row` is a header.
pub fn guess_position(first_row: &[String], reference: &str) -> Option<usize> {
    let numbered = reference.strip_prefix("column_").unwrap_or(reference).parse::<usize>().ok();
    numbered
        .and_then(|number| number.checked_sub(1))
        .or_else(|| first_row.iter().position(|cell| folded(cell) == folded(reference)))
}

fn has_header(table: &Table) -> bool {
    table.text_format().is_none_or(|text| text.header.is_present())
}

/// Where the header names each role.
fn named_positions(table: &Table, layout: &Layout) -> Vec<Option<usize>> {
    let names: Vec<String> = table.file_names.iter().filter(|_| has_header(table)).map(|name| folded(name)).collect();
    let mut found: Vec<Option<usize>> = Vec::new();
    for role in &layout.roles {
        let free = |alias: &&str| (0..names.len()).find(|at| names[*at] == *alias && !found.contains(&Some(*at)));
        found.push(role.aliases.iter().find_map(free));
    }
    found
}

pub fn table_columns(table: &Table) -> Result<Vec<TableColumn>> {
    let plain =
        |(position, name): (usize, &String)| TableColumn { name: name.clone(), position, content: Content::Text };
    let Some(layout) = &table.source.layout else {
        return Ok(table.file_names.iter().enumerate().map(plain).collect());
    };
    let (named, width) = (named_positions(table, layout), table.file_names.len());
    let mut columns = Vec::new();
    for (role, found) in layout.roles.iter().zip(&named) {
        let by_position = (role.lenient || named.iter().all(Option::is_none)) && !named.contains(&Some(role.position));
        let is_flagged =
            role.content == Content::Genres && found.is_none() && width == FIRST_GENRE_FLAG + FLAGGED_GENRES.len();
        let only_other =
            (role.lenient && width == 2).then(|| 1 - role.position).filter(|other| !named.contains(&Some(*other)));
        let (position, content) =
            match found.or(by_position.then_some(role.position)).or(only_other).filter(|at| *at < width) {
                _ if is_flagged => (FIRST_GENRE_FLAG, Content::GenreFlags),
                Some(position) => (position, role.content),
                None => bail!(
                    "{} has no {} column; it has {}.\n{}",
                    table.label(),
                    role.name,
                    found_columns(table),
                    expectation(table, layout)
                ),
            };
        check_key(table, layout, role, position)?;
        columns.push(TableColumn { name: role.name.to_owned(), position, content });
    }
    if layout.keeps_others {
        let usual: Vec<String> = layout.usual_columns.iter().map(ToString::to_string).collect();
        let mut names = if has_header(table) { table.file_names.clone() } else { distinct(&usual, width) };
        names
            .iter_mut()
            .filter(|name| columns.iter().any(|column| column.name == **name))
            .for_each(|name| name.push_str("_2"));
        let others = names.iter().enumerate().filter(|(at, _)| columns.iter().all(|column| column.position != *at));
        let others: Vec<_> = others.map(plain).collect();
        columns.extend(others);
    }
    columns.sort_by_key(|column| column.position);
    Ok(columns)
}

fn found_columns(table: &Table) -> String {
    if has_header(table) {
        listed(table.file_names.iter().map(String::as_str))
    } else {
        counted(table.file_names.len() as u64, "column")
    }
}

fn expectation(table: &Table, layout: &Layout) -> String {
    let (columns, flag) = (listed(layout.usual_columns.iter().copied()), table.side.flag("separator"));
    format!("A {} file has {columns}. Are the two files swapped? If not, check {flag}.", layout.what)
}

/// A key column with hardly a number in it is the wrong column, or the wrong file.
fn check_key(table: &Table, layout: &Layout, role: &Role, position: usize) -> Result<()> {
    let Sample::Rows(rows) = &table.sample else { return Ok(()) };
    let cells = rows
        .iter()
        .filter_map(|row| Some((row.line + 1, row.cells.get(position).filter(|cell| cell.trim().len() > 2)?)));
    let mut words = cells.filter(|(_, cell)| !is_figure(cell) && cell.contains(char::is_alphabetic));
    if matches!(role.content, Content::Id | Content::Phone)
        && words.clone().count() * 5 > rows.len() * 4
        && let Some((line, cell)) = words.next()
    {
        bail!(
            "{}, line {line}: `{}` is not a {}.\n{}",
            table.label(),
            excerpt(cell),
            role.name.replace('_', " "),
            expectation(table, layout)
        );
    }
    Ok(())
}

/// Tells of roles that a header did not name.
pub fn positional_notice(table: &Table) -> Option<Notice> {
    let layout = table.source.layout.as_ref().filter(|_| has_header(table))?;
    let unnamed = layout.roles.iter().zip(named_positions(table, layout)).filter(|(_, found)| found.is_none());
    let column_of = |role: &Role| {
        table.columns.iter().find(|column| column.name == role.name && column.content != Content::GenreFlags)
    };
    let taken: Vec<_> = unnamed
        .filter_map(|(role, _)| Some(format!("`{}` for {}", table.file_names[column_of(role)?.position], role.name)))
        .collect();
    (!taken.is_empty())
        .then(|| Notice::Warning(format!("{}: going by position, took {}", table.label(), taken.join(" and "))))
}

/// The position in a later part of each of the table's columns: by name, or in order if it has no header.
pub fn align(part: &mut Part, table: &Table, options: &ReadOptions) -> Result<Vec<usize>> {
    let (wanted, in_order) = (&table.file_names, (0..table.file_names.len()).collect());
    if matches!(part.body, Body::Text(_)) != table.text_format().is_some() {
        bail!(
            "{} mixes Parquet and text files ({}); pick one kind with a pattern such as '*.csv'",
            table.label(),
            part.label
        );
    }
    if let Body::Text(file) = &mut part.body {
        let first_row = &file.form.rows[0].cells;
        let shares_names = table.text_format().is_some_and(|text| {
            first_row.iter().map(|cell| cell.trim()).eq(text.shape.header.iter().map(String::as_str))
        });
        if shares_names {
            file.form.header = Header::Named;
        } else if file.form.header == Header::Assumed && file.form.rows[0].fields == wanted.len() {
            // Pieces of a file that was cut up have the header only once.
            file.form.header = Header::Absent;
        }
        file.shape = file.form.shape(options, wanted.len());
        if !file.form.header.is_present() {
            file.shape.trailing = table.text_format().map_or(0, |text| text.shape.trailing);
            file.shape.columns = wanted.len();
            return Ok(in_order);
        }
    }
    let names = part.names();
    let find = |name: &String| {
        names
            .iter()
            .position(|other| other == name)
            .or_else(|| names.iter().position(|other| folded(other) == folded(name)))
    };
    let order: Option<Vec<usize>> = wanted.iter().map(find).collect();
    match order.filter(|order| order.iter().collect::<HashSet<_>>().len() == names.len() && names.len() == wanted.len())
    {
        Some(order) => Ok(order),
        None => bail!(
            "{} has the columns {}, but the first file of {} has {}; move it away or pick files with a pattern",
            part.label,
            listed(names.iter().map(String::as_str)),
            table.label(),
            listed(wanted.iter().map(String::as_str)),
        ),
    }
}
