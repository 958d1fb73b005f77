//! What a table's columns are called.

use std::collections::HashSet;

use super::format::{Side, TextFormat};
use super::text::header::Row;
use crate::job::layout::Content;
use crate::wording::folded;

#[derive(Debug, Clone)]
pub struct TableColumn {
    pub name: String,
    pub position: usize,
    pub content: Content,
}

impl TableColumn {
    pub fn plain((position, name): (usize, &String)) -> Self {
        Self { name: name.clone(), position, content: Content::Text }
    }
}

/// The top of a table's first part.
pub struct Heading<'a> {
    pub label: String,
    pub side: Side,
    pub names: &'a [String],
    /// `None` for Parquet.
    pub text: Option<&'a TextFormat>,
    /// The first rows of a text file.
    pub rows: &'a [Row],
}

impl Heading<'_> {
    pub fn has_header(&self) -> bool {
        self.text.is_none_or(|text| text.header.is_present())
    }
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
