//! Delta, Iceberg and Hudi tables. Their folders keep the files of deleted and rewritten rows, and only a log says
//! which files count, so reading all would give rows that are gone.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

/// The format that a file or folder in a table's own folder betrays.
fn format_of(path: &str) -> Option<&'static str> {
    let has_part = |name: &str| path.split('/').any(|part| part == name);
    if has_part("_delta_log") {
        Some("a Delta")
    } else if has_part(".hoodie") {
        Some("a Hudi")
    } else {
        (has_part("metadata") && path.trim_end_matches(".gz").ends_with(".metadata.json")).then_some("an Iceberg")
    }
}

fn refuse(format: Option<&str>, place: impl std::fmt::Display) -> Result<()> {
    let Some(format) = format else { return Ok(()) };
    bail!(
        "{place} holds {format} table, whose files include deleted rows; export its current rows as Parquet or CSV, with the program that wrote it"
    )
}

/// Fails if the `paths` that are found in `place` are such a table's.
pub fn refuse_paths(paths: &[String], place: &str) -> Result<()> {
    refuse(paths.iter().find_map(|path| format_of(path)), place)
}

/// Fails if one of the `folders` is such a table's or lies within one's data.
pub fn refuse_folders<'a>(folders: impl Iterator<Item = &'a Path>) -> Result<()> {
    let mut seen: HashSet<PathBuf> = HashSet::new();
    for folder in folders {
        let Ok(real) = Path::new(".").join(folder).canonicalize() else { continue };
        for folder in real.ancestors().take_while(|folder| seen.insert(folder.to_path_buf())) {
            let logs =
                ["_delta_log", ".hoodie"].into_iter().filter(|name| folder.join(name).is_dir()).map(String::from);
            let metadata = folder.join("metadata").read_dir().into_iter().flatten().flatten();
            let mut marks = logs.chain(metadata.map(|entry| format!("metadata/{}", entry.file_name().display())));
            refuse(marks.find_map(|mark| format_of(&mark)), folder.display())?;
        }
    }
    Ok(())
}
