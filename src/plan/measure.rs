//! One aggregate: the partial results that it needs, and its result from them.
//!
//! Partials are integers and text, so neither batch sizes nor thread order can change a result.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use super::extreme::Extreme;
use super::steps;
use crate::frame;
use crate::job::Function;
use crate::number::decimal::Decimal;
use crate::number::sum::{self, Limbs, MIDDLE};
use crate::value::types::Type;
use crate::wording::Notice;

/// Millionths are cut here before they are squared, so that a sum of squares cannot overflow.
pub const HALF: i64 = 1_000_000_000;

pub struct Measure {
    /// As the user wrote it.
    pub label: String,
    /// The name of its result column in frames.
    pub result: PlSmallStr,
    pub function: Function,
    pub input: Input,
}

pub enum Input {
    Rows,
    Cells(Attribute),
    Numbers(Attribute),
    /// With its fraction.
    Quantile(Attribute, Decimal),
    /// Shared by the measures that share its partials.
    Extreme(Arc<Extreme>),
}

/// A column of partial results.
#[derive(Clone, Copy)]
pub enum Partial<'a> {
    Rows,
    Cells(&'a Attribute),
    Numbers(&'a Attribute),
    Limb(&'a Attribute, usize),
    /// Of millionths cut at [`HALF`]: low times low, low times high, or high times high.
    Square(&'a Attribute, usize),
    /// The least or greatest cell in the column's own order, and in the order of the values that its text spells.
    Extreme(&'a Extreme),
    ValueExtreme(&'a Extreme),
}

impl Partial<'_> {
    pub fn name(self) -> PlSmallStr {
        match self {
            Self::Rows => "rows".into(),
            Self::Cells(attribute) => format!("cells({})", attribute.value_name()).into(),
            Self::Numbers(attribute) => format!("numbers({})", attribute.value_name()).into(),
            Self::Limb(attribute, limb) => format!("sum{limb}({})", attribute.value_name()).into(),
            Self::Square(attribute, part) => format!("square{part}({})", attribute.value_name()).into(),
            Self::Extreme(extreme) => format!("extreme({}, {})", extreme.attribute.value_name(), extreme.is_max).into(),
            Self::ValueExtreme(extreme) => format!("value {}", Self::Extreme(extreme).name()).into(),
        }
    }

    /// Its value for a group of partials. `None` if Polars cannot compute it.
    pub fn merged(self) -> Option<Expr> {
        match self {
            Self::Extreme(extreme) => Some(extreme.of(col(self.name()))),
            Self::ValueExtreme(_) => None,
            _ => Some(col(self.name()).sum()),
        }
    }

    /// Its value for a group of rows. `None` for a limb that only wide numbers fill, if there are none, and
    /// for what Polars cannot compute.
    pub fn of_rows(self, has_wide: &impl Fn(&PlSmallStr) -> bool) -> Option<Expr> {
        let count = |name| col(name).count().cast(DataType::Int64);
        Some(match self {
            Self::Rows => len().cast(DataType::Int64),
            Self::Cells(attribute) => count(attribute.value_name()),
            Self::Numbers(attribute) => match attribute.number_names() {
                [millionths, wide] if has_wide(&wide) => count(millionths) + count(wide),
                [millionths, _] => count(millionths),
            },
            Self::Limb(attribute, limb) => {
                let [millionths, wide] = attribute.number_names();
                let narrow = (limb == MIDDLE).then(|| col(millionths).cast(DataType::Int128).sum());
                let wide = has_wide(&wide).then(|| limb_of(wide, limb).sum());
                narrow.into_iter().chain(wide).reduce(|a, b| a + b)?
            }
            Self::Square(attribute, part) => square_of(attribute, part).sum(),
            Self::Extreme(extreme) => extreme.of(col(extreme.attribute.value_name())),
            Self::ValueExtreme(_) => return None,
        })
    }
}

fn square_of(attribute: &Attribute, part: usize) -> Expr {
    let [millionths, _] = attribute.number_names();
    frame::mapped(vec![col(millionths)], "square", DataType::Int128, move |columns| {
        let product = |value: i64| {
            let (low, high) = (value % HALF, value / HALF);
            i128::from([low * low, low * high, high * high][part])
        };
        Ok(columns[0].i64()?.iter().map(|value| value.map(product)).collect::<Int128Chunked>().into_column())
    })
}

fn limb_of(wide: PlSmallStr, limb: usize) -> Expr {
    frame::mapped(vec![col(wide)], "limb", DataType::Int128, move |columns| {
        if frame::is_all_null(&columns[0]) {
            return Ok(Column::full_null(PlSmallStr::EMPTY, columns[0].len(), &DataType::Int128));
        }
        let mut number = Decimal::default();
        let limbs = columns[0].str()?.iter().map(|cell| number.read(cell?).then(|| sum::limbs(&number)[limb]));
        Ok(limbs.collect::<Int128Chunked>().into_column())
    })
}

impl Measure {
    pub fn attribute(&self) -> Option<&Attribute> {
        match &self.input {
            Input::Rows => None,
            Input::Cells(attribute) | Input::Numbers(attribute) | Input::Quantile(attribute, _) => Some(attribute),
            Input::Extreme(extreme) => Some(&extreme.attribute),
        }
    }

    /// Of its result. `min` and `max` have that of their column instead.
    pub fn value_type(&self) -> Type {
        let is_of_floats = self.attribute().is_some_and(|attribute| attribute.gives == Some(Type::Float));
        match self.function {
            Function::Count | Function::CountDistinct => Type::Whole,
            Function::Mean | Function::Stddev => Type::Float,
            _ if is_of_floats => Type::Float,
            _ => Type::Number,
        }
    }

    /// The type that exports give it, where its cells alone do not decide.
    pub fn computed_type(&self) -> Option<Type> {
        let own = self.attribute().and_then(|attribute| attribute.gives);
        match self.function {
            Function::Min | Function::Max => own,
            Function::Count | Function::Sum | Function::Mean if own.is_none() => None,
            _ => Some(self.value_type()),
        }
    }

    pub fn shown_dtype(&self) -> DataType {
        match (&self.input, self.value_type()) {
            (Input::Extreme(extreme), _) if extreme.attribute.gives.is_some() && !extreme.dtype.is_duration() => {
                extreme.dtype.clone()
            }
            (Input::Extreme(_), _) => DataType::String,
            (_, own) => steps::dtype(own),
        }
    }

    pub fn partials(&self) -> Vec<Partial<'_>> {
        match (&self.input, self.function) {
            // Any partial gives each group its row.
            (Input::Rows | Input::Quantile(..), _) | (_, Function::CountDistinct) => vec![Partial::Rows],
            (Input::Cells(attribute), _) => vec![Partial::Cells(attribute)],
            (Input::Numbers(attribute), Function::Count) => vec![Partial::Numbers(attribute)],
            (Input::Numbers(attribute), function) => {
                let mut partials = vec![Partial::Numbers(attribute)];
                partials.extend((0..3).map(|limb| Partial::Limb(attribute, limb)));
                if function == Function::Stddev {
                    partials.extend((0..3).map(|part| Partial::Square(attribute, part)));
                }
                partials
            }
            (Input::Extreme(extreme), _) if extreme.dtype.is_string() => {
                vec![Partial::Extreme(extreme), Partial::ValueExtreme(extreme)]
            }
            (Input::Extreme(extreme), _) => vec![Partial::Extreme(extreme)],
        }
    }

    /// The columns whose every value it needs.
    pub fn tallied(&self) -> Vec<PlSmallStr> {
        match (&self.input, self.function) {
            (Input::Cells(attribute), Function::CountDistinct) => vec![attribute.value_name()],
            (Input::Quantile(attribute, _), _) => attribute.number_names().into(),
            // Only the rare number that millionths cannot hold.
            (Input::Numbers(attribute), Function::Stddev) => attribute.number_names()[1..].into(),
            _ => Vec::new(),
        }
    }

    /// For each group of merged partials, its count and sum of numbers; `None` if it has none.
    pub fn totals(attribute: &Attribute, merged: &DataFrame) -> Result<Vec<Option<(Limbs, i64)>>> {
        let counts = merged.column(&Partial::Numbers(attribute).name())?.i64()?;
        let limb = |limb| {
            Ok::<_, anyhow::Error>(merged.column(&Partial::Limb(attribute, limb).name())?.i128()?.into_no_null_iter())
        };
        let limbs = limb(0)?.zip(limb(1)?).zip(limb(2)?).map(|((low, middle), high)| [low, middle, high]);
        Ok(limbs.zip(counts.into_no_null_iter()).map(|total| Some(total).filter(|(_, count)| *count > 0)).collect())
    }

    /// For a measure that needs no tally.
    pub fn result(&self, merged: &DataFrame, notices: &mut Vec<Notice>) -> Result<Column> {
        let partial = |partial: Partial| Ok(merged.column(&partial.name())?.rechunk());
        match (&self.input, self.function) {
            (Input::Extreme(extreme), _) if extreme.dtype.is_string() && extreme.goes_by_value(notices)? => {
                partial(Partial::ValueExtreme(extreme))
            }
            (Input::Numbers(attribute), Function::Mean) => {
                let means = Self::totals(attribute, merged)?
                    .into_iter()
                    .map(|total| total.map(|(limbs, count)| sum::mean(limbs, count)));
                Ok(means.collect::<Float64Chunked>().into_column())
            }
            (Input::Numbers(attribute), Function::Sum) => {
                Ok(self.numbers(Self::totals(attribute, merged)?.into_iter().map(|total| Some(sum::total(total?.0)))))
            }
            _ => partial(self.partials()[0]),
        }
    }

    /// Exact results as a column of its type.
    pub fn numbers(&self, numbers: impl Iterator<Item = Option<Decimal>>) -> Column {
        match self.value_type() {
            Type::Float => numbers.map(|number| Some(number?.to_f64())).collect::<Float64Chunked>().into_column(),
            _ => numbers.map(|number| Some(number?.to_string())).collect::<StringChunked>().into_column(),
        }
    }
}
