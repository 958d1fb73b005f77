//! Parquet from other programs: each value comes out as it was written, or its column is refused by name.

use crate::scratch::Scratch;

#[test]
fn every_type_keeps_its_value() {
    let files = Scratch::with_test_data();
    let uuid = "12345678-9abc-def0-1234-56789abcdef0";
    let inner = format!(r#"{{"h":[2.5],"u":"{uuid}"}}"#);
    for (file, column, expected) in [
        ("types", "nested", r#"{"amount":1234567.89,"at":[51.123456789,"inf"]}"#),
        ("types", "seconds", "00:00:30"),
        ("types", "fraction", "09:15:00.25"),
        ("types", "stamp", "2024-01-01 10:00:00.000"),
        ("types", "offset", "2024-01-01 04:30:00.000+00:00"),
        ("types", "half", "1.5"),
        ("types", "uuid", uuid),
        ("types", "inner", &inner),
        ("int96", "until", "9999-12-31 00:00:00.000000"),
        ("int96-nanoseconds", "at", "2023-11-14 22:13:20.123456789"),
        ("legacy-list", "tags", "[7,8]"),
    ] {
        // Through Parquet again, which must change nothing either.
        for copy in ["cp $f copy.parquet".to_owned(), format!("mapside view $f --select {column} -o copy.parquet")] {
            let csv =
                files.ok(&format!("f={file}.parquet; {copy}; mapside view copy.parquet --select {column} --top 1"));
            let row = csv::Reader::from_reader(csv.as_bytes()).into_records().next().unwrap().unwrap();
            assert_eq!(&row[0], expected, "{file} {column}");
        }
    }
}

#[test]
fn only_a_column_that_is_used_can_stop_a_job() {
    let files = Scratch::with_test_data().file("l.csv", "id,n\n9,nine\n");
    files.run("mapside view types.parquet --select odd").exits(1).says(&["`odd`", "--select"]);
    assert_eq!(files.ok("mapside join types.parquet l.csv --on id --agg count"), "count\n2\n");
    files
        .run("mapside join types.parquet l.csv --on id --select seconds --strategy polars")
        .exits(2)
        .says(&["misreads"]);
}

#[test]
fn a_page_with_the_wrong_checksum_is_damage() {
    let files = Scratch::with_test_data();
    assert_eq!(files.ok("mapside view checksums.parquet"), "id,name\n1,checked\n");
    let mut bytes = std::fs::read(files.path("checksums.parquet")).unwrap();
    let at = bytes.windows(7).position(|word| word == b"checked").unwrap();
    bytes[at] = b'w';
    let files = files.file("flipped.parquet", bytes);
    files.run("mapside view flipped.parquet").exits(1).says(&["`name`", "checksum"]);
    assert_eq!(files.ok("mapside view flipped.parquet --select id"), "id\n1\n");
}

#[test]
fn an_index_that_is_no_column_gets_a_warning() {
    let files = Scratch::with_test_data();
    files
        .run("mapside view pandas-range.parquet -q")
        .prints("n\na\nb\n")
        .says(&["index `movie` (from 1", "index=True"]);
    assert_eq!(files.run("mapside view pandas-days.parquet -q").stderr, "");
}
