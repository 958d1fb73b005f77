//! The command line: the only code that prints, draws progress or exits.

mod compare;
mod execute;
mod flags;
mod generate;
mod join;
mod messages;
mod movies;
mod process;
#[cfg(test)]
mod reference;
mod roaming;
mod run;
mod side_files;
mod spark;
mod view;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use self::execute::Request;
use crate::job::movies::Question;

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

#[derive(Subcommand)]
enum JobCommand {
    /// Films by their number of ratings
    #[command(after_help = "Examples:
  mapside most-rated --top 5
  mapside most-rated data/movies --genre comedy -o comedies.parquet")]
    MostRated(movies::Args),
    /// Films by their mean rating
    #[command(after_help = "Examples:
  mapside top-rated data/movies --min-ratings 20
  mapside top-rated --ratings data/movies/ratings.csv --movies data/movies/movies.csv")]
    TopRated(movies::Args),
    /// Genres by their number of ratings
    #[command(after_help = "Examples:\n  mapside genres data/movies --format markdown")]
    Genres(movies::Args),
    Roaming(roaming::Args),
    Join(join::Args),
    Run(run::Args),
}

impl JobCommand {
    fn request(&self) -> Result<Request> {
        match self {
            Self::MostRated(args) => args.request(Question::MostRated),
            Self::TopRated(args) => args.request(Question::TopRated),
            Self::Genres(args) => args.request(Question::Genres),
            Self::Roaming(args) => args.request(),
            Self::Join(args) => args.request(),
            Self::Run(args) => args.request(),
        }
    }
}

/// The `mapside` binary's `main`.
pub fn command_line() -> ExitCode {
    let command = Cli::parse().command;
    process::conclude(|| match command {
        Command::Job(job) => job.request()?.execute(),
        Command::Compare(args) => args.run(),
        Command::View(args) => args.request().execute(),
        Command::Generate(args) => args.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mapside", &mut script);
            print(script)
        }
    })
}

/// Unlike `print!`, it fails rather than panics when stdout is closed or full.
fn print(text: impl AsRef<[u8]>) -> Result<()> {
    Ok(crate::write::destination::Destination::open("-".as_ref())?.write_all(text.as_ref())?)
}
