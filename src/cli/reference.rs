//! Keeps `docs/reference.md` equal to what clap knows. `UPDATE_REFERENCE=1 cargo test reference` rewrites it.

use std::fmt::Write;

use clap::{Arg, Command, CommandFactory};

fn row(argument: &Arg) -> String {
    let value =
        argument.get_value_names().map_or(argument.get_id().as_str().to_uppercase(), |names| names[0].to_string());
    let name = match argument.get_long() {
        Some(long) if argument.get_action().takes_values() => format!("--{long} {value}"),
        Some(long) => format!("--{long}"),
        None => value,
    };
    let name = argument.get_short().map_or(name.clone(), |short| format!("-{short}, {name}"));
    let mut help = argument.get_help().map(ToString::to_string).unwrap_or_default();
    if argument.get_action().takes_values() {
        let values: Vec<String> =
            argument.get_possible_values().iter().map(|value| format!("`{}`", value.get_name())).collect();
        help.extend((!values.is_empty()).then(|| format!(" ({})", values.join(", "))));
        help.extend(argument.get_default_values().iter().map(|default| format!(" [default: {}]", default.display())));
    }
    format!("| `{}` | {} |\n", name.replace('|', "\\|"), help.trim().replace('|', "\\|"))
}

/// The arguments under one heading; `None` for a command's own.
fn table(command: &Command, heading: Option<&str>) -> String {
    let arguments =
        command.get_arguments().filter(|argument| argument.get_help_heading() == heading && !argument.is_hide_set());
    arguments
        .filter(|argument| argument.get_id() != "help")
        .fold("| argument | meaning |\n| --- | --- |\n".to_owned(), |text, argument| text + &row(argument))
}

#[test]
fn the_reference_is_current() -> anyhow::Result<()> {
    let mut program = super::Cli::command();
    program.build();
    let mut page = String::from(
        "# Command reference\n\nGenerated from `--help`; `UPDATE_REFERENCE=1 cargo test reference` rewrites it.\n",
    );
    for command in program.get_subcommands_mut().filter(|command| command.get_name() != "help") {
        let (usage, about) = (
            command.render_usage().to_string().replace("Usage: ", ""),
            command.get_long_about().or(command.get_about()),
        );
        write!(
            page,
            "\n## {}\n\n`{usage}`\n\n{}\n\n{}",
            command.get_name(),
            about.map(ToString::to_string).unwrap_or_default(),
            table(command, None)
        )?;
    }
    page += "\n## Flags of every job\n\n`view` takes those for output and reading, and the last three for running.\n";
    let join = program.find_subcommand("join").expect("a join command");
    let mut headings: Vec<&str> = join.get_arguments().filter_map(Arg::get_help_heading).collect();
    headings.dedup();
    for heading in headings {
        write!(page, "\n### {heading}\n\n{}", table(join, Some(heading)))?;
    }
    page += "\n## Exit codes\n\n0 done (a closed pipe too), 1 bad data or I/O, 2 bad usage, 3 `--min-match` missed, 130 interrupted.\n";
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        std::fs::write("docs/reference.md", &page)?;
    }
    assert_eq!(std::fs::read_to_string("docs/reference.md")?, page);
    Ok(())
}
