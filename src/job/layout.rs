//! The columns that a preset expects of a file, and how to find them.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Content {
    Text,
    Phone,
    /// A whole number, however it is spelt.
    Id,
    /// A number from 0 to 100.
    Rating,
    /// A list of genres.
    Genres,
    /// One 0/1 column for each of [`super::movies::FLAGGED_GENRES`], starting at this one.
    GenreFlags,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Role {
    pub name: &'static str,
    /// Usual names, folded, the likeliest first.
    pub aliases: &'static [&'static str],
    /// Where it stands in a file without a header.
    pub position: usize,
    pub content: Content,
    /// Only a label: if the header calls it something unknown, its usual position will do.
    pub lenient: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    /// As in "a ratings file".
    pub what: &'static str,
    pub roles: Vec<Role>,
    /// The names of a file's columns when it has no header.
    pub usual_columns: &'static [&'static str],
    /// Whether columns without a role are part of the table.
    pub keeps_others: bool,
}
