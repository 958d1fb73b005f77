use crate::scratch::Scratch;

#[test]
fn cells_pass_through_and_clashes_are_renamed() {
    let files =
        Scratch::pair("mcc,mnc,name,name_lookup\n310,12,0101,NA\n31,012,1.50,+44\n", "mcc,mnc,name\n310,12,Net\n");
    assert_eq!(
        files.join("--on mcc,mnc --fill none"),
        "mcc,mnc,name,name_lookup,name_lookup2\n310,12,0101,NA,Net\n31,012,1.50,+44,none\n"
    );
}

#[test]
fn fill_is_shown_but_not_seen() {
    let files = Scratch::pair("k\na\nb\nc\n", "k,n\na,x\nb,\n");
    assert_eq!(files.join("--on k --fill - --where 'n is null'"), "k,n\nb,\nc,-\n");
    assert_eq!(
        files.join("--on k --fill - --group-by n --agg 'count,count(n)'"),
        "n,count,count_n\nx,1,1\n,1,0\n-,1,0\n"
    );
}

#[test]
fn conflicting_duplicates_name_their_lines() {
    let files = Scratch::pair("k\nzed\n", "k,n,m\nzed,x,same\n\nzed,y,same\n");
    files.try_join("--on k").exits(1).says(&["`zed`", "line 2 and line 4", "--duplicates"]);
    assert_eq!(files.join("--on k --select m"), "m\nsame\n");
    assert_eq!(files.join("--on k --select m --duplicates all"), "m\nsame\nsame\n");
}

#[test]
fn where_reads_numbers_exactly_and_quoted_values_as_text() {
    let files = Scratch::pair(
        "k,id,used,on\na,89440000000000000001,9,yes\na,89440000000000000002,100,no\na,7,NA,no\na,007,-2.5,\n",
        "k,quota\na,10\n",
    );
    for (condition, ids) in [
        ("id = 89440000000000000002", "89440000000000000002"),
        ("used > quota", "89440000000000000002"),
        ("id = 7", "7 007"),
        ("id = '007'", "007"),
        ("used between -3 and 9 and id in (7, 8)", "007"),
        ("used * 2 + 1 < quota", "007"),
        ("coalesce(used, 50) = 50", "7"),
        ("length(id) = 3 or id like '%01'", "89440000000000000001 007"),
        (r#"\"on\""#, "89440000000000000001"),
    ] {
        let found = files.join(&format!("--on k --select id --where \"{condition}\""));
        assert_eq!(found.lines().skip(1).collect::<Vec<_>>().join(" "), ids, "{condition}");
    }
}

#[test]
fn faults_in_the_request_are_pointed_at() {
    let files = Scratch::pair("carrier,v\nAA,1\n", "carrier,n\nAA,a\n");
    files.try_join("--on carier").exits(2).says(&["did you mean `carrier`", "carrier, v"]);
    files.try_join("--on carrier --where 'v > > 1'").exits(2).says(&["v > > 1\n      ^"]);
    files.try_join("--on carrier --where 'v > avg(v)'").exits(2).says(&["one row at a time", "--having"]);
    files.try_join("--on carrier --where 'n > 1'").exits(1).says(&["l.csv, line 2", "not a number"]);
    files.try_join("--on carrier --agg 'mode(v)'").exits(2).says(&["`mode(v)` is no aggregate"]);
    files.try_join("--on carrier --agg v").exits(2).says(&["`v` is no aggregate"]);
    files.try_join("--on carrier --group-by n --sort v").exits(2).says(&["n, count"]);
}

#[test]
fn sums_are_exact_and_extremes_keep_their_spelling() {
    let files =
        Scratch::pair("k,v\na,0.1\na,0.20\nb,\nb,NA\nc,9\nc,10000000000000000000001\nc,1e-9\n", "k,g\na,A\nb,B\nc,C\n");
    assert_eq!(
        files.join("--on k --group-by g --agg 'sum(v),count(v),min(v),max(v)'"),
        "g,sum_v,count_v,min_v,max_v\nA,0.3,2,0.1,0.20\nB,,1,,\nC,10000000000000000000010.000000001,3,1e-9,10000000000000000000001\n"
    );
    assert_eq!(files.join("--on k --where \"g = 'A'\" --agg 'm=mean(v),max(g)'"), "m,max_g\n0.15,A\n");
    assert_eq!(files.join("--on k --where \"g = 'Z'\" --agg 'count,sum(v)'"), "count,sum_v\n0,\n");
}

#[test]
fn sums_pass_sixty_four_bits() {
    let files = Scratch::pair(format!("k,v\n{}", "a,999999999999\n".repeat(100)), "k,g\na,A\n");
    assert_eq!(files.join("--on k --group-by g --agg 'sum(v)'"), "g,sum_v\nA,99999999999900\n");
}

#[test]
fn sorting_is_numeric_stable_and_puts_empty_cells_last() {
    let files = Scratch::pair("k,v,t\na,10,10\nb,,9\nc,9,x\nd,NA,\ne,10.0,y\n", "k\na\n");
    assert_eq!(files.join("--on k --sort 'v desc' --select k"), "k\na\ne\nc\nb\nd\n");
    assert_eq!(files.join("--on k --sort t --select k --top 3"), "k\na\nb\nc\n");
}

#[test]
fn a_late_value_is_handled_or_named() {
    let files = Scratch::pair(format!("k,v\n{}X9,0.5\n", "1,4\n".repeat(100_000)), "k,g\n1,A\nX9,A\n");
    assert_eq!(files.ok("mapside join - l.csv --on k --group-by g --agg 'sum(v)' < b.csv"), "g,sum_v\nA,400000.5\n");
    files.try_join("--on k --agg 'sum(k)'").exits(1).says(&["b.csv, line 100002"]);
}

#[test]
fn a_first_row_that_is_a_key_is_data() {
    assert_eq!(
        Scratch::pair("cc,v\nUS,1\n", "US,United States\nFR,France\n").join("--on cc=1"),
        "cc,v,column_2\nUS,1,United States\n"
    );
    assert_eq!(Scratch::pair("id\nX9\n", "X9,odd\n1,one\n2,two\n").join("--on id=1"), "id,column_2\nX9,odd\n");
    let guessed = Scratch::pair("town,v\nOslo,1\n", "name,land\nOslo,Norway\nBergen,Norway\n").try_join("--on town=1");
    guessed.prints("town,v,land\nOslo,1,Norway\n").says(&["--lookup-header no"]);
}
