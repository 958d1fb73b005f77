//! Reads on past the sample, for a cell that settles whether a column's dates have their day or month first.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::columns::Need;
use super::scan::Scan;
use super::table::Table;
use crate::error::Enough;
use crate::frame;
use crate::parallel::Emit;

const BLOCK_BYTES: usize = 512 << 10;
const SLICE_BYTES: usize = 4 << 20;

/// A file in the order of its dates may start with thousands of rows from 01/01 to 12/01.
pub fn settle_dates(table: &Table, need: &Need) -> Result<()> {
    let (dates, profile) = (&need.spelling.dates, &need.profile);
    if !dates.is_open() || profile.native.is_some() || !(profile.needs_order || profile.filled == 0) {
        return Ok(());
    }
    let twin = table.twin()?;
    let needs = [Need { value: true, number: None, typed: Vec::new(), key_rules: Vec::new(), ..need.clone() }];
    // The run itself reports the bad rows.
    let reject = Some(&(|_: &_| Ok(())) as _);
    let scan = Scan {
        table: &twin,
        needs: &needs,
        threads: 1,
        block_bytes: BLOCK_BYTES,
        slice_bytes: SLICE_BYTES,
        reject,
        with_places: false,
    };
    let search = |_: &mut (), batch: DataFrame, _: Emit<()>| {
        let cells = frame::text(&batch.columns()[0])?;
        if cells.iter().flatten().any(|cell| dates.settle_by(cell)) { Err(Enough.into()) } else { Ok(()) }
    };
    match scan.run(|| (), search, |(), _| Ok(())) {
        Err(error) if !error.is::<Enough>() => Err(error),
        _ => Ok(()),
    }
}
