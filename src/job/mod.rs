//! What to do, as a plain value. Every command builds a [`Job`], and one engine runs it.

pub mod file;
pub mod layout;
pub mod movies;
pub mod options;
pub mod roaming;
pub mod syntax;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use serde::Deserialize;

use self::layout::Layout;
use self::options::ReadOptions;
pub use crate::expr::aggregate::Function;
use crate::number::decimal::Decimal;
use crate::phone::dialling::Country;

/// A big table, the lookups to join to it, and what to make of the joined rows.
#[derive(Debug, Clone)]
pub struct Job {
    pub(crate) input: Source,
    pub(crate) lookups: Vec<Lookup>,
    pub(crate) with: Vec<NewColumn>,
    /// A SQL condition on joined rows.
    pub(crate) filter: Option<String>,
    pub(crate) select: Vec<String>,
    pub(crate) group_by: Vec<String>,
    pub(crate) aggregates: Vec<Aggregate>,
    /// The one group column is a list, and a row counts under each of its items.
    pub(crate) group_by_items: bool,
    /// A SQL condition on the grouped result.
    pub(crate) having: Option<String>,
    pub(crate) sort: Vec<SortKey>,
    pub(crate) top: Option<usize>,
    pub(crate) diagnosis: Diagnosis,
    /// The job file, which is an input too.
    pub(crate) file: Option<PathBuf>,
}

