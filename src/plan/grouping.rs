//! Aggregates in three steps: partials from rows, merged partials, and results.
//!
//! Partials are integers and text, so neither batch sizes nor thread order can change a result.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use polars::prelude::*;

use super::scope::Attribute;
use crate::frame::{self, NO_ROW, TextBuilder};
use crate::job::{Function, ITEM_SEPARATOR};
use crate::number::decimal::Decimal;
use crate::number::order::{self, Survey};
use crate::number::spelling::Spelling;
use crate::number::sum::{self, Limbs, MIDDLE};
use crate::parallel::lock;
use crate::wording::Notice;

const EXAMPLE: PlSmallStr = PlSmallStr::from_static("example");

pub struct Grouping {
    pub attributes: Vec<Attribute>,
    /// Keep the rows that `--fill` is shown for apart from those that matched an empty cell.
    pub markers: Vec<PlSmallStr>,
    /// Keys that the other keys determine, as a film's id does its title.
    pub implied: Vec<PlSmallStr>,
    pub measures: Vec<Measure>,
    pub by_items: bool,
    /// A result column, and the least value that keeps a group.
    pub at_least: Option<(PlSmallStr, u64)>,
}

pub struct Measure {
    /// The name of its result column in frames.
    pub result: PlSmallStr,
    pub function: Function,
    pub input: Input,
}

pub enum Input {
    Rows,
    Cells(Attribute),
    Numbers(Attribute),
    Extreme { attribute: Attribute, spelling: Arc<Spelling>, survey: Arc<Mutex<Survey>> },
}

