use crate::scratch::Scratch;

/// A lookup of about 5 MiB once decoded.
fn large_lookup() -> Scratch {
    let rows: String =
        (1..=30_000).map(|key| format!("{key},the same long and tedious description of item {key}\n")).collect();
    Scratch::pair("k\n3\n29999\n0\n", format!("k,v\n{rows}"))
}

#[test]
fn every_strategy_and_thread_count_gives_the_same_bytes() {
    let samples = Scratch::with_samples();
    for job in [
        "top-rated data/movies",
        "genres",
        "roaming --all-columns",
        "run queries/charges-by-region.toml",
        "run queries/over-fair-use.toml",
    ] {
        let expected = samples.ok(&format!("mapside {job}"));
        for flags in ["--strategy polars", "--strategy shuffle --threads 1", "--strategy broadcast --threads 5"] {
            assert_eq!(samples.ok(&format!("mapside {job} {flags}")), expected, "{job} {flags}");
        }
    }
}

#[test]
fn binary_outputs_do_not_depend_on_batches_either() {
    let files = Scratch::new();
    files.ok("mapside generate telecom . --rows 20000 --lookup-rows 9000");
    for ending in ["parquet", "csv.gz"] {
        let write = |name, flags| format!("mapside roaming customers.csv roaming.csv -o {name}.{ending} {flags}");
        files.ok(&format!(
            "{} && {} && cmp a.{ending} b.{ending}",
            write("a", "--threads 1"),
            write("b", "--strategy shuffle")
        ));
    }
}

#[test]
fn polars_alone_skips_and_refuses_what_the_reader_does() {
    let files = Scratch::pair("\u{feff}Title\n\nk,v\r\n1,\"\"\r\n\r\nk,v\r\n,\r\n2,b\r\n", "k,n\n1,x\n");
    assert_eq!(files.join("--on k --strategy polars"), "k,v,n\n1,,x\n2,b,\n");
    files.file("b.csv", "k,v\n1,a\n2\n").try_join("--on k --strategy polars").exits(1).says(&["line 3"]);
    Scratch::pair("1::a\n", "1::b\n").try_join("--on 1 --strategy polars").exits(2).says(&["--strategy broadcast"]);
}

#[test]
fn prefixes_cannot_be_shuffled() {
    Scratch::new().run("mapside roaming --prefix --strategy shuffle").exits(2).says(&["prefix"]);
}

#[test]
fn a_lookup_past_the_limit_is_shuffled_and_leaves_nothing() {
    let files = large_lookup();
    let run = files.run(
        "mkdir spill; mapside join b.csv l.csv --on k --memory-limit 4MiB --temp-dir spill | cut -c1-9; ls -A spill",
    );
    run.exits(0).prints("k,v\n3,the sam\n29999,the\n0,\n").says(&["using shuffle"]);
    assert!(files.join("--on k --memory-limit 4MiB --explain").contains("Strategy: shuffle"));
    files.try_join("--on k --strategy shuffle --temp-dir nowhere").exits(1).says(&["--temp-dir"]);
}

#[test]
fn what_cannot_fit_ends_with_advice() {
    let files = large_lookup();
    files
        .try_join("--on k --memory-limit 4MiB --strategy broadcast")
        .exits(1)
        .says(&["--strategy shuffle", "--memory-limit"]);
}

#[test]
fn compare_counts_what_each_strategy_does() {
    let rows = Scratch::new().ok("mapside compare --runs 1 --nodes 4 top-rated");
    let mut reader = csv::Reader::from_reader(rows.as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> = reader.deserialize().map(Result::unwrap).collect();
    let column = |name: &str| rows.iter().map(|row| row[name].as_str()).collect::<Vec<_>>();
    assert_eq!(column("strategy"), ["broadcast", "polars", "per-task", "shuffle", "aggregate-first"]);
    assert_eq!(column("rows_shuffled"), ["0", "0", "0", "3120", "0"]);
    assert_eq!(column("checksum"), [column("checksum")[0]; 5]);
    let number = |name: &str, row: usize| column(name)[row].parse::<u64>().unwrap();
    assert_eq!(number("estimated_network_bytes", 0), number("lookup_bytes", 0) * 4);
    assert_eq!(number("estimated_network_bytes", 3), number("bytes_shuffled", 3) * 3 / 4);
}

#[test]
fn compare_says_why_a_strategy_is_left_out() {
    let run = Scratch::with_samples().run("mapside compare --runs 1 --format table run queries/calls-by-prefix.toml");
    let table = run.exits(0).says(&["shuffle is left out", "polars is left out"]).stdout;
    assert!(table.contains("the results are identical") && table.contains('█'), "{table}");
}

#[test]
fn explain_speaks_of_the_job_in_its_own_words() {
    let files = Scratch::pair("k,day,price\n1,13/02/2025,$5\n", "k,name\n1,one\n");
    let text = files.join("--on k --where \"day > '2025-01-01'\" --group-by name --agg 'total=sum(price)' --explain");
    for phrase in [
        "comma-separated, header on line 1",
        "reads day as timestamp (day first, as `13/02/2025` shows)",
        "reads price as number (money in $)",
        "Strategy: broadcast",
        "lookup: index l.csv by k",
        "joined rows: keep where day > '2025-01-01'",
        "joined rows: keep totals for each k",
        "totals: for each name, compute total = sum(price)",
    ] {
        assert!(text.contains(phrase), "{phrase}: {text}");
    }
    assert!(!text.contains(['@', '#']), "{text}");
}