impl Job {
    /// The job that gives `input` as it is.
    pub(crate) fn over(input: Source) -> Self {
        Self {
            input,
            lookups: Vec::new(),
            with: Vec::new(),
            filter: None,
            select: Vec::new(),
            group_by: Vec::new(),
            aggregates: Vec::new(),
            group_by_items: false,
            having: None,
            sort: Vec::new(),
            top: None,
            diagnosis: Diagnosis::Full,
            file: None,
        }
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Source> {
        [&self.input].into_iter().chain(self.lookups.iter().map(|lookup| &lookup.source))
    }
}

/// How much to find out about keys that miss.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Diagnosis {
    /// The commonest of them, and the rule or column that would match better.
    Full,
    /// A sample, for a job whose key and rule the user did not choose.
    Brief,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Source {
    pub location: Location,
    pub options: ReadOptions,
    pub layout: Option<Layout>,
}

impl Source {
    pub fn new(location: Location, options: ReadOptions) -> Self {
        Self { location, options, layout: None }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Location {
    /// A file, a folder of parts or a glob; for Spark, a URL.
    Path(PathBuf),
    Stdin,
    ZipMember {
        archive: PathBuf,
        name: String,
    },
    /// What a cluster found at a URL: a lookup's files, or the starts of some of a big table's.
    Fetched {
        url: String,
        files: Vec<FetchedFile>,
    },
    BuiltIn {
        name: &'static str,
        bytes: &'static [u8],
    },
}

impl From<PathBuf> for Location {
    fn from(path: PathBuf) -> Self {
        if path.as_os_str() == "-" { Self::Stdin } else { Self::Path(path) }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct FetchedFile {
    pub url: String,
    pub bytes: Arc<[u8]>,
}

impl Location {
    /// The URL, if this is a place that only a cluster reads.
    pub fn url(&self) -> Option<&str> {
        let Self::Path(path) = self else { return None };
        path.to_str().filter(|text| is_url(text))
    }
}

pub fn is_url(text: &str) -> bool {
    text.split_once("://")
        .is_some_and(|(scheme, _)| !scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphanumeric()))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => write!(f, "{}", path.display()),
            Self::Fetched { url, .. } => write!(f, "{url}"),
            Self::Stdin => write!(f, "stdin"),
            Self::ZipMember { archive, name } => write!(f, "{}/{name}", archive.display()),
            Self::BuiltIn { name, .. } => write!(f, "built-in {name}"),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Lookup {
    pub source: Source,
    pub with: Vec<NewColumn>,
    /// A SQL condition on its own rows.
    pub filter: Option<String>,
    /// With none and no `search`, the key is the one name that both sides have.
    pub on: Vec<KeyPair>,
    pub search: Option<Search>,
    pub how: How,
    pub rule: MatchRule,
    pub country: Option<Country>,
    pub has_prefix_ranges: bool,
    pub duplicates: Duplicates,
    pub fill: Option<String>,
    pub min_match: Option<f64>,
    /// Its columns are part of the result whatever `how` says.
    pub always_adds_columns: bool,
}

impl Lookup {
    pub fn new(source: Source, on: Vec<KeyPair>, rule: MatchRule) -> Self {
        Self {
            source,
            with: Vec::new(),
            filter: None,
            on,
            search: None,
            how: How::Left,
            rule,
            country: None,
            has_prefix_ranges: false,
            duplicates: Duplicates::Error,
            fill: None,
            min_match: None,
            always_adds_columns: false,
        }
    }

    /// The big side's columns that decide a match.
    pub fn big_columns(&self) -> impl Iterator<Item = &String> {
        self.on.iter().map(|pair| &pair.big).chain(self.search.iter().map(Search::value))
    }

    pub fn own_columns(&self) -> impl Iterator<Item = &String> {
        self.on.iter().map(|pair| &pair.lookup).chain(self.search.iter().flat_map(Search::bounds))
    }
}

/// `--as-of` or `--between`.
#[derive(Debug, Clone, PartialEq)]
pub enum Search {
    AsOf { pair: KeyPair, within: Option<Within> },
    Between { value: String, first: String, last: String },
    Network(KeyPair),
}

impl Search {
    /// From the flags or keys of these names.
    pub fn new(as_of: Option<KeyPair>, within: Option<Within>, between: Option<Self>) -> Result<Option<Self>, String> {
        match (as_of, between) {
            (Some(_), Some(_)) => Err("a lookup takes --as-of or --between, not both".into()),
            (Some(pair), None) => Ok(Some(Self::AsOf { pair, within })),
            (None, _) if within.is_some() => Err("--within needs --as-of".into()),
            (None, between) => Ok(between),
        }
    }

    pub fn flag(&self) -> &'static str {
        if matches!(self, Self::AsOf { .. }) { "--as-of" } else { "--between" }
    }

    /// The big side's column.
    pub fn value(&self) -> &String {
        match self {
            Self::AsOf { pair, .. } | Self::Network(pair) => &pair.big,
            Self::Between { value, .. } => value,
        }
    }

    /// The lookup's columns.
    pub fn bounds(&self) -> Vec<&String> {
        match self {
            Self::AsOf { pair, .. } | Self::Network(pair) => vec![&pair.lookup],
            Self::Between { first, last, .. } => vec![first, last],
        }
    }
}

/// How much older than the value a lookup row may be.
#[derive(Debug, Clone, PartialEq)]
pub struct Within {
    pub text: String,
    pub reach: Reach,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Reach {
    Number(Decimal),
    Micros(i64),
}

/// A computed column.
#[derive(Debug, Clone, PartialEq)]
pub struct NewColumn {
    pub name: String,
    pub sql: String,
}

/// A key column on each side, by name or position.
#[derive(Debug, Clone, PartialEq)]
pub struct KeyPair {
    pub big: String,
    pub lookup: String,
}

impl KeyPair {
    pub fn same(name: &str) -> Self {
        Self { big: name.to_owned(), lookup: name.to_owned() }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum How {
    /// Every row; the lookup's cells are empty where nothing matched
    #[default]
    Left,
    /// Rows with a match
    Inner,
    /// Rows with a match, then the lookup's rows that nothing matched
    Right,
    /// Every row, then the lookup's rows that nothing matched
    Full,
    /// Rows with a match, without the lookup's columns
    Semi,
    /// Rows without a match
    Anti,
}

impl How {
    pub fn adds_columns(self) -> bool {
        !matches!(self, Self::Semi | Self::Anti)
    }

    pub fn keeps_matches(self) -> bool {
        self != Self::Anti
    }

    pub fn keeps_misses(self) -> bool {
        matches!(self, Self::Left | Self::Full | Self::Anti)
    }

    pub fn keeps_lookup_rows(self) -> bool {
        matches!(self, Self::Right | Self::Full)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MatchRule {
    /// Same text, outer spaces aside
    #[default]
    Exact,
    /// Unicode case folding and normalisation
    IgnoreCase,
    /// 007 = 7 = 7.0, exact at any length
    Number,
    /// The same instant in any spelling
    Date,
    /// Digits only, whatever the punctuation; sees through tel: and sip:
    Phone,
    /// As phone; the longest lookup key that starts the value wins
    Prefix,
    /// The longest lookup key that starts the text wins
    StartsWith,
}

impl MatchRule {
    /// Whether a lookup's last key need only start the value.
    pub fn goes_by_start(self) -> bool {
        matches!(self, Self::Prefix | Self::StartsWith)
    }

    pub fn is_for_phones(self) -> bool {
        matches!(self, Self::Phone | Self::Prefix)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Duplicates {
    /// Stop, naming the key and its lines
    #[default]
    Error,
    /// Use the first row
    First,
    /// Use the last row
    Last,
    /// Give one result row for each
    All,
}

/// The word that a user types for a choice.
pub fn word(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// Separates the items of a list cell, such as a film's genres.
pub const ITEM_SEPARATOR: char = '|';

/// A column of the grouped result.
#[derive(Debug, Clone, PartialEq)]
pub struct Aggregate {
    pub name: String,
    pub sql: String,
    /// If `sql` is one call. Its argument may then be a column's name that SQL could not read.
    pub call: Option<AggregateCall>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct AggregateCall {
    pub function: Function,
    /// `None` counts rows.
    pub argument: Option<String>,
    /// Of `quantile`.
    pub fraction: Option<String>,
}

impl Aggregate {
    /// What is probably a column's name.
    pub fn argument(&self) -> Option<&String> {
        self.call.as_ref()?.argument.as_ref()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct SortKey {
    pub column: String,
    pub descending: bool,
}

impl SortKey {
    pub fn new(column: &str, descending: bool) -> Self {
        Self { column: column.to_owned(), descending }
    }
}
