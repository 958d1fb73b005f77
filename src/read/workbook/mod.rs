//! A worksheet as CSV, so that titles and headers are detected as in any other file.

mod book;
mod ods_merges;
mod sheet;
mod values;

use std::fs::File;

use anyhow::{Result, bail};

use self::book::Book;
pub use self::sheet::Sheet;
use super::format::Side;
use super::text::header::Hints;
use crate::error::{contain, usage};
use crate::wording::listed;

/// Which sheet was read.
#[derive(Clone)]
pub struct Choice {
    pub format: &'static str,
    pub name: String,
    pub others: Vec<String>,
}

/// `wanted` is a sheet's name or position. The default is the first visible one that has the columns in `hints`, or else
/// the first that has cells.
pub fn read_sheet(file: File, wanted: Option<&str>, hints: &Hints, side: Side) -> Result<(Choice, Sheet)> {
    contain(|| {
        let mut book = Book::open(file)?;
        let all = book.names();
        let candidates = match wanted {
            Some(wanted) => vec![find(&all, wanted)?],
            None => book.visible_worksheets(),
        };
        let mut chosen = None;
        for name in candidates {
            let sheet = book.sheet(&name)?;
            let has_columns = sheet.has_columns(hints);
            if !sheet.is_empty() && (has_columns || chosen.is_none()) {
                chosen = Some((name, sheet));
                if has_columns || (hints.required.is_empty() && hints.likely.is_empty()) {
                    break;
                }
            }
        }
        let Some((name, sheet)) = chosen else {
            bail!("the sheet is empty; choose another with {}", side.flag("sheet"))
        };
        let others = all.into_iter().filter(|other| *other != name).collect();
        Ok((Choice { format: book.format(), name, others }, sheet))
    })
}

fn find(all: &[String], wanted: &str) -> Result<String> {
    let named =
        all.iter().find(|name| *name == wanted).or(all.iter().find(|name| name.trim().eq_ignore_ascii_case(wanted)));
    let numbered = wanted.parse::<usize>().ok().and_then(|position| all.get(position.checked_sub(1)?));
    let missing = || usage!("it has no sheet `{wanted}`; its sheets are {}", listed(all.iter().map(String::as_str)));
    named.or(numbered).cloned().ok_or_else(missing)
}
