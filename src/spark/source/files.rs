//! Which files the cluster reads: the same as the local engine would.

use std::path::Path;

use anyhow::Result;

use crate::expr::sql::text;
use crate::job::Location;
use crate::read::left_out::is_hidden;
use crate::read::{Table, parts};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::spark::syntax::{literal_path, stop, unescaped};
use crate::spark::urls::url_of;

/// How much is known of the big table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Knowledge {
    Sampled,
    /// It has a preset's usual columns.
    Assumed,
    /// It has the columns that the job names, and may have others.
    OnlyNames,
}

pub struct Files {
    /// As a literal.
    path: String,
    pub knowledge: Knowledge,
}

impl Files {
    pub fn of(table: &Table, knowledge: Knowledge) -> Result<Self> {
        let path = match &table.source.location {
            Location::Fetched { url, .. } => url.clone(),
            Location::Path(_) if table.parts.iter().any(|part| matches!(part, Location::ZipMember { .. })) => {
                return Err(refusal("a zip archive as the big table"));
            }
            Location::Path(path) if table.size().is_some() => local_pattern(path)?,
            other => return Err(refusal(format!("{other}, which a cluster cannot read,"))),
        };
        table.parts.iter().try_for_each(|part| refuse_hidden(&part.to_string()))?;
        if let Some(part) = table.unlike_part()? {
            return Err(refusal(format!("{part}, whose columns or form differ from the first file's,")));
        }
        Ok(Self { path: text(&path), knowledge })
    }

    /// For an `OPTIONS` clause. Spark is kept from reading partitions itself, which it would give types.
    pub fn options(&self) -> String {
        format!("path {}, recursiveFileLookup '{}'", self.path, self.knowledge == Knowledge::Sampled)
    }

    /// A view of their lines.
    pub fn lines(&self, statements: &mut Statements) -> String {
        statements.files("lines", &format!("USING text OPTIONS ({})", self.options()))
    }

    /// Of a table that was not listed, Spark would pass over the subfolders in silence.
    pub fn refuse_subfolders(&self, statements: &mut Statements) {
        let [seen, all] = [false, true].map(|is_deep| {
            statements.files(
                "files",
                &format!("USING binaryFile OPTIONS (path {}, recursiveFileLookup '{is_deep}')", self.path),
            )
        });
        let stop =
            stop("path", "this file is in a subfolder; name the files to read with a pattern such as '*/*.csv'", "''");
        statements.checks.push(format!("SELECT {stop} FROM (SELECT path FROM {all} EXCEPT SELECT path FROM {seen})"));
    }
}

pub fn refuse_hidden(url: &str) -> Result<()> {
    let name = url.rsplit('/').next().unwrap_or(url);
    if is_hidden(name) || name.ends_with("._COPYING_") {
        return Err(refusal(format!("{url}, whose name hides it from Spark,")));
    }
    Ok(())
}

/// A pattern stays one only if Hadoop is sure to read it the same way. Otherwise its files are listed.
fn local_pattern(path: &Path) -> Result<String> {
    let path = path.to_str().and_then(|url| url.strip_prefix("file://")).map_or(path, Path::new);
    let (url, files) = (url_of(path)?, parts::files(path)?);
    if path.exists() {
        return Ok(literal_path(&url));
    }
    if files.left_out.is_empty() && !url.contains("**") && !url.contains(['[', '{', '\\']) {
        return Ok(url);
    }
    let mut names = Vec::new();
    for file in &files.read {
        names.push(literal_path(url_of(file)?.trim_start_matches("file:///")));
    }
    Ok(format!("file:///{{{}}}", names.join(",")))
}

/// The value of the partition that is so many folders above a row's file.
pub fn partition_cell(folders_above: usize) -> String {
    let folder = format!("element_at(split({}, '/'), -{})", unescaped("input_file_name()"), folders_above + 1);
    let missing: Vec<String> = crate::read::partitions::MISSING.iter().map(|word| text(word)).collect();
    let value = format!("regexp_replace({folder}, '^[^=]*=', '')");
    format!("IF({value} IN ({}), NULL, {})", missing.join(", "), unescaped(&value))
}
