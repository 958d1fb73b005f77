//! Keeps `docs/reference.md` equal to what clap knows. `UPDATE_REFERENCE=1 cargo test reference` rewrites it.

use std::fmt::Write;

use clap::{Arg, Args, Command, CommandFactory};

use super::flags::JobFlags;

fn row(argument: &Arg) -> String {
    let value =
        argument.get_value_names().map_or(argument.get_id().as_str().to_uppercase(), |names| names[0].to_string());
    let name = match argument.get_long() {
        Some(long) if argument.get_action().takes_values() => format!("--{long} {value}"),
        Some(long) => format!("--{long}"),
        None => value,
    };
    let name = argument.get_short().map_or(name.clone(), |short| format!("-{short}, {name}"));
    let help = argument.get_long_help().or(argument.get_help()).map(ToString::to_string);
    let mut help = help.unwrap_or_default().replace("\n\n", ". ");
    if argument.get_action().takes_values() {
        let values: Vec<String> =
            argument.get_possible_values().iter().map(|value| format!("`{}`", value.get_name())).collect();
        help.extend((!values.is_empty()).then(|| format!(" ({})", values.join(", "))));
        help.extend(argument.get_default_values().iter().map(|default| format!(" [default: {}]", default.display())));
    }
    format!("| `{}` | {} |\n", name.replace('|', "\\|"), help.trim().replace('|', "\\|"))
}

fn table<'a>(arguments: impl Iterator<Item = &'a Arg>) -> String {
    let shown = arguments.filter(|argument| !argument.is_hide_set() && argument.get_id() != "help");
    "| argument | meaning |\n| --- | --- |\n".to_owned() + &shown.map(row).collect::<String>()
}

#[test]
fn the_reference_is_current() -> anyhow::Result<()> {
    let mut program = super::Cli::command();
    let mut job = JobFlags::augment_args(Command::new("job"));
    program.build();
    job.build();
    let is_shared = |argument: &Arg| job.get_arguments().any(|shared| row(shared) == row(argument));
    let mut page = String::from("# Command reference\n\nThis page is generated from `mapside help`.\n");
    for command in
        program.get_subcommands_mut().filter(|command| !command.is_hide_set() && command.get_name() != "help")
    {
        let usage = command.render_usage().to_string().replace("Usage: ", "");
        let about = command.get_long_about().or(command.get_about()).map(ToString::to_string).unwrap_or_default();
        let is_job =
            command.get_arguments().any(|argument| argument.get_id() == "memory_limit") && !command.has_subcommands();
        let own = table(command.get_arguments().filter(|argument| !is_job || !is_shared(argument)));
        write!(page, "\n## {}\n\n`{usage}`\n\n{about}\n\n{own}", command.get_name())?;
    }
    page += "\n## Flags of every job\n\n`view` takes those for output and reading, and the last three for running.\n";
    let heading = |argument: &Arg| argument.get_help_heading().unwrap_or("Output").to_owned();
    let mut headings: Vec<String> =
        job.get_arguments().filter(|argument| argument.get_id() != "help").map(heading).collect();
    headings.dedup();
    for name in headings {
        write!(page, "\n### {name}\n\n{}", table(job.get_arguments().filter(|argument| heading(argument) == name)))?;
    }
    page += "\n## Exit codes\n\n0 done (a closed pipe too), 1 bad data or I/O, 2 bad usage, 3 `--min-match` missed, 130 interrupted.\n";
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        std::fs::write("docs/reference.md", &page)?;
    }
    assert_eq!(std::fs::read_to_string("docs/reference.md")?, page, "UPDATE_REFERENCE=1 rewrites the page");
    Ok(())
}
