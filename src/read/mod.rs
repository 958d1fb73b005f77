//! From a path to batches of checked rows.

mod align;
mod archive;
pub mod bad_rows;
mod bytes;
pub mod columns;
mod delimited;
mod format;
pub mod lakes;
pub mod left_out;
pub mod look_ahead;
mod names;
pub mod parquet;
mod part;
pub mod partitions;
pub mod parts;
mod places;
mod roles;
pub mod scan;
mod stamp;
mod table;
pub mod text;
mod text_array;
mod unpack;
mod workbook;

pub use self::format::{Side, TextFormat};
pub use self::names::TableColumn;
pub use self::places::{PLACE, Places};
pub use self::table::Table;
