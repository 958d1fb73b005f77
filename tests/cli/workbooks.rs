//! Workbooks as people make them.

use rust_xlsxwriter::{Chart, ChartType, Format, Workbook, Worksheet};

use crate::scratch::Scratch;

fn saved(sheets: impl IntoIterator<Item = Worksheet>) -> Scratch {
    let mut book = Workbook::new();
    sheets.into_iter().for_each(|sheet| book.push_worksheet(sheet));
    Scratch::new().file("w.xlsx", book.save_to_buffer().unwrap())
}

fn sheet(name: &str, rows: &[&[&str]]) -> Worksheet {
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap().write_row_matrix(0, 0, rows.iter().map(|row| row.to_vec())).unwrap();
    sheet
}

#[test]
fn merged_cells_repeat_below_the_header_only() {
    let mut rates = sheet("Rates", &[&[], &["country", "peak", "late"], &["", "1", "2"], &["", "", ""]]);
    rates.merge_range(0, 0, 0, 2, "Rates for March", &Format::new()).unwrap();
    rates.merge_range(2, 0, 3, 0, "UK", &Format::new()).unwrap();
    rates.merge_range(3, 1, 3, 2, "3", &Format::new()).unwrap();
    saved([rates]).run("mapside view w.xlsx").prints("country,peak,late\nUK,1,2\nUK,3,3\n").says(&["skipped 1 row"]);

    let files = Scratch::with_test_data();
    files
        .run("mapside view merged.xls")
        .prints("country,prefix,since\nUK,44,2024-01-02\nUK,447,2024-03-04\n")
        .says(&["xls sheet"]);
    let ods = files.run("mapside view merged.ods").prints("country,prefix,from\nUK,44,08:30:00\nUK,447,\n");
    ods.says(&["ods sheet `A & B`", "1 formula saved without a value", "row 3, column 3"]);
    files.run("mapside view formula-without-value.xlsx -q").exits(0).says(&["without a value"]);
}

#[test]
fn the_sheet_with_the_key_is_read() {
    let mut chart = Chart::new(ChartType::Line);
    chart.add_series().set_values("Films!$A$2:$A$2");
    let mut book = Workbook::new();
    book.add_chartsheet().insert_chart(0, 0, &chart).unwrap();
    book.push_worksheet(sheet("Cover", &[&["Our films"]]));
    book.push_worksheet(sheet("Films", &[&["movie", "title"], &["1", "Alpha"]]));
    let files = Scratch::new().file("w.xlsx", book.save_to_buffer().unwrap()).file("b.csv", "movie\n1\n");
    files
        .run("mapside join b.csv w.xlsx --on movie")
        .prints("movie,title\n1,Alpha\n")
        .says(&["`Films`; --lookup-sheet"]);
    files.run("mapside view w.xlsx").prints("Our films\n").says(&["`Cover`"]);
    files.run("mapside join b.csv w.xlsx --on movie --lookup-sheet 1").exits(1).says(&["--lookup-sheet"]);
}

#[test]
fn formats_decide_what_a_number_is() {
    let mut cells = sheet("Cells", &[&["zip", "at", "day", "clock"]]);
    for (column, format, values) in [
        (0, "00000", [501.0, 123_456.0]),
        (1, "yyyy-mm-dd hh:mm", [45_292.0, 45_292.5]),
        (2, "yyyy-mm-dd", [45_292.0, -1000.0]),
        (3, "hh:mm", [0.0, 1.0]),
    ] {
        for (value, row) in values.into_iter().zip(1..) {
            cells.write_number_with_format(row, column, value, &Format::new().set_num_format(format)).unwrap();
        }
    }
    assert_eq!(
        saved([cells]).ok("mapside view w.xlsx"),
        "zip,at,day,clock\n00501,2024-01-01 00:00:00,2024-01-01,00:00:00\n123456,2024-01-01 12:00:00,1897-04-04,24:00:00\n"
    );
}

#[test]
fn a_date_before_1900_survives_export() {
    let files = Scratch::new()
        .file("b.csv", "at\n1850-03-01 10:00:00\n1899-12-31 23:00:00\n1900-01-02 01:00:00\n2024-01-01 00:00:00\n");
    let computed = "mapside view b.csv --with 't = cast(at as timestamp), d = cast(at as date)' --select t,d";
    files.ok(&format!("{computed} -o w.xlsx"));
    assert_eq!(files.ok("mapside view w.xlsx"), files.ok(computed));
}

#[test]
fn a_sheet_that_spells_out_to_too_much_is_refused() {
    let mut far = sheet("Far", &[&["a", "b"]]);
    far.write(0, 16_383, "z").unwrap().write_column(1, 0, 0..140_000).unwrap();
    saved([far]).run("mapside view w.xlsx").exits(1).says(&["2.0 GiB"]);
}
