//! `--duplicates`: which of the lookup rows with one key are kept.

use std::collections::HashSet;

use anyhow::{Result, anyhow};
use polars::prelude::*;
use polars_arrow::array::Utf8ViewArray;

use super::kinds::prefix_cells::PREFIX;
use crate::frame::{self, NO_ROW};
use crate::job::{Duplicates, MatchRule};
use crate::key::Repeats;
use crate::key::rules::looks_rounded;
use crate::plan::join::JoinStep;
use crate::read::Places;
use crate::wording::{counted, excerpt};

pub const ADVICE: &str = "Choose with --duplicates first, last or all.";

fn texts<'a>(rows: &DataFrame, names: impl IntoIterator<Item = &'a PlSmallStr>) -> Result<Vec<Utf8ViewArray>> {
    names.into_iter().map(|name| frame::text(rows.column(name)?)).collect()
}

/// The rows of one key come together.
pub fn rows_to_keep(rows: &DataFrame, repeats: &Repeats, step: &JoinStep, places: &Places) -> Result<Vec<u32>> {
    let compares = matches!(step.duplicates, Duplicates::Error | Duplicates::All);
    let compared = texts(rows, step.compared.iter().filter(|_| compares))?;
    let cells = |row: u32| compared.iter().map(move |column| column.get(row as usize));
    // For each first row of a key, the row that stands for it.
    let mut chosen: Vec<u32> = (0..rows.height() as u32).collect();
    let (mut further, mut seen) = (Vec::new(), HashSet::new());
    for &(row, first) in repeats {
        chosen[row as usize] = NO_ROW;
        match step.duplicates {
            Duplicates::Last => chosen[first as usize] = row,
            _ if cells(row).eq(cells(first)) => {}
            Duplicates::All if seen.insert((first, cells(row).collect::<Vec<_>>())) => further.push((first, row)),
            Duplicates::All | Duplicates::First => {}
            Duplicates::Error => {
                let conflicts: HashSet<u32> =
                    repeats.iter().filter(|(row, first)| !cells(*row).eq(cells(*first))).map(|pair| pair.1).collect();
                return Err(conflict(rows, [first, row], conflicts.len(), step, places)?);
            }
        }
    }
    further.extend(chosen.into_iter().zip(0..).filter(|(row, _)| *row != NO_ROW).map(|(row, first)| (first, row)));
    further.sort_unstable();
    Ok(further.into_iter().map(|(_, row)| row).collect())
}

fn conflict(rows: &DataFrame, pair: [u32; 2], keys: usize, step: &JoinStep, places: &Places) -> Result<anyhow::Error> {
    let mut names: Vec<PlSmallStr> = step.lookup_keys.iter().map(|key| key.name.clone()).collect();
    if step.rule == MatchRule::Prefix {
        names[step.equal_keys()] = PREFIX;
    }
    names.extend(step.span.iter().flat_map(|span| &span.bounds).map(|bound| bound.name.clone()));
    let parts = texts(rows, &names)?;
    let key = parts.iter().map(|part| part.get(pair[1] as usize).unwrap_or("").trim()).collect::<Vec<_>>().join(",");
    let lines = match pair.map(|row| places.of_row(rows, row as usize)) {
        [Some(first), Some(second)] => format!(" on {first} and {second}"),
        _ => String::new(),
    };
    let others = if keys > 1 {
        format!(" (and at least {} likewise)", counted(keys as u64 - 1, "other key"))
    } else {
        String::new()
    };
    let cause =
        if looks_rounded(&key) { "\nA spreadsheet has rounded this key; export the column as text." } else { "" };
    Ok(anyhow!("{}: the key `{}` has different values{lines}{others}.{cause}\n{ADVICE}", places.label, excerpt(&key)))
}
