//! The one table of operators and functions, in a section for each topic. A name has a row for each of its forms.

mod conversions;
mod dates;
mod like;
mod logic;
mod numbers;
mod patterns;
mod text;

pub use self::conversions::{FIT, ROUND_TO_EVEN};
use super::function::{Function, Slot};
use crate::value::types::Type;

pub struct Section {
    #[cfg_attr(not(test), expect(dead_code, reason = "only the manual has headings"))]
    pub title: &'static str,
    pub rows: &'static [Function],
}

pub static SECTIONS: [Section; 6] = [
    Section { title: "Comparisons and choices", rows: logic::TABLE },
    Section { title: "Arithmetic", rows: numbers::TABLE },
    Section { title: "Text", rows: text::TABLE },
    Section { title: "Patterns", rows: patterns::TABLE },
    Section { title: "Dates and times", rows: dates::TABLE },
    Section { title: "Conversions", rows: conversions::TABLE },
];

pub fn all() -> impl Iterator<Item = &'static Function> {
    SECTIONS.iter().flat_map(|section| section.rows)
}

pub fn conversion(from: Type, to: Type) -> Option<&'static Function> {
    conversions::TABLE.iter().find(|function| function.takes == [Slot::Is(from)] && function.gives == Slot::Is(to))
}
