//! Which of a table's columns play a preset's roles.

use anyhow::{Result, bail};

use super::names::{Heading, TableColumn, distinct};
use super::text::header::is_figure;
use crate::job::layout::{Content, Layout, Role};
use crate::job::movies::{FIRST_GENRE_FLAG, FLAGGED_GENRES};
use crate::wording::{Notice, counted, excerpt, folded, is_missing, listed};

/// Where the header names each role.
fn named_positions(table: &Heading, layout: &Layout) -> Vec<Option<usize>> {
    let names: Vec<String> = table.names.iter().filter(|_| table.has_header()).map(|name| folded(name)).collect();
    let mut found: Vec<Option<usize>> = Vec::new();
    for role in &layout.roles {
        let free = |alias: &&str| (0..names.len()).find(|at| names[*at] == *alias && !found.contains(&Some(*at)));
        found.push(role.aliases.iter().find_map(free));
    }
    found
}

pub fn columns(table: &Heading, layout: &Layout) -> Result<Vec<TableColumn>> {
    let (named, width) = (named_positions(table, layout), table.names.len());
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
                    table.label,
                    role.name,
                    found_columns(table),
                    expectation(table, layout)
                ),
            };
        check_key(table, layout, role, position)?;
        let position =
            if found.is_none() && !role.lenient { past_figures(table, layout, role, position)? } else { position };
        columns.push(TableColumn { name: role.name.to_owned(), position, content });
    }
    if layout.keeps_others {
        let usual: Vec<String> = layout.usual_columns.iter().map(ToString::to_string).collect();
        let mut names = if table.has_header() { table.names.to_vec() } else { distinct(&usual, width) };
        names
            .iter_mut()
            .filter(|name| columns.iter().any(|column| column.name == **name))
            .for_each(|name| name.push_str("_2"));
        let others = names.iter().enumerate().filter(|(at, _)| columns.iter().all(|column| column.position != *at));
        let others: Vec<_> = others.map(TableColumn::plain).collect();
        columns.extend(others);
    }
    columns.sort_by_key(|column| column.position);
    Ok(columns)
}

fn holds_figures(table: &Heading, position: usize) -> bool {
    let figures =
        table.rows.iter().filter(|row| row.cells.get(position).is_some_and(|cell| is_figure(cell) || is_missing(cell)));
    figures.count() * 10 > table.rows.len() * 9 && table.rows.len() > 1
}

/// A movies file may have the year where the title usually is, and the title where the genres are.
fn past_figures(table: &Heading, layout: &Layout, role: &Role, position: usize) -> Result<usize> {
    let words_from = |first: usize| (first..table.names.len()).find(|at| !holds_figures(table, *at));
    match role.content {
        Content::Text => Ok(words_from(position).unwrap_or(position)),
        Content::Genres if position == role.position && position > 1 && holds_figures(table, position - 1) => bail!(
            "{} has numbers where the title usually is, so its genres cannot be found by position; give it a header.\n{}",
            table.label,
            expectation(table, layout)
        ),
        _ => Ok(position),
    }
}

fn found_columns(table: &Heading) -> String {
    if table.has_header() {
        listed(table.names.iter().map(String::as_str))
    } else {
        counted(table.names.len() as u64, "column")
    }
}

fn expectation(table: &Heading, layout: &Layout) -> String {
    let (columns, flag) = (listed(layout.usual_columns.iter().copied()), table.side.flag("separator"));
    format!("A {} file has {columns}. Are the two files swapped? If not, check {flag}.", layout.what)
}

/// A key column with hardly a number in it is the wrong column, or the wrong file.
fn check_key(table: &Heading, layout: &Layout, role: &Role, position: usize) -> Result<()> {
    let rows = table.rows;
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
            table.label,
            excerpt(cell),
            role.name.replace('_', " "),
            expectation(table, layout)
        );
    }
    Ok(())
}

/// Tells of roles that a header did not name, or that are not in their usual place in a file without one.
pub fn positional_notice(table: &Heading, layout: &Layout, columns: &[TableColumn]) -> Option<Notice> {
    let unnamed = layout.roles.iter().zip(named_positions(table, layout)).filter(|(_, found)| found.is_none());
    let column_of =
        |role: &Role| columns.iter().find(|column| column.name == role.name && column.content != Content::GenreFlags);
    let taken: Vec<_> = unnamed
        .filter_map(|(role, _)| Some((role, column_of(role)?.position)))
        .filter(|(role, position)| table.has_header() || *position != role.position)
        .map(|(role, position)| format!("`{}` for {}", table.names[position], role.name))
        .collect();
    (!taken.is_empty())
        .then(|| Notice::Warning(format!("{}: going by position, took {}", table.label, taken.join(" and "))))
}
