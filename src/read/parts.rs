//! The files that make up one table.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::archive::{Members, ZIP_MAGIC, data_members};
use super::lakes;
use super::left_out::{self, is_hidden};
use super::partitions::{self, Partition};
use crate::error::usage;
use crate::job::{FetchedFile, Location};
use crate::wording::Notice;

/// Deeper than this, folders are linked in a circle.
const MOST_DEPTH: usize = 32;

#[derive(Default)]
pub struct Listing {
    /// In order.
    pub parts: Vec<Location>,
    pub partitions: Vec<Partition>,
    pub notices: Vec<Notice>,
}

/// A folder, glob or zip archive stands for the files in it.
pub fn list(location: &Location) -> Result<Listing> {
    let of_parts = |parts| Ok(Listing { parts, ..Listing::default() });
    if let Location::Fetched { url, files } = location {
        let part = |file: &FetchedFile| Location::Fetched { url: file.url.clone(), files: vec![file.clone()] };
        let paths: Vec<&Path> = files.iter().map(|file| Path::new(&file.url)).collect();
        // No file lies within a pattern, so that has no partitions.
        let partitions = partitions::of_files(Path::new(url), &paths)?;
        return Ok(Listing { parts: files.iter().map(part).collect(), partitions, notices: Vec::new() });
    }
    let Location::Path(path) = location else { return of_parts(vec![location.clone()]) };
    if let Some(url) = location.url() {
        return match url.strip_prefix("file://") {
            Some(local) => list(&Location::Path(local.into())),
            None => Err(usage!("{url} is not on this machine; add --spark sc://HOST:PORT to have a cluster read it")),
        };
    }
    let Files { read, mut left_out } = files(path)?;
    let mut listing = Listing::default();
    let mut file_of_part = Vec::new();
    // Where a part's folders are no columns.
    let mut unread_paths: Vec<String> = Vec::new();
    for file in &read {
        unread_paths.extend((!path.exists()).then(|| file.display().to_string()));
        if let Some(members) = zip_members(file)? {
            unread_paths.extend(members.tables.iter().cloned());
            listing
                .parts
                .extend(members.tables.into_iter().map(|name| Location::ZipMember { archive: file.clone(), name }));
            left_out.extend(members.left_out);
        } else {
            listing.parts.push(Location::Path(file.clone()));
        }
        file_of_part.resize(listing.parts.len(), file.as_path());
    }
    if path.is_dir() {
        listing.partitions = partitions::of_files(path, &file_of_part)?;
    }
    let label = location.to_string();
    listing.notices.extend(left_out::warning(&label, &left_out));
    if let Some(folder) = unread_paths
        .iter()
        .flat_map(|path| path.split('/').rev().skip(1))
        .find(|part| partitions::split(part).is_some())
    {
        listing.notices.push(Notice::Warning(format!(
            "{label}: its paths hold partitions such as `{folder}`, which are columns only if the folder above them is named instead"
        )));
    }
    Ok(listing)
}

#[derive(Default)]
pub struct Files {
    pub read: Vec<PathBuf>,
    pub left_out: Vec<String>,
}

/// The files on disk that `path` names.
pub fn files(path: &Path) -> Result<Files> {
    let shown = path.display();
    let mut files = Files::default();
    match (path.metadata(), path.to_str().filter(|text| text.contains(['*', '?', '[']))) {
        (Ok(found), _) if !found.is_dir() => files.read.push(path.to_owned()),
        (Ok(_), _) => {
            lakes::refuse_folders([path].into_iter())?;
            files.add_folder(path, 0)?;
        }
        (Err(_), Some(pattern)) => files.add_matches(pattern)?,
        (Err(error), None) => return Err(error).with_context(|| format!("cannot open {shown} (check the path)")),
    }
    files.read.sort();
    files.left_out.sort();
    match files.left_out.first().filter(|_| files.read.is_empty()) {
        Some(hidden) => bail!("{shown} holds or matches only hidden files, such as {hidden}; name one, or rename them"),
        None if files.read.is_empty() => bail!("{shown} holds or matches no files; check the path"),
        None => Ok(files),
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    entries.with_context(|| format!("cannot list {}", folder.display()))
}

pub fn stray_folder(within: impl std::fmt::Display, folder: &Path) -> anyhow::Error {
    anyhow::anyhow!(
        "{within} holds the folder {}; name the files to read with a pattern such as '*/*.csv'",
        folder.display()
    )
}

impl Files {
    /// Its own files, and those of its partitions.
    fn add_folder(&mut self, folder: &Path, depth: usize) -> Result<()> {
        for entry in entries(folder)? {
            let name = name_of(&entry);
            if is_hidden(&name) {
                self.leave_out(&entry, depth);
            } else if !entry.is_dir() {
                self.read.push(entry);
            } else if depth < MOST_DEPTH && partitions::split(&name).is_some() {
                lakes::refuse_folders([entry.as_path()].into_iter())?;
                self.add_folder(&entry, depth + 1)?;
            } else {
                return Err(stray_folder(folder.display(), &entry));
            }
        }
        Ok(())
    }

    fn leave_out(&mut self, path: &Path, depth: usize) {
        if path.is_dir() && !path.is_symlink() && depth < MOST_DEPTH {
            entries(path).unwrap_or_default().iter().for_each(|entry| self.leave_out(entry, depth + 1));
        } else {
            self.left_out.push(path.display().to_string());
        }
    }

    fn add_matches(&mut self, pattern: &str) -> Result<()> {
        let matches =
            glob::glob(pattern).map_err(|error| usage!("{pattern} is no file and no valid pattern: {error}"))?;
        let matches: Vec<PathBuf> = matches.collect::<Result<_, _>>()?;
        lakes::refuse_folders(matches.iter().filter_map(|path| path.parent()))?;
        // A hidden folder that the pattern spells out is meant.
        let asked_for =
            pattern.split('/').filter(|part| is_hidden(part)).filter_map(|part| glob::Pattern::new(part).ok());
        let asked_for: Vec<glob::Pattern> = asked_for.collect();
        let is_skipped =
            |name: &str| is_hidden(name) && name != "." && !asked_for.iter().any(|part| part.matches(name));
        for path in matches {
            let in_hidden_folder = path.parent().into_iter().flatten().any(|part| is_skipped(&part.to_string_lossy()));
            if in_hidden_folder || is_hidden(&name_of(&path)) {
                self.leave_out(&path, 0);
            } else if path.is_dir() {
                return Err(stray_folder(pattern, &path));
            } else {
                self.read.push(path);
            }
        }
        Ok(())
    }
}

/// `None` unless the file is a zip archive other than a workbook.
fn zip_members(path: &Path) -> Result<Option<Members>> {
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
