//! Ordering a column that may hold numbers or text. Which it is depends on every cell, so the
//! cells are surveyed as they pass and both orders stay possible until the end.

use anyhow::{Result, bail};
use polars::prelude::*;

use super::decimal::Decimal;
use super::spelling::{Reading, Spelling};
use crate::frame::{self, TextBuilder};
use crate::wording::{Notice, excerpt};

/// Ends an order key. It sorts before every character of one.
const KEY_END: char = ' ';

/// What the cells seen so far were.
#[derive(Debug, Default, Clone)]
pub struct Survey {
    numbers: u64,
    texts: u64,
    /// The least of each kind, so that messages do not depend on the order of batches.
    text: Option<String>,
    ambiguous: Option<String>,
}

fn keep_least(least: &mut Option<String>, cell: &str) {
    if least.as_deref().is_none_or(|least| cell < least) {
        *least = Some(cell.to_owned());
    }
}

impl Survey {
    pub fn merge(&mut self, other: &Self) {
        self.numbers += other.numbers;
        self.texts += other.texts;
        other.text.iter().for_each(|cell| keep_least(&mut self.text, cell));
        other.ambiguous.iter().for_each(|cell| keep_least(&mut self.ambiguous, cell));
    }

    pub fn has_text(&self) -> bool {
        self.texts > 0
    }

    pub fn is_ambiguous(&self) -> bool {
        self.ambiguous.is_some()
    }

    /// After the last cell: is it a column of numbers?
    pub fn is_numeric(&self, name: &str, spelling: &Spelling, notices: &mut Vec<Notice>) -> Result<bool> {
        match (&self.text, &self.ambiguous) {
            (Some(text), _) if self.numbers > self.texts => notices.push(Notice::Warning(format!(
                "column `{name}` is mostly numbers but also holds text such as `{}`, so it is ordered as text",
                excerpt(text)
            ))),
            (None, Some(cell)) => bail!("column `{name}`: {}", spelling.ambiguity(cell)),
            _ => {}
        }
        Ok(!self.has_text() && self.numbers > 0)
    }
}

/// A key for each number in `column`, null for any other cell. `with_cell` appends the cell for [`cell_of`].
pub fn number_keys(column: &Column, spelling: &Spelling, with_cell: bool) -> Result<(Column, Survey)> {
    let (mut survey, mut keys) = (Survey::default(), TextBuilder::with_capacity(column.len()));
    let (mut number, mut key) = (Decimal::default(), String::new());
    for cell in frame::text(column)?.iter().map(Option::unwrap_or_default) {
        let reading = spelling.read(cell, &mut number);
        key.clear();
        match reading {
            Reading::Missing => {}
            Reading::Ambiguous => keep_least(&mut survey.ambiguous, cell),
            Reading::Text => {
                survey.texts += 1;
                keep_least(&mut survey.text, cell);
            }
            Reading::Number => {
                survey.numbers += 1;
                number.order_key(&mut key);
                if with_cell {
                    key.push(KEY_END);
                    key.push_str(cell);
                }
            }
        }
        keys.push((reading == Reading::Number).then_some(&key));
    }
    Ok((frame::text_column(keys.freeze()), survey))
}

pub fn cell_of(key: &str) -> &str {
    key.split_once(KEY_END).map_or(key, |(_, cell)| cell)
}
