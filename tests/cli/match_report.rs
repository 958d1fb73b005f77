use crate::scratch::Scratch;

#[test]
fn the_cause_of_a_miss_is_named_with_its_cure() {
    for (big, lookup, hint) in [
        ("007", "7", "--match number would find 1 more row: keys differ in leading zeros"),
        ("1.0", "1", "--match number"),
        ("oslo", "OSLO", "--match ignore-case"),
        ("+1 555-0100", "15550100", "--match phone"),
        ("5.5501E+11", "555010000123", "b.csv were rounded by a spreadsheet"),
        ("555010000123", "5.5501E+11", "l.csv were rounded by a spreadsheet"),
        ("+1 212 555 0100", "1", "--match prefix"),
    ] {
        Scratch::pair(format!("k,v\n{big},x\n"), format!("k,n\n{lookup},y\n"))
            .try_join("--on k")
            .exits(0)
            .says(&["matched 0 of 1 row", hint]);
    }
}

#[test]
fn a_better_column_is_named() {
    let files = Scratch::pair("id,code\n1,JFK\n2,LAX\n", "faa,name\nJFK,Kennedy\nLAX,Angeles\n");
    files.try_join("--on id=faa").says(&["--on code=faa"]);
    files.try_join("--on code=name").says(&["--on code=faa"]);
}

#[test]
fn side_files_hold_the_counts() {
    let files = Scratch::pair("k,v\nb,1\nc,1\nc,1\n,1\n\na,1\nbad\n", "k,n\na,x\n");
    files
        .try_join("--on k --unmatched u.csv --report r.json --rejects x.csv")
        .exits(0)
        .says(&["1 empty key", "c (2), b (1)"]);
    assert_eq!(files.read("u.csv"), "key,rows\nc,2\nb,1\n");
    let report: serde_json::Value = serde_json::from_str(&files.read("r.json")).unwrap();
    let counts = ["rows", "matched", "unmatched", "empty_keys", "rejected", "skipped"]
        .map(|name| report[name].as_u64().unwrap());
    assert_eq!((counts, report["strategy"].as_str()), ([5, 1, 4, 1, 1, 1], Some("broadcast")));
}

#[test]
fn min_match_withholds_the_result_but_not_the_evidence() {
    let files = Scratch::pair("k\n1\n2\n", "k,n\n1,a\n");
    files.try_join("--on k --min-match 50.1 -o o.csv --unmatched u.csv").exits(3).says(&["--min-match"]);
    assert_eq!(files.ok("ls -A"), "b.csv\nl.csv\nu.csv\n");
    files.try_join("--on k --min-match 50%").exits(0);
}

#[test]
fn counts_of_very_many_keys_are_called_estimates() {
    let keys: String =
        (0..60_000).map(|key| if key % 50 == 0 { "often\n".into() } else { format!("{key}\n") }).collect();
    let files = Scratch::pair(format!("k\n{keys}"), "k,n\nnone,a\n");
    files.try_join("--on k --agg count").says(&["(counts are estimates): often (1,200)"]);
    files.try_join("--on k --agg count --unmatched u.csv").says(&["commonest missed keys: often (1,200)"]);
    assert_eq!(files.read("u.csv").lines().count(), 2 + 58_800);
}
