//! Dates and times as text spells them.

mod cursor;
pub mod interval;
pub mod iso;
pub mod moment;
pub mod months;
pub mod pattern;
pub mod spelling;
pub mod written;
