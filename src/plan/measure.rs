//! One aggregate: the partial results that it needs, and its result from them.
//!
//! Partials are integers and text, so neither batch sizes nor thread order can change a result.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use super::extreme::Extreme;
use super::steps;
use crate::frame::{self, TextBuilder};
use crate::job::Function;
use crate::number::decimal::Decimal;
use crate::number::sum::{self, Limbs, MIDDLE};
use crate::value::types::Type;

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
    /// The squares of the other numbers, added up, as text.
    WideSquares(&'a Attribute),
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
            Self::WideSquares(attribute) => format!("squares({})", attribute.value_name()).into(),
            Self::Extreme(extreme) => format!("extreme({}, {})", extreme.attribute.value_name(), extreme.is_max).into(),
            Self::ValueExtreme(extreme) => format!("value {}", Self::Extreme(extreme).name()).into(),
        }
    }

    /// Whether [`Partial::of_rows`] can give it.
    pub fn suits_polars(self) -> bool {
        !matches!(self, Self::Square(..) | Self::WideSquares(_) | Self::ValueExtreme(_))
    }

    /// Its value for a group of rows, for `--strategy polars`. `None` too for a limb that only wide numbers fill,
    /// if there are none.
    pub fn of_rows(self, has_wide: bool) -> Option<Expr> {
        let count = |name| col(name).count().cast(DataType::Int64);
        Some(match self {
            Self::Rows => len().cast(DataType::Int64),
            Self::Cells(attribute) => count(attribute.value_name()),
            Self::Numbers(attribute) => match attribute.number_names() {
                [millionths, wide] if has_wide => count(millionths) + count(wide),
                [millionths, _] => count(millionths),
            },
            Self::Limb(attribute, limb) => {
                let [millionths, wide] = attribute.number_names();
                let narrow = (limb == MIDDLE).then(|| col(millionths).cast(DataType::Int128).sum());
                let wide = has_wide.then(|| limb_of(wide, limb).sum());
                narrow.into_iter().chain(wide).reduce(|a, b| a + b)?
            }
            Self::Extreme(extreme) => extreme.of(col(extreme.attribute.value_name())),
            Self::Square(..) | Self::WideSquares(_) | Self::ValueExtreme(_) => return None,
        })
    }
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
            (Input::Rows, _) => vec![Partial::Rows],
            (Input::Cells(attribute), _) => vec![Partial::Cells(attribute)],
            (Input::Numbers(attribute), Function::Count) | (Input::Quantile(attribute, _), _) => {
                vec![Partial::Numbers(attribute)]
            }
            (Input::Numbers(attribute), function) => {
                let mut partials = vec![Partial::Numbers(attribute)];
                partials.extend((0..3).map(|limb| Partial::Limb(attribute, limb)));
                if function == Function::Stddev {
                    partials.extend((0..3).map(|part| Partial::Square(attribute, part)));
                    partials.push(Partial::WideSquares(attribute));
                }
                partials
            }
            (Input::Extreme(extreme), _) if extreme.dtype.is_string() => {
                vec![Partial::Extreme(extreme), Partial::ValueExtreme(extreme)]
            }
            (Input::Extreme(extreme), _) => vec![Partial::Extreme(extreme)],
        }
    }

    /// Whether it needs a group's values and not only its totals.
    pub fn needs_values(&self) -> bool {
        matches!(self.function, Function::CountDistinct | Function::Median | Function::Quantile)
    }

    /// For each group of merged partials, its count and sum of numbers; `None` if it has none.
    pub fn totals(attribute: &Attribute, merged: &DataFrame) -> Result<Vec<Option<(Limbs, i64)>>> {
        let counts = merged.column(&Partial::Numbers(attribute).name())?.i64()?;
        let mut totals: Vec<_> =
            counts.into_no_null_iter().map(|count| (count > 0).then_some(([0; 3], count))).collect();
        for limb in 0..3 {
            let column = merged.column(&Partial::Limb(attribute, limb).name())?;
            if frame::is_all_null(column) {
                continue;
            }
            for (total, value) in totals.iter_mut().zip(column.i128()?.iter()) {
                total.iter_mut().for_each(|(limbs, _)| limbs[limb] = value.unwrap_or(0));
            }
        }
        Ok(totals)
    }

    /// For a measure that needs nothing but its own partials.
    pub fn result(&self, merged: &DataFrame) -> Result<Column> {
        let partial = |partial: Partial| Ok(merged.column(&partial.name())?.rechunk());
        match (&self.input, self.function) {
            (Input::Extreme(extreme), _) if extreme.dtype.is_string() && extreme.goes_by_value(&mut Vec::new())? => {
                partial(Partial::ValueExtreme(extreme))
            }
            (Input::Numbers(attribute), Function::Mean) => {
                let means = Self::totals(attribute, merged)?
                    .into_iter()
                    .map(|total| total.map(|(limbs, count)| sum::mean(limbs, count)));
                Ok(means.collect::<Float64Chunked>().into_column())
            }
            (Input::Numbers(attribute), Function::Sum) if self.value_type() == Type::Number => {
                let mut sums = TextBuilder::with_capacity(merged.height());
                let mut text = String::new();
                for total in Self::totals(attribute, merged)? {
                    sums.push(total.map(|(limbs, _)| sum::spell(limbs, &mut text)));
                }
                Ok(frame::text_column(sums.freeze()))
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
