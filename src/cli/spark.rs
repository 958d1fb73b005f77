use super::execute::Request;
use crate::engine::{report::Report, settings::Settings};
pub fn execute(_: &Request, _: &Settings) -> anyhow::Result<()> {
    anyhow::bail!("this build cannot run jobs on Spark")
}
pub fn measure(_: &Request, _: &Settings, _: &dyn crate::write::Sink) -> anyhow::Result<Report> {
    anyhow::bail!("this build cannot run jobs on Spark")
}
