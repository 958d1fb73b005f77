use crate::scratch::{Scratch, project};

#[test]
fn every_query_gives_its_known_first_row() {
    let expected = [
        ("call-costs.toml", "United Kingdom mobile,,80,5.08"),
        ("calls-by-prefix.toml", "1,North America,48,320.1,28.5"),
        ("charges-by-country.toml", "Italy,7,422.89,60.41285714285714"),
        ("charges-by-region.toml", "Europe,22,1248.05"),
        ("churn-by-country.toml", "(at home),118,7263.89"),
        ("loved-comedies.toml", "369,\"Beekeeper of Tromsø, The (2007)\",4"),
        ("over-fair-use.toml", "C00000263,Pay As You Roam,87.99,40"),
    ];
    let samples = Scratch::with_samples();
    assert_eq!(project().join("queries").read_dir().unwrap().count(), expected.len());
    for (query, first_row) in expected {
        assert_eq!(samples.ok(&format!("mapside run queries/{query}")).lines().nth(1), Some(first_row), "{query}");
    }
}

#[test]
fn a_lookup_named_twice_is_read_once() {
    let job = "input = 'b.csv'\n[[lookup]]\npath = '-'\non = 'from=code'\n[[lookup]]\npath = '-'\non = ['to=code']\n";
    let files = Scratch::pair("from,to\nA,B\n", "code,name\nA,Ay\nB,Bee\n").file("job.toml", job);
    assert_eq!(files.ok("cat l.csv | mapside run job.toml"), "from,to,name,name_lookup\nA,B,Ay,Bee\n");
}

#[test]
fn paths_are_relative_to_the_file_and_overrides_apply() {
    let job = "input = 'gone.csv'\ndecimal = ','\nagg = 'sum(v)'\ngroup_by = ['column_2']\n[[lookup]]\npath = 'l.txt'\non = ['k=1']\nseparator = '~'\nheader = false\n";
    let files = Scratch::new().file("j/job.toml", job).file("j/l.txt", "a~Ay\n").file("b.csv", "k;v\na;1,250\n");
    assert_eq!(files.ok("mapside run j/job.toml --input b.csv"), "column_2,sum_v\nAy,1.25\n");
}

#[test]
fn faults_name_their_line() {
    for (line, reason) in [
        ("grup_by = ['x']", "unknown field `grup_by`"),
        ("agg = ['total(x)']", "no aggregate"),
        ("with = ['cost = minutes *']", "with: "),
        ("where = 'sum(x) > 1'", "one row at a time"),
        ("having = 'sum(max(x)) > 1'", "inside another"),
        ("header = 'maybe'", "`yes` or `no`"),
    ] {
        let files = Scratch::new().file("job.toml", format!("input = 'b.csv'\n{line}\n"));
        files.run("mapside run job.toml").exits(2).says(&["job.toml, line 2", reason, line]);
    }
}
