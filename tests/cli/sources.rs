use std::io::{Cursor, Write};

use polars::prelude::*;

use crate::scratch::Scratch;

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        archive.start_file(*name, ::zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn parquet(mut rows: DataFrame) -> Vec<u8> {
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes).finish(&mut rows).unwrap();
    bytes
}

#[test]
fn archives_are_read_whole_or_not_at_all() {
    let text = (0..3000).fold("k,v\n".to_owned(), |text, key| text + &format!("{key},{}\n", key * 7919));
    for packed in [
        gzip(&text),
        zstd::encode_all(text.as_bytes(), 1).unwrap(),
        zip(&[("a/f.csv", &text), ("__MACOSX/._f.csv", "x")]),
    ] {
        let files = Scratch::new().file("whole", &packed).file("cut", &packed[..packed.len() - 5]);
        assert_eq!(files.ok("mapside view whole"), text);
        assert_eq!(files.ok("cat whole | mapside view -"), text);
        files.run("mapside view cut -o o.csv").exits(1).says(&["cut off"]);
        assert!(!files.path("o.csv").exists());
    }
}

#[test]
fn glued_files_and_named_pipes() {
    let files = Scratch::pair([gzip("k,v\n1,4\n"), gzip("\u{feff}k,v\n1,5\n")].concat(), "k,g\n1,A\n");
    files
        .run("mapside join <(cat b.csv) <(cat l.csv) --on k")
        .exits(0)
        .prints("k,v,g\n1,4,A\n1,5,A\n")
        .says(&["skipped 1 row"]);
}

#[test]
fn a_movielens_download_is_read_as_it_is() {
    let download = zip(&[("ml/README", "x"), ("ml/movies.dat", "1::One::Drama\n"), ("ml/ratings.dat", "5::1::4::9\n")]);
    assert_eq!(
        Scratch::new().file("ml.zip", download).ok("mapside most-rated ml.zip"),
        "movie_id,title,ratings\n1,One,1\n"
    );
}

#[test]
fn parts_are_matched_by_name() {
    let files = Scratch::new()
        .file("d/p1.csv", "v;k\nb;2\n")
        .file("d/p0.csv", "k,v\n1,a\n")
        .file("d/p2.csv", "")
        .file("d/_SUCCESS", "x");
    let files = files.file("d/p3.csv.gz", gzip("3,c\n"));
    assert_eq!(files.ok("mapside view d"), "k,v\n1,a\n2,b\n3,c\n");
    assert_eq!(files.ok("mapside view 'd/*.csv'"), "k,v\n1,a\n2,b\n");
    let files = files.file("d/p4.csv", "k,v\n1,a\n1,2,3\n");
    files.run("mapside view d").exits(1).says(&["p4.csv, line 3"]);
    files
        .file("d/p4.csv", "k,v,extra\n1,a,x\n")
        .run("mapside view d")
        .exits(1)
        .says(&["p4.csv has the columns k, v, extra"]);
}

#[test]
fn typed_keys_match_text_keys() {
    let tags = Series::new("tags".into(), [Series::new("".into(), [1, 2]), Series::new("".into(), [3])]);
    let rows = df!("int" => [7i32, -8], "float" => [Some(7.0), None], "text" => ["", "x"], "tags" => tags).unwrap();
    let files = Scratch::pair(parquet(rows), "k,n\n7,seven\n-8,minus\n");
    for strategy in ["broadcast", "shuffle", "polars"] {
        assert_eq!(
            files.join(&format!("--on int=k --strategy {strategy}")),
            "int,float,text,tags,n\n7,7.0,,\"[1,2]\",seven\n-8,,x,[3],minus\n"
        );
    }
    assert_eq!(
        files.join("--on float=k --group-by n --agg 'sum(float),count(text)'"),
        "n,sum_float,count_text\nseven,7,0\n,,1\n"
    );
}

#[test]
fn a_typed_null_is_not_zero() {
    let files =
        Scratch::pair(parquet(df!("k" => [None, Some(0)], "v" => [None, Some(3f32)]).unwrap()), "k,n\n0,zero\n");
    files.try_join("--on k").prints("k,v,n\n,,\n0,3.0,zero\n").says(&["1 empty key"]);
    assert_eq!(files.join("--on k --agg 'mean(v)'"), "mean_v\n3.0\n");
}

#[test]
fn parquet_parts_of_different_types_meet_as_text() {
    let files = Scratch::new()
        .file("d/0", parquet(df!("k" => [1], "v" => [1]).unwrap()))
        .file("d/1", parquet(df!("v" => [2], "k" => ["x"]).unwrap()));
    assert_eq!(files.ok("mapside view d"), "k,v\n1,1\nx,2\n");
    files.run("head -c 100 d/0 > cut; mapside view cut").exits(1).says(&["damaged"]);
}

#[test]
fn workbooks_have_titles_sheets_and_dates() {
    use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "only notes").unwrap();
    let sheet = book.add_worksheet().set_name("Data").unwrap();
    sheet
        .write(0, 1, "Price list")
        .unwrap()
        .write_row(2, 1, ["tel", "price", "day"])
        .unwrap()
        .write_row(3, 1, [555010000123.0, 0.1 + 0.2])
        .unwrap();
    sheet
        .write_with_format(
            3,
            3,
            ExcelDateTime::from_ymd(2024, 2, 29).unwrap(),
            &Format::new().set_num_format("dd.mm.yyyy"),
        )
        .unwrap();
    let files = Scratch::new().file("f.xlsx", book.save_to_buffer().unwrap());
    assert_eq!(files.ok("mapside view f.xlsx --sheet data"), "tel,price,day\n555010000123,0.3,2024-02-29\n");
    files.run("mapside view f.xlsx").says(&["--sheet", "Data"]);
}

#[test]
fn ratings_from_parquet_are_totalled_first_and_a_nan_is_none() {
    let ratings = df!("userId" => [1, 2, 3], "movieId" => [7, 7, 7], "rating" => [4.0, f64::NAN, 3.0]).unwrap();
    let files =
        Scratch::new().file("r.parquet", parquet(ratings)).file("m.csv", "movieId,title,genres\n7,Seven,Drama\n");
    let job = "mapside top-rated --ratings r.parquet --movies m.csv";
    assert_eq!(files.ok(job), "movie_id,title,average,ratings\n7,Seven,3.5,2\n");
    assert!(files.ok(&format!("{job} --explain")).contains("aggregates first"));
}
