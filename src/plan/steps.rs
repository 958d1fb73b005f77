//! Computed columns and a condition, as they run on one kind of rows.

use anyhow::{Result, bail};
use polars::prelude::*;

use super::formula::Formula;
use crate::frame::Rows;
use crate::number::exact::Exact;
use crate::number::sum::SCALE;
use crate::read::columns::Need;
use crate::value::types::{TIMESTAMP, Type};
use crate::wording::excerpt;

/// The rows that a column is computed for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    /// Of the lookup with this place among the tables.
    Lookup(usize),
    /// Those about to enter this join.
    Key(usize),
    Joined,
    Groups,
}

pub enum Origin {
    Formula(Box<Formula>),
    /// A group's key or aggregate, which an expression on the groups reads.
    Column(PlSmallStr),
}

pub struct Computed {
    pub origin: Origin,
    pub place: Place,
    /// The condition needs it. Other columns are computed only for the rows that are kept.
    pub is_early: bool,
    /// The user named it.
    pub is_named: bool,
    /// Later steps take text, numbers or dates from it just as from a file's column.
    pub need: Need,
}

/// The type in frames of a computed column. An exact number is its plain text, as a sum is.
pub fn dtype(gives: Type) -> DataType {
    match gives {
        Type::Boolean => DataType::Boolean,
        Type::Whole | Type::Months => DataType::Int64,
        Type::Number | Type::Text => DataType::String,
        Type::Float => DataType::Float64,
        Type::Date => DataType::Date,
        Type::Timestamp => TIMESTAMP,
        Type::Time => DataType::Time,
        Type::Duration => DataType::Duration(TimeUnit::Microseconds),
    }
}

impl Computed {
    fn cells(&self, rows: &Rows) -> Result<Column> {
        let formula = match &self.origin {
            Origin::Column(name) => return rows.column(name),
            Origin::Formula(formula) => formula,
        };
        let values = formula.evaluate(rows)?;
        Ok(match formula.expression.root.gives {
            Type::Number => {
                let numbers = Exact::of(&values)?;
                // Text is built only if something needs it.
                let is_only_counted = !self.need.value && self.need.typed.is_empty();
                let decimals = is_only_counted.then(|| numbers.clone().rescaled(SCALE as u32).decimals());
                decimals.flatten().unwrap_or_else(|| numbers.texts())
            }
            Type::Time => (values * 1000).cast(&DataType::Time)?,
            _ => values.cast(&self.need.dtype)?,
        })
    }

    fn add_to(&self, rows: Rows) -> Result<Rows> {
        let mut faults = Vec::new();
        let columns = self.need.columns(self.cells(&rows)?, &mut faults)?;
        if let Some(fault) = faults.first() {
            bail!("`{}`: {}", excerpt(&self.need.column.name), fault.reason);
        }
        let columns = DataFrame::new(rows.height(), columns)?;
        Ok(rows.with(columns))
    }
}

#[derive(Default)]
pub struct Steps {
    pub early: Vec<Computed>,
    pub condition: Option<Formula>,
    pub late: Vec<Computed>,
}

impl Steps {
    /// Takes out of `all` the columns for `place`. Those that nothing reads are dropped.
    pub fn take(all: &mut Vec<Computed>, place: Place, condition: Option<Formula>) -> Self {
        let own = all.extract_if(.., |computed| computed.place == place);
        let (early, late) =
            own.filter(|computed| !computed.need.fields().is_empty()).partition(|computed| computed.is_early);
        Self { early, condition, late }
    }

    pub fn computed(&self) -> impl Iterator<Item = &Computed> {
        self.early.iter().chain(&self.late)
    }

    pub fn adds_columns(&self) -> bool {
        self.computed().next().is_some()
    }

    pub fn fields(&self) -> impl Iterator<Item = Field> {
        self.computed().flat_map(|computed| computed.need.fields())
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let computed = self.computed().filter_map(|computed| match &computed.origin {
            Origin::Formula(formula) => Some(&**formula),
            Origin::Column(_) => None,
        });
        computed.chain(&self.condition)
    }

    pub fn run(&self, mut rows: Rows) -> Result<Rows> {
        for computed in &self.early {
            rows = computed.add_to(rows)?;
        }
        if let Some(condition) = &self.condition {
            rows = condition.filter(rows)?;
        }
        for computed in &self.late {
            rows = computed.add_to(rows)?;
        }
        Ok(rows)
    }
}
