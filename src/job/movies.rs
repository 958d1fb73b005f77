//! The MovieLens jobs.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::layout::{Content, Layout, Role};
use super::options::ReadOptions;
use super::syntax::{known_aggregate, quoted};
use super::{Diagnosis, ITEM_SEPARATOR, Job, KeyPair, Location, Lookup, MatchRule, SortKey, Source};
use crate::wording::listed;

/// The genres that the 100K edition's `u.item` has a flag for, from its sixth field on.
pub const FLAGGED_GENRES: [&str; 19] = [
    "unknown",
    "Action",
    "Adventure",
    "Animation",
    "Children's",
    "Comedy",
    "Crime",
    "Documentary",
    "Drama",
    "Fantasy",
    "Film-Noir",
    "Horror",
    "Musical",
    "Mystery",
    "Romance",
    "Sci-Fi",
    "Thriller",
    "War",
    "Western",
];
pub const FIRST_GENRE_FLAG: usize = 5;
/// What MovieLens writes for a film without a genre.
pub const NO_GENRE: &str = "(no genres listed)";
pub const RATING_RANGE: std::ops::RangeInclusive<i64> = 0..=100;

const RATINGS_NAMES: [&str; 2] = ["ratings", "u.data"];
const MOVIES_NAMES: [&str; 2] = ["movies", "u.item"];
const ID_ALIASES: &[&str] = &["movieid", "itemid", "filmid", "movie", "item", "film", "id"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Question {
    MostRated,
    TopRated,
    Genres,
}

#[derive(Debug, Clone)]
pub struct MovieQuery {
    pub question: Question,
    pub ascending: bool,
    pub min_ratings: u64,
    pub genre: Option<String>,
    pub top: Option<usize>,
}

pub fn sample() -> (Location, Location) {
    (
        Location::BuiltIn { name: "ratings.csv", bytes: include_bytes!("../../data/movies/ratings.csv") },
        Location::BuiltIn { name: "movies.csv", bytes: include_bytes!("../../data/movies/movies.csv") },
    )
}

impl MovieQuery {
    pub fn job(&self, ratings: (Location, ReadOptions), movies: (Location, ReadOptions)) -> Job {
        let role = |name, aliases, position, content| Role { name, aliases, position, content, lenient: false };
        let ratings_layout = Layout {
            what: "ratings",
            roles: vec![
                role("movie_id", &ID_ALIASES[..ID_ALIASES.len() - 1], 1, Content::Id),
                role("rating", &["rating", "ratings", "score", "stars", "rate"], 2, Content::Rating),
            ],
            usual_columns: &["user", "movie", "rating", "time"],
            keeps_others: false,
        };
        let mut roles = vec![role("movie_id", ID_ALIASES, 0, Content::Id)];
        if self.question != Question::Genres {
            roles.push(role(
                "title",
                &["title", "movietitle", "filmtitle", "moviename", "name", "movie", "film"],
                1,
                Content::Text,
            ));
        }
        if self.question == Question::Genres || self.genre.is_some() {
            roles.push(role(
                "genre",
                &["genres", "genre", "moviegenres", "categories", "category"],
                2,
                Content::Genres,
            ));
        }
        let movies_layout =
            Layout { what: "movies", roles, usual_columns: &["id", "title", "genres"], keeps_others: false };
        let source = |(location, options), layout| Source { location, options, layout: Some(layout) };

        // The plus makes it a number, so that `NA` is not counted.
        let count = known_aggregate("ratings = count(+rating)");
        let mean = known_aggregate("average = mean(rating)");
        let lead = |column| SortKey::new(column, !self.ascending);
        let (group_by, aggregates, sort) = match self.question {
            Question::MostRated => (vec!["movie_id", "title"], vec![count], vec![lead("ratings")]),
            Question::TopRated => {
                (vec!["movie_id", "title"], vec![mean, count], vec![lead("average"), SortKey::new("ratings", true)])
            }
            Question::Genres => (vec!["genre"], vec![count, mean], vec![lead("ratings")]),
        };
        Job {
            lookups: vec![Lookup::new(
                source(movies, movies_layout),
                vec![KeyPair::same("movie_id")],
                MatchRule::Exact,
            )],
            filter: self.genre.as_deref().map(has_genre),
            group_by: group_by.into_iter().map(String::from).collect(),
            aggregates,
            group_by_items: self.question == Question::Genres,
            having: Some(format!("ratings >= {}", self.min_ratings)),
            sort,
            top: self.top,
            diagnosis: Diagnosis::Brief,
            ..Job::over(source(ratings, ratings_layout))
        }
    }
}

/// The condition that a film's list has this one genre, in any letter case.
fn has_genre(genre: &str) -> String {
    let bar = ITEM_SEPARATOR;
    let item = quoted(&format!("{bar}{}{bar}", genre.trim().replace(bar, "")));
    format!("contains(lower('{bar}' || genre || '{bar}'), lower({item}))")
}

pub fn find_ratings(download: &Path) -> Result<Location> {
    find(download, RATINGS_NAMES, "--ratings")
}

pub fn find_movies(download: &Path) -> Result<Location> {
    find(download, MOVIES_NAMES, "--movies")
}

/// Finds a file of any edition in a folder, the one folder inside it, or a zip archive.
fn find(download: &Path, [stem, classic]: [&str; 2], flag: &str) -> Result<Location> {
    let shown = download.display();
    if super::is_url(&download.to_string_lossy()) {
        return Ok(Location::Path(download.join(format!("{stem}.csv"))));
    }
    let cannot_open = || format!("cannot open {shown} (name a MovieLens folder or its .zip)");
    let is_folder = download.metadata().with_context(cannot_open)?.is_dir();
    let names = if is_folder { names_in_folder(download) } else { names_in_zip(download) };
    let names = names.with_context(|| {
        format!("{shown} is no MovieLens folder or .zip (name single files with --ratings and --movies)")
    })?;
    let rank = |name: &String| {
        let file = name.rsplit('/').next()?.to_lowercase();
        let file = file.trim_end_matches(".gz").trim_end_matches(".zst").trim_end_matches(".zip");
        let endings = [".csv", ".dat", ".tsv", ".txt", ".parquet", ".xlsx", ""];
        let ending = if file == classic {
            Some(1)
        } else {
            endings.iter().position(|ending| file.strip_prefix(stem) == Some(ending))
        };
        Some((name.matches('/').count(), ending?))
    };
    let mut found: Vec<_> = names.iter().filter_map(|name| Some((rank(name)?, name))).collect();
    found.sort();
    let folder_of = |name: &str| name.rsplit_once('/').map(|(folder, _)| folder.to_owned());
    match found[..] {
        [] => bail!("{shown} has no {stem}.csv, {stem}.dat or {classic}; name the file with {flag}"),
        [(first_rank, first), (second_rank, second), ..]
            if first_rank.0 == second_rank.0 && folder_of(first) != folder_of(second) =>
        {
            bail!("{shown} holds several editions ({}); name one folder", listed([first.as_str(), second.as_str()]))
        }
        [(_, name), ..] if is_folder => Ok(Location::Path(download.join(name))),
        [(_, name), ..] => Ok(Location::ZipMember { archive: download.to_owned(), name: name.clone() }),
    }
}

fn names_in_folder(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let inner = entry.path().read_dir().into_iter().flatten().flatten();
        let inner: Vec<_> = inner.map(|file| format!("{name}/{}", file.file_name().to_string_lossy())).collect();
        // A folder called `movies` that holds `movies.csv` is a download, not a table in parts.
        if !inner.iter().any(|file| file.to_lowercase().contains("/ratings.")) {
            names.push(name);
        }
        names.extend(inner);
    }
    Ok(names)
}

fn names_in_zip(archive: &Path) -> Result<Vec<String>> {
    let archive = zip::ZipArchive::new(std::fs::File::open(archive)?)?;
    archive.file_names().map(|name| Ok(name?.into_owned())).collect()
}
