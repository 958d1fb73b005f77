//! `stddev`, from exact sums and sums of squares.

use anyhow::Result;
use bigdecimal::{BigDecimal, One, Zero};
use polars::prelude::*;

use super::attribute::Attribute;
use super::measure::{HALF, Measure, Partial};
use crate::frame;
use crate::number::exact::to_big;
use crate::number::sum::{self, SCALE};

/// The variance is exact until its last division, so large values that lie close together lose nothing.
pub fn deviations(attribute: &Attribute, merged: &DataFrame) -> Result<Column> {
    let wide = frame::text(merged.column(&Partial::WideSquares(attribute).name())?)?;
    let squares = (0..3).map(|part| Ok(merged.column(&Partial::Square(attribute, part).name())?.i128()?.rechunk()));
    let squares = squares.collect::<Result<Vec<_>>>()?;
    let mut deviations = Vec::new();
    for (group, total) in Measure::totals(attribute, merged)?.into_iter().enumerate() {
        let Some((limbs, count)) = total.filter(|(_, count)| *count > 1) else {
            deviations.push(None);
            continue;
        };
        let part = |part: usize| BigDecimal::new(squares[part].get(group).unwrap_or(0).into(), 2 * i64::from(SCALE));
        let half = BigDecimal::from(HALF);
        let mut sum_of_squares = part(0) + part(1).double() * &half + part(2) * half.square();
        sum_of_squares += wide.get(group).map_or(Ok(BigDecimal::zero()), str::parse)?;
        let (sum, count) = (to_big(&sum::total(limbs))?, BigDecimal::from(count));
        let variance =
            float(&(sum_of_squares * &count - &sum * &sum))? / float(&(&count * (&count - BigDecimal::one())))?;
        deviations.push(Some(variance.sqrt()));
    }
    Ok(deviations.into_iter().collect::<Float64Chunked>().into_column())
}

/// The nearest, whatever scale the number has come by.
fn float(number: &BigDecimal) -> Result<f64> {
    Ok(number.to_plain_string().parse()?)
}
