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

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::execute::execute;
use self::jobs::JobCommand;

/// Join a huge file to a small lookup table, and see what did not match
#[derive(Parser)]
#[command(
    name = "mapside",
    version,
    max_term_width = 100,
    after_help = "Examples:
  mapside top-rated --min-ratings 20
  mapside roaming --summary
  mapside join data/telecom/customers.csv data/telecom/plans.csv --on plan

`mapside help COMMAND` lists a command's flags."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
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
    })
}
