//! The aggregates that need a group's values and not only its totals: distinct counts and quantiles.

use anyhow::Result;
use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use polars::prelude::*;

use super::attribute::Attribute;
use super::measure::{Input, Measure, Partial};
use crate::number::decimal::Decimal;
use crate::number::exact::to_big;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Distinct,
    Quantiles,
}

/// A column whose values are kept, and the measures that need them.
pub struct Tallied<'a> {
    pub attribute: &'a Attribute,
    pub kind: Kind,
    pub measures: Vec<&'a Measure>,
}

/// The values of one group after another. Each call moves on by one group, which has `count` values.
pub trait GroupValues {
    fn distinct(&mut self, count: i64) -> Result<i64>;
    /// Ranks count from 0, at the least value.
    fn at_ranks(&mut self, count: i64, ranks: &[i64]) -> Result<Vec<BigDecimal>>;
}

impl Tallied<'_> {
    /// The number of values in each group of merged partials.
    pub fn counts(&self, merged: &DataFrame) -> Result<Vec<i64>> {
        let partial = match self.kind {
            Kind::Distinct => Partial::Cells(self.attribute),
            Kind::Quantiles => Partial::Numbers(self.attribute),
        };
        Ok(merged.column(&partial.name())?.i64()?.into_no_null_iter().collect())
    }

    /// Each measure's result for the next groups of `values`.
    pub fn results(&self, counts: &[i64], values: &mut impl GroupValues) -> Result<DataFrame> {
        let columns: Vec<Column> = match self.kind {
            Kind::Distinct => {
                let distinct = counts.iter().map(|count| values.distinct(*count)).collect::<Result<Vec<_>>>()?;
                vec![Column::new(PlSmallStr::EMPTY, distinct); self.measures.len()]
            }
            Kind::Quantiles => self.quantiles(counts, values)?,
        };
        let named =
            columns.into_iter().zip(&self.measures).map(|(column, measure)| column.with_name(measure.result.clone()));
        Ok(DataFrame::new(counts.len(), named.collect())?)
    }

    /// Between two values, the point that lies as far along as the fraction asks.
    fn quantiles(&self, counts: &[i64], values: &mut impl GroupValues) -> Result<Vec<Column>> {
        let mut fractions = Vec::new();
        for measure in &self.measures {
            if let Input::Quantile(_, fraction) = &measure.input {
                fractions.push(to_big(fraction)?);
            }
        }
        let mut quantiles = vec![Vec::new(); fractions.len()];
        for count in counts {
            let mut ranks = Vec::new();
            let mut distances = Vec::new();
            for fraction in fractions.iter().filter(|_| *count > 0) {
                let place = fraction * BigDecimal::from(count - 1);
                let below = place.with_scale_round(0, RoundingMode::Floor);
                let rank = below.to_i64().unwrap_or(0);
                ranks.extend([rank, rank + i64::from(place != below)]);
                distances.push(place - below);
            }
            let found = values.at_ranks(*count, &ranks)?;
            let mut between = found.as_chunks().0.iter().zip(distances);
            for quantiles in &mut quantiles {
                let quantile = between.next().map(|([low, high], distance)| low + (high - low) * distance);
                quantiles.push(quantile.and_then(|number| Decimal::parse(&number.to_plain_string())));
            }
        }
        Ok(self.measures.iter().zip(quantiles).map(|(measure, numbers)| measure.numbers(numbers.into_iter())).collect())
    }
}
