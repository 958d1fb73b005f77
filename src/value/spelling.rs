//! How one column writes its values.

use crate::date::spelling::DateSpelling;
use crate::number::spelling::NumberSpelling;

#[derive(Debug, Default)]
pub struct Spelling {
    pub numbers: NumberSpelling,
    pub dates: DateSpelling,
}

impl Spelling {
    /// The spelling of values that the program wrote itself.
    pub fn plain() -> Self {
        Self { numbers: NumberSpelling::plain(), dates: DateSpelling::default() }
    }
}

/// `true`, `yes`, `1` and their opposites, in any letter case.
pub fn truth(cell: &str) -> Option<bool> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(cell.trim()));
    if is_among(["true", "t", "yes", "y", "1"]) {
        Some(true)
    } else {
        is_among(["false", "f", "no", "n", "0"]).then_some(false)
    }
}
