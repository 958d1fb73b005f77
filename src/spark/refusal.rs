//! What to say of a job that would give another answer on a cluster.

use crate::error::usage;
use crate::expr::to_spark::untranslatable;

pub fn refusal(what: impl std::fmt::Display) -> anyhow::Error {
    usage!("{}", untranslatable(&what.to_string()))
}
