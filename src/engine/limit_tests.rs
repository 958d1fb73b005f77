//! The memory limit changes how a job runs, and never its result. Tiny blocks make few rows reach every limit.

use std::path::Path;

use polars::prelude::DataFrame;
use proptest::prelude::*;

use super::settings::{Settings, Strategy as JoinStrategy};
use crate::frame;
use crate::job::Job;
use crate::write::RowSink;

const CELLS: &str = "-?[0-9]{1,2}|[0-9]\\.0|00[0-9]|NA||1234567890123[0-9]|0\\.000000[0-9]|999999999999";
const TEXTS: &str = "[a-c]|[0-9]{1,2}|a much longer text, [a-c]|";

/// `keys` follow those of a job file that joins `b.csv` to `l.csv` on `k`.
fn job(folder: &Path, big: &str, lookup: &str, keys: &str, lookup_keys: &str) -> Job {
    let file = format!("input = 'b.csv'\nheader = true\n{keys}\n[[lookup]]\npath = 'l.csv'\non = ['k']\n{lookup_keys}");
    for (name, text) in [("b.csv", big), ("l.csv", lookup), ("job.toml", &file)] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    Job::from_file(folder.join("job.toml")).unwrap()
}

fn tight(strategy: JoinStrategy, threads: usize) -> Settings {
    Settings { strategy, threads, block_bytes: 256, memory_limit: 32 << 10, ..Settings::default() }
}

fn big_table() -> impl Strategy<Value = String> {
    let rows = prop::collection::vec((0..40, TEXTS, CELLS), 600..700);
    rows.prop_map(|rows| rows.iter().fold("k,t,v\n".to_owned(), |text, (k, t, v)| format!("{text}{k},\"{t}\",{v}\n")))
}

const JOBS: [&str; 9] = [
    "sort = ['v desc', 't']",
    "sort = ['name', 't desc', 'v']\ntop = 150",
    "group_by = ['t', 'v']\nagg = ['count', 'sum(k)']\nsort = ['count desc']\ntop = 30",
    "group_by = ['k', 'name']\nagg = ['min(v)', 'max(v)', 'max(t)', 'mean(v)', 'stddev(v)']",
    "group_by = ['name', 't']\nagg = ['median(v)', 'quantile(v, 0.1)', 'count(distinct v)', 'count(distinct k)']",
    "agg = ['median(v)', 'count(distinct t)', 'count(distinct v)', 'sum(v)']",
    "with = ['f = round(v / 7)', 'b = v > 3']\ngroup_by = ['f', 'b']\nagg = ['min(f)', 'max(b)', 'sum(f)']",
    "where = \"name like '%1' or v > 5\"\ngroup_by = ['v']\nagg = ['count(distinct name)']\nhaving = 'count > 1'",
    "where = 'v < -500'\ngroup_by = ['t']\nagg = ['median(v)']",
];

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..crate::seeded(1) })]

    #[test]
    fn sorts_and_groups_that_spill_give_the_same_result(big in big_table()) {
        let folder = tempfile::tempdir().unwrap();
        let lookup = (0..30).fold("k,name\n".to_owned(), |text, k| format!("{text}{k},name {}\n", k % 12));
        for keys in JOBS {
            let job = job(folder.path(), &big, &lookup, keys, "");
            let (expected, report) = crate::collect(&job, &Settings::default()).unwrap();
            for settings in [tight(JoinStrategy::Auto, 2), tight(JoinStrategy::Shuffle, 2)] {
                let (found, own) = crate::collect(&job, &settings).unwrap();
                prop_assert!(found.equals_missing(&expected), "{keys}\n{found:?}\n{expected:?}");
                prop_assert_eq!(&own.notices.iter().filter(|notice| report.notices.contains(notice)).count(), &report.notices.len());
            }
        }
    }
}

#[test]
fn only_what_does_not_fit_goes_to_disk() {
    let folder = tempfile::tempdir().unwrap();
    let big = (0..2000).fold("k,a,b,c,d,e\n".to_owned(), |text, row| format!("{text}1,{row},1,1,1,1\n"));
    let without_disk = Settings { temp_dir: folder.path().join("nowhere"), ..tight(JoinStrategy::Auto, 1) };
    let run = |keys| crate::collect(&job(folder.path(), &big, "k,n\n1,one\n", keys, ""), &without_disk);
    for keys in ["sort = ['a']", "group_by = ['a']", "agg = ['median(a)']"] {
        assert!(format!("{:#}", run(keys).unwrap_err()).contains("--temp-dir"), "{keys}");
    }
    for keys in ["sort = ['b', 'c', 'd', 'e', 'a desc']\ntop = 1", "group_by = ['b']\nagg = ['median(c)']"] {
        assert_eq!(run(keys).unwrap().0.height(), 1, "{keys}");
    }
}

#[test]
fn no_piece_of_the_result_grows_far_past_its_bound() {
    let folder = tempfile::tempdir().unwrap();
    let long = "x".repeat(1000);
    let many_short = (0..50).fold("k,v\n".to_owned(), |text, row| format!("{text}a,{row}\n"));
    let one_long = format!("k,v\na,{long}\n");
    let cases = [
        (&many_short, &one_long, "", 50),
        (&many_short, &one_long, "sort = ['v']", 50),
        (&one_long, &many_short, "", 50),
        (&many_short, &many_short, "with = [\"w = lpad(v, 1000, 'x')\"]", 2500),
    ];
    for strategy in [JoinStrategy::Broadcast, JoinStrategy::Shuffle] {
        let settings = Settings { strategy, block_bytes: 512, ..Settings::default() };
        for (big, lookup, keys, expected_rows) in cases {
            let job = job(folder.path(), big, lookup, keys, "duplicates = 'all'");
            let mut rows = 0;
            let weigh = |piece: DataFrame| {
                assert!(frame::weight(&piece) <= 5 * settings.piece_bytes(), "{strategy:?} {keys}");
                rows += piece.height();
                Ok(())
            };
            super::run(super::prepare(&job, &settings).unwrap(), &RowSink::new(weigh), None).unwrap();
            assert_eq!(rows, expected_rows);
        }
    }
}
