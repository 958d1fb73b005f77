//! Work that depends on a lookup alone is done once for each of its rows, not for each joined row. Every rule here
//! adds a derived column to the lookup; joined rows that lack it come to the same result the long way.

use std::sync::Arc;

use anyhow::Result;
use polars::prelude::*;

use crate::frame::{NO_ROW, Rows};
use crate::group::numbering::KeyNumbering;
use crate::join::lookup::Lookup;
use crate::join::wanted::Wanted;
use crate::parallel;
use crate::plan::Plan;
use crate::plan::join::JoinStep;

/// A lookup is worked through in pieces of this many rows.
const PIECE_ROWS: u32 = 1 << 14;

/// The lookup's rows in pieces, and last the row that stands for a miss.
fn pieces(lookup: &Lookup) -> impl Iterator<Item = Rows> + Send {
    let height = lookup.rows.height() as u32;
    let runs =
        (0..height).step_by(PIECE_ROWS as usize).map(move |start| (start..height.min(start + PIECE_ROWS)).collect());
    runs.chain([vec![NO_ROW]]).map(|picks| Rows::from_source(&lookup.source, picks))
}

/// The column that `derive` gives for all of the lookup's rows.
fn for_each_row(lookup: &Lookup, threads: usize, derive: impl Fn(&Rows) -> Result<Column> + Sync) -> Result<Column> {
    let threads = if lookup.rows.height() > PIECE_ROWS as usize { threads } else { 1 };
    let mut columns = parallel::map(threads, pieces(lookup), |rows| derive(&rows))?.into_iter();
    let mut all = columns.next().unwrap_or_default();
    for more in columns {
        all.append_owned(more)?;
    }
    Ok(all.rechunk())
}

fn add(lookup: &mut Lookup, name: PlSmallStr, column: Column) {
    Arc::make_mut(&mut lookup.source).derived.push(column.with_name(name));
}

/// The parts of conditions and computed columns that read only this lookup.
pub fn formulas(plan: &Plan, join: usize, lookup: &mut Lookup, threads: usize) {
    for share in plan.row_formulas().flat_map(|formula| &formula.shares).filter(|share| share.join == join) {
        // A failure on a lookup row counts only if a row is joined to it, which the long way finds out.
        if let Ok(values) = for_each_row(lookup, threads, |rows| share.program.run(rows)) {
            add(lookup, share.name.clone(), values);
        }
    }
}

/// The partner in a `later` lookup, all of whose keys come from this one.
pub fn partners(lookup: &mut Lookup, later: &Lookup, step: &JoinStep, threads: usize) -> Result<()> {
    let probe = |rows: &Rows| {
        let found = later.probe(&Wanted::new(step.key_cells(rows)?, step)?, step)?;
        Ok(UInt32Chunked::from_vec(PlSmallStr::EMPTY, found).into_column())
    };
    let found = for_each_row(lookup, threads, probe)?;
    add(lookup, step.partner_name.clone(), found);
    Ok(())
}

/// One small number for all of the group keys that come from this lookup.
pub fn group_numbers(plan: &Plan, join: usize, lookup: &mut Lookup) -> Result<()> {
    let Some(share) = plan.grouping.as_ref().and_then(|grouping| grouping.share_of(join)) else { return Ok(()) };
    let mut numbering = KeyNumbering::new(lookup.rows.height() * 64);
    let mut numbers = Vec::with_capacity(lookup.rows.height() + 1);
    for rows in pieces(lookup) {
        numbers.extend(numbering.number(&rows.select(&share.keys)?)?.numbers);
    }
    add(lookup, share.name, UInt32Chunked::from_vec(PlSmallStr::EMPTY, numbers).into_column());
    Ok(())
}
