//! Messages about conditions, and their limits. `tests/expressions` has their values.

use crate::scratch::Scratch;

fn files() -> Scratch {
    Scratch::pair("k,v,name,2020\na,1,Zoë,7\na,5000,Ann,8\n", "k,n\na,A\n")
}

/// A condition too long for a command line.
fn run_saved(condition: &str) -> crate::scratch::Run {
    files()
        .file("j.toml", format!("input = 'b.csv'\nselect = 'v'\nwhere = \"{condition}\""))
        .run("mapside run j.toml -q")
}

#[test]
fn a_type_error_points_at_its_place_before_any_row_is_read() {
    let ragged = Scratch::pair("k,name\na,Zoë\na,Ann\na,Bo\na,1,2\n", "k,n\na,A\n");
    let run = ragged.try_join("--on k --where \"name <> 'ë' and length(name) like 'x'\"").exits(2).prints("");
    let expected = "error: --where: this is a number, where text is needed\n  \
        name <> 'ë' and length(name) like 'x'\n                  ^^^^^^^^^^^\n";
    assert!(run.stderr.starts_with(expected), "{}", run.stderr);
    run.says(&["cast(… as varchar)"]);
}

#[test]
fn a_failure_in_a_row_names_the_value_under_every_strategy() {
    for strategy in ["broadcast", "shuffle", "polars"] {
        let run =
            files().try_join(&format!("--on k --where 'cast(upper(name) as int) > 1' --strategy {strategy}")).exits(1);
        assert!(
            run.stderr.starts_with("error: --where: `ZOË` is not a number; try_cast gives null\n"),
            "{}",
            run.stderr
        );
        assert_eq!(run.stderr.lines().count(), 3, "{}", run.stderr);
    }
}

#[test]
fn a_column_named_like_a_number_or_a_keyword_can_be_used() {
    files().try_join("--on k -q --where '2020 < 50'").exits(0).says(&["warning", "\"2020\""]);
    assert_eq!(files().join("--on k --select v --where '\"2020\" < 8'"), "v\n1\n");
    let words = Scratch::pair("k,user,interval,date,left,year\na,ann,5,2025-03-01,1,2\n", "k,n\na,A\n");
    let condition = "user = 'ann' and interval - 1 > 3 and date > '2025-01-01' and left < year";
    assert_eq!(words.join(&format!("--on k --select k --where \"{condition}\"")), "k\na\n");
}

#[test]
fn long_conditions_run() {
    let ids: Vec<String> = (2..50_000).map(|id| id.to_string()).collect();
    run_saved(&format!("v in ({})", ids.join(", "))).exits(0).prints("v\n5000\n");
    run_saved(&format!("v = {}", ids[4000..6000].join(" or v = "))).exits(0).prints("v\n5000\n");
    run_saved(&format!("{} = 190", ["v"; 190].join(" + "))).exits(0).prints("v\n1\n");
    run_saved(&format!("{}v / 1{} = 1", "abs(".repeat(190), ")".repeat(190))).exits(0).prints("v\n1\n");
}

#[test]
fn past_a_limit_a_condition_is_refused() {
    let nested = |start: &str, end: &str, times| format!("{}v{} > 1", start.repeat(times), end.repeat(times));
    for (condition, limit) in [
        (nested("", " + v", 10_000), "200 operations deep"),
        (nested("(", ")", 10_000), "200 operations deep"),
        (nested("not ", "", 10_000), "200 operations deep"),
        (nested("", " ^ v", 10_000), "200 operations deep"),
        (nested("ceil(", "", 100), "expected )"),
        (nested("case ", " when 1 then 1 when 2 then 2 end", 60), "20,000 operations"),
        (nested("", " > 1 or v", 50_000), "20,000 operations"),
        (nested("", " ", 1_000_000), "1,000,000 bytes"),
    ] {
        let run = run_saved(&condition).exits(2).says(&[limit]);
        assert!(run.stderr.len() < 500, "{}", run.stderr);
    }
}
