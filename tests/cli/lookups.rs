//! Dates in force, ranges, networks, right and full joins, and the key that is found.

use crate::scratch::Scratch;

#[test]
fn a_miss_says_why() {
    let files = Scratch::pair(
        "code,day\nUSD,2025-03-09\nUSD,2025-03-01\nUSD,2025-04-01\nXXX,2025-03-09\nXXX,2025-03-10\nUSD,\n",
        "code,since,rate\nUSD,10/03/2025,1.2\nUSD,07/03/2025,1.1\n",
    );
    let flags = "--on code --as-of day=since --within 4d --lookup-date-format dmy --how inner --select rate";
    files.try_join(&format!("{flags} --unmatched u.csv --report r.json")).exits(0).prints("rate\n1.1\n").says(&[
        "matched 1 of 6 rows (16.7%); 1 empty key; 2 not in the lookup; 1 before the first date; 1 with a lookup row older than --within 4d",
    ]);
    assert_eq!(files.read("u.csv"), "key,rows\nXXX,2\n\"USD,2025-03-01\",1\n\"USD,2025-04-01\",1\n");
    let report: serde_json::Value = serde_json::from_str(&files.read("r.json")).unwrap();
    let reasons = serde_json::json!({"unknown_key": 2, "empty_key": 1, "before_first": 1, "older_than_within": 1});
    assert_eq!(report["lookups"][0]["reasons"], reasons);
    files.try_join(&format!("{flags} --min-match 50")).exits(3);

    let bands = Scratch::pair("kg\n-1\n3\n9\n1\n", "from,to\n0,2\n5,8\n").try_join("--between kg=from,to");
    bands.exits(0).says(&["1 before the first range; 1 in a gap between ranges; 1 after the last range"]);
    let blocks = Scratch::pair("ip\nlocalhost\n::1\n", "net\n0.0.0.0/0\n").try_join("--between ip=net");
    blocks.exits(0).says(&["1 with no IP address; 1 in no block"]);
}

#[test]
fn a_bad_lookup_row_is_named_with_its_line() {
    for (value, bad, flags, reason) in [
        ("1", "1,2\n9,3", "--between v=a,b", "from `9` to `3` ends before it starts"),
        ("1", "1,2\n3,many", "--between v=a,b", "b: `many` is not a number"),
        ("1", "1,2\n3,1e99", "--between v=a,b", "does not fit in 37 digits"),
        ("08:00", "06:00,22:00\n22:00,06:00", "--between v=a,b", "at midnight"),
        ("2025-01-01", "2025-01-01,x\n2025-02-30,y", "--as-of v=a", "`2025-02-30` is not a day"),
        ("10.0.0.1", "10.0.0.0,10.0.0.9\n10.0.1.0,10.0.1.256", "--between v=a,b", "`10.0.1.256` is no IP address"),
        ("10.0.0.1", "10.0.0.0/8,x\n10.0.0.0/33,y", "--between v=a", "`10.0.0.0/33` is no CIDR block"),
        ("44", "44,x\n447-4479,y", "--on v=a --match prefix --prefix-ranges", "unequal lengths"),
        ("44", "44,x\n1000000000-9999999999,y", "--on v=a --match prefix --prefix-ranges", "more than 100,000"),
    ] {
        let files = Scratch::pair(format!("v\n{value}\n"), format!("a,b\n{bad}\n"));
        files.try_join(flags).exits(1).says(&["l.csv, line 3: ", reason]).prints("");
    }
    Scratch::pair("v\n1\nmany\n", "a,b\n1,2\n").try_join("--between v=a,b").exits(1).says(&[
        "b.csv",
        "line 3",
        "--rejects",
    ]);
}

