//! Folders, globs and archives: which files are the table, and what is said of the others.

use std::io::Write;

use crate::scratch::Scratch;

fn zipped(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An archive of one member whose bytes are `packed`, and which says that `method` packed them.
fn zipped_by(method: u16, text: &str, packed: &[u8]) -> Vec<u8> {
    let mut crc = flate2::Crc::new();
    crc.update(text.as_bytes());
    let numbers =
        |numbers: &[usize]| numbers.iter().flat_map(|number| (*number as u32).to_le_bytes()).collect::<Vec<_>>();
    let facts = [
        &[20, 0, 0, 0][..],
        &method.to_le_bytes(),
        &numbers(&[0x21_0000, crc.sum() as usize, packed.len(), text.len(), 5]),
    ]
    .concat();
    let member = [b"PK\x03\x04", &facts[..], b"t.csv", packed].concat();
    let index = [b"PK\x01\x02\x14\0", &facts[..], &[0; 14], b"t.csv"].concat();
    [&member[..], &index, b"PK\x05\x06\0\0\0\0\x01\0\x01\0", &numbers(&[index.len(), member.len()]), &[0, 0]].concat()
}

#[test]
fn partitions_are_columns_after_the_files_own() {
    let files = Scratch::new()
        .file("b/day=2024-03-01/to=a%2Fb/p.csv", "k,v\n1,5\n")
        .file("b/day=2024-03-02/to=__HIVE_DEFAULT_PARTITION__/p.csv", "v,k\n6,1\n7,2\n")
        .file("b/_SUCCESS", "")
        .file("l/k=1/p.csv", "name\none\n");
    assert_eq!(files.ok("mapside view b"), "k,v,day,to\n1,5,2024-03-01,a/b\n1,6,2024-03-02,\n2,7,2024-03-02,\n");
    for strategy in ["broadcast", "shuffle"] {
        let job =
            format!("mapside join b l --on k --where \"day > '1 Mar 2024'\" --select v,name --strategy {strategy}");
        assert_eq!(files.ok(&job), "v,name\n6,one\n7,\n");
    }
    files.run("mapside join b l --on k --strategy polars").exits(2).says(&["partitions"]);
    files.run("mapside view b -o b/day=2024-03-01/to=a%2Fb/p.csv").exits(2).says(&["would overwrite"]);
    files.run("mapside view 'b/*/*/*.csv' -q").prints("k,v\n1,5\n1,6\n2,7\n").says(&["partitions such as `to=a%2Fb`"]);
    files.file("b/day=2024-03-03/p.csv", "k,v\n3,3\n").run("mapside view b").exits(1).says(&["other partitions"]);
}

#[test]
fn a_partition_is_no_sign_of_a_header_and_no_second_column() {
    let files =
        Scratch::new().file("b/k=1/p.csv", "5\n6\n").file("l.csv", "k,n\n1,one\n").file("own/k=01/p.csv", "k,v\n1,5\n");
    assert_eq!(files.ok("mapside join b l.csv --on k"), "column_1,k,n\n5,1,one\n6,1,one\n");
    assert_eq!(files.ok("mapside view own"), "k,v\n1,5\n");
    files.ok("mkdir -p p/year=2024 && mapside view l.csv -o p/year=2024/a.parquet");
    assert_eq!(files.ok("mapside view p --with 'next = year + k'"), "k,n,year,next\n1,one,2024,2025\n");
}

#[test]
fn what_is_left_out_and_may_hold_rows_is_named() {
    let rows = "k,v\na,1\n";
    let files = Scratch::new().file("d/2024/x.csv", rows).file("d/2024/._x.csv", "?").file("d/2024/.x.csv.crc", "?");
    assert_eq!(files.run("mapside view 'd/*/*' -q").prints(rows).stderr, "");
    let files = files.file("d/.ipynb_checkpoints/x.csv", rows).file("d/2024/_temporary/0/y.csv", rows);
    files.run("mapside view 'd/**/*.csv' -q").prints(rows).says(&["left out 2 files", ".ipynb_checkpoints/x.csv"]);
    files.run("mapside view d/2024 -q").prints(rows).says(&["_temporary/0/y.csv"]);
    assert_eq!(
        files.ok("mapside view './d/.ipynb_checkpoints/*.csv'; cd d/2024; mapside view '../20*/*.csv'"),
        rows.repeat(2)
    );

    let members = [("README.txt", "Hello"), ("LICENSE", "MIT"), ("license.csv", rows), ("licensees.txt", rows)];
    let files = files
        .file("a.zip", zipped(&members))
        .file("b.zip", zipped(&[("_d/x.csv", rows), ("_d/_old.csv", rows), ("_d/license_plates.txt", rows)]));
    assert_eq!(files.run("mapside view a.zip -q").prints("k,v\na,1\na,1\n").stderr, "");
    for command in ["mapside view b.zip -q", "cat b.zip | mapside view - -q"] {
        files.run(command).prints(rows).says(&["_d/_old.csv, _d/license_plates.txt"]);
    }
}

#[test]
fn a_table_with_a_log_is_refused_by_name() {
    for (mark, name) in [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ] {
        let (rows, mark) = ("k\n1\n", format!("t/{mark}"));
        let files = Scratch::new()
            .file("t/data/a.csv", rows)
            .file(&mark, "{}")
            .file("t.zip", zipped(&[(&mark, "{}"), ("t/a.csv", rows)]));
        for table in ["t", "t/data", "'t/data/*.csv'", "t.zip"] {
            files.run(&format!("mapside view {table}")).exits(1).says(&[name]).prints("");
        }
        assert_eq!(files.ok("mapside view t/data/a.csv"), rows);
    }
}

#[test]
fn sound_archives_are_read_or_their_method_is_named() {
    let text = "id,v\n1,a\n";
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(text.as_bytes()).unwrap();
    let bzip2 = bzip2.finish().unwrap();
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.window_log(30).unwrap();
    zstd.write_all(text.as_bytes()).unwrap();
    let zstd = zstd.finish().unwrap();
    let files = Scratch::new()
        .file("t.csv", text)
        .file("t.bz2", &bzip2)
        .file("long.zst", &zstd)
        .file("bzip2.zip", zipped_by(12, text, &bzip2))
        .file("zstd.zip", zipped_by(93, text, &zstd))
        .file("lzma.zip", zipped_by(14, text, b"?"))
        .file("cut.bz2", &bzip2[..bzip2.len() - 4]);
    files.ok("(gzip -c t.csv; head -c 300000 /dev/zero) > padded.gz; cat padded.gz padded.gz > hole.gz");
    for name in ["t.bz2", "long.zst", "bzip2.zip", "zstd.zip", "padded.gz"] {
        assert_eq!(files.ok(&format!("mapside view {name}")), text, "{name}");
    }
    files.run("mapside view lzma.zip").exits(1).says(&["LZMA"]);
    files.run("mapside view hole.gz").exits(1).says(&["damaged"]);
    files.run("mapside view cut.bz2").exits(1).says(&["damaged"]);
    assert_eq!(Scratch::with_test_data().ok("mapside view deflate64.zip --agg count"), "count\n500\n");
}

#[test]
fn a_file_that_unpacks_without_bound_is_refused() {
    let rows = zstd::encode_all(format!("{}\n", "a".repeat(1023)).repeat(1 << 10).as_bytes(), 1).unwrap();
    let files = Scratch::new().file("t.zst", rows.repeat(4096));
    files.run("gzip t.zst; mapside view t.zst.gz --agg count --header no").exits(1).says(&["5,000 times", "pipe"]);
}
