//! The lookup rows that nothing matched, which `--how right` and `--how full` add after the others.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail};
use polars::prelude::*;

use crate::frame;
use crate::job::MatchRule;
use crate::number::column::read_ids;
use crate::plan::Plan;
use crate::plan::join::KeyColumn;
use crate::read::Places;
use crate::read::columns::Need;
use crate::value::column::{self, Target, Typed};
use crate::value::types::Type;
use crate::wording::excerpt;

/// A lookup's column that counts its rows from 0, where a join keeps its leftovers.
pub const ORDINAL: PlSmallStr = PlSmallStr::from_static("ordinal");

pub fn ordinals(rows: &DataFrame) -> Result<Vec<u64>> {
    Ok(rows.column(&ORDINAL)?.u64()?.into_no_null_iter().collect())
}

/// The ordinals that `all` has and `kept` lacks.
pub fn dropped(all: &DataFrame, kept: &DataFrame) -> Result<Vec<u64>> {
    let mut kept = ordinals(kept)?;
    kept.sort_unstable();
    Ok(ordinals(all)?.into_iter().filter(|ordinal| kept.binary_search(ordinal).is_err()).collect())
}

/// A bit for each of a lookup's rows, set for those that are no leftovers.
pub struct Spent(Vec<AtomicU64>);

impl Spent {
    pub fn new(rows: usize) -> Self {
        Self((0..rows.div_ceil(64)).map(|_| 0.into()).collect())
    }

    pub fn mark(&self, ordinal: u64) {
        self.0[ordinal as usize / 64].fetch_or(1 << (ordinal % 64), Relaxed);
    }

    /// Those of the lookup's `rows` that are not spent.
    pub fn others(&self, rows: &DataFrame) -> Result<DataFrame> {
        let is_left = |ordinal: &u64| self.0[*ordinal as usize / 64].load(Relaxed) >> (ordinal % 64) & 1 == 0;
        frame::gather_rows(rows, &frame::places_where(&ordinals(rows)?, is_left))
    }
}

/// The leftovers of the join at `index` as joined rows: their key in the big side's key column, and nothing else of it.
pub fn as_joined(leftovers: &DataFrame, plan: &Plan, index: usize, places: &Places) -> Result<DataFrame> {
    let (step, height) = (&plan.joins[index], leftovers.height());
    let mut known: PlHashMap<PlSmallStr, Column> = PlHashMap::new();
    for (own, joined) in &step.columns {
        known.insert(joined.clone(), leftovers.column(own)?.clone());
    }
    // No row missed, so there is nothing for `--fill` to show.
    for marker in plan.joins[..=index].iter().filter_map(|step| step.marker.clone()) {
        known.insert(marker, Column::new(PlSmallStr::EMPTY, vec![true; height]));
    }
    for (big, own) in step.big_keys.iter().zip(&step.lookup_keys) {
        let Some(need) = plan.need_of(&big.attribute) else { continue };
        for column in key_columns(leftovers, own, need, places)? {
            known.entry(big.attribute.joined(column.name().clone())).or_insert(column);
        }
    }
    let column = |field: Field| match known.remove(&field.name) {
        Some(column) => column.with_name(field.name),
        None => Series::full_null(field.name, height, &field.dtype).into_column(),
    };
    Ok(DataFrame::new(height, plan.schema_after(index + 1).iter_fields().map(column).collect())?)
}

/// What the reader would give for the big side's key column, if it had the lookup's keys.
fn key_columns(leftovers: &DataFrame, own: &KeyColumn, need: &Need, places: &Places) -> Result<Vec<Column>> {
    let written = leftovers.column(&own.name)?;
    let mut faults = Vec::new();
    let cells = match Type::of(&need.dtype) {
        _ if *written.dtype() == need.dtype => written.clone(),
        Some(Type::Whole) => read_ids(written, &own.spelling.numbers, &mut Vec::new())?,
        Some(Type::Date | Type::Timestamp) if own.rule == MatchRule::Date => {
            let target = if need.dtype == DataType::Date { Target::Date } else { Target::Timestamp };
            column::read(written, &Typed { target, is_lenient: true }, &own.spelling, &mut Vec::new())?
                .cast(&need.dtype)?
        }
        _ => frame::cast(&frame::as_text(written)?, &need.dtype)?,
    };
    let texts = frame::cells(written)?;
    let is_lost = |(text, is_null): (&str, Option<bool>)| is_null == Some(true) && !text.trim().is_empty();
    if let Some(row) = texts.values_iter().zip(cells.is_null().iter()).position(is_lost) {
        let holds = Type::of(&need.dtype).unwrap_or(Type::Text);
        let (key, name) = (excerpt(texts.value(row)), excerpt(&need.column.name));
        let advice = format!("join on a column of text, as from --with 'key = cast({name} as text)'");
        bail!(places.fault(
            leftovers,
            row,
            &format!("the key `{key}` cannot stand in `{name}`, whose type is {holds}; {advice}")
        ));
    }
    let need = Need { spelling: own.spelling.clone(), key_rules: Vec::new(), ..need.clone() };
    let columns = need.columns(cells, &mut faults)?;
    faults.first().map_or(Ok(columns), |fault| Err(places.fault(leftovers, fault.row, &fault.reason)))
}