#[test]
fn prefix_ranges_count_against_the_memory_limit() {
    let ranges = (100..999).fold("p\n".to_owned(), |text, start| format!("{text}{start}00000-{start}99999\n"));
    let run = Scratch::pair("p\n44\n", ranges).try_join("--match prefix --prefix-ranges --memory-limit 256MiB");
    run.exits(1).says(&["too much to broadcast", "--match prefix cannot be shuffled"]);
}

#[test]
fn flags_that_do_not_fit_together_are_refused() {
    let files = Scratch::pair("n,day\n1,2025-01-01\n", "a,since\n1,2025-01-01\n");
    for (flags, advice) in [
        ("--as-of day=since --between n=a,a", "not both"),
        ("--on n=a --within 3", "needs --as-of"),
        ("--as-of day=since --within 3", "as in 3d"),
        ("--as-of n=a --within 3d", "--date-format"),
        ("--as-of day=since --within 1M", "s, m, h or d"),
        ("--as-of day=since --match prefix", "--on"),
        ("--on n=a --country GB", "--match phone"),
        ("--on n=a --match phone --country UK", "did you mean GB?"),
        ("--on n=a --prefix-ranges", "--match prefix"),
        ("--between n=a,b,c", "value=first,last"),
        ("--as-of day=sinse", "did you mean `since`?"),
    ] {
        files.try_join(flags).exits(2).says(&[advice]);
    }
}

#[test]
fn bounds_are_read_in_any_spelling() {
    for (value, bounds) in [
        ("10000.005", "\"$10,000.00\",\"$10,000.01\""),
        ("0.30000000000000004", "0.3,inf"),
        ("-1e60", "-Infinity,0"),
        ("31 Jan 2025 11:59 PM", "01/01/2025,31/01/2025"),
        ("17:59:59", "08:00,18:00"),
        ("3221225991", "192.0.2.0,192.0.2.255"),
        ("::ffff:192.0.2.7", "281473902969344,281473902969599"),
        ("2001:db8::1", "0,340282366920938463463374607431768211455"),
    ] {
        let files = Scratch::pair(format!("v\n{value}\n"), format!("a,b,n\n{bounds},found\n"));
        assert_eq!(files.join("--between v=a,b --select n"), "n\nfound\n", "{value}");
    }
    let files = Scratch::pair("peer\n\"192.0.2.7, 10.0.0.1\"\n", "a,b,n\n3221225984,3221226111,found\n");
    assert_eq!(files.join("--with \"ip = split_part(peer, ',', 1)\" --between ip=a,b --select n"), "n\nfound\n");
}

#[test]
fn the_colons_of_v6_addresses_separate_no_columns() {
    let files = Scratch::pair("2001:db8::1\n2a00::5\n", "2001:db8::,2001:db8::ffff,A\n2a00::,2a00::1:0,B\n");
    assert_eq!(
        files.join("--between 1=1,2 --select column_1,column_3"),
        "column_1,column_3\n2001:db8::1,A\n2a00::5,B\n"
    );
    assert_eq!(Scratch::new().ok("printf '12::34\\n56::78\\n' | mapside view -"), "column_1,column_2\n12,34\n56,78\n");
}

#[test]
fn typed_columns_are_searched_too() {
    let files = Scratch::pair("at,kg\n2025-01-31 18:00:00,2.5\n", "since,until,kg,n\n2025-01-01,2025-01-31,2,found\n");
    files.ok("mapside view b.csv --with 't = cast(at as timestamp), f = kg / 1' --select t,f -o b.parquet");
    files.ok("mapside view l.csv --with 's = cast(since as date), u = cast(until as date), m = cast(until as timestamp)' -o l.parquet");
    let join = |flags: &str| files.ok(&format!("mapside join b.parquet l.parquet {flags} --select n --fill none"));
    assert_eq!([join("--between t=s,u"), join("--as-of f=kg --within 0.5")], ["n\nfound\n"; 2]);
    assert_eq!([join("--between t=s,m"), join("--as-of f=kg --within 0.49")], ["n\nnone\n"; 2]);
}

