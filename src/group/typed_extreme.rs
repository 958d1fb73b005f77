//! Each group's least or greatest cell in a column that has a type, and so one order.

use anyhow::Result;
use polars::prelude::*;

use super::total::{Total, grow};
use crate::frame::Rows;
use crate::plan::extreme::Extreme;
use crate::plan::measure::Partial;
use crate::sort::digits::{flip_negative, integers};

pub struct TypedExtreme<'a> {
    extreme: &'a Extreme,
    /// For a least cell the bits are flipped, so greater is always better.
    best: Vec<i128>,
}

impl<'a> TypedExtreme<'a> {
    /// No decimal is this small.
    const NONE: i128 = i128::MIN;

    pub fn new(extreme: &'a Extreme) -> Self {
        Self { extreme, best: Vec::new() }
    }

    fn flipped(&self, key: i128) -> i128 {
        if self.extreme.is_max { key } else { !key }
    }

    fn offer(&mut self, cells: &Column, groups: &[u32]) -> Result<()> {
        let nan = cells.dtype().is_float().then_some(f64::NAN.to_bits().into());
        let mut offer = |group: &u32, key: Option<i128>| {
            let key = key.filter(|_| key != nan).map_or(Self::NONE, |key| self.flipped(key));
            let best = &mut self.best[*group as usize];
            *best = key.max(*best);
        };
        let keys = integers(cells)?;
        if let Some(short) = keys.try_i64().and_then(|keys| keys.cont_slice().ok()) {
            groups.iter().zip(short).for_each(|(group, key)| offer(group, Some((*key).into())));
        } else {
            groups.iter().zip(keys.cast(&DataType::Int128)?.i128()?.iter()).for_each(|(group, key)| offer(group, key));
        }
        Ok(())
    }
}

impl Total for TypedExtreme<'_> {
    fn grow(&mut self, groups: usize) {
        grow(&mut self.best, groups, Self::NONE);
    }

    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        self.offer(&rows.column(&self.extreme.attribute.value_name())?, groups)
    }

    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        self.offer(partials.column(&Partial::Extreme(self.extreme).name())?, groups)
    }

    fn columns(self: Box<Self>) -> Result<Vec<Column>> {
        let keys = self.best.iter().map(|key| (*key != Self::NONE).then(|| self.flipped(*key)));
        let cells = match &self.extreme.dtype {
            DataType::Decimal(precision, scale) => {
                keys.collect::<Int128Chunked>().into_decimal_unchecked(*precision, *scale).into_series()
            }
            dtype if dtype.is_float() => {
                let floats = keys.map(|key| Some(f64::from_bits(flip_negative(key? as i64) as u64)));
                floats.collect::<Float64Chunked>().cast(dtype)?
            }
            DataType::UInt64 => keys.map(|key| Some(key? as u64)).collect::<UInt64Chunked>().into_series(),
            DataType::Datetime(unit, zone) => keys
                .map(|key| Some(key? as i64))
                .collect::<Int64Chunked>()
                .into_datetime(*unit, zone.clone())
                .into_series(),
            dtype => keys.map(|key| Some(key? as i64)).collect::<Int64Chunked>().cast(dtype)?,
        };
        Ok(vec![cells.with_name(Partial::Extreme(self.extreme).name()).into_column()])
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.best[..])
    }
}
