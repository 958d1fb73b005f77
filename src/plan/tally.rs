//! How often each value occurs in each group, for the aggregates that need more than totals.
//!
//! Each column has a tally of its own: one table for all would hold every combination of their values.

use anyhow::Result;
use polars::prelude::*;

use crate::frame;

/// How many joined rows a row of a tally stands for.
pub const WEIGHT: PlSmallStr = PlSmallStr::from_static("weight");
const ROW: PlSmallStr = PlSmallStr::from_static("row");

#[derive(PartialEq)]
pub struct Tally {
    /// Enough of the groups' keys to tell them apart.
    pub group_keys: Vec<PlSmallStr>,
    /// The columns that hold the value: one for a cell, two for a number.
    pub values: Vec<PlSmallStr>,
}

impl Tally {
    /// From joined rows.
    pub fn reduce(&self, rows: &DataFrame) -> Result<DataFrame> {
        self.count(rows, len().cast(DataType::Int64))
    }

    /// One row for each group and value, from any number of reductions.
    pub fn merge(&self, counts: &DataFrame) -> Result<DataFrame> {
        self.count(counts, col(WEIGHT).sum())
    }

    fn count(&self, rows: &DataFrame, weight: Expr) -> Result<DataFrame> {
        let further = self.values.iter().filter(|name| !self.group_keys.contains(name));
        let names: Vec<PlSmallStr> = self.group_keys.iter().chain(further).cloned().collect();
        // Wide numbers are mostly absent, and their column would only slow the hashing.
        let is_absent = |name: &PlSmallStr| rows.column(name).is_ok_and(frame::is_all_null);
        if self.values.iter().all(is_absent) {
            return Ok(rows.select(names)?.clear().hstack(&[Column::new_empty(WEIGHT, &DataType::Int64)])?);
        }
        let keys: Vec<Expr> = names.iter().filter(|name| !is_absent(name)).cloned().map(col).collect();
        let mut counts = frame::collect_streaming(rows.clone().lazy().group_by(keys).agg([weight.alias(WEIGHT)]))?;
        for name in names.iter().filter(|name| is_absent(name)) {
            counts.with_column(Column::full_null(name.clone(), counts.height(), rows.column(name)?.dtype()))?;
        }
        Ok(counts.select(names.into_iter().chain([WEIGHT]))?)
    }

    /// For each row of `groups`, its rows of `counts`.
    pub fn members(&self, groups: &DataFrame, counts: &DataFrame) -> Result<Vec<Vec<u32>>> {
        if self.group_keys.is_empty() {
            return Ok(vec![(0..counts.height() as u32).collect()]);
        }
        // With the groups on top, each list starts with its group's own row.
        let both =
            frame::concat(vec![groups.select(self.group_keys.clone())?, counts.select(self.group_keys.clone())?])?;
        let keys: Vec<Expr> = self.group_keys.iter().cloned().map(col).collect();
        let lists = both.with_row_index(ROW, None)?.lazy().group_by(keys).agg([col(ROW).implode(true)]).collect()?;
        let mut members = vec![Vec::new(); groups.height()];
        for list in lists.column(&ROW)?.list()?.amortized_iter().flatten() {
            let mut rows = list.as_ref().idx()?.into_no_null_iter();
            let Some(group) = rows.next() else { continue };
            members[group as usize] = rows.map(|row| row - groups.height() as u32).collect();
        }
        Ok(members)
    }
}
