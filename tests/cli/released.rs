//! What was released keeps working. `tests/released/version-1` has the job files of format version 1, each beside the
//! result that its release gave.

use polars::prelude::{DataFrame, DataType};

use crate::scratch::{Scratch, project};

fn with_old_jobs() -> Scratch {
    let files = Scratch::with_samples();
    files.ok(&format!("cp -R '{}/tests/released/version-1' old", project().display()));
    files
}

#[test]
fn version_1_job_files_give_the_same_bytes() {
    let script = "for job in old/*.toml; do mapside run $job --quiet | cmp - ${job%.toml}.csv && echo same; done";
    assert_eq!(with_old_jobs().ok(script), "same\n".repeat(6));
}

#[test]
fn the_rust_items_are_as_they_were_offered() {
    let files = with_old_jobs()
        .file("types.toml", "input = 'data/telecom/customers.csv'\ngroup_by = 'plan'\nagg = 'count,sum(monthly_charge),mean(monthly_charge),min(monthly_charge),max(monthly_charge)'");
    let run: fn(&mapside::Job) -> anyhow::Result<(DataFrame, mapside::Report)> = mapside::run;
    let job: mapside::Job = mapside::Job::from_file(files.path("old/charges-by-region.toml")).unwrap();
    let (rows, report) = run(&job.clone()).unwrap();
    assert_eq!((report.rows(), report.matched()), (500u64, 42u64));
    assert_eq!(rows.column("total").unwrap().str().unwrap().get(0), Some("1248.05"));
    assert!(!format!("{job:?}{report:?}{:?}", mapside::Report::default()).is_empty());

    let (rows, _) = run(&mapside::Job::from_file(files.path("types.toml")).unwrap()).unwrap();
    use DataType::{Float64, Int64, String};
    assert_eq!(rows.dtypes(), [String, Int64, String, Float64, String, String]);
}
