//! Computed columns, aggregates of expressions, and `--having`.

use calamine::{Data, Reader};
use polars::prelude::*;

use crate::scratch::Scratch;

fn calls() -> Scratch {
    Scratch::pair(
        "dst,day,minutes\n44,13/02/2025,10\n447,01/03/2025,0.7\n33,02/03/2025,3\n44,02/03/2025,NA\n",
        "dst,zone,rate,state\n44,UK,$0.05,live\n44,Old,$9,closed\n447,UK,$0.10,live\n",
    )
}

const LIVE: &str = "--on dst --lookup-where \"state = 'live'\"";

/// The same under every strategy and thread count.
#[track_caller]
fn everywhere(files: &Scratch, flags: &str) -> String {
    let first = files.join(flags);
    for other in ["--strategy shuffle", "--strategy polars", "--threads 1"] {
        assert_eq!(files.join(&format!("{flags} {other}")), first, "{other}");
    }
    first
}

#[test]
fn a_computed_column_follows_the_others_and_any_later_flag_can_name_it() {
    let with = "--with 'cost = minutes * rate' --with 'due = day + 30, cost * 2 > 0.5 as dear'";
    assert_eq!(
        everywhere(&calls(), &format!("{LIVE} {with} --where 'cost > 0' --sort cost")),
        "dst,day,minutes,zone,rate,state,cost,due,dear\n\
         447,01/03/2025,0.7,UK,$0.10,live,0.07,2025-03-31,false\n\
         44,13/02/2025,10,UK,$0.05,live,0.5,2025-03-15,true\n"
    );
}

#[test]
fn a_column_that_the_condition_does_not_need_is_computed_only_for_kept_rows() {
    let files = Scratch::new().file("b.csv", "code\nA7\nBx\n");
    let run = |flags: &str| files.run(&format!("mapside view b.csv --with 'n = cast(substr(code, 2) as int)' {flags}"));
    run("--where \"code like 'A%'\"").exits(0).prints("code,n\nA7,7\n");
    run("").exits(1).says(&["--with n: `x` is not a number"]);
}

#[test]
fn cells_that_are_only_chosen_keep_their_spelling_and_their_meaning() {
    let files = Scratch::new().file("b.csv", "a;b;c\n1.200,50 €;;1.5\n;1.000 €;2.5\n");
    let view = |flags: &str| files.run(&format!("mapside view b.csv --decimal , {flags}"));
    view("--with 'p = coalesce(a, b)' --select p --sort p").exits(0).prints("p\n1.000 €\n\"1.200,50 €\"\n");
    view("--with 'p = coalesce(a, b)' --agg 'sum(p)'").exits(0).prints("sum_p\n2200.5\n");
    files
        .run("mapside view b.csv --with 'p = coalesce(a, c)' --agg 'sum(p)'")
        .exits(2)
        .says(&["where a number is needed"]);
}

#[test]
fn computed_columns_can_be_keys_on_either_side_and_of_later_lookups() {
    let job = "input = 'b.csv'\nwith = ['band = if(price * 2 > 10, 2, 1)', 'plmn = mcc || mnc']\n\
        [[lookup]]\npath = 'l.csv'\non = 'plmn=code'\nwith = 'code = upper(raw)'\nwhere = 'price > 0'\n\
        [[lookup]]\npath = 'bands.csv'\non = 'band=number'";
    let files = Scratch::pair("mcc,mnc\n001,A\n001,B\n", "raw,price\n001a,0\n001a,7\n001b,2\n")
        .file("bands.csv", "number,label\n1.0,low\n2,high\n")
        .file("j.toml", job.replace("2, 1)", "2.0, 1)"));
    for strategy in ["broadcast", "shuffle", "polars"] {
        assert_eq!(
            files.ok(&format!("mapside run j.toml --strategy {strategy}")),
            "mcc,mnc,raw,price,label,band,plmn\n001,A,001a,7,high,2,001A\n001,B,001b,2,low,1,001B\n"
        );
    }
    let explained = files.ok("mapside run j.toml --explain");
    for step in ["lookup l.csv: add code = upper(raw), as text", "big table: add plmn", "joined rows: add band"] {
        assert!(explained.contains(step), "{explained}");
    }
    assert_eq!(files.ok("mapside compare --runs 1 --format csv run j.toml").lines().count(), 5);
}

