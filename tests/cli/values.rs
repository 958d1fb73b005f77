//! Dates, money and typed columns.

use crate::scratch::{Scratch, project};

const LOOKUP: &str = "k,n\na,A\n";

/// With the columns `id`, `k` and `v`.
fn column(cells: &[&str]) -> Scratch {
    let rows: String = cells.iter().zip(1..).map(|(cell, id)| format!("{id},a,\"{cell}\"\n")).collect();
    Scratch::pair(format!("id,k,v\n{rows}"), LOOKUP)
}

#[track_caller]
fn ids(files: &Scratch, flags: &str) -> String {
    files.join(&format!("--on k --select id {flags}")).lines().skip(1).collect::<Vec<_>>().join(" ")
}

const SINCE_MARCH: &str = "--where \"v >= '2025-03-01'\"";

#[test]
fn dates_compare_and_sort_by_value_in_any_spelling() {
    for cells in [
        ["02/04/2025", "13/02/2025", "01/03/2025"],
        ["4/2/2025", "2/13/2025", "3/1/2025 9:30 PM"],
        ["02.04.2025", "01.02.2025", "01.03.2025"],
        ["2 Apr 2025", "13 Feb 2025", "1 Mar 2025"],
        ["Apr 2, 2025", "Feb 13, 2025", "Mar 1, 2025"],
        ["02-APR-25", "13-FEB-25", "01-MAR-25"],
        ["2025/4/2", "2025/02/13", "2025/03/01"],
        ["2025-04-02", "2025-03-01T00:30:00+01:00", "2025-02-28 23:30:00-01:00"],
    ] {
        let files = column(&cells);
        assert_eq!(ids(&files, SINCE_MARCH), "1 3", "{cells:?}");
        assert_eq!(ids(&files, "--sort v"), "2 3 1", "{cells:?}");
        assert_eq!(ids(&files, "--sort 'v desc' --top 1"), "1", "{cells:?}");
        assert_eq!(
            files.join("--on k --agg 'min(v),max(v)' --format tsv"),
            format!("min_v\tmax_v\n{}\t{}\n", cells[1], cells[0])
        );
    }
}

#[test]
fn an_open_or_disputed_order_stops_a_condition_and_warns_in_a_sort() {
    let open = column(&["03/01/2025", "01/04/2025"]);
    open.try_join(&format!("--on k {SINCE_MARCH} --rejects r.csv"))
        .exits(1)
        .says(&["b.csv, line 2: v:", "--date-format dmy"]);
    assert_eq!(ids(&open, &format!("{SINCE_MARCH} --date-format dmy")), "2");
    assert_eq!(ids(&open, &format!("{SINCE_MARCH} --date-format mdy")), "1");
    open.try_join("--on k --select id --sort v -q").exits(0).prints("id\n2\n1\n").says(&["warning", "--date-format"]);
    column(&["13/01/2025", "01/13/2025"])
        .try_join(&format!("--on k {SINCE_MARCH}"))
        .exits(1)
        .says(&["disagree", "--date-format"]);
    Scratch::pair(LOOKUP, "k,v\na,03/01/2025\n")
        .try_join(&format!("--on k {SINCE_MARCH}"))
        .exits(1)
        .says(&["--lookup-date-format"]);
}

#[test]
fn a_cell_far_down_settles_the_order_whatever_the_source() {
    let mut cells = vec!["03/01/2025"; 40_000];
    cells.push("02/13/2025");
    let files = column(&cells);
    let count = format!("l.csv --on k {SINCE_MARCH} --agg count");
    for source in ["mapside join b.csv", "gzip -k b.csv; mapside join b.csv.gz", "cat b.csv | mapside join -"] {
        assert_eq!(files.ok(&format!("{source} {count}")), "count\n40000\n", "{source}");
    }
    assert_eq!(files.join("--on k --agg 'min(v)'"), "min_v\n02/13/2025\n");
    cells.push("13/02/2025");
    column(&cells).try_join(&format!("--on k {SINCE_MARCH}")).exits(1).says(&["line 40003", "disagree"]);
}

#[test]
fn numbers_are_dates_only_by_a_given_format() {
    for (format, cells) in
        [("excel", ["45716.9", "45717"]), ("epoch", ["1740787199", "1740787200"]), ("%d%m%Y", ["28022025", "01032025"])]
    {
        let files = column(&cells);
        files.try_join(&format!("--on k {SINCE_MARCH}")).exits(1).says(&["line 2", "--date-format"]);
        assert_eq!(ids(&files, &format!("{SINCE_MARCH} --date-format {format}")), "2");
        assert_eq!(ids(&files, &format!("--sort 'v desc' --date-format {format}")), "2 1");
    }
    let saved = column(&["45717"])
        .file("j.toml", "input = 'b.csv'\ndate_format = 'excel'\nwhere = 'month(v) = 3'\nselect = 'id'");
    assert_eq!(saved.ok("mapside run j.toml"), "id\n1\n");
}

