//! A SQL expression that is ready to run on rows.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use crate::error::usage;
use crate::expr::program::Program;
use crate::expr::shares;
use crate::expr::to_polars::{Given, Input, Lowerer};
use crate::expr::tree::Expression;
use crate::frame::Rows;

/// Keeps the names of shares apart.
static SHARES: AtomicUsize = AtomicUsize::new(0);

pub struct Formula {
    pub expression: Expression,
    /// For each of the expression's reads.
    pub inputs: Vec<Input>,
    /// The columns that it names.
    pub attributes: Vec<Attribute>,
    pub shares: Vec<Share>,
    whole: Program,
    /// What is left to do for rows that bring every share along. `None` if it has none.
    rest: Option<Program>,
}

/// A part of a formula that can be computed once for each row of a lookup.
pub struct Share {
    pub join: usize,
    pub name: PlSmallStr,
    pub program: Program,
}

impl Formula {
    pub fn new(expression: Expression, inputs: Vec<Input>, attributes: Vec<Attribute>) -> Result<Self> {
        let lowerer = Lowerer::new(&expression, &inputs);
        let whole = Program::new(lowerer.lower(&expression.root, &[])?)?;
        // On a row of nulls, a constant that cannot be used fails before any reading.
        whole.run(&Rows::of(DataFrame::full_null(whole.reads(), 1))).map_err(|error| usage!("{error}"))?;

        let join_of_read: Vec<_> = expression.reads.iter().map(|read| attributes[read.column].join).collect();
        let mut shares = Vec::new();
        let mut given = Vec::new();
        for share in shares::find(&expression.root, &join_of_read) {
            let name = PlSmallStr::from(format!("share#{}", SHARES.fetch_add(1, Relaxed)));
            given.push(Given { node: share.node, column: name.clone() });
            shares.push(Share { join: share.join, name, program: Program::new(lowerer.lower(share.node, &[])?)? });
        }
        let rest = if shares.is_empty() { None } else { Some(Program::new(lowerer.lower(&expression.root, &given)?)?) };
        Ok(Self { expression, inputs, attributes, shares, whole, rest })
    }

    pub fn text(&self) -> &str {
        &self.expression.source.text
    }

    /// The rows of a lazy frame that meet a condition, with more columns than they had.
    pub fn apply(&self, rows: LazyFrame) -> LazyFrame {
        self.whole.filter(rows)
    }

    pub fn filter(&self, rows: Rows) -> Result<Rows> {
        let verdicts = self.evaluate(&rows)?;
        Ok(rows.filter(verdicts.bool()?))
    }

    pub fn evaluate(&self, rows: &Rows) -> Result<Column> {
        match &self.rest {
            Some(rest) if self.shares.iter().all(|share| rows.has(&share.name)) => rest.run(rows),
            _ => self.whole.run(rows),
        }
    }
}
