//! The aggregates that need a group's values and not only its totals: distinct counts, quantiles and `stddev`.

use anyhow::{Context, Result};
use bigdecimal::{BigDecimal, One, RoundingMode, ToPrimitive, Zero};
use polars::prelude::*;

use super::attribute::Attribute;
use super::measure::{HALF, Input, Measure, Partial};
use super::tally::WEIGHT;
use crate::frame;
use crate::job::Function;
use crate::number::column::Numbers;
use crate::number::decimal::Decimal;
use crate::number::exact::to_big;
use crate::number::sum::{self, SCALE};

/// A merged tally, group by group.
pub struct Spread<'a> {
    counts: &'a DataFrame,
    weights: Vec<i64>,
    /// For each group, its rows of `counts`.
    members: Vec<Vec<u32>>,
}

impl<'a> Spread<'a> {
    pub fn new(counts: &'a DataFrame, members: Vec<Vec<u32>>) -> Result<Self> {
        Ok(Self { counts, weights: counts.column(&WEIGHT)?.i64()?.into_no_null_iter().collect(), members })
    }

    /// `merged` has a row for each group.
    pub fn result(&self, measure: &Measure, merged: &DataFrame) -> Result<Column> {
        match (&measure.input, measure.function) {
            (Input::Quantile(attribute, fraction), _) => {
                Ok(measure.numbers(self.quantiles(attribute, fraction)?.into_iter()))
            }
            (Input::Numbers(attribute), Function::Stddev) => self.deviations(attribute, merged),
            _ => self.distinct_counts(measure.attribute().context("nothing to count")?),
        }
    }

    fn distinct_counts(&self, attribute: &Attribute) -> Result<Column> {
        let cells = frame::text(self.counts.column(&attribute.value_name())?)?;
        let count = |rows: &Vec<u32>| {
            rows.iter().filter_map(|row| cells.get(*row as usize)).collect::<PlHashSet<_>>().len() as i64
        };
        Ok(Int64Chunked::from_vec(PlSmallStr::EMPTY, self.members.iter().map(count).collect()).into_column())
    }

    /// Between two values, the point that lies as far along as the fraction asks.
    fn quantiles(&self, attribute: &Attribute, fraction: &Decimal) -> Result<Vec<Option<Decimal>>> {
        let [millionths, wide] = attribute.number_names();
        let numbers =
            Numbers { millionths: self.counts.column(&millionths)?.clone(), wide: self.counts.column(&wide)?.clone() };
        let keys = numbers.order_keys()?.cast(&DataType::Int128)?.rechunk();
        let keys = keys.i128()?;
        let exact = numbers.exact(SCALE as u32)?;
        let fraction = to_big(fraction)?;

        let mut quantiles = Vec::new();
        for rows in &self.members {
            let mut sorted: Vec<(i128, usize)> =
                rows.iter().filter_map(|row| Some((keys.get(*row as usize)?, *row as usize))).collect();
            sorted.sort_unstable();
            let count: i64 = sorted.iter().map(|(_, row)| self.weights[*row]).sum();
            let place = &fraction * BigDecimal::from(count - 1);
            let below = place.with_scale_round(0, RoundingMode::Floor);
            let value_at = |rank: i64| {
                let mut passed = 0;
                let (_, row) = sorted.iter().find(|(_, row)| {
                    passed += self.weights[*row];
                    passed > rank.min(count - 1)
                })?;
                exact.decimal(*row)
            };
            let rank = below.to_i64().unwrap_or(0);
            quantiles.push(match value_at(rank).zip(value_at(rank + 1)) {
                Some((low, high)) if low != high => {
                    let low = to_big(&low)?;
                    Decimal::parse(&(&low + (to_big(&high)? - &low) * (place - below)).to_plain_string())
                }
                same => same.map(|(low, _)| low),
            });
        }
        Ok(quantiles)
    }

    /// The variance is exact until its last division, so large values that lie close together lose nothing.
    fn deviations(&self, attribute: &Attribute, merged: &DataFrame) -> Result<Column> {
        let wide = frame::text(self.counts.column(&attribute.number_names()[1])?)?;
        let squares = (0..3).map(|part| Ok(merged.column(&Partial::Square(attribute, part).name())?.i128()?.rechunk()));
        let squares = squares.collect::<Result<Vec<_>>>()?;
        let mut deviations = Vec::new();
        for (group, total) in Measure::totals(attribute, merged)?.into_iter().enumerate() {
            let Some((limbs, count)) = total.filter(|(_, count)| *count > 1) else {
                deviations.push(None);
                continue;
            };
            let part =
                |part: usize| BigDecimal::new(squares[part].get(group).unwrap_or(0).into(), 2 * i64::from(SCALE));
            let half = BigDecimal::from(HALF);
            let mut sum_of_squares = part(0) + part(1).double() * &half + part(2) * half.square();
            for row in self.members[group].iter().map(|row| *row as usize) {
                let number = wide.get(row).map_or(Ok(BigDecimal::zero()), str::parse)?;
                sum_of_squares += &number * &number * BigDecimal::from(self.weights[row]);
            }
            let (sum, count) = (to_big(&sum::total(limbs))?, BigDecimal::from(count));
            let variance =
                float(&(sum_of_squares * &count - &sum * &sum))? / float(&(&count * (&count - BigDecimal::one())))?;
            deviations.push(Some(variance.sqrt()));
        }
        Ok(deviations.into_iter().collect::<Float64Chunked>().into_column())
    }
}

/// The nearest, whatever scale the number has come by.
fn float(number: &BigDecimal) -> Result<f64> {
    Ok(number.to_plain_string().parse()?)
}
