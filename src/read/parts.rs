//! The files that make up one table.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::archive::{ZIP_MAGIC, data_members, is_hidden};
use crate::error::usage;
use crate::job::Location;

/// The table's files, in order: a folder, glob or zip archive stands for those in it.
pub fn list(location: &Location) -> Result<Vec<Location>> {
    if let Location::Fetched { url, files } = location {
        return Ok(files
            .iter()
            .map(|file| Location::Fetched { url: url.clone(), files: vec![file.clone()] })
            .collect());
    }
    let Location::Path(path) = location else { return Ok(vec![location.clone()]) };
    if let Some(url) = location.url() {
        return match url.strip_prefix("file://") {
            Some(local) => list(&Location::Path(local.into())),
            None => Err(usage!("{url} is not on this machine; add --spark sc://HOST:PORT to have a cluster read it")),
        };
    }
    let mut parts = Vec::new();
    for file in files(path)? {
        match zip_members(&file)? {
            Some(names) => {
                parts.extend(names.into_iter().map(|name| Location::ZipMember { archive: file.clone(), name }))
            }
            None => parts.push(Location::Path(file)),
        }
    }
    Ok(parts)
}

/// The files on disk that `path` names.
pub fn files(path: &Path) -> Result<Vec<PathBuf>> {
    let shown = path.display();
    let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']));
    let mut files: Vec<PathBuf> = match (path.metadata(), pattern) {
        (Ok(found), _) if !found.is_dir() => return Ok(vec![path.to_owned()]),
        (Ok(_), _) => {
            let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            entries.with_context(|| format!("cannot list {shown}"))?
        }
        (Err(_), Some(pattern)) => glob::glob(pattern)
            .map_err(|error| usage!("{shown} is no file and no valid pattern: {error}"))?
            .collect::<Result<_, _>>()?,
        (Err(error), None) => return Err(error).with_context(|| format!("cannot open {shown} (check the path)")),
    };
    files.retain(|file| !file.file_name().is_some_and(|name| is_hidden(&name.to_string_lossy())));
    files.sort();
    if let Some(folder) = files.iter().find(|file| file.is_dir()) {
        bail!("{shown} holds the folder {}; name the files to read with a pattern such as '*/*.csv'", folder.display());
    }
    if files.is_empty() {
        bail!("{shown} holds or matches no files; check the path");
    }
    Ok(files)
}

/// `None` unless the file is a zip archive other than a workbook.
fn zip_members(path: &Path) -> Result<Option<Vec<String>>> {
    let mut magic = [0; 4];
    let is_zip = path.is_file()
        && File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut magic)).is_ok()
        && &magic == ZIP_MAGIC;
    if is_zip {
        data_members(File::open(path)?).with_context(|| format!("cannot read {}", path.display()))
    } else {
        Ok(None)
    }
}
