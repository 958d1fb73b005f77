//! `--emit-spark-sql`. `tests/spark/run` holds its answers against a real cluster's.

use crate::scratch::Scratch;

#[test]
fn the_hint_follows_the_strategy_and_the_lookup_is_inside() {
    let files = Scratch::pair("k,v\n1,2\n", "k,n\n1,one\n");
    let script = files.join("--on k --emit-spark-sql");
    assert!(script.contains("/*+ BROADCAST(l) */") && script.contains("('1', '0', 'one')"), "{script}");
    assert!(files.join("--on k --emit-spark-sql --strategy shuffle").contains("/*+ SHUFFLE_HASH(l) */"));
}

#[test]
fn odd_names_and_values_stay_text() {
    let files =
        Scratch::new().file("b '${x}.csv", "k,a`;${y}\n1,2\n").file("l.csv", "k,n\n1,'; DROP TABLE t; --${z}\n");
    let script = files.ok("mapside join b*.csv l.csv --on k --emit-spark-sql");
    assert!(!script.contains("${") && script.lines().all(|line| !line.trim_end_matches(';').contains(';')), "{script}");
}

#[test]
fn a_table_on_the_cluster_needs_no_sample() {
    let script = Scratch::pair("", "k,n\n1,one\n")
        .ok("mapside join hdfs://namenode/b.tsv l.csv --on k --where 'v > 1' --emit-spark-sql");
    assert!(
        ["path 'hdfs://namenode/b.tsv'", r"sep '\u0009'", "whole_row.*"].iter().all(|part| script.contains(part)),
        "{script}"
    );
}

#[test]
fn what_cannot_be_translated_is_refused_by_name() {
    let files = Scratch::pair("k,v\n1,2\n", "k,n\n1,one\n");
    for (flags, named) in [
        ("--rejects r.csv", "--rejects"),
        ("--strategy polars", "polars"),
        ("--where \"regexp_matches(n, 'o')\"", "regexp_matches"),
        ("--agg 'quantile(v, 0.1234567)'", "quantile"),
        ("--skip-last 1", "--skip-last"),
        ("-o file://$PWD/b.csv", "overwrite"),
    ] {
        files.try_join(&format!("--on k --emit-spark-sql {flags}")).exits(2).prints("").says(&[named]);
    }
    files.run("mapside join - l.csv --on k --emit-spark-sql < b.csv").exits(2).says(&["stdin"]);
}

#[test]
fn files_that_spark_would_misread_are_refused() {
    let files = Scratch::pair("", "k,n\n1,one\n")
        .file("_b.csv", "k,v\n1,2\n")
        .file("turned/1.csv", "k,v\n1,2\n")
        .file("turned/2.csv", "v,k\n2,1\n")
        .file("array.json", r#"[{"k":1}]"#);
    for (big, reason) in [("_b.csv", "hides it"), ("turned", "2.csv"), ("array.json", "one to a line")] {
        files.run(&format!("mapside join {big} l.csv --on k --emit-spark-sql")).exits(2).prints("").says(&[reason]);
    }
}

#[test]
fn a_script_touches_the_old_result_only_after_the_new_one_is_written() {
    let script = Scratch::pair("k,v\n1,2\n", "k,n\n1,one\n").join("--on k --emit-spark-sql -o hdfs://n/d/out.csv");
    let targets: Vec<&str> =
        script.lines().filter_map(|line| line.strip_prefix("INSERT OVERWRITE DIRECTORY ")).collect();
    assert!(
        targets[0].starts_with("'hdfs://n/d/.out.csv.") && targets[1].starts_with("'hdfs://n/d/out.csv'"),
        "{script}"
    );
}

#[cfg(not(feature = "spark"))]
#[test]
fn the_default_build_says_how_to_get_the_client() {
    Scratch::new().run("mapside roaming --spark sc://127.0.0.1:1").exits(2).says(&["--features spark"]);
}
