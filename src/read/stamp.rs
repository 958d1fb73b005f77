//! Finds out whether a file changed while it was read.

use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use xxhash_rust::xxh3::xxh3_64;

use crate::job::Location;
use crate::wording::Notice;

/// So much of a file's start and end tell rows that were appended from a file that was written anew.
const END_BYTES: u64 = 4096;

/// A file as it was before any of it was read.
#[derive(Clone)]
pub struct Stamp {
    path: PathBuf,
    label: String,
    metadata: Metadata,
    ends: Option<u64>,
}

fn hash_of_ends(path: &Path, length: u64) -> Option<u64> {
    let (file, each) = (File::open(path).ok()?, length.min(END_BYTES));
    let mut ends = vec![0; 2 * each as usize];
    let (start, end) = ends.split_at_mut(each as usize);
    file.read_exact_at(start, 0).and_then(|()| file.read_exact_at(end, length - each)).ok()?;
    Some(xxh3_64(&ends))
}

impl Stamp {
    /// One for each file on disk that holds some of `parts`.
    pub fn of_all(parts: &[Location]) -> Vec<Self> {
        let mut stamps: Vec<Self> = Vec::new();
        for part in parts {
            let (path, label) = match part {
                Location::Path(path) | Location::ZipMember { archive: path, .. } => {
                    (&**path, path.display().to_string())
                }
                Location::Stdin => (Path::new("/dev/stdin"), part.to_string()),
                Location::Fetched { .. } | Location::BuiltIn { .. } => continue,
            };
            if stamps.last().is_none_or(|last| last.path != path)
                && let Some(metadata) = path.metadata().ok().filter(|found| found.is_file() && found.len() > 0)
            {
                stamps.push(Self { path: path.to_owned(), label, ends: hash_of_ends(path, metadata.len()), metadata });
            }
        }
        stamps
    }

    /// `was_opened_once` says that all was read through one handle, which a new file of that name does not affect.
    pub fn check(&self, was_opened_once: bool) -> Result<Option<Notice>> {
        let (label, before) = (&self.label, &self.metadata);
        match self.path.metadata().ok().filter(|now| (now.dev(), now.ino()) == (before.dev(), before.ino())) {
            None if was_opened_once => Ok(None),
            Some(now) if now.len() == before.len() && now.modified().ok() == before.modified().ok() => Ok(None),
            Some(now) if now.len() > before.len() && hash_of_ends(&self.path, before.len()) == self.ends => Ok(Some(
                Notice::Warning(format!("{label} grew while it was read, so the result may lack its newest rows")),
            )),
            _ => bail!("{label} changed while it was read; run the job again once it is written, or on a copy"),
        }
    }
}
