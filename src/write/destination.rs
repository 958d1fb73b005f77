//! Where bytes go. A file appears whole or not at all, and never in place of an input.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

use anyhow::{Context, Result, bail};
use same_file::Handle;
use tempfile::TempPath;

use super::writeback::Writeback;
use crate::blocking::Blocking;
use crate::error::usage;
use crate::parallel::lock;

/// The unfinished files, for an interrupt to remove.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

static READER_LEFT: AtomicBool = AtomicBool::new(false);

/// Whether a write failed because the reader of the run's only output had enough, as `head` has.
pub fn has_reader_left() -> bool {
    READER_LEFT.load(Relaxed)
}

/// Removes every unfinished file. No other appears or is committed while the guard lives.
pub fn discard_drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    let drafts = lock(&DRAFTS);
    drafts.iter().for_each(|draft| _ = std::fs::remove_file(draft));
    drafts
}

fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path.as_os_str() == *name)
}

/// A device or pipe, which is written in place.
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd") || path.as_os_str() == "/dev/stderr";
    is_stdout(path) || is_descriptor || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// The file that writing to `path` would replace or create, symbolic links followed.
fn real_path(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(target) = path.read_link() else { break };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    folder.canonicalize().ok().zip(path.file_name()).map_or(path.clone(), |(folder, name)| folder.join(name))
}

/// Fails if an output is an input, or two outputs are one file. `-` is stdin or stdout.
pub fn protect(inputs: &[PathBuf], outputs: &[&Path]) -> Result<()> {
    let regular = |handle: io::Result<Handle>| {
        handle.ok().filter(|handle| handle.as_file().metadata().is_ok_and(|found| found.is_file()))
    };
    // Opening a named pipe would block, so only files are opened.
    let on_disk = |path: &Path| path.is_file().then(|| regular(Handle::from_path(path))).flatten();
    for (index, output) in outputs.iter().enumerate() {
        if !is_stream(output) && outputs[..index].iter().any(|other| real_path(other) == real_path(output)) {
            return Err(usage!("{} is named for two outputs; give each its own file", output.display()));
        }
        let Some(written) = (if is_stdout(output) { regular(Handle::stdout()) } else { on_disk(output) }) else {
            continue;
        };
        let read = |input: &&PathBuf| if input.as_os_str() == "-" { regular(Handle::stdin()) } else { on_disk(input) };
        if let Some(input) = inputs.iter().find(|input| read(input).is_some_and(|read| read == written)) {
            let output = if is_stdout(output) { Path::new("stdout") } else { output };
            return Err(usage!(
                "{} would overwrite the input {}; choose another name",
                output.display(),
                input.display()
            ));
        }
    }
    Ok(())
}

pub struct Destination {
    file: File,
    label: String,
    /// The unfinished file, and the path that it will take.
    draft: Option<(TempPath, PathBuf)>,
    writeback: Writeback,
    /// The run has other outputs, and must go on for them if this one's reader leaves.
    pub is_one_of_several: bool,
}

impl Destination {
    /// `-` is stdout.
    pub fn open(path: &Path) -> Result<Self> {
        let label = if is_stdout(path) { "stdout".to_owned() } else { path.display().to_string() };
        let open = || {
            if is_stdout(path) {
                return Ok((File::from(io::stdout().as_fd().try_clone_to_owned()?), None));
            }
            if is_stream(path) {
                return Ok((File::options().append(true).open(path)?, None));
            }
            if path.is_dir() {
                bail!("it is a folder; name a file");
            }
            let target = real_path(path);
            let old = target.metadata().ok().map(|old| old.permissions());
            let mut drafts = lock(&DRAFTS);
            let mut builder = tempfile::Builder::new();
            builder.prefix(".mapside-").permissions(Permissions::from_mode(if old.is_some() { 0o600 } else { 0o666 }));
            let created = builder.tempfile_in(target.parent().unwrap_or(Path::new(".")));
            let (file, draft) = created
                .map_err(|error| anyhow::anyhow!("{}; check that its folder exists and is writable", error.kind()))?
                .into_parts();
            drafts.push(draft.to_path_buf());
            old.map(|old| file.set_permissions(old)).transpose()?;
            Ok((file, Some((draft, target))))
        };
        let (file, draft) = open().with_context(|| format!("cannot write {label}"))?;
        Ok(Self { file, label, draft, writeback: Writeback::default(), is_one_of_several: false })
    }

    pub fn can_restart(&self) -> bool {
        self.draft.is_some()
    }

    pub fn restart(&mut self) -> Result<()> {
        self.file.set_len(0)?;
        Ok(self.file.rewind()?)
    }

    pub fn commit(self) -> Result<()> {
        Self::commit_all(vec![self])
    }

    /// No file takes its name until all are safe on disk, so that a power cut leaves each old or new, and whole.
    pub fn commit_all(mut files: Vec<Self>) -> Result<()> {
        files.retain(|file| file.draft.is_some());
        for Self { file, label, .. } in &files {
            sync(file).with_context(|| format!("cannot write {label}"))?;
        }
        let _no_interrupt = lock(&DRAFTS);
        for Self { draft, label, .. } in files {
            let Some((draft, target)) = draft else { continue };
            let rename = || {
                draft.persist(&target).map_err(|failure| failure.error)?;
                // A folder that may be written but not read cannot be synced.
                target.parent().and_then(|folder| File::open(folder).ok()).map_or(Ok(()), |folder| sync(&folder))
            };
            rename().with_context(|| format!("cannot write {label}"))?;
        }
        Ok(())
    }
}

/// Some network and user-space file systems have no such thing.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match Blocking(&self.file).write(bytes) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe && self.is_one_of_several => Ok(bytes.len()),
            Err(error) => {
                READER_LEFT.fetch_or(error.kind() == ErrorKind::BrokenPipe, Relaxed);
                Err(io::Error::new(error.kind(), format!("cannot write {}: {error}", self.label)))
            }
            Ok(written) => {
                if self.draft.is_some() {
                    self.writeback.note(&self.file, written);
                }
                Ok(written)
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
