//! Counts of rows, or of the cells that are there.

use anyhow::Result;
use polars::prelude::*;

use super::total::{Total, grow};
use crate::frame::{self, Rows};

pub struct Counts {
    name: PlSmallStr,
    /// The columns whose cells count. Without any, rows do.
    counted: Vec<PlSmallStr>,
    counts: Vec<i64>,
}

impl Counts {
    pub fn new(name: PlSmallStr, counted: Vec<PlSmallStr>) -> Self {
        Self { name, counted, counts: Vec::new() }
    }
}

fn count_all(counts: &mut [i64], groups: &[u32]) {
    groups.iter().for_each(|group| counts[*group as usize] += 1);
}

impl Total for Counts {
    fn grow(&mut self, groups: usize) {
        grow(&mut self.counts, groups, 0);
    }

    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        if self.counted.is_empty() {
            count_all(&mut self.counts, groups);
        }
        for name in &self.counted {
            let cells = rows.column(name)?;
            if !cells.has_nulls() {
                count_all(&mut self.counts, groups);
            } else if !frame::is_all_null(&cells) {
                for (group, is_there) in groups.iter().zip(cells.is_not_null().iter()) {
                    self.counts[*group as usize] += i64::from(is_there == Some(true));
                }
            }
        }
        Ok(())
    }

    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        for (group, count) in groups.iter().zip(partials.column(&self.name)?.i64()?.into_no_null_iter()) {
            self.counts[*group as usize] += count;
        }
        Ok(())
    }

    fn columns(self: Box<Self>) -> Result<Vec<Column>> {
        Ok(vec![Int64Chunked::from_vec(self.name, self.counts).into_column()])
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.counts[..])
    }
}
