//! Sorting by typed keys. Only row numbers move; nulls go last, and ties keep their order.

pub mod digits;
pub mod external;
mod order;
#[cfg(test)]
mod samples;
mod top;

pub use self::digits::SortKey;
pub use self::top::contenders;
