//! Aggregates in three steps: partials from rows, merged partials, and results.

use anyhow::Result;
use polars::prelude::*;

use super::attribute::Attribute;
use super::deviation::deviations;
use super::measure::{Input, Measure, Partial};
use super::steps::Steps;
use super::tally::{Kind, Tallied};
use crate::frame::{self, NO_ROW, Rows, TextBuilder};
use crate::job::{Function, ITEM_SEPARATOR};
use crate::wording::Notice;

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

/// The keys that one lookup adds, and the name of a column that numbers their combinations.
pub struct KeyShare {
    pub keys: Vec<PlSmallStr>,
    pub name: PlSmallStr,
}

impl Grouping {
    /// Each once.
    pub fn keys(&self) -> Vec<PlSmallStr> {
        let keys = self.attributes.iter().map(Attribute::value_name).chain(self.markers.iter().cloned());
        keys.collect::<PlIndexSet<_>>().into_iter().collect()
    }

    /// The keys that tell the groups apart.
    pub fn own_keys(&self) -> Vec<PlSmallStr> {
        self.keys().into_iter().filter(|key| !self.implied.contains(key)).collect()
    }

    pub fn share_of(&self, join: usize) -> Option<KeyShare> {
        let added = self.attributes.iter().filter(|key| key.join == Some(join)).map(Attribute::value_name);
        let keys: Vec<PlSmallStr> = added.filter(|key| !self.implied.contains(key)).collect();
        (!keys.is_empty()).then(|| KeyShare { keys, name: format!("group:{}", join + 1).into() })
    }

    /// [`Grouping::own_keys`], with a number for a lookup's keys wherever the rows bring one along.
    pub fn telling_columns(&self, rows: &Rows) -> Vec<PlSmallStr> {
        let mut columns = self.own_keys();
        let joins: PlIndexSet<usize> = self.attributes.iter().filter_map(|key| key.join).collect();
        for share in joins.into_iter().filter_map(|join| self.share_of(join)).filter(|share| rows.has(&share.name)) {
            columns.retain(|column| !share.keys.contains(column));
            columns.push(share.name);
        }
        columns
    }

    /// Each once, though several measures may share it.
    pub fn tallies(&self) -> Vec<Tallied<'_>> {
        let mut tallies: Vec<Tallied> = Vec::new();
        for measure in self.measures.iter().filter(|measure| measure.needs_values()) {
            let Some(attribute) = measure.attribute() else { continue };
            let kind = if measure.function == Function::CountDistinct { Kind::Distinct } else { Kind::Quantiles };
            let is_same =
                |known: &&mut Tallied| known.kind == kind && known.attribute.value_name() == attribute.value_name();
            match tallies.iter_mut().find(is_same) {
                Some(known) => known.measures.push(measure),
                None => tallies.push(Tallied { attribute, kind, measures: vec![measure] }),
            }
        }
        tallies
    }

    /// Each once, though several measures may share it.
    pub fn partials(&self) -> Vec<Partial<'_>> {
        let mut seen = PlHashSet::new();
        self.measures.iter().flat_map(Measure::partials).filter(|partial| seen.insert(partial.name())).collect()
    }

    /// The keys and partials, in the one order that lets frames of them be stacked.
    pub fn partial_columns(&self) -> Vec<PlSmallStr> {
        self.keys().into_iter().chain(self.partials().into_iter().map(Partial::name)).collect()
    }

    pub fn in_order(&self, partials: &DataFrame) -> Result<DataFrame> {
        Ok(partials.select(self.partial_columns())?)
    }

    /// Whether [`Grouping::reduction`] gives all that the measures need.
    pub fn is_one_plan(&self) -> bool {
        self.partials().into_iter().all(Partial::suits_polars) && self.tallies().is_empty()
    }

    /// Partials from a lazy frame of joined rows. `has_wide` says whether they may hold any wide number.
    pub fn reduction(&self, rows: LazyFrame, has_wide: bool) -> Result<DataFrame> {
        let partials = self.partials();
        let of_rows = |partial: &Partial| Some(partial.of_rows(has_wide)?.alias(partial.name()));
        let aggregates: Vec<Expr> = partials.iter().filter_map(of_rows).collect();
        let keys: Vec<Expr> = self.keys().into_iter().map(col).collect();
        let plan = if keys.is_empty() { rows.select(aggregates) } else { rows.group_by(keys).agg(aggregates) };
        let mut groups = frame::collect_streaming(plan)?;
        for limb in partials.iter().filter(|partial| of_rows(partial).is_none()) {
            groups.with_column(Column::full_null(limb.name(), groups.height(), &DataType::Int128))?;
        }
        self.in_order(&frame::concat(vec![groups])?)
    }

    /// Where the groups are the items of a list, gives each item the partials of its list.
    pub fn spread_over_items(&self, partials: DataFrame) -> Result<DataFrame> {
        if !self.by_items {
            return Ok(partials);
        }
        let key = &self.keys()[0];
        let (mut rows, mut items) = (Vec::new(), TextBuilder::new());
        for (list, row) in frame::text(partials.column(key)?)?.iter().zip(0..NO_ROW) {
            for item in list.unwrap_or("").split(ITEM_SEPARATOR) {
                rows.push(row);
                items.push(Some(item).filter(|item| !item.is_empty()));
            }
        }
        let mut spread = frame::gather_rows(&partials, &rows)?;
        spread.with_column(frame::text_column(items.freeze()).with_name(key.clone()))?;
        Ok(spread)
    }

    /// After the last row: what there is to say about how least and greatest cells were found.
    pub fn settle(&self, notices: &mut Vec<Notice>) -> Result<()> {
        for partial in self.partials() {
            if let Partial::ValueExtreme(extreme) = partial {
                extreme.goes_by_value(notices)?;
            }
        }
        Ok(())
    }

    /// The keys and each measure's result. `merged` has the merged partials, and the results of the tallies.
    pub fn results(&self, merged: &DataFrame) -> Result<Rows> {
        let mut columns = Rows::of(merged.clone()).select(&self.keys())?.into_columns();
        for measure in &self.measures {
            let column = match (&measure.input, measure.function) {
                _ if measure.needs_values() => merged.column(&measure.result)?.clone(),
                (Input::Numbers(attribute), Function::Stddev) => deviations(attribute, merged)?,
                _ => measure.result(merged)?,
            };
            columns.push(column.with_name(measure.result.clone()));
        }
        self.steps.run(Rows::of(DataFrame::new(merged.height(), columns)?))
    }
}
