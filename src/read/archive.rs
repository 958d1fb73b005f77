//! The members of a zip archive that hold data.

use std::fs::File;

use anyhow::{Context, Result, bail};

pub const ZIP_MAGIC: &[u8; 4] = b"PK\x03\x04";

/// Such files are left out of folders as well.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with(['_', '.'])
}

/// The tables in a zip archive; `None` if it is a workbook.
pub fn data_members(archive: File) -> Result<Option<Vec<String>>> {
    let archive = zip::ZipArchive::new(archive).context("the archive is damaged or cut off; fetch it again")?;
    let mut names = archive.file_names().map(|name| Ok(name?.into_owned())).collect::<Result<Vec<String>>>()?;
    if names.iter().any(|name| name.starts_with("xl/")) {
        return Ok(None);
    }
    let is_about =
        |name: &str| ["readme", "license", "licence"].iter().any(|word| name.to_lowercase().starts_with(word));
    names.retain(|name| {
        !name.ends_with('/')
            && !name.starts_with("__MACOSX")
            && !name.rsplit('/').take(1).any(|file| is_hidden(file) || is_about(file))
    });
    names.sort();
    if names.is_empty() {
        bail!("the archive holds no table");
    }
    Ok(Some(names))
}
