//! The commands that run a job, which `compare` can time too.

use anyhow::Result;
use clap::Subcommand;

use super::request::Request;
use super::{join, movies, roaming, run};
use crate::job::movies::Question;

#[derive(Subcommand)]
pub enum JobCommand {
    /// Films by their number of ratings
    #[command(after_help = "Examples:
  mapside most-rated --top 5
  mapside most-rated data/movies --genre comedy -o comedies.parquet")]
    MostRated(movies::Args),
    /// Films by their mean rating
    #[command(after_help = "Examples:
  mapside top-rated data/movies --min-ratings 20
  mapside top-rated --ratings data/movies/ratings.csv \\
      --movies data/movies/movies.csv")]
    TopRated(movies::Args),
    /// Genres by their number of ratings
    #[command(after_help = "Examples:\n  mapside genres data/movies --format markdown")]
    Genres(movies::Args),
    Roaming(roaming::Args),
    Join(Box<join::Args>),
    Run(run::Args),
}

impl JobCommand {
    pub fn request(&self) -> Result<Request> {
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
