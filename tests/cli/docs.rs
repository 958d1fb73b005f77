//! Runs the examples in the manual and in `--help`.

use crate::scratch::{Scratch, project};

/// In a `console` block, a line that starts with `$ ` is run, and the lines below it are its stdout and stderr.
#[test]
fn the_manual_is_true() {
    let pages = project().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut examples = 0;
    for page in
        pages.chain([project().join("README.md")]).filter(|page| page.extension().is_some_and(|ending| ending == "md"))
    {
        let (text, samples) = (std::fs::read_to_string(&page).unwrap(), Scratch::with_samples());
        for block in text.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap()) {
            for example in block.replace("\\\n", "").split("\n$ ").skip(1) {
                let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
                assert_eq!(
                    samples.run(&format!("({command}) 2>&1")).stdout.trim_end(),
                    shown.trim_end(),
                    "{}: {command}",
                    page.display()
                );
                examples += 1;
            }
        }
    }
    assert!(examples > 5);
}

#[test]
fn the_examples_in_help_run() {
    let samples = Scratch::with_samples();
    for command in [
        "",
        "most-rated",
        "top-rated",
        "genres",
        "roaming",
        "join",
        "run",
        "compare",
        "view",
        "generate",
        "completions",
    ] {
        let help = samples.ok(&format!("COLUMNS=80 mapside {command} --help")).replace("\\\n", "");
        let examples: Vec<&str> = help.lines().filter(|line| line.starts_with("  mapside ")).collect();
        assert!(!examples.is_empty(), "{command} has no example");
        examples.into_iter().for_each(|example| drop(samples.ok(example)));
    }
}

#[test]
fn the_first_screen_of_help_has_an_example_and_the_common_flags() {
    let screen = Scratch::new().ok("COLUMNS=80 mapside join --help | head -n 23");
    assert!(screen.lines().all(|line| line.len() <= 80), "{screen}");
    for shown in
        ["  mapside join ", "--on <", "--how <", "--where <", "--group-by <", "--agg <", "--sort <", "--output <"]
    {
        assert!(screen.contains(shown), "{shown} is not in\n{screen}");
    }
}

#[test]
fn each_command_has_a_man_page() {
    let pages = Scratch::new().ok("mapside man-pages . && ls && cat mapside-join.1");
    assert!(pages.contains("mapside.1\n") && pages.contains(r"\-\-as\-of") && !pages.contains("man-pages"), "{pages}");
}
