//! How things are spelt: numbers, sizes and cells in messages; names and missing values in files.

/// Something the user should know that does not stop the run.
#[derive(Debug, Clone, PartialEq)]
pub enum Notice {
    /// Hidden by `--quiet`.
    Note(String),
    Warning(String),
}

/// The cells of one sort. The example is the least, so that messages do not depend on the order of batches.
#[derive(Debug, Default, Clone)]
pub struct Sightings {
    pub cells: u64,
    pub example: Option<String>,
}

impl Sightings {
    pub fn add(&mut self, cells: u64, cell: &str) {
        self.cells += cells;
        if self.example.as_deref().is_none_or(|least| cell < least) {
            self.example = Some(cell.to_owned());
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.example.iter().for_each(|cell| self.add(other.cells, cell));
    }
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && (digits.len() - i).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 row`, `2 rows`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

pub fn size(bytes: u64) -> String {
    let (mut value, mut unit) = (bytes as f64, "B");
    for larger in ["KiB", "MiB", "GiB", "TiB"] {
        if value >= 1024.0 {
            (value, unit) = (value / 1024.0, larger);
        }
    }
    let decimals = usize::from(unit != "B" && value < 10.0);
    format!("{value:.decimals$} {unit}")
}

/// Text with its control characters spelt out, so that it cannot steer a terminal.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The start of a cell or line, fit for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(160) {
        Some((end, _)) => visible(&text[..end]) + "…",
        None => visible(text),
    }
}

/// The first names of a list, comma separated.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 40;
    let names: Vec<_> = names.into_iter().collect();
    let shown: Vec<_> = names.iter().take(MOST).map(|name| excerpt(name)).collect();
    shown.join(", ") + if names.len() > MOST { ", …" } else { "" }
}

/// Cells that mean "no value" where a number is needed, in any letter case.
pub const MISSING_WORDS: [&str; 5] = ["NA", "N/A", "NULL", "NaN", "\\N"];

pub fn is_missing(cell: &str) -> bool {
    let cell = cell.trim();
    cell.is_empty() || MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A name reduced to what its spellings share: `Movie ID`, `movieId` and `movie_id` fold alike.
pub fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The known name that `wanted` may be a slip for.
pub fn nearest<'a>(wanted: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let wanted = folded(&excerpt(wanted));
    let scored = known.map(|name| (strsim::normalized_damerau_levenshtein(&folded(&excerpt(name)), &wanted), name));
    scored.filter(|(likeness, _)| *likeness >= 0.4).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spells_numbers_and_sizes() {
        assert_eq!(grouped(100_836), "100,836");
        assert_eq!(counted(1, "row"), "1 row");
        assert_eq!(size(3 << 19), "1.5 MiB");
        assert_eq!(visible("a\u{1b}[2J\n"), "a\\u{1b}[2J\\n");
    }
}
