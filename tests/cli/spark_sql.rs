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
        script.contains(r"path 'hdfs://namenode/b.tsv', sep '\u0009'") && script.contains("whole_row.*"),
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
        ("-o file://$PWD/b.csv", "overwrite"),
    ] {
        files.try_join(&format!("--on k --emit-spark-sql {flags}")).exits(2).prints("").says(&[named]);
    }
    files.run("mapside join - l.csv --on k --emit-spark-sql < b.csv").exits(2).says(&["stdin"]);
}

#[cfg(not(feature = "spark"))]
#[test]
fn the_default_build_says_how_to_get_the_client() {
    Scratch::new().run("mapside roaming --spark sc://127.0.0.1:1").exits(2).says(&["--features spark"]);
}
