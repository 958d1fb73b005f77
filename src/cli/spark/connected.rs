//! `--spark`, in builds that have the client.

use std::sync::Arc;

use anyhow::Result;

use super::output;
use crate::cli::process;
use crate::cli::request::Request;
use crate::engine;
use crate::engine::lookups::Whole;
use crate::engine::report::Report;
use crate::engine::settings::{Settings, Strategy};
use crate::spark::client::Client;
use crate::spark::fetch;
use crate::spark::remote::Remote;
use crate::spark::source::files::Knowledge;
use crate::spark::translation::Translation;
use crate::write::Sink;

/// Translates the job for the cluster and hands it to `work`. Ctrl-C cancels what runs there.
fn connected<T>(request: &Request, settings: &Settings, work: impl FnOnce(&Remote, &Whole) -> Result<T>) -> Result<T> {
    let client = Client::connect(request.strategy.spark.as_deref().unwrap_or(""))?;
    let to_cancel = client.clone();
    process::on_interrupt(Some(Box::new(move || to_cancel.close())));
    let translated = || {
        let mut job = request.job.clone();
        fetch::inputs(&client, &mut job)?;
        let mut prepared = engine::prepare(&job, settings)?;
        let whole = Whole::load(&prepared)?;
        let translation = Translation::new(&prepared, &whole, Knowledge::Sampled, &client.view_prefix)?;
        if let Some(plan) = Arc::get_mut(&mut prepared.plan) {
            plan.outputs = translation.result.columns.iter().map(|column| column.output.clone()).collect();
        }
        work(&Remote { client: &client, prepared: &prepared, translation: &translation }, &whole)
    };
    let outcome = translated();
    client.close();
    outcome
}

fn new_report(settings: &Settings, whole: &Whole) -> Report {
    let strategy = if settings.strategy == Strategy::Shuffle { Strategy::Shuffle } else { Strategy::Broadcast };
    let mut report = Report { strategy, notices: whole.notices.clone(), ran_on_spark: true, ..Report::default() };
    report.work.lookup_bytes = whole.rows.iter().map(|rows| rows.weight as u64).sum();
    report
}

pub fn run(request: &Request, settings: &Settings) -> Result<()> {
    connected(request, settings, |remote, whole| {
        if request.strategy.emit_spark_sql {
            return output::emit(request, remote.translation);
        }
        let writing = output::cluster_output(request, remote.translation)?;
        request.protect_inputs(request.output.path())?;
        let run = |finish: &dyn Fn(&mut Report) -> Result<()>| {
            let mut report = new_report(settings, whole);
            remote.declare()?;
            remote.count_matches(whole, settings.lists_all_misses, &mut report)?;
            if report.shortfall().is_none() {
                finish(&mut report)?;
            }
            Ok(report)
        };
        match writing {
            Some(writing) => request.report_on(|| run(&|report| remote.write(&writing, report))),
            None => request.deliver(&remote.prepared.plan, settings, false, |sink, _| {
                run(&|report| remote.fetch_result(sink, report))
            }),
        }
    })
}

/// For `compare`: the result alone, without the pass that counts matches.
pub fn measure(request: &Request, settings: &Settings, sink: &dyn Sink) -> Result<Report> {
    connected(request, settings, |remote, whole| {
        let mut report = new_report(settings, whole);
        remote.declare()?;
        remote.fetch_result(sink, &mut report)?;
        Ok(report)
    })
}
