//! Lines up the columns of a table's later parts with those of its first.

use std::collections::HashSet;

use anyhow::{Result, bail};

use super::names::Heading;
use super::part::{Body, Part};
use super::text::dialect::Shape;
use super::text::header::Header;
use crate::job::options::ReadOptions;
use crate::wording::{folded, listed};

/// The position in a later part of each of the table's columns: by name, or in order if it has no header.
pub fn align(part: &mut Part, table: &Heading, options: &ReadOptions) -> Result<Vec<usize>> {
    let (wanted, in_order) = (table.names, (0..table.names.len()).collect());
    if matches!(part.body, Body::Text(_)) != table.text.is_some() {
        bail!(
            "{} mixes Parquet and text files ({}); pick one kind with a pattern such as '*.csv'",
            table.label,
            part.label
        );
    }
    if let Body::Text(file) = &mut part.body {
        let first = table.text.map(|text| &text.shape).filter(|shape| shape.dialect.json.is_some());
        match (first, file.shape.dialect.json) {
            // Objects have no order of columns, and may lack any.
            (Some(first), Some(_)) => {
                file.shape = Shape { dialect: file.shape.dialect, ..first.clone() };
                return Ok(in_order);
            }
            (None, None) => {}
            _ => bail!(
                "{} mixes JSON and other text ({}); pick one kind with a pattern such as '*.jsonl'",
                table.label,
                part.label
            ),
        }
        let first_row = &file.form.rows[0].cells;
        let shares_names = table.text.is_some_and(|text| {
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
            file.shape.trailing = table.text.map_or(0, |text| text.shape.trailing);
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
            table.label,
            listed(wanted.iter().map(String::as_str)),
        ),
    }
}
