//! The members of a zip archive that hold data.

use std::fs::File;

use anyhow::{Context, Result, bail};

use super::lakes;
use super::left_out::{is_document, is_hidden};

pub const ZIP_MAGIC: &[u8; 4] = b"PK\x03\x04";

pub struct Members {
    pub tables: Vec<String>,
    pub left_out: Vec<String>,
}

/// `None` if the archive is a workbook.
pub fn data_members(archive: File) -> Result<Option<Members>> {
    let archive = zip::ZipArchive::new(archive).context("the archive is damaged or cut off; fetch it again")?;
    let mut names = archive.file_names().map(|name| Ok(name?.into_owned())).collect::<Result<Vec<String>>>()?;
    if names.iter().any(|name| name.starts_with("xl/workbook"))
        || ["mimetype", "content.xml"].iter().all(|part| names.iter().any(|name| name == part))
    {
        return Ok(None);
    }
    lakes::refuse_paths(&names, "the archive")?;
    names.retain(|name| !name.ends_with('/') && !name.starts_with("__MACOSX"));
    names.sort();
    // The folder that was packed is meant, whatever it is called.
    let top = names.first().and_then(|name| name.split_inclusive('/').next()).filter(|top| top.ends_with('/'));
    let top = top.filter(|top| names.iter().all(|name| name.starts_with(top))).map_or(0, str::len);
    let is_table =
        |name: &String| !is_document(name) && !name[top..].split('/').any(|part| part != "." && is_hidden(part));
    let (tables, left_out): (Vec<String>, Vec<String>) = names.into_iter().partition(is_table);
    if tables.is_empty() {
        bail!("the archive holds no table");
    }
    Ok(Some(Members { tables, left_out }))
}
