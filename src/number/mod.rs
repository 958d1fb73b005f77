//! Numbers as text spells them: read, ordered and added without passing through floats.

pub mod column;
pub mod decimal;
pub mod digits;
pub mod order;
pub mod spelling;
pub mod sum;
