//! Hive partitions: folders called `name=value`, whose names are columns of every file below them.

use std::path::Path;

use anyhow::{Result, bail};

use crate::wording::{folded, listed};

/// What Hive, Spark and pyarrow call a missing value, and what DuckDB does.
pub const MISSING: [&str; 2] = ["__HIVE_DEFAULT_PARTITION__", "NULL"];

#[derive(Debug, Clone)]
pub struct Partition {
    pub name: String,
    /// How many folders above the files it is, from 1.
    pub depth: usize,
    /// For each of the table's parts. A missing one is empty.
    pub values: Vec<String>,
}

/// The name and the value in a folder's name.
pub fn split(folder: &str) -> Option<(String, String)> {
    let (name, value) = folder.split_once('=').filter(|(name, _)| !name.is_empty())?;
    Some((unescaped(name), if MISSING.contains(&value) { String::new() } else { unescaped(value) }))
}

/// `%2F` is `/`.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or("").as_bytes().to_vec();
    for piece in pieces {
        let digits = piece.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

/// The partitions between `folder` and each of its `files`, which must have the same.
pub fn of_files(folder: &Path, files: &[&Path]) -> Result<Vec<Partition>> {
    let pairs = |file: &Path| {
        let between = file.parent().and_then(|parent| parent.strip_prefix(folder).ok()).into_iter().flatten();
        between.filter_map(|part| split(&part.to_string_lossy())).collect::<Vec<_>>()
    };
    let Some(first) = files.first() else { return Ok(Vec::new()) };
    let names: Vec<String> = pairs(first).into_iter().map(|(name, _)| name).collect();
    let depths = (1..=names.len()).rev();
    let mut partitions: Vec<Partition> =
        names.into_iter().zip(depths).map(|(name, depth)| Partition { name, depth, values: Vec::new() }).collect();
    for file in files {
        let own = pairs(file);
        let names = || partitions.iter().map(|partition| partition.name.as_str());
        if !own.iter().map(|(name, _)| folded(name)).eq(names().map(folded)) {
            let expected = if partitions.is_empty() { "none".to_owned() } else { listed(names()) };
            bail!(
                "{} has other partitions than {} ({expected}); move it away, or pick files with a pattern",
                file.display(),
                first.display()
            );
        }
        partitions.iter_mut().zip(own).for_each(|(partition, (_, value))| partition.values.push(value));
    }
    Ok(partitions)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_values_are_unescaped() {
        let value = |folder| split(folder).map(|(_, value)| value);
        assert_eq!(split("a%3Db=10%3A30 Z%C3%BCrich=x"), Some(("a=b".into(), "10:30 Zürich=x".into())));
        assert_eq!(
            [value("p=5%"), value("p=%+1%é"), value("p=%FF")],
            ["5%", "%+1%é", "%FF"].map(|text| Some(text.into()))
        );
        assert_eq!(
            [value("p=__HIVE_DEFAULT_PARTITION__"), value("=1"), value("2024")],
            [Some(String::new()), None, None]
        );
    }
}
