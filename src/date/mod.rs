//! Dates and times as text spells them.

mod cursor;
pub mod interval;
pub mod moment;
pub mod pattern;
pub mod spelling;
pub mod written;
