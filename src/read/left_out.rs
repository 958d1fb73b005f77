//! The files in a folder, glob or archive that are no part of its table.

use crate::wording::{Notice, counted, listed};

const TABLE_ENDINGS: [&str; 15] = [
    "csv", "tsv", "tab", "psv", "dat", "data", "parquet", "jsonl", "ndjson", "xlsx", "xls", "xlsb", "ods", "gz", "zst",
];
const DOCUMENT_NAMES: [&str; 5] = ["readme", "license", "licence", "licenses", "licences"];

/// Such as `_SUCCESS`, `_temporary` and `.ipynb_checkpoints`. A partition's column may start so too.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

fn file_name(path: &str) -> String {
    path.rsplit('/').next().unwrap_or(path).to_lowercase()
}

fn has_ending(name: &str, endings: &[&str]) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| endings.contains(&ending))
}

/// Such as `README.txt` or `LICENSE-MIT`, but neither `license.csv` nor `licensees.txt`.
pub fn is_document(path: &str) -> bool {
    let name = file_name(path);
    let first_word = name.split(|c: char| !c.is_alphabetic()).next().unwrap_or("");
    DOCUMENT_NAMES.contains(&first_word) && !has_ending(&name, &TABLE_ENDINGS)
}

fn may_be_table(path: &str) -> bool {
    let name = file_name(path);
    let is_surely_document = DOCUMENT_NAMES[..3].contains(&name.trim_end_matches(".txt"));
    // macOS keeps a file's attributes in a twin that is named so.
    let is_twin = name.starts_with("._");
    !is_surely_document && !is_twin && (has_ending(&name, &TABLE_ENDINGS) || has_ending(&name, &["txt", "zip", "bz2"]))
}

/// About those of the `paths` that were left out and may hold rows.
pub fn warning(label: &str, paths: &[String]) -> Option<Notice> {
    let tables: Vec<&str> = paths.iter().map(String::as_str).filter(|path| may_be_table(path)).collect();
    (!tables.is_empty()).then(|| {
        Notice::Warning(format!(
            "{label}: left out {} as hidden or as a document, which may hold rows: {}; rename any that should be read",
            counted(tables.len() as u64, "file"),
            listed(tables.iter().copied().take(5))
        ))
    })
}
