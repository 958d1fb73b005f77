//! A lookup's cell of dialling prefixes: one, a list, or with `--prefix-ranges` ranges of them.

use std::fmt::Write;

use anyhow::Result;
use polars::prelude::*;

use crate::frame::{self, TextBuilder};
use crate::phone::written;
use crate::plan::join::JoinStep;
use crate::read::Places;
use crate::wording::{excerpt, grouped};

/// The column that [`spread`] adds.
pub const PREFIX: PlSmallStr = PlSmallStr::from_static("prefix");
/// What a point can hold.
pub const MOST_DIGITS: usize = 36;
const MOST_IN_RANGE: u128 = 100_000;
const SEPARATORS: [char; 3] = [',', ';', '|'];
const DASHES: [char; 7] = ['-', '\u{2010}', '\u{2011}', '\u{2012}', '\u{2013}', '\u{2014}', '\u{2015}'];

#[derive(Debug, PartialEq)]
pub enum Item {
    /// From `first` to `last`, each of so many digits.
    Prefixes {
        first: u128,
        last: u128,
        digits: usize,
    },
    Unusable,
    BadRange(String),
}

impl Item {
    fn count(&self) -> usize {
        let Self::Prefixes { first, last, .. } = self else { return 0 };
        (last - first) as usize + 1
    }
}

/// `digits` is a buffer.
fn single(text: &str, digits: &mut String) -> Item {
    let is_usable = written::read(text.trim(), digits).is_some() && digits.len() <= MOST_DIGITS;
    match digits.parse() {
        Ok(value) if is_usable => Item::Prefixes { first: value, last: value, digits: digits.len() },
        _ => Item::Unusable,
    }
}

/// `None` unless the text is two prefixes with a dash between them.
fn range(text: &str, buffer: &mut String) -> Option<Item> {
    let spaced = DASHES.iter().find_map(|dash| text.split_once(&format!(" {dash} ")));
    let (from, to) = spaced.or_else(|| text.split_once(DASHES))?;
    let (Item::Prefixes { first, digits, .. }, Item::Prefixes { last, digits: last_digits, .. }) =
        (single(from, buffer), single(to, buffer))
    else {
        return None;
    };
    let bad = |why: &str| Item::BadRange(format!("the prefix range `{}` {why}", excerpt(text.trim())));
    Some(if digits != last_digits {
        bad("has ends of unequal lengths; write both in full, as in 4471-4479, and a single prefix without a dash")
    } else if last < first {
        bad("ends before it starts; swap its ends")
    } else if last - first >= MOST_IN_RANGE {
        bad(&format!("has more than {} prefixes; shorten both ends, or use --between", grouped(MOST_IN_RANGE as u64)))
    } else {
        Item::Prefixes { first, last, digits }
    })
}

pub fn items<'a>(cell: &'a str, has_ranges: bool, buffer: &'a mut String) -> impl Iterator<Item = Item> {
    cell.split(SEPARATORS).filter(|text| !text.trim().is_empty()).map(move |text| {
        let as_range = if has_ranges && text.contains(DASHES) { range(text, buffer) } else { None };
        as_range.unwrap_or_else(|| single(text, buffer))
    })
}

/// Whether `--prefix-ranges` would find a range in the cell.
pub fn looks_like_range(cell: &str, buffer: &mut String) -> bool {
    cell.contains(DASHES) && items(cell, true, buffer).any(|item| item.count() > 1)
}

fn cells(rows: &DataFrame, step: &JoinStep) -> Result<polars_arrow::array::Utf8ViewArray> {
    frame::cells(rows.column(&step.lookup_keys[step.equal_keys()].name)?)
}

/// How many rows [`spread`] would make.
pub fn count(rows: &DataFrame, step: &JoinStep) -> Result<usize> {
    let mut buffer = String::new();
    let of_cell = |cell| items(cell, step.has_prefix_ranges, &mut buffer).map(|item| item.count()).sum::<usize>();
    Ok(cells(rows, step)?.values_iter().map(of_cell).sum())
}

/// Each row once for each of its prefixes.
pub fn spread(rows: &DataFrame, step: &JoinStep, places: &Places) -> Result<DataFrame> {
    let mut prefixes = TextBuilder::with_capacity(rows.height());
    let mut picks = Vec::with_capacity(rows.height());
    let (mut buffer, mut prefix) = (String::new(), String::new());
    for (cell, row) in cells(rows, step)?.values_iter().zip(0..) {
        for item in items(cell, step.has_prefix_ranges, &mut buffer) {
            let (first, last, digits) = match item {
                Item::Prefixes { first, last, digits } => (first, last, digits),
                Item::Unusable => continue,
                Item::BadRange(reason) => return Err(places.fault(rows, row as usize, &reason)),
            };
            for value in first..=last {
                prefix.clear();
                write!(prefix, "{value:0digits$}")?;
                prefixes.push_value(&prefix);
                picks.push(row);
            }
        }
    }
    Ok(frame::gather_rows(rows, &picks)?.hstack(&[frame::text_column(prefixes.freeze()).with_name(PREFIX)])?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, has_ranges: bool) -> Vec<Item> {
        items(cell, has_ranges, &mut String::new()).collect()
    }

    #[test]
    fn a_dash_is_punctuation_unless_ranges_are_asked_for() {
        let prefixes = |first, last, digits| Item::Prefixes { first, last, digits };
        assert_eq!(read("1-809, +1 829;|x", false), [prefixes(1809, 1809, 4), prefixes(1829, 1829, 4), Item::Unusable]);
        assert_eq!(read("071–079,1-800 - 1-809", true), [prefixes(71, 79, 3), prefixes(1800, 1809, 4)]);
        for cell in ["1-809", "4479-4471", "1000000-9999999"] {
            assert!(matches!(read(cell, true)[..], [Item::BadRange(_)]), "{cell}");
            assert!(!looks_like_range(cell, &mut String::new()), "{cell}");
        }
    }
}