#[test]
fn expressions_stand_inside_and_around_aggregates() {
    let aggregates = "cost=sum(minutes*rate),sum(minutes) as total,each=round(cost/total, 4),\
        long=100*sum(minutes > 1)/count,count(*) filter (where month(day) = 3) as march,last=max(day + 1)";
    assert_eq!(
        everywhere(&calls(), &format!("{LIVE} --group-by zone --agg '{aggregates}' --sort 'total desc'")),
        "zone,cost,total,each,long,march,last\nUK,0.57,10.7,0.0533,33.333333333333336,2,2025-03-03\n,,3,,100,1,2025-03-03\n"
    );
}

#[test]
fn money_keeps_every_digit() {
    let files = Scratch::pair("k,v\na,99999999999999999999.99\na,0.0000001\n", "k,r\na,1.000001\n");
    assert_eq!(everywhere(&files, "--on k --agg 't=sum(v*r)'"), "t\n100000099999999999999.9900000900001\n");
    files.try_join("--on k --agg 'sum(v*v*v)'").exits(1).says(&["too many digits to add exactly"]);
}

#[test]
fn medians_quantiles_distinct_counts_and_deviations() {
    let files = Scratch::pair("k,v\na,1\na,2\na,2\na,10\na,\nb,1000000000000.1\nb,1000000000000.3\nc,NA\n", "k\na\n");
    let aggregates = "--agg 'avg(v),median(v),quantile(v, 0.9),count(distinct v),stddev(v)'";
    assert_eq!(
        everywhere(&files, &format!("--on k --group-by k {aggregates}")),
        "k,avg_v,median_v,quantile_v,count_distinct_v,stddev_v\n\
         a,3.75,2,7.6,3,4.193248541803041\n\
         b,1000000000000.2,1000000000000.2,1000000000000.28,2,0.1414213562373095\n\
         c,,,,1,\n"
    );
    assert_eq!(everywhere(&files, &format!("--on k --where false {aggregates}")).lines().nth(1), Some(",,,0,"));
    files.try_join("--on k --agg 'quantile(v, 95)'").exits(2).says(&["from 0 to 1"]);
}

#[test]
fn medians_and_distinct_counts_hold_their_values_and_not_every_combination() {
    let mut pairs = "a,b\n".to_owned();
    for row in 0..360_000 {
        pairs += &format!("{},{}\n", row % 600, row / 600);
    }
    let job = "mapside view b.csv --agg 'median(a),count(distinct b),stddev(b)' --memory-limit 64MiB --threads 1";
    let found = Scratch::new().file("b.csv", pairs).ok(job);
    assert!(found.contains("\n299.5,600,173.205"), "{found}");
}

#[test]
fn having_names_the_result_or_has_aggregates_of_its_own() {
    let days = |having: &str| {
        everywhere(&calls(), &format!("{LIVE} --group-by day --agg 'total=sum(minutes)' --having \"{having}\""))
    };
    assert_eq!(days("total > 1 and day >= '2025-03-01'"), "day,total\n02/03/2025,3\n");
    assert_eq!(days("count(*) = 1 and max(rate) > 0.05"), "day,total\n01/03/2025,0.7\n");
}

#[test]
fn a_name_that_looks_like_an_expression_is_still_a_column() {
    let files = Scratch::new().file("b.csv", "a,b,a-b,ab,cost (net),x y\n5,1,100,7,3,4\n");
    let aggregates = "p=sum(a-b),q=sum(a - b),r=2*sum(a-b),s=sum(cost (net)),t=sum(x y),u=sum(2),v=sum(\"a\"*\"b\")";
    assert_eq!(files.ok(&format!("mapside view b.csv --agg '{aggregates}'")), "p,q,r,s,t,u,v\n100,4,200,3,4,1,5\n");
}

