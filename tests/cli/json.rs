//! JSON Lines, and arrays of objects.

use crate::scratch::Scratch;

#[test]
fn objects_are_rows_in_any_of_their_layouts() {
    let (first, second) = (
        r#"{"id":1,"price":4.50,"tags":["a",{"b":1e3}]}"#,
        r#"{"note":"\"é\"\n\u00e9","id":2,"price":null,"ok":true}"#,
    );
    let expected = "id,price,tags,note,ok\n1,4.50,\"[\"\"a\"\",{\"\"b\"\":1e3}]\",,\n2,,,\"\"\"é\"\"\né\",true\n";
    for text in [
        format!("{first}\n{second}"),
        format!("\u{feff}{first}\r\n\r\n{second}\r\n"),
        format!("[{first},{second}]"),
        format!("\u{feff}[\n {},\n {second}\n]\n", first.replace(',', ",\n  ")),
        format!("{}\n{second}\n", first.replace('{', "{\n ")),
    ] {
        let files = Scratch::new().file("t", &text);
        assert_eq!([files.ok("mapside view t"), files.ok("gzip < t | mapside view -")], [expected; 2], "{text}");
    }
    assert_eq!(
        Scratch::new().file("t", "{a1},5\n{b2},6\n").ok("mapside view t --header no --select 2"),
        "column_2\n5\n6\n"
    );
}

#[test]
fn our_own_export_reads_back() {
    let files = Scratch::with_samples();
    files.ok("mapside view data/movies/movies.csv -o m.jsonl; mapside view data/movies/ratings.csv -o r.jsonl");
    assert_eq!(files.ok("mapside view m.jsonl"), files.ok("mapside view data/movies/movies.csv"));
    assert_eq!(
        files.ok("mapside top-rated --ratings r.jsonl --movies m.jsonl"),
        files.ok("mapside top-rated data/movies")
    );
}

#[test]
fn a_late_key_stops_only_a_job_that_would_lose_it() {
    let rows = "{\"k\":1,\"v\":2}\n".repeat(1500) + "{\"k\":1,\"late\":3}\n";
    let files = Scratch::pair(&rows, "k,n\n1,one\n");
    files.try_join("--on k -o out.csv").exits(1).says(&["line 1501", "`late`", "--select"]);
    assert_eq!(files.join("--on k --select k,v").lines().count(), 1502);
    assert_eq!(files.join("--on k --agg 'sum(v)'"), "sum_v\n3000\n");
    let mended = files.file("b.csv", rows.replacen('}', ",\"late\":null}", 1));
    assert_eq!(mended.join("--on k").lines().last(), Some("1,,3,one"));
}

#[test]
fn parts_may_differ_in_order_and_lack_keys() {
    let files =
        Scratch::new().file("t/1.jsonl", "{\"a\":1,\"b\":2}\n").file("t/2.json", "[{\"b\":3}]").file("t/3.json", "[]");
    assert_eq!(files.ok("mapside view t"), "a,b\n1,2\n,3\n");
    files.file("t/4.csv", "a,b\n1,2\n").run("mapside view t").exits(1).says(&["mixes JSON"]);
}

#[test]
fn a_bad_object_is_named() {
    let deep = format!("{{\"a\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    for (bad, reason) in [
        ("{\"a\":1", "not JSON"),
        ("{\"a\":1} x", "not JSON"),
        ("[1]", "no JSON object"),
        ("{\"a\":1,\"a\":2}", "`a` twice"),
        (&deep, "200 deep"),
    ] {
        let files = Scratch::new().file("t", format!("{{\"a\":1}}\n{bad}\n{{\"a\":3}}\n"));
        files.run("mapside view t").exits(1).says(&["t, line 2", reason]);
        assert_eq!(files.ok("mapside view t --rejects r.csv"), "a\n1\n3\n");
    }
    for (text, reason) in
        [("[{\"a\":1},\n\n7]", "record 2"), ("[{\"a\":1},{\"a\"", "never closed"), (&deep, "200 deep")]
    {
        Scratch::new().file("t", text).run("mapside view t").exits(1).says(&[reason]);
    }
    let files = Scratch::pair("{\"k\":1}\n", "k,n\n1,one\n");
    files.try_join("--on k --strategy polars").exits(2).says(&["JSON"]);
}
