//! What to say of a job that would give another answer on a cluster.

use crate::error::usage;

pub fn refusal(what: impl std::fmt::Display) -> anyhow::Error {
    usage!("{what} cannot be translated for Spark; change that, or run the job locally")
}
