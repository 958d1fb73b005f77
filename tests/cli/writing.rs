use std::io::Write;
use std::process::{Command, Stdio};

use polars::prelude::*;

use crate::scratch::{BINARY, Scratch};

const MIXED: &str = "phone,zip,n,x,day,t\n5501,0101,3,1.5,2024-01-31,=1+1\n5502,2000,-4,,2024-02-29,\"é\t|\"\"\"\n";

fn dtypes(files: &Scratch, name: &str) -> Vec<DataType> {
    ParquetReader::new(std::fs::File::open(files.path(name)).unwrap()).finish().unwrap().dtypes()
}

#[test]
fn every_file_format_reads_back() {
    let files = Scratch::new().file("b.csv", MIXED);
    for ending in ["csv", "tsv", "csv.gz", "parquet", "xlsx"] {
        assert_eq!(
            files.ok(&format!("mapside view b.csv -o o.{ending} && mapside view o.{ending}")),
            MIXED,
            "{ending}"
        );
    }
    use DataType::*;
    assert_eq!(dtypes(&files, "o.parquet"), [String, String, Int64, Float64, Date, String]);
    files.ok("! grep -q ARROW:schema o.parquet");
    files.run("mapside view b.csv -o o.xyz").exits(2).says(&[".parquet"]);
}

#[test]
fn json_and_markdown() {
    let files = Scratch::new().file("b.csv", "zip,n,big,t\n0101,1.50,9007199254740993,a|b\n2000,,1,\n");
    let expected = r#"{"zip":"0101","n":1.50,"big":"9007199254740993","t":"a|b"}
{"zip":"2000","n":null,"big":"1","t":null}
"#;
    assert_eq!(files.ok("mapside view b.csv --format jsonl"), expected);
    assert_eq!(
        files.ok("mapside view b.csv --format markdown | sed -n 3p"),
        "| 0101 | 1.50 | 9007199254740993 | a\\|b |\n"
    );
}

#[test]
fn a_late_value_widens_the_column_from_its_text() {
    let files = Scratch::new().file("b.csv", format!("a,b,c\n{}bad\n007,0.5,1\n", "1.50,2,\n".repeat(140_000)));
    for script in
        ["mapside view b.csv -o o.parquet --rejects r.csv", "cat b.csv | mapside view - -o o.parquet --rejects r.csv"]
    {
        assert_eq!(files.ok(&format!("{script} && mapside view o.parquet --top 1")), "a,b,c\n1.50,2.0,\n");
        assert_eq!(dtypes(&files, "o.parquet"), [DataType::String, DataType::Float64, DataType::Int64]);
        assert_eq!(files.read("r.csv").lines().count(), 2);
    }
}

#[test]
fn too_many_rows_for_a_sheet() {
    Scratch::new()
        .file("b.csv", format!("k\n{}", "x\n".repeat(1 << 20)))
        .run("mapside view b.csv --header yes -o o.xlsx")
        .exits(1)
        .says(&["1,048,576"]);
}

#[test]
fn a_table_is_short_aligned_and_harmless() {
    let table = Scratch::new().ok("mapside most-rated --format table");
    assert!(table.contains('█') && table.ends_with("100 more rows; --all shows them\n"), "{table}");
    let table = Scratch::new().file("b.csv", "number,t\n5,\u{1b}[2J\n").ok("mapside view b.csv --format table");
    assert!(table.contains("│      5 │ \\u{1b}[2J │"), "{table}");
}

#[test]
fn formulas_are_warned_of_or_escaped() {
    let files = Scratch::new().file("b.csv", "t,n\n=2+2,-5\n@x,+44\n");
    files.run("mapside view b.csv -o o.csv").says(&["2 cells", "--escape-formulas"]);
    assert_eq!(files.ok("mapside view b.csv --escape-formulas"), "t,n\n'=2+2,-5\n'@x,+44\n");
}

#[test]
fn replacement_is_atomic_and_keeps_permissions_and_links() {
    let files = Scratch::pair("k,v\n1,2\n", "k,v\n1,2\n1,2,3\n").file("o.csv", "precious\n");
    files.run("chmod 640 o.csv; ln -s o.csv link.csv; mapside view l.csv -o link.csv").exits(1);
    assert_eq!(files.ok("cat o.csv; ls -A"), "precious\nb.csv\nl.csv\nlink.csv\no.csv\n");
    assert_eq!(
        files.ok("mapside view b.csv -o link.csv; cat o.csv; ls -l o.csv | cut -c1-10"),
        "k,v\n1,2\n-rw-r-----\n"
    );
    assert_eq!(files.ok("echo first > log; mapside view b.csv -o /dev/stdout >> log; cat log"), "first\nk,v\n1,2\n");
}

#[test]
fn no_output_overwrites_an_input() {
    let files = Scratch::pair("k\n1\n", "k,n\n1,a\n");
    files.ok("ln l.csv hard.csv");
    for flags in ["-o ./b.csv", "--rejects hard.csv", "--unmatched l.csv", "--report b.csv", ">> b.csv"] {
        files.try_join(&format!("--on k {flags}")).exits(2).says(&["overwrite"]);
    }
    files.run("mapside view - -o b.csv < b.csv").exits(2);
    files.try_join("--on k -o same.csv --unmatched ./same.csv").exits(2);
    assert_eq!(files.ok("cat b.csv l.csv"), "k\n1\nk,n\n1,a\n");
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let files = Scratch::new().file("b.csv", format!("k,v\n{}", "1,some text\n".repeat(100_000)));
    assert_eq!(files.run("mapside view b.csv -q | head -n 1").exits(0).prints("k,v\n").stderr, "");
    files.run("ulimit -f 100; mapside view b.csv -o o.csv").exits(1).says(&["cannot write o.csv"]);
    files
        .run("ulimit -f 100; mapside join b.csv b.csv --on k --strategy shuffle --temp-dir .")
        .exits(1)
        .says(&["--temp-dir"]);
    assert_eq!(files.ok("ls -A"), "b.csv\n");
}

#[test]
fn an_interrupt_leaves_the_old_file() {
    let files = Scratch::new().file("o.csv", "precious\n");
    let mut command = Command::new(BINARY);
    let mut child = command
        .args(["view", "-", "-q", "-o", "o.csv"])
        .current_dir(files.path(""))
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // More than is read ahead, so the output is open once this returns.
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all("1,2\n".repeat(500_000).as_bytes()).unwrap();
    assert_eq!(files.ok("ls -A").lines().count(), 2);
    files.ok(&format!("kill -INT {}", child.id()));
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(2));
    assert_eq!(files.ok("ls -A; cat o.csv"), "o.csv\nprecious\n");
}
