//! Runs a request here or on a cluster, or explains it.

use anyhow::Result;

use super::request::Request;
use super::{allocator, messages, process, spark};
use crate::engine;
use crate::engine::explain::explain;
use crate::error::usage;
use crate::job::is_url;
use crate::wording::visible;

pub fn execute(request: &Request) -> Result<()> {
    process::start(request.resources.threads)?;
    let settings = request.settings();
    allocator::keep_within_limit(&settings);
    if request.strategy.spark.is_some() || request.strategy.emit_spark_sql {
        return spark::execute(request, &settings);
    }
    if request.output.path().to_str().is_some_and(is_url) {
        return Err(usage!("only a cluster can write to a URL; add --spark sc://HOST:PORT, or name a local file"));
    }
    request.output.format()?;
    request.protect_inputs(request.output.path())?;
    let prepared = engine::prepare(&request.job, &settings)?;
    if request.strategy.explain {
        return process::print(explain(&prepared)?.lines().map(|line| visible(line) + "\n").collect::<String>());
    }
    if request.job.lookups.is_empty() && !request.output.quiet {
        messages::say("", &format!("{}: {}", prepared.tables[0].label(), prepared.tables[0].description));
    }
    let (plan, is_repeatable, mut first) = (prepared.plan.clone(), prepared.is_repeatable(), Some(prepared));
    request.deliver(&plan, &settings, is_repeatable, |sink, reject| {
        let prepared = first.take().map_or_else(|| engine::prepare(&request.job, &settings), Ok)?;
        engine::run(prepared, sink, reject)
    })
}
