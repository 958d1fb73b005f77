//! Text files with uneven rows, totals, stray quotes and stray bytes, and the advice that they get.

use crate::scratch::{Run, Scratch};

fn view(text: impl AsRef<[u8]>, flags: &str) -> Run {
    Scratch::new().file("t", text).run(&format!("mapside view t --quiet {flags}"))
}

#[test]
fn uneven_rows_are_padded_or_merged_with_a_warning() {
    view("k,v,w,x\na,1\nb,2\n", "").prints("k,v,w,x\na,1,,\nb,2,,\n").says(&["padded 2 short rows"]);
    view(format!("k,v,w,x\n{}b,2,3\n", "a,1\n".repeat(1500)), "").exits(1).says(&["line 1502", "--ragged pad"]);
    view("k,v,w\na,1,x\nb\nc,3,,\n", "--ragged pad").prints("k,v,w\na,1,x\nb,,\nc,3,\n").says(&["padded 1 short row"]);
    view("1,2\n3,4\n5,6,7\n", "--ragged pad").prints("column_1,column_2,column_3\n1,2,\n3,4,\n5,6,7\n");
    view("k,v\na,1,x\n", "--ragged pad").exits(1).says(&["line 2"]);
    view("id;title\n1;Salt; Rope;\n2\n3;a;b\n", "--ragged merge")
        .prints("id,title\n1,Salt; Rope;\n2,\n3,a;b\n")
        .says(&["2 long rows"]);
    assert_eq!(view("k;v\na;1;\"\n\"\nb;2;\" \"\n", "").prints("k,v\na,1\nb,2\n").stderr, "");
}

#[test]
fn last_rows_are_dropped_whatever_they_hold() {
    let body = (0..60_000).fold("k,v\n".to_owned(), |text, row| format!("{text}\"a\n{row}\",1\n"));
    for footer in ["Total,60000\n\"Made by, \"\"us\"\"\"", "\nTotal,1,2,3\n\n,\nthe end\n\n"] {
        let run = view(format!("{body}{footer}"), "--skip-last 2 --agg 'count,sum(v)'");
        assert_eq!(run.prints("count,sum_v\n60000,60000\n").stderr, "");
    }
    view(&body, "--skip-last 59999").prints("k,v\n\"a\n0\",1\n");
    view(&body, "--skip-last 60001").exits(0).prints("k,v\n");
    view("k,v\n\"a,1\nb,2\nTotal,3\n", "--skip-last 1").exits(1).says(&["never closed"]);
    view(format!("{body},\"Grand Total:\"\n\n"), "--agg count").exits(0).says(&["`Grand Total`", "--skip-last 1"]);
    assert_eq!(view("k,v\nTotal,1\nTotal Recall,2\n", "").stderr, "");
}

#[test]
fn one_stray_byte_garbles_no_accent() {
    let text = [&b"id,name\n1,it\x92s\n2,Zo\xc3\xab\x92s caf\xc3\xa9\n3,"[..], "東京 Ελλάδα\n".as_bytes()].concat();
    view(text, "").prints("id,name\n1,it’s\n2,Zoë’s café\n3,東京 Ελλάδα\n");
    for stray in [0x81, 0xA5, 0xB5, 0xD7, 0xF0] {
        let late =
            [&b"id,name\n1,a"[..], &[stray], b"b\n", "2,plain\n".repeat(80_000).as_bytes(), "3,Zoë\n".as_bytes()]
                .concat();
        view(late, "--where 'id = 3'").prints("id,name\n3,Zoë\n");
    }
}

#[test]
fn a_skipped_table_gets_a_warning() {
    let text = format!("who,when\n{}\nwho,a,b,c,d\n{}", "Ann,May\n".repeat(6), "Bo,1,2,3,4\n".repeat(12));
    view(text, "").exits(0).says(&["warning", "skipped 7 rows", "look like a table"]);
}

#[test]
fn a_year_is_no_title() {
    let files = Scratch::new().file("r.csv", "movie,user,rating\n1,7,3\n").file("m.csv", "1,2003,Alpha\n2,2004,Beta\n");
    let run = files.run("mapside most-rated --ratings r.csv --movies m.csv -q");
    run.prints("movie_id,title,ratings\n1,Alpha,1\n").says(&["`column_3` for title"]);
    files.run("mapside genres --ratings r.csv --movies m.csv").exits(1).says(&["give it a header"]);
}

/// Each file has the keys 1 and 2, with a `v` that adds up to 3.
#[test]
fn advice_names_the_flag_of_its_side_and_following_it_works() {
    let filler = |row: &str| row.repeat(1200);
    let cases: Vec<(Vec<u8>, &str, &str)> = vec![
        ("k,v\n1,3\n2,.\n".into(), "null", "."),
        ("k,v\n1,\"1,000\"\n2,\"2,000\"\n".into(), "decimal", ","),
        ("k,v,w\n1,1,x\n2,2\n1,0,y\n".into(), "ragged pad", ""),
        ("k,v,w\n1,1,x\n1,0,x\n2,2,y,z\n".into(), "ragged merge", ""),
        ("k,v\n1,1\n2,2\nTotal,3\n".into(), "skip-last 1", ""),
        ("k\tv\tw\n1\t1\t\"Blue\n2\t2\tPipe 12\"\n".into(), "quote none", ""),
        (
            format!("k\tv\tw\tx\n{}1\t1\t\"Blue\ta\n\n2\t2\t12\"\tb\n", filler("1\t0\t\"a\"\tb\n")).into(),
            "quote none",
            "",
        ),
        (format!("k\tv\tw\tx\n{}2\t3\t\"Kettle\t\"Kettle\n", filler("1\t0\ta\tb\n")).into(), "quote none", ""),
        ("k,v,w\n1,1,a\n2,2,\"open\n".into(), "quote none", ""),
        ("k,v,\"w\n1,1,a\n2,2,b\n".into(), "quote none", ""),
        (format!("k,v,\n{}2,3,late\n", filler("1,0,\n")).into(), "trailing-separator no", ""),
        (format!("k,v,w\n{}2,3,\"a \\\"b, c\\\"\"\n", filler("1,0,a\n")).into(), "escape", "backslash"),
        (b"k,v,w\n1,1,\xc3\xa9\n2,2,\xe9\n".into(), "encoding", "latin1"),
        (b"k,v,\xc3\xa9 \xe9\n1,1,a\n2,2,b\n".into(), "encoding", "latin1"),
    ];
    for (text, advice, value) in cases {
        let files = Scratch::new().file("t", &text).file("keys.csv", "k\n1\n2\n");
        for (tables, flag) in [("t keys.csv", "--"), ("keys.csv t", "--lookup-")] {
            let job = format!("mapside join {tables} --on k --duplicates all --agg 'sum(v)' -q");
            files.run(&job).says(&[&format!("{flag}{advice}")]);
            files.run(&format!("{job} {flag}{advice} {value}")).exits(0).prints("sum_v\n3\n");
        }
    }
}
