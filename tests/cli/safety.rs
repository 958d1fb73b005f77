//! Nothing is lost or mixed up, whatever happens to the pipes and files around a run.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::scratch::{BINARY, Scratch};

const ROWS: usize = 200_000;

fn many_rows() -> Scratch {
    Scratch::pair((0..ROWS).fold("k\n".to_owned(), |text, row| text + &format!("{row}\n")), "k,n\n1,one\n")
}

#[test]
fn a_closed_pipe_costs_no_other_output() {
    let files = many_rows().file("out.csv", "old");
    assert_eq!(files.ok("mapside join b.csv l.csv --on k -o out.csv --unmatched - | head -1"), "key,rows\n");
    assert_eq!(files.read("out.csv").lines().count(), ROWS + 1);
    assert_eq!(files.ok("mapside join b.csv l.csv --on k --unmatched u.csv | head -1"), "k,n\n");
    assert_eq!(files.read("u.csv").lines().count(), ROWS);
    assert_eq!(files.ok("(echo k; yes 1 || true) | mapside join - l.csv --on k | head -2"), "k,n\n1,one\n");
}

/// The run waits for its reader, which makes `change` before it reads on.
fn while_reading(files: &Scratch, input: &str, change: &str) -> crate::scratch::Run {
    files.ok(
        "(echo k,t; yes 1,an old row of some length | head -150000 || true) > b.csv; sed s/old/new/ b.csv > new.csv",
    );
    files.run(&format!(
        "mapside join {input} l.csv --on k --threads 1 | (head -c 100 >/dev/null; {change}; grep -c new || true)"
    ))
}

#[test]
fn an_input_that_changes_stops_the_run() {
    let files = many_rows();
    for change in ["cp new.csv b.csv", "truncate -s 1000 b.csv", "cat new.csv new.csv > b.csv"] {
        while_reading(&files, "b.csv", change).exits(1).says(&["b.csv changed while it was read"]);
    }
    while_reading(&files, "- < b.csv", "cp new.csv b.csv").exits(1).says(&["stdin changed"]);
}

#[test]
fn an_input_that_only_grows_or_is_replaced_is_read_as_it_was() {
    let files = many_rows();
    while_reading(&files, "b.csv", "echo 1,new >> b.csv").exits(0).prints("0\n").says(&["b.csv grew"]);
    while_reading(&files, "b.csv", "mv new.csv b.csv").exits(0).prints("0\n").says(&["150,000 of 150,000"]);
}

#[test]
fn non_blocking_streams_are_waited_for() {
    let files = many_rows();
    let non_blocking = || {
        let (ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        (ours, Stdio::from(OwnedFd::from(theirs)))
    };
    let ((mut input, stdin), (mut output, stdout)) = (non_blocking(), non_blocking());
    let mut child = Command::new(BINARY).args(["view", "-", "-q"]).stdin(stdin).stdout(stdout).spawn().unwrap();
    let rows = files.read("b.csv");
    let mut result = String::new();
    std::thread::scope(|scope| {
        let rows = rows.as_bytes();
        scope.spawn(move || {
            std::thread::sleep(Duration::from_millis(300));
            input.write_all(rows).unwrap();
        });
        std::thread::sleep(Duration::from_millis(1500));
        output.read_to_string(&mut result).unwrap();
    });
    assert!(child.wait().unwrap().success() && result == rows);
}
