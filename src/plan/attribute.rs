//! A column that a job can name.

use polars::prelude::PlSmallStr;

use crate::read::TableColumn;
use crate::read::columns::{number_names, value_name};
use crate::value::types::Type;

/// A column of the joined rows.
#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: String,
    pub table: usize,
    pub column: TableColumn,
    /// The join that adds it; `None` for the big table's own.
    pub join: Option<usize>,
    /// A lookup's key can be named, but is not in the result by default.
    pub shown: bool,
    /// Its place among the job's computed columns.
    pub computed: Option<usize>,
    /// The type of a computed column, unless it only passes cells on.
    pub gives: Option<Type>,
}

impl Attribute {
    pub fn joined(&self, name: PlSmallStr) -> PlSmallStr {
        self.join.map_or(name.clone(), |join| format!("{name}:{}", join + 1).into())
    }

    /// Its name in joined rows.
    pub fn value_name(&self) -> PlSmallStr {
        self.joined(value_name(&self.column))
    }

    pub fn number_names(&self) -> [PlSmallStr; 2] {
        number_names(&value_name(&self.column)).map(|name| self.joined(name))
    }
}
