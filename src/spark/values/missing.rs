//! Cells that stand for no value.

use crate::expr::sql::replaced;
use crate::wording::MISSING_WORDS;

/// The cell without outer spaces; null if it is missing.
pub fn present(cell: &str) -> String {
    let missing = MISSING_WORDS.map(|word| word.replace('\\', "\\\\")).join("|");
    format!("nullif({}, '')", replaced(cell, &format!(r"(?iU)^\s*({missing})\s*\z|^\s+|\s+\z"), ""))
}
