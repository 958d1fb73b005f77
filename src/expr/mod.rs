//! SQL expressions: parsed once, checked into one typed tree, and lowered to Polars and to Spark SQL.
//!
//! `parse` gives a `syntax` tree and the names in it. The caller finds those columns, and `check` gives the typed
//! `tree`, whose leaves say how each column is to be read. `functions` is the one table that `check`, both lowerings
//! and the manual go by.

pub mod aggregate;
mod arguments;
mod cast;
pub mod check;
mod convert;
mod dialect;
mod doubts;
mod function;
pub mod functions;
mod literal;
#[cfg(test)]
mod manual;
mod meet;
pub mod parse;
pub mod program;
pub mod shares;
mod simplify;
pub mod source;
pub mod sql;
pub mod syntax;
pub mod term;
pub mod to_polars;
pub mod to_spark;
pub mod tree;
mod type_names;