#[test]
fn mistakes_are_named() {
    for (flags, words) in [
        ("--group-by zone --agg 'sum(minutes) / minutes'", "`minutes` is neither grouped nor aggregated"),
        ("--group-by zone --select minutes", "`minutes` is neither grouped nor aggregated"),
        ("--group-by zone --having 'minutes > 1'", "`minutes` is neither grouped nor aggregated"),
        ("--agg 'max(sum(minutes))'", "cannot stand inside another"),
        ("--agg 'half=total/2,total=sum(minutes),x=count'", "`total` is used before it exists"),
        ("--agg 'minutes * 2'", "is no aggregate"),
        ("--with 'a = b + 1' --with 'b = 1'", "`b` is used before it exists"),
        ("--with 'a = a + 1'", "`a` is used before it exists"),
        ("--with 'minutes = 1'", "called `minutes` already"),
        ("--with 'zone = 1'", "called `zone` already"),
        ("--with 'minutes * 2'", "needs a name"),
        ("--with 't = sum(minutes)'", "An aggregate goes in --agg"),
        ("--with 'z = upper(zone)' --on z=zone", "known before its lookup"),
        ("--lookup-with 'c = minutes'", "no column `minutes` in l.csv"),
        ("--group-by 'year(day)'", "name an expression with --with"),
        ("--agg 'sum(distinct minutes)'", "only count takes `distinct`"),
        ("--agg 'median(day)'", "`day` holds dates"),
        ("--having 'count > 1'", "add --group-by"),
    ] {
        calls().try_join(&format!("{LIVE} {flags}")).exits(2).prints("").says(&[words]);
    }
}

#[test]
fn exports_give_computed_values_their_types() {
    let with = "--with \"n = minutes * 2, long = minutes * 1.00000000000000000001, none = minutes * null, d = day + 0, \
        t = day + interval 90 minute, b = minutes > 1, s = dst || '', f = '=1+' || dst\" --select n,long,none,d,t,b,s,f --top 1";
    let files = calls();
    let view = |output: &str| files.ok(&format!("mapside view b.csv {with} {output}"));
    assert_eq!(
        view("--format jsonl"),
        "{\"n\":20,\"long\":10.0000000000000000001,\"none\":null,\"d\":\"2025-02-13\",\"t\":\"2025-02-13 01:30:00\",\
         \"b\":true,\"s\":\"44\",\"f\":\"=1+44\"}\n"
    );

    view("-o out.parquet");
    let rows = ParquetReader::new(std::fs::File::open(files.path("out.parquet")).unwrap()).finish().unwrap();
    use DataType::*;
    let timestamp = Datetime(TimeUnit::Microseconds, None);
    assert_eq!(rows.dtypes(), [Int64, Decimal(38, 19), Float64, Date, timestamp, Boolean, String, String]);
    assert_eq!(files.ok("mapside view out.parquet --select long"), "long\n10.0000000000000000001\n");

    view("-o out.xlsx");
    let sheet = calamine::open_workbook_auto(files.path("out.xlsx")).unwrap().worksheet_range_at(0).unwrap().unwrap();
    let row = sheet.rows().nth(1).unwrap();
    assert!(
        matches!(
            row,
            [
                Data::Float(20.0),
                Data::String(_),
                Data::Empty,
                Data::DateTime(_),
                Data::DateTime(_),
                Data::Bool(true),
                Data::String(_),
                Data::String(_)
            ]
        ),
        "{row:?}"
    );
    assert_eq!(files.ok("mapside view out.xlsx --select d,t"), "d,t\n2025-02-13,2025-02-13 01:30:00\n");
}
