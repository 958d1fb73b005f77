//! Aggregates in three steps: partials from rows, merged partials, and results.
//!
//! Partials are integers and text, so neither batch sizes nor thread order can change a result.

use anyhow::Result;
use polars::prelude::*;

use super::condition::Condition;
use super::extreme::Extreme;
use super::scope::Attribute;
use crate::frame::{self, NO_ROW, TextBuilder};
use crate::job::{Function, ITEM_SEPARATOR};
use crate::number::decimal::Decimal;
use crate::number::sum::{self, Limbs, MIDDLE};
use crate::wording::Notice;

const ROW: PlSmallStr = PlSmallStr::from_static("row");
/// One row of each group.
const EXAMPLE: PlSmallStr = PlSmallStr::from_static("example");
/// All rows of each group.
const MEMBERS: PlSmallStr = PlSmallStr::from_static("members");

pub struct Grouping {
    pub attributes: Vec<Attribute>,
    /// Keep the rows that `--fill` is shown for apart from those that matched an empty cell.
    pub markers: Vec<PlSmallStr>,
    /// Keys that the other keys determine, as a film's id does its title.
    pub implied: Vec<PlSmallStr>,
    pub measures: Vec<Measure>,
    pub by_items: bool,
    pub having: Option<Condition>,
}

pub struct Measure {
    pub name: String,
    /// The name of its result column in frames.
    pub result: PlSmallStr,
    pub function: Function,
    pub input: Input,
}

pub enum Input {
    Rows,
    Cells(Attribute),
    Numbers(Attribute),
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
            Self::Extreme(extreme) => format!("extreme({}, {})", extreme.attribute.value_name(), extreme.is_max).into(),
            Self::ValueExtreme(extreme) => format!("value {}", Self::Extreme(extreme).name()).into(),
        }
    }

    /// Its value for a group of partials. `None` if Polars cannot compute it.
    fn merged(self) -> Option<Expr> {
        match self {
            Self::Extreme(extreme) => Some(extreme.of(col(self.name()))),
            Self::ValueExtreme(_) => None,
            _ => Some(col(self.name()).sum()),
        }
    }

    /// Its value for a group of rows. `None` for a limb that only wide numbers fill, if there are none, and
    /// for what Polars cannot compute.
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
            Self::Extreme(extreme) => extreme.of(col(extreme.attribute.value_name())),
            Self::ValueExtreme(_) => return None,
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
            Input::Extreme(extreme) if extreme.dtype.is_string() => {
                vec![Partial::Extreme(extreme), Partial::ValueExtreme(extreme)]
            }
            Input::Extreme(extreme) => vec![Partial::Extreme(extreme)],
        }
    }

    fn result(&self, merged: &DataFrame, notices: &mut Vec<Notice>) -> Result<Column> {
        let partials = self
            .partials()
            .into_iter()
            .map(|partial| Ok(merged.column(&partial.name())?.rechunk()))
            .collect::<Result<Vec<_>>>()?;
        let column = match (&self.input, &partials[..]) {
            (Input::Extreme(extreme), [by_text, by_value]) => {
                if extreme.goes_by_value(notices)? {
                    by_value.clone()
                } else {
                    by_text.clone()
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

/// What is being grouped.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Rows,
    Partials,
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

    /// Whether [`Grouping::reduction`] can give every partial.
    pub fn is_one_plan(&self) -> bool {
        !self.partials().iter().any(|partial| matches!(partial, Partial::ValueExtreme(_)))
    }

    fn grouped(&self, rows: LazyFrame, keys: Vec<PlSmallStr>, aggregates: Vec<Expr>) -> LazyFrame {
        let keys: Vec<Expr> = keys.into_iter().map(col).collect();
        if keys.is_empty() { rows.select(aggregates) } else { rows.group_by(keys).agg(aggregates) }
    }

    /// Groups rows in memory. Fetching implied keys afterwards is far quicker than hashing them.
    fn collect(&self, rows: &DataFrame, mut aggregates: Vec<Expr>, stage: Stage) -> Result<DataFrame> {
        aggregates.extend((!self.implied.is_empty()).then(|| col(ROW).min().alias(EXAMPLE)));
        aggregates.extend((!self.is_one_plan()).then(|| col(ROW).implode(true).alias(MEMBERS)));
        let keys = self.keys().into_iter().filter(|key| !self.implied.contains(key)).collect();
        let numbered =
            if self.implied.is_empty() && self.is_one_plan() { rows.clone() } else { rows.with_row_index(ROW, None)? };
        let plan = self.grouped(numbered.lazy(), keys, aggregates);
        let mut groups = if self.is_one_plan() { frame::collect_streaming(plan)? } else { plan.collect()? };
        if let Ok(examples) = groups.drop_in_place(&EXAMPLE) {
            let examples: Vec<u32> = examples.idx()?.into_no_null_iter().collect();
            groups.hstack_mut(frame::gather_rows(&rows.select(self.implied.clone())?, &examples)?.columns())?;
        }
        for partial in self.partials() {
            let Partial::ValueExtreme(extreme) = partial else { continue };
            let cells = if stage == Stage::Rows { extreme.attribute.value_name() } else { partial.name() };
            let winners =
                extreme.by_value(rows.column(&cells)?, groups.column(&MEMBERS)?.list()?, stage == Stage::Rows)?;
            groups.with_column(winners.with_name(partial.name()))?;
        }
        self.completed(groups)
    }

    /// Adds the limbs that no number has reached.
    pub fn completed(&self, mut partials: DataFrame) -> Result<DataFrame> {
        for name in self.partials().into_iter().map(Partial::name) {
            if partials.get_column_index(&name).is_none() {
                let zero = Scalar::new(DataType::Int128, AnyValue::Int128(0));
                partials.with_column(Column::new_scalar(name, zero, partials.height()))?;
            }
        }
        self.in_order(&partials)
    }

    /// Partials with their columns in the one order that lets them be stacked.
    pub fn in_order(&self, partials: &DataFrame) -> Result<DataFrame> {
        Ok(partials.select(self.keys().into_iter().chain(self.partials().into_iter().map(Partial::name)))?)
    }

    /// Partials from joined rows.
    pub fn reduce(&self, rows: &DataFrame) -> Result<DataFrame> {
        let has_wide = |name: &PlSmallStr| rows.column(name).is_ok_and(|wide| !frame::is_all_null(wide));
        self.collect(rows, self.of_rows(has_wide), Stage::Rows)
    }

    /// One row for each group, from any number of partials.
    pub fn merge(&self, partials: &DataFrame) -> Result<DataFrame> {
        let merged = self.partials().into_iter().filter_map(|partial| Some(partial.merged()?.alias(partial.name())));
        self.collect(partials, merged.collect(), Stage::Partials)
    }

    /// [`Grouping::reduce`] as a plan, yet to be [completed](Grouping::completed).
    pub fn reduction(&self, rows: LazyFrame, has_wide: bool) -> LazyFrame {
        self.grouped(rows, self.keys(), self.of_rows(|_| has_wide))
    }

    /// `has_wide` says whether a column of wide numbers may hold any.
    fn of_rows(&self, has_wide: impl Fn(&PlSmallStr) -> bool) -> Vec<Expr> {
        self.partials()
            .into_iter()
            .filter_map(|partial| Some(partial.of_rows(&has_wide)?.alias(partial.name())))
            .collect()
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
        match &self.having {
            Some(having) => having.filter(results),
            None => Ok(results),
        }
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
