//! Collects what the cluster must be given before it can compute a result.

use std::cell::RefCell;
use std::collections::HashMap;

use polars::prelude::{DataFrame, Schema};

/// Rows that were made here, all text. The first column has no nulls.
pub struct SentTable {
    pub view: String,
    pub rows: DataFrame,
}

pub struct View {
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub name: String,
    pub statement: String,
}

impl View {
    pub fn of_query(name: &str, query: &str) -> Self {
        Self::of_files(name, &format!("AS\n{query}"))
    }

    /// `declaration` has a `USING` clause.
    pub fn of_files(name: &str, declaration: &str) -> Self {
        Self { name: name.to_owned(), statement: format!("CREATE OR REPLACE TEMPORARY VIEW {name} {declaration}") }
    }
}

#[derive(Default)]
pub struct Statements {
    /// Starts the name of every view, which keeps them apart from others in a session.
    prefix: String,
    pub sent: Vec<SentTable>,
    /// Each may use the sent tables and those before it.
    pub views: Vec<View>,
    /// Queries that give no rows, and fail if the big table would be misread.
    pub checks: Vec<String>,
    /// The plan's columns with the types that they have on the cluster.
    pub schema: Schema,
    column_names: RefCell<HashMap<String, String>>,
}

impl Statements {
    pub fn new(prefix: &str, schema: Schema) -> Self {
        Self { prefix: prefix.to_owned(), schema, ..Self::default() }
    }

    /// For a column of the plan, a harmless name that still shows what it is.
    pub fn name(&self, column: &str) -> String {
        let mut known = self.column_names.borrow_mut();
        let number = known.len() + 1;
        let stem = column.rsplit_once(['@', '#']).map_or(column, |(stem, _)| stem).replace("millionths(", "number_");
        let stem: String = stem.chars().take(30).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        known.entry(column.to_owned()).or_insert_with(|| format!("c{number}_{stem}")).clone()
    }

    fn new_view_name(&self, stem: &str) -> String {
        format!("{}{stem}_{}", self.prefix, self.sent.len() + self.views.len() + 1)
    }

    /// This and the next two return the name of the new view.
    pub fn view(&mut self, stem: &str, query: &str) -> String {
        let name = self.new_view_name(stem);
        self.views.push(View::of_query(&name, query));
        name
    }

    pub fn files(&mut self, stem: &str, declaration: &str) -> String {
        let name = self.new_view_name(stem);
        self.views.push(View::of_files(&name, declaration));
        name
    }

    pub fn send(&mut self, stem: &str, rows: DataFrame) -> String {
        let view = self.new_view_name(stem);
        self.sent.push(SentTable { view: view.clone(), rows });
        view
    }
}