/// A column of partial results.
#[derive(Clone, Copy)]
pub enum Partial<'a> {
    Rows,
    Cells(&'a Attribute),
    Numbers(&'a Attribute),
    Limb(&'a Attribute, usize),
    /// The least or greatest cell in the order of text, and in the order of numbers.
    TextExtreme(&'a Measure),
    NumberExtreme(&'a Measure),
}

impl Partial<'_> {
    pub fn name(self) -> PlSmallStr {
        match self {
            Self::Rows => "rows".into(),
            Self::Cells(attribute) => format!("cells({})", attribute.value_name()).into(),
            Self::Numbers(attribute) => format!("numbers({})", attribute.value_name()).into(),
            Self::Limb(attribute, limb) => format!("sum{limb}({})", attribute.value_name()).into(),
            Self::TextExtreme(measure) => format!("text({})", measure.result).into(),
            Self::NumberExtreme(measure) => format!("number({})", measure.result).into(),
        }
    }

    fn merge(self, values: Expr) -> Expr {
        match self {
            Self::TextExtreme(measure) | Self::NumberExtreme(measure) if measure.function == Function::Min => {
                values.min()
            }
            Self::TextExtreme(_) | Self::NumberExtreme(_) => values.max(),
            _ => values.sum(),
        }
    }

    /// Its value for a group of rows. `None` for a limb that only wide numbers fill, if there are none.
    fn of_rows(self, has_wide: &impl Fn(&PlSmallStr) -> bool) -> Option<Expr> {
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
            Self::TextExtreme(measure) | Self::NumberExtreme(measure) => {
                let Input::Extreme { attribute, spelling, survey } = &measure.input else { return None };
                let (cells, spelling, survey) = (col(attribute.value_name()), spelling.clone(), survey.clone());
                self.merge(match self {
                    Self::TextExtreme(_) => cells.cast(DataType::String),
                    _ => frame::mapped(vec![cells], "order_key", DataType::String, move |columns| {
                        let (keys, found) = order::number_keys(&columns[0], &spelling, true)?;
                        lock(&survey).merge(&found);
                        Ok(keys)
                    }),
                })
            }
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
    pub fn dtype(&self) -> DataType {
        match self.function {
            Function::Count | Function::CountNumbers => DataType::Int64,
            Function::Mean => DataType::Float64,
            Function::Sum | Function::Min | Function::Max => DataType::String,
        }
    }

    fn partials(&self) -> Vec<Partial<'_>> {
        match &self.input {
            Input::Rows => vec![Partial::Rows],
            Input::Cells(attribute) => vec![Partial::Cells(attribute)],
            Input::Numbers(attribute) if self.function == Function::CountNumbers => vec![Partial::Numbers(attribute)],
            Input::Numbers(attribute) => [Partial::Numbers(attribute)]
                .into_iter()
                .chain((0..3).map(|limb| Partial::Limb(attribute, limb)))
                .collect(),
            Input::Extreme { .. } => vec![Partial::TextExtreme(self), Partial::NumberExtreme(self)],
        }
    }

    fn result(&self, merged: &DataFrame, notices: &mut Vec<Notice>) -> Result<Column> {
        let partials = self
            .partials()
            .into_iter()
            .map(|partial| Ok(merged.column(&partial.name())?.rechunk()))
            .collect::<Result<Vec<_>>>()?;
        let column = match (&self.input, &partials[..]) {
            (Input::Extreme { attribute, spelling, survey }, [text, keys]) => {
                if lock(survey).is_numeric(&attribute.name, spelling, notices)? {
                    keys.str()?.iter().map(|key| key.map(order::cell_of)).collect::<StringChunked>().into_column()
                } else {
                    text.clone()
                }
            }
            (_, [counts, low, middle, high]) => {
                let (low, middle, high) =
                    (low.i128()?.cont_slice()?, middle.i128()?.cont_slice()?, high.i128()?.cont_slice()?);
                let totals = counts.i64()?.cont_slice()?.iter().enumerate();
                let totals = totals
                    .map(|(row, count)| (*count > 0).then(|| ([low[row], middle[row], high[row]] as Limbs, *count)));
                match self.function {
                    Function::Mean => totals
                        .map(|total| total.map(|(limbs, count)| sum::mean(limbs, count)))
                        .collect::<Float64Chunked>()
                        .into_column(),
                    _ => totals
                        .map(|total| total.map(|(limbs, _)| sum::total(limbs).to_string()))
                        .collect::<StringChunked>()
                        .into_column(),
                }
            }
            _ => partials[0].clone(),
        };
        Ok(column.with_name(self.result.clone()))
    }
}

impl Grouping {
    pub fn keys(&self) -> Vec<PlSmallStr> {
        self.attributes.iter().map(Attribute::value_name).chain(self.markers.iter().cloned()).collect()
    }

    /// Each once, though several measures may share it.
    pub fn partials(&self) -> Vec<Partial<'_>> {
        let mut seen = PlHashSet::new();
        self.measures.iter().flat_map(Measure::partials).filter(|partial| seen.insert(partial.name())).collect()
    }

    /// With `by_example`, implied keys give way to the number of one row of each group, in [`EXAMPLE`].
    fn grouped(&self, rows: LazyFrame, mut aggregates: Vec<Expr>, by_example: bool) -> LazyFrame {
        let is_implied = |key: &PlSmallStr| by_example && self.implied.contains(key);
        let keys: Vec<Expr> = self.keys().into_iter().filter(|key| !is_implied(key)).map(col).collect();
        aggregates.extend(self.implied.iter().any(is_implied).then(|| col(EXAMPLE).min()));
        if keys.is_empty() { rows.select(aggregates) } else { rows.group_by(keys).agg(aggregates) }
    }

    /// Runs a grouping plan on rows in memory. Fetching implied keys afterwards is far quicker than hashing them.
    fn collect(&self, rows: &DataFrame, plan: impl FnOnce(LazyFrame) -> LazyFrame) -> Result<DataFrame> {
        let rows = if self.implied.is_empty() { rows.clone() } else { rows.with_row_index(EXAMPLE, None)? };
        let mut groups = frame::collect_streaming(plan(rows.clone().lazy()))?;
        if let Ok(examples) = groups.drop_in_place(&EXAMPLE) {
            let examples: Vec<u32> = examples.idx()?.into_no_null_iter().collect();
            groups.hstack_mut(frame::gather_rows(&rows.select(self.implied.clone())?, &examples)?.columns())?;
        }
        self.in_order(&groups)
    }

    /// Partials with their columns in the one order that lets them be stacked.
    pub fn in_order(&self, partials: &DataFrame) -> Result<DataFrame> {
        Ok(partials.select(self.keys().into_iter().chain(self.partials().into_iter().map(Partial::name)))?)
    }

    /// Partials from joined rows.
    pub fn reduce(&self, rows: &DataFrame) -> Result<DataFrame> {
        let has_wide = |name: &PlSmallStr| rows.column(name).is_ok_and(|wide| !frame::is_all_null(wide));
        self.collect(rows, |lazy| self.reduction(lazy, has_wide, true))
    }

    /// One row for each group, from any number of partials.
    pub fn merge(&self, partials: &DataFrame) -> Result<DataFrame> {
        self.collect(partials, |lazy| self.merger(lazy, true))
    }

    /// [`Grouping::reduce`] as a plan. `has_wide` says whether a column of wide numbers may hold any.
    pub fn reduction(&self, rows: LazyFrame, has_wide: impl Fn(&PlSmallStr) -> bool, by_example: bool) -> LazyFrame {
        let (mut values, mut zeros) = (Vec::new(), Vec::new());
        for partial in self.partials() {
            match partial.of_rows(&has_wide) {
                Some(value) => values.push(value.alias(partial.name())),
                None => zeros.push(lit(0).cast(DataType::Int128).alias(partial.name())),
            }
        }
        self.grouped(rows, values, by_example).with_columns(zeros)
    }

    /// [`Grouping::merge`] as a plan.
    pub fn merger(&self, partials: LazyFrame, by_example: bool) -> LazyFrame {
        self.grouped(
            partials,
            self.partials().into_iter().map(|partial| partial.merge(col(partial.name()))).collect(),
            by_example,
        )
    }

    /// The keys and each measure's result, from merged partials.
    pub fn results(&self, mut merged: DataFrame, notices: &mut Vec<Notice>) -> Result<DataFrame> {
        if self.by_items {
            merged = self.merge(&one_row_per_item(&merged, &self.keys()[0])?)?;
        }
        let mut columns = merged.select(self.keys())?.into_columns();
        for measure in &self.measures {
            columns.push(measure.result(&merged, notices)?);
        }
        let results = DataFrame::new(merged.height(), columns)?;
        Ok(match &self.at_least {
            Some((count, least)) => results
                .lazy()
                .filter(col(count.clone()).gt_eq(lit(i64::try_from(*least).unwrap_or(i64::MAX))))
                .collect()?,
            None => results,
        })
    }
}

fn one_row_per_item(merged: &DataFrame, key: &PlSmallStr) -> Result<DataFrame> {
    let (mut rows, mut items) = (Vec::new(), TextBuilder::new());
    for (list, row) in frame::text(merged.column(key)?)?.iter().zip(0..NO_ROW) {
        for item in list.unwrap_or("").split(ITEM_SEPARATOR) {
            rows.push(row);
            items.push(Some(item).filter(|item| !item.is_empty()));
        }
    }
    let mut spread = frame::gather_rows(merged, &rows)?;
    spread.with_column(frame::text_column(items.freeze()).with_name(key.clone()))?;
    Ok(spread)
}
