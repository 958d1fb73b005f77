//! All running totals of a grouping.

use anyhow::Result;
use polars::prelude::*;

use super::counts::Counts;
use super::sums::{Squares, Sums};
use super::text_extremes::TextExtremes;
use super::total::Total;
use super::typed_extreme::TypedExtreme;
use crate::frame::Rows;
use crate::plan::extreme::Extreme;
use crate::plan::grouping::Grouping;
use crate::plan::measure::Partial;

pub struct Totals<'a>(Vec<Box<dyn Total + 'a>>);

impl<'a> Totals<'a> {
    pub fn new(grouping: &'a Grouping) -> Self {
        let partials = grouping.partials();
        let has = |wanted: Partial| partials.iter().any(|partial| partial.name() == wanted.name());
        let mut totals: Vec<Box<dyn Total>> = Vec::new();
        let mut of_text: PlIndexMap<PlSmallStr, Vec<&Extreme>> = PlIndexMap::default();
        for partial in &partials {
            match *partial {
                Partial::Rows => totals.push(Box::new(Counts::new(partial.name(), Vec::new()))),
                Partial::Cells(of) => totals.push(Box::new(Counts::new(partial.name(), vec![of.value_name()]))),
                Partial::Numbers(of) if has(Partial::Limb(of, 0)) => totals.push(Box::new(Sums::new(of))),
                Partial::Numbers(of) => totals.push(Box::new(Counts::new(partial.name(), of.number_names().into()))),
                Partial::WideSquares(of) => totals.push(Box::new(Squares::new(of))),
                Partial::Extreme(extreme) if extreme.dtype.is_string() => {
                    of_text.entry(extreme.attribute.value_name()).or_default().push(extreme);
                }
                Partial::Extreme(extreme) => totals.push(Box::new(TypedExtreme::new(extreme))),
                // Each of these comes with one of the above.
                Partial::Limb(..) | Partial::Square(..) | Partial::ValueExtreme(_) => {}
            }
        }
        for extremes in of_text.into_values() {
            totals.push(Box::new(TextExtremes::new(extremes)));
        }
        Self(totals)
    }

    pub fn grow(&mut self, groups: usize) {
        self.0.iter_mut().for_each(|total| total.grow(groups));
    }

    pub fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        self.0.iter_mut().try_for_each(|total| total.add(rows, groups))
    }

    pub fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        self.0.iter_mut().try_for_each(|total| total.merge(partials, groups))
    }

    pub fn columns(self) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for total in self.0 {
            columns.extend(total.columns()?);
        }
        Ok(columns)
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|total| total.bytes()).sum()
    }
}