#[test]
fn a_cell_that_is_no_date_is_a_bad_row() {
    let files = column(&["2025-03-01", "soon", "2025-02-30", "NA", "2025-03-02"]);
    files.try_join(&format!("--on k {SINCE_MARCH}")).exits(1).says(&["b.csv, line 3: v: `soon`", "--rejects"]);
    assert_eq!(ids(&files, &format!("{SINCE_MARCH} --rejects r.csv")), "1 5");
    assert_eq!(files.read("r.csv").lines().count(), 3);
    assert_eq!(ids(&files, "--where \"try_cast(v as date) is null\""), "2 3 4");
    assert_eq!(ids(&files, "--where \"v = '2025-03-01' or v like 's%'\""), "1 2");
}

#[test]
fn dates_that_are_compared_as_text_get_a_warning_unless_they_are_iso() {
    let condition = "--on k -q --where \"v >= '2025-03'\"";
    column(&["13/02/2025"]).try_join(condition).exits(0).says(&["warning", "no order as text"]);
    assert_eq!(column(&["2025-03-01"]).try_join(condition).exits(0).stderr, "");
}

#[test]
fn money_and_percentages_are_numbers() {
    let files = column(&["$1,200.00", "$95.50", "($0.50)", "-$20", "12.50-"]);
    assert_eq!(files.join("--on k --agg 'min(v),max(v),sum(v)'"), "min_v,max_v,sum_v\n-$20,\"$1,200.00\",1262.5\n");
    assert_eq!(ids(&files, "--where 'v < 0' --sort v"), "4 5 3");
    assert_eq!(column(&["1.200,00 €", "5 €"]).join("--on k --agg 'sum(v)'"), "sum_v\n1205\n");
    assert_eq!(ids(&column(&["100%", "5%", "7.5 %"]), "--where 'v < 0.1' --sort 'v desc'"), "3 2");
}

#[test]
fn two_currencies_stop_the_run() {
    let files = column(&["$5", "€7"]);
    files.try_join("--on k --agg 'sum(v)' --rejects r.csv").exits(1).says(&["line 3", "$ and €"]);
    files.try_join("--on k --sort v").exits(1).says(&["$ and €"]);
    files.try_join("--on k --agg 'max(v)'").exits(1).says(&["$ and €"]);
    assert_eq!(ids(&files, ""), "1 2");
}

#[test]
fn long_numbers_keep_their_order_and_equal_ones_their_spelling() {
    let files = column(&["1e60", "7.0", "-1e-40", "07", "1700000000000", "7"]);
    assert_eq!(ids(&files, "--sort v"), "3 2 4 6 5 1");
    for strategy in ["broadcast", "shuffle", "polars"] {
        let extremes = files.join(&format!("--on k --where 'v = 7' --agg 'min(v),max(v)' --strategy {strategy}"));
        assert_eq!(extremes, "min_v,max_v\n07,7.0\n");
    }
}

#[test]
fn date_keys_match_in_any_spelling() {
    let files =
        Scratch::pair("day,c\n14/03/2025,007\n15/03/2025,7\n", "day,c,event\n2025-03-14T01:00:00+01:00,007,launch\n");
    files.try_join("--on day").exits(0).says(&["--match date would find 1 more row"]);
    for strategy in ["broadcast", "shuffle", "polars"] {
        let joined = files.join(&format!("--on day,c --match date --strategy {strategy}"));
        assert_eq!(joined, "day,c,event\n14/03/2025,007,launch\n15/03/2025,7,\n");
    }
    Scratch::pair("day\n03/01/2025\n", "day\n2025-03-01\n")
        .try_join("--on day --match date")
        .exits(1)
        .says(&["--date-format"]);
}

#[test]
fn parquet_columns_keep_their_types() {
    let files = Scratch::pair("day,rate\n2 Jan 2024,1.10\n3 Jan 2024,1.20\n", LOOKUP);
    let join =
        |file: &str, rest: &str| files.ok(&format!("mapside join '{}/tests/data/{file}' {rest}", project().display()));
    let rates = join("pandas-days.parquet", "b.csv --on day --where \"day <= '2024-01-02'\" --select movie,rate");
    assert_eq!(rates, "movie,rate\n1,1.10\n");
    assert_eq!(join("infinity.parquet", "l.csv --on k --where 'x < 50' --sort x --select id"), "id\n3\n1\n");
    assert_eq!(join("infinity.parquet", "l.csv --on k --sort wait --select wait"), "wait\n1h\n2h\n10h\n");
    let extremes =
        join("infinity.parquet", "l.csv --on k --where 'wait > interval 30 minute' --agg 'min(x),max(wait)'");
    assert_eq!(extremes, "min_x,max_wait\n-inf,10h\n");
}

#[test]
fn view_says_how_each_column_would_be_read() {
    let files = Scratch::new()
        .file("b.csv", "a;b;c;d;e\n13/02/2025;4,50 €;01/02/2025 9:30;x;\n01/03/2025;5 €;03/04/2025 9:30;y;\n");
    let expected = "column\ttype\tdetails\n\
        a\tdate\tday first, as `13/02/2025` shows\n\
        b\tnumber\tmoney in €; decimal comma\n\
        c\ttimestamp\tday or month first is not settled: pass --date-format dmy or mdy\n\
        d\ttext\t\n\
        e\tempty\t\n";
    assert_eq!(files.ok("mapside view b.csv --types --format tsv"), expected);
}
