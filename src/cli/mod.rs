//! The command line: the only code that prints, draws progress or exits.

mod allocator;
mod compare;
mod execute;
mod flags;
mod generate;
mod jobs;
mod join;
mod messages;
mod movies;
mod os;
mod process;
mod query;
#[cfg(test)]
mod reference;
mod request;
mod roaming;
mod run;
mod side_files;
mod spark;
mod types;
mod view;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{ArgAction, CommandFactory, Parser, Subcommand};

use self::execute::execute;
use self::jobs::JobCommand;

/// Join a huge file to a small lookup table, and see what did not match
#[derive(Parser)]
#[command(
    name = "mapside",
    version,
    max_term_width = 100,
    disable_help_flag = true,
    after_help = "Examples:
  mapside top-rated --min-ratings 20
  mapside roaming --summary
  mapside join data/telecom/customers.csv data/telecom/plans.csv --on plan

`mapside COMMAND --help` lists its flags; `mapside help COMMAND` says more."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    // Clap's own `--help` gives each flag a paragraph, so that few would fit on the first screen.
    /// Print help
    #[arg(short, long, global = true, action = ArgAction::HelpShort, display_order = 999)]
    help: Option<bool>,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Job(JobCommand),
    Compare(compare::Args),
    View(view::Args),
    Generate(generate::Args),
    /// Print shell completions
    #[command(after_help = "Examples:\n  mapside completions bash > mapside.bash")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Write a man page for each command, for packagers
    #[command(hide = true)]
    ManPages {
        folder: PathBuf,
    },
}

/// The `mapside` binary's `main`.
pub fn command_line() -> ExitCode {
    let command = Cli::parse().command;
    process::conclude(|| match command {
        Command::Job(job) => execute(&job.request()?),
        Command::Compare(args) => args.run(),
        Command::View(args) => args.run(),
        Command::Generate(args) => args.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mapside", &mut script);
            process::print(script)
        }
        Command::ManPages { folder } => clap_mangen::generate_to(Cli::command(), &folder)
            .with_context(|| format!("cannot write to {}", folder.display())),
    })
}
