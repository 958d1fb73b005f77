//! A job as Spark SQL, and the Spark Connect client that runs it.

pub mod assumed;
#[cfg(feature = "spark")]
pub mod client;
#[cfg(feature = "spark")]
pub mod fetch;
mod groups;
mod joins;
mod order;
mod refusal;
mod relation;
#[cfg(feature = "spark")]
pub mod remote;
mod results;
pub mod source;
mod statements;
mod steps;
mod syntax;
pub mod translation;
pub mod urls;
mod values;
pub mod writing;
