//! Each lookup is indexed once and shared between all threads. It runs any job whose lookups fit.

use anyhow::Result;

use crate::engine::lookups::Lookups;
use crate::engine::pipeline::Pipeline;
use crate::engine::run::Run;

pub fn join(run: &mut Run, lookups: &Lookups) -> Result<()> {
    Pipeline::with_every_join(run, lookups)?.finish(run)
}
