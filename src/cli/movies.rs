//! `most-rated`, `top-rated` and `genres`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::JobFlags;
use super::messages;
use super::request::Request;
use crate::engine::report::Report;
use crate::error::usage;
use crate::job::movies::{self, MovieQuery, Question};
use crate::wording::{Notice, counted};

/// A mean of fewer ratings says little.
const FEW_RATINGS: i64 = 10;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// A MovieLens folder or its .zip [default: a built-in, made-up sample]
    dir: Option<PathBuf>,
    /// The ratings file, instead of the one in DIR
    #[arg(long, value_name = "FILE")]
    ratings: Option<PathBuf>,
    /// The movies file, instead of the one in DIR
    #[arg(long, value_name = "FILE")]
    movies: Option<PathBuf>,
    /// Lowest first; ties still go by id
    #[arg(long)]
    ascending: bool,
    /// Leave out those with fewer ratings
    #[arg(long, value_name = "N", default_value_t = 1)]
    min_ratings: u64,
    /// Only films of this genre, in any letter case
    #[arg(long, value_name = "NAME")]
    genre: Option<String>,
    #[command(flatten)]
    flags: JobFlags,
}

impl Args {
    pub fn request(&self, question: Question) -> Result<Request> {
        let (ratings, movies) = match (&self.dir, self.ratings.clone(), self.movies.clone()) {
            (_, Some(ratings), Some(movies)) => (ratings.into(), movies.into()),
            (Some(dir), ratings, movies) => (
                ratings.map_or_else(|| movies::find_ratings(dir), |path| Ok(path.into()))?,
                movies.map_or_else(|| movies::find_movies(dir), |path| Ok(path.into()))?,
            ),
            (None, None, None) => movies::sample(),
            (None, ..) => {
                return Err(usage!("name both --ratings and --movies, or a folder that holds the other file"));
            }
        };
        let query = MovieQuery {
            question,
            ascending: self.ascending,
            min_ratings: self.min_ratings,
            genre: self.genre.clone(),
            top: self.flags.output.top,
        };
        let job = query.job((ratings, self.flags.read.options()), (movies, self.flags.lookup_read.options()));
        Ok(Request { remarks: Box::new(move |report| remarks(&query, report)), ..Request::new(job, &self.flags) })
    }
}

fn remarks(query: &MovieQuery, report: &Report) -> Vec<Notice> {
    let mut notices = Vec::new();
    if let Some(lookup) = report.lookups.first().filter(|lookup| lookup.matched < lookup.rows) {
        let (ratings, keys) = (counted(lookup.rows - lookup.matched, "rating"), messages::missed_keys(lookup));
        notices.push(Notice::Warning(format!(
            "{} lacks the films of {ratings}, which have no title or genre; {keys}",
            lookup.label
        )));
    }
    let fewest =
        report.leaders.column("ratings").ok().and_then(|ratings| ratings.i64().ok()?.iter().take(3).flatten().min());
    match (fewest, &query.genre) {
        (Some(few @ ..FEW_RATINGS), _) if query.question == Question::TopRated && query.min_ratings <= 1 => {
            let few = counted(few as u64, "rating");
            notices.push(Notice::Note(format!("the list is led by films with as few as {few}; try --min-ratings 50")));
        }
        (None, Some(genre)) if query.top != Some(0) && report.leaders.width() > 0 => {
            notices.push(Notice::Warning(format!(
                "no film of the genre `{genre}` has enough ratings; `mapside genres` lists the genres"
            )));
        }
        _ => {}
    }
    notices
}