#[test]
fn only_a_value_that_is_in_two_ranges_needs_a_choice() {
    let ranges = "lo,hi,n\n5,9,b\n1,8,a\n";
    assert_eq!(Scratch::pair("v\n2\n9\n", ranges).join("--between v=lo,hi --select n"), "n\na\nb\n");
    let run = Scratch::pair("v\n2\n6\n", ranges).try_join("--between v=lo,hi");
    run.exits(1).says(&["`6` is in two ranges", "line 2 and line 3", "--duplicates"]);
}

#[test]
fn leftovers_pass_through_later_lookups_and_expressions() {
    let job = "input = 'b.csv'\nwith = 'next = id + 1'\n[[lookup]]\npath = 'l.csv'\non = 'id'\nhow = 'full'\nfill = '?'\n\
               [[lookup]]\npath = 'z.csv'\non = 'zone'\nhow = 'full'\n";
    let files = Scratch::pair("id,kg\n1,5\n3,6\n", "id,zone\n2,B\n1,A\n,C\n")
        .file("z.csv", "zone,name\nD,Dee\nB,Bee\n")
        .file("job.toml", job);
    for strategy in ["broadcast", "shuffle"] {
        assert_eq!(
            files.ok(&format!("mapside run job.toml --strategy {strategy}")),
            "id,kg,zone,name,next\n1,5,A,,2\n3,6,?,,4\n2,,B,Bee,3\n,,C,,\n,,D,Dee,\n"
        );
        let grouped = files
            .join(&format!("--on id --how right --group-by zone --agg 'count,sum(id),max(kg)' --strategy {strategy}"));
        assert_eq!(grouped, "zone,count,sum_id,max_kg\nA,1,1,5\nB,1,2,\nC,1,,\n");
    }
}

#[test]
fn a_leftover_key_takes_the_type_of_its_column_or_is_refused() {
    let files = Scratch::pair("id\n1\n", "id,n\n2.0,two\n").file("odd.csv", "id,n\n1,one\nA7,odd\n");
    files.ok("mapside view b.csv -o b.parquet");
    assert_eq!(files.ok("mapside join b.parquet l.csv --on id --match number --how right"), "id,n\n2,two\n");
    files.run("mapside join b.parquet odd.csv --on id --how right").exits(1).says(&[
        "odd.csv, line 3",
        "`A7`",
        "cast(id as text)",
    ]);
    let advised =
        "mapside join b.parquet odd.csv --with 'key = cast(id as text)' --on key=id --how right --select key,n";
    assert_eq!(files.ok(advised), "key,n\n1,one\nA7,odd\n");
}

#[test]
fn a_search_with_an_exact_key_is_shuffled_when_it_does_not_fit() {
    let plans = (0..40_000)
        .fold("id,since,plan\n".to_owned(), |text, row| format!("{text}{},{},p{row}\n", row / 2, row % 2 * 10));
    let files = Scratch::pair("id,at\n7,3\n19999,12\n", plans);
    let run = files.try_join("--on id --as-of at=since --memory-limit 4MiB --select plan");
    run.exits(0).says(&["using shuffle"]).prints("plan\np14\np39999\n");
    files.try_join("--as-of at=since --memory-limit 4MiB").exits(1).says(&["--as-of cannot be shuffled"]);
}

#[test]
fn a_strategy_names_what_it_cannot_run() {
    let files = Scratch::pair("k,v\na,1\n", "k,lo,hi\na,1,2\n");
    for (flags, name) in [
        ("--between v=lo,hi --strategy shuffle", "--between"),
        ("--on k --as-of v=lo --strategy polars", "--as-of"),
        ("--on k --match starts-with --strategy shuffle", "starts-with"),
        ("--on k --how full --strategy polars", "--how full"),
    ] {
        files.try_join(flags).exits(2).says(&[name]);
    }
    let table = files.ok("mapside compare --runs 1 --format table join b.csv l.csv --on k --between v=lo,hi");
    assert!(table.contains("Not applicable: polars, aggregate-first.") && table.contains("identical"), "{table}");
}

