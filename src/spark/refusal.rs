//! What to say of a job that would give another answer on a cluster.

use crate::error::usage;
use crate::wording::excerpt;

pub fn refusal(what: impl std::fmt::Display) -> anyhow::Error {
    usage!("{what} cannot be translated for Spark; change that, or run the job locally")
}

pub fn spelling_refusal(column: &str, cell: &str) -> anyhow::Error {
    refusal(format!("the column `{}`, with values spelt as `{}`,", excerpt(column), excerpt(cell)))
}
