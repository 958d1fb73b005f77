//! Aggregates in three steps: partials from rows, merged partials, and results.

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use super::measure::{Measure, Partial};
use super::spread::Spread;
use super::steps::Steps;
use super::tally::Tally;
use crate::frame::{self, NO_ROW, TextBuilder};
use crate::job::ITEM_SEPARATOR;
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
    /// What is done to the groups.
    pub steps: Steps,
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

    /// The keys that tell the groups apart.
    fn own_keys(&self) -> Vec<PlSmallStr> {
        self.keys().into_iter().filter(|key| !self.implied.contains(key)).collect()
    }

    /// Each once, though several measures may share it.
    pub fn tallies(&self) -> Vec<Tally> {
        let mut tallies = Vec::new();
        for values in self.measures.iter().map(Measure::tallied).filter(|values| !values.is_empty()) {
            let tally = Tally { group_keys: self.own_keys(), values };
            if !tallies.contains(&tally) {
                tallies.push(tally);
            }
        }
        tallies
    }

    /// Each once, though several measures may share it.
    pub fn partials(&self) -> Vec<Partial<'_>> {
        let mut seen = PlHashSet::new();
        self.measures.iter().flat_map(Measure::partials).filter(|partial| seen.insert(partial.name())).collect()
    }

    /// Whether [`Grouping::reduction`] gives all that the measures need.
    pub fn is_one_plan(&self) -> bool {
        !self.has_value_extremes() && self.tallies().is_empty()
    }

    fn has_value_extremes(&self) -> bool {
        self.partials().iter().any(|partial| matches!(partial, Partial::ValueExtreme(_)))
    }

    fn grouped(&self, rows: LazyFrame, keys: Vec<PlSmallStr>, aggregates: Vec<Expr>) -> LazyFrame {
        let keys: Vec<Expr> = keys.into_iter().map(col).collect();
        if keys.is_empty() { rows.select(aggregates) } else { rows.group_by(keys).agg(aggregates) }
    }

    /// Groups rows in memory. Fetching implied keys afterwards is far quicker than hashing them.
    fn collect(&self, rows: &DataFrame, mut aggregates: Vec<Expr>, stage: Stage) -> Result<DataFrame> {
        let lists_members = self.has_value_extremes();
        aggregates.extend((!self.implied.is_empty()).then(|| col(ROW).min().alias(EXAMPLE)));
        aggregates.extend(lists_members.then(|| col(ROW).implode(true).alias(MEMBERS)));
        let is_numbered = lists_members || !self.implied.is_empty();
        let numbered = if is_numbered { rows.with_row_index(ROW, None)? } else { rows.clone() };
        let plan = self.grouped(numbered.lazy(), self.own_keys(), aggregates);
        let mut groups = if lists_members { plan.collect()? } else { frame::collect_streaming(plan)? };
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
        self.collect(partials, self.of_partials(), Stage::Partials)
    }

    fn of_partials(&self) -> Vec<Expr> {
        self.partials().into_iter().filter_map(|partial| Some(partial.merged()?.alias(partial.name()))).collect()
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

    /// The keys and each measure's result, from merged partials and the merged counts of each tally.
    pub fn results(&self, mut merged: DataFrame, counts: &[DataFrame], notices: &mut Vec<Notice>) -> Result<DataFrame> {
        if self.by_items {
            merged = self.merge(&one_row_per_item(&merged, &self.keys()[0])?)?;
        }
        let tallies = self.tallies();
        let mut spreads = Vec::new();
        for (tally, counts) in tallies.iter().zip(counts) {
            spreads.push(Spread::new(counts, tally.members(&merged, counts)?)?);
        }
        let mut columns = merged.select(self.keys())?.into_columns();
        for measure in &self.measures {
            let column = match tallies.iter().position(|tally| tally.values == measure.tallied()) {
                Some(tally) => spreads[tally].result(measure, &merged)?,
                None => measure.result(&merged, notices)?,
            };
            columns.push(column.with_name(measure.result.clone()));
        }
        self.steps.run(DataFrame::new(merged.height(), columns)?)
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
