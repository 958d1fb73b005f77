//! Where bytes go. A file appears whole or not at all, and never in place of an input.

use std::fs::{File, Permissions};
use std::io::{self, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use anyhow::{Context, Result, bail};
use same_file::Handle;
use tempfile::TempPath;

use crate::error::usage;
use crate::parallel::lock;

/// The unfinished files, for an interrupt to remove.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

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
        Ok(Self { file, label, draft })
    }

    pub fn can_restart(&self) -> bool {
        self.draft.is_some()
    }

    pub fn restart(&mut self) -> Result<()> {
        self.file.set_len(0)?;
        Ok(self.file.rewind()?)
    }

    pub fn commit(self) -> Result<()> {
        let Some((draft, target)) = self.draft else { return Ok(()) };
        let _no_interrupt = lock(&DRAFTS);
        draft.persist(target).map_err(|failure| failure.error).with_context(|| format!("cannot write {}", self.label))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file
            .write(bytes)
            .map_err(|error| io::Error::new(error.kind(), format!("cannot write {}: {error}", self.label)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
