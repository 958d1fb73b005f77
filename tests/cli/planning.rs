//! The short cuts that make a job quick must not show in its result.

use crate::scratch::Scratch;

/// The result and the messages, which every strategy must agree on.
#[track_caller]
fn everywhere(files: &Scratch, command: &str) -> String {
    let run = files.run(command).exits(0);
    for strategy in ["shuffle", "polars"] {
        let other = files.run(&format!("{command} --strategy {strategy}")).exits(0).prints(&run.stdout);
        assert_eq!(other.stderr, run.stderr, "{strategy}");
    }
    run.stdout
}

#[test]
fn a_condition_on_the_lookup_holds_for_rows_that_missed_too() {
    let files = Scratch::pair("k,v\n1,5\n2,6\n9,7\n1,8\n", "k,name\n1,one\n2,\n");
    let kept =
        |condition| everywhere(&files, &format!("mapside join b.csv l.csv --on k --select v --where \"{condition}\""));
    assert_eq!(kept("name is null"), "v\n6\n7\n");
    assert_eq!(kept("not (name like 'x%') and v > 5"), "v\n8\n");
    assert_eq!(kept("coalesce(length(name), 7) = v"), "v\n7\n");
}

#[test]
fn a_failure_on_a_lookup_row_counts_only_if_a_row_is_joined_to_it() {
    let command = "mapside join b.csv l.csv --on k --select k --where \"cast(trim(n) as int) > 0\"";
    assert_eq!(everywhere(&Scratch::pair("k\n1\n", "k,n\n1,4\n2,four\n"), command), "k\n1\n");
    Scratch::pair("k\n1\n2\n", "k,n\n1,4\n2,four\n").run(command).exits(1).says(&["four"]);
}

#[test]
fn a_chain_counts_the_misses_of_every_row_and_not_of_every_lookup_row() {
    let job = "input = 'b.csv'\ngroup_by = ['region']\n[[lookup]]\npath = 'l.csv'\non = ['k']\n\
        [[lookup]]\npath = 'c.csv'\non = ['country']\n";
    let files = Scratch::pair("k\n1\n2\n2\n2\n3\n9\n", "k,country\n1,DE\n2,XX\n3,FR\n4,YY\n")
        .file("c.csv", "country,region\nDE,Europe\nFR,Europe\n")
        .file("job.toml", job);
    assert_eq!(everywhere(&files, "mapside run job.toml --unmatched u.csv"), "region,count\nEurope,2\n,4\n");
    files.ok("mapside run job.toml --unmatched u.csv");
    assert_eq!(files.read("u.csv"), "key,rows,lookup\n9,1,l.csv\nXX,3,c.csv\n");
}

#[test]
fn a_sorted_cell_keeps_its_line_breaks_and_quotes() {
    let files = Scratch::new().file("b.csv", "n,note\n3,\"a\nb\"\n1,\"\"\"\n\"\n2,\n");
    assert_eq!(files.ok("mapside view b.csv --sort n"), "n,note\n1,\"\"\"\n\"\n2,\n3,\"a\nb\"\n");
    assert_eq!(files.ok("mapside view b.csv --sort n --select note"), "note\n\"\"\"\n\"\n\"\"\n\"a\nb\"\n");
}

#[test]
fn least_and_greatest_cells_of_any_length_go_by_value_or_else_by_text() {
    let extremes = |cells: &[&str]| {
        let files = Scratch::new().file("b.csv", format!("g,v\n1,{}\n", cells.join("\n1,")));
        files.ok("mapside view b.csv --header yes --agg 'min(v),max(v)'").replace("min_v,max_v\n", "")
    };
    assert_eq!(extremes(&["9", "-1.5", "", "10.0", "10"]), "-1.5,10.0\n");
    assert_eq!(extremes(&["1700000000002", "1700000000010", "999999999999", "5"]), "5,1700000000010\n");
    assert_eq!(extremes(&["0.0000002", "0", "0.00000011", "-0.0000001"]), "-0.0000001,0.0000002\n");
    assert_eq!(
        extremes(&["same start and b", "same start", "same start and a", "same sta"]),
        "same sta,same start and b\n"
    );
}