#[test]
fn the_key_is_the_one_shared_name_or_is_suggested() {
    let run = Scratch::pair("Item ID,n\n7,1\n", "item_id,name\n7,seven\n").try_join("");
    run.exits(0).prints("Item ID,n,name\n7,1,seven\n").says(&["joining on `Item ID`"]);
    let files = Scratch::pair("month,sold to\n1,AB\n2,CD\n", "code,floor\nAB,1\nCD,1\nEF,2\n");
    files.try_join("").exits(2).says(&["share no column name", "most:\n  --on 'sold to=code'  (100%"]);
    Scratch::pair("a,b\n1,2\n", "a,b\n3,4\n").try_join("").exits(2).says(&["several column names (a, b)"]);
    Scratch::pair("1\n2\n", "1,5\n2,6\n").try_join("").exits(2).says(&["--on column_1"]);
}

#[test]
fn following_a_hint_finds_the_rows() {
    for (big, lookup, hint, flags) in [
        ("2025-03-09", "k,n\n2025-03-07,x", "--as-of v=k", "--as-of v=k"),
        ("192.0.2.7", "k,n\n192.0.2.0/24,x", "--between v=k ", "--between v=k"),
        ("192.0.2.7", "k,last,n\n192.0.2.0,192.0.2.9,x", "--between v=k,last", "--between v=k,last"),
        ("1.5", "from,to,n\n1,2,x", "--between v=from,to", "--between v=from,to"),
        ("SW1A 1AA", "k,n\nSW1,x", "--match starts-with", "--on v=k --match starts-with"),
        (
            "07700 900123",
            "k,n\n+447700900123,x",
            "--match phone --country GB would find 1",
            "--on v=k --match phone --country GB",
        ),
        ("14155550100", "k,n\n(415) 555-0100,x", "--country US", "--on v=k --match phone --country US"),
        (
            "ab\u{200b}",
            "k,n\nab,x",
            "--with \"tidy = replace(v, chr(8203), '')\"",
            "--with \"tidy = replace(v, chr(8203), '')\" --on tidy=k",
        ),
        ("a b", "k,n\na\u{a0}b,x", "(U+00A0)", "--lookup-with \"tidy = replace(k, chr(160), ' ')\" --on v=tidy"),
    ] {
        let files = Scratch::pair(format!("v\n{big}\n"), format!("{lookup}\n"));
        files.try_join("--on v=1").exits(0).says(&[hint]);
        assert_eq!(files.join(&format!("{flags} --select n")), "n\nx\n", "{big}");
    }
    assert!(!Scratch::pair("id\n2\n", "id,year\n1,1995\n3,1996\n").try_join("--on id").stderr.contains("hint"));
}

#[test]
fn a_job_file_has_every_kind() {
    let job = "input = 'b.csv'\nselect = 'rate,band'\n[[lookup]]\npath = 'l.csv'\non = 'dst=prefix'\nmatch = 'prefix'\n\
               prefix_ranges = true\ncountry = 'gb'\nas_of = 'day=since'\nwithin = '30d'\n\
               [[lookup]]\npath = 'bands.csv'\nbetween = ['rate=lo', 'hi']\n";
    let files = Scratch::pair("dst,day\n07700 900123,2025-03-10\n", "prefix,since,rate\n4471-4479,2025-03-01,0.10\n")
        .file("bands.csv", "lo,hi,band\n0,0.1,cheap\n0.1,,dear\n")
        .file("job.toml", job)
        .file("bad.toml", job.replace("'30d'", "'soon'"));
    assert_eq!(files.ok("mapside run job.toml"), "rate,band\n0.10,dear\n");
    files.run("mapside run bad.toml").exits(2).says(&["line 10", "such as 90m"]);
}
