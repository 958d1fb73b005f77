//! Opens one file and takes off its wrappers. Formats are known by their first bytes, not their names.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail};

use super::archive;
use super::unpack::{self, Stream, zip_member};
use crate::blocking::Blocking;
use crate::job::Location;
use crate::spill;

const MOST_WRAPPERS: usize = 4;

/// Text, either where threads can read any part of it or as a stream.
pub enum Bytes {
    File { file: File, length: u64 },
    Stream(Stream),
}

pub enum Contents {
    Text(Bytes),
    Parquet(File),
    Workbook(File),
}

pub struct Opened {
    pub contents: Contents,
    /// Such as `gzip`, outermost first.
    pub wrappers: Vec<&'static str>,
    /// The other members of an archive that was found within the file.
    pub left_out: Vec<String>,
}

/// `consumed` counts the bytes that streams take from the file.
pub fn open(location: &Location, temp_dir: &Path, consumed: &Arc<AtomicU64>) -> Result<Opened> {
    let own = Arc::new(AtomicU64::new(0));
    let counted =
        |stream: Stream| Box::new(Counted(Box::new(Counted(stream, consumed.clone())), own.clone())) as Stream;
    let mut wrappers = Vec::new();
    let mut left_out = Vec::new();
    let mut bytes = match location {
        Location::Stdin => Bytes::Stream(counted(Box::new(Blocking(io::stdin())))),
        Location::BuiltIn { bytes, .. } => Bytes::Stream(Box::new(*bytes)),
        Location::Fetched { files, .. } => {
            Bytes::Stream(Box::new(Counted(Box::new(Cursor::new(files[0].bytes.clone())), own.clone())))
        }
        Location::ZipMember { archive, name } => {
            wrappers.push("zip");
            Bytes::Stream(unpack::bounded(zip_member(File::open(archive)?, name, counted)?, &own))
        }
        Location::Path(path) => {
            let file = File::open(path)?;
            match file.metadata()? {
                found if found.is_file() && found.len() > 0 => Bytes::File { file, length: found.len() },
                _ => Bytes::Stream(counted(Box::new(file))),
            }
        }
    };
    for _ in 0..MOST_WRAPPERS {
        let magic = bytes.peek(8)?;
        let packed = |bytes: Bytes| {
            if matches!(bytes, Bytes::File { .. }) { counted(bytes.into_stream()) } else { bytes.into_stream() }
        };
        let (wrapper, stream) = match magic[..] {
            [0x1F, 0x8B, ..] => ("gzip", unpack::gzip(packed(bytes))),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                ("zstd", unpack::zstd(packed(bytes))?)
            }
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => ("bzip2", unpack::bzip2(packed(bytes))),
            [b'P', b'A', b'R', b'1', next, ..] if !next.is_ascii_graphic() && !next.is_ascii_whitespace() => {
                return Ok(Opened { contents: Contents::Parquet(bytes.into_file(temp_dir)?), wrappers, left_out });
            }
            [b'P', b'K', 3, 4, ..] => {
                let file = bytes.into_file(temp_dir)?;
                let Some(members) = archive::data_members(file.try_clone()?)? else {
                    return Ok(Opened { contents: Contents::Workbook(file), wrappers, left_out });
                };
                let [name] = &members.tables[..] else {
                    bail!("it is a zip archive of several files; save it and name it as a file")
                };
                left_out.extend(members.left_out);
                ("zip", zip_member(file, name, |stream| Box::new(Counted(stream, own.clone())))?)
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Ok(Opened { contents: Contents::Workbook(bytes.into_file(temp_dir)?), wrappers, left_out });
            }
            [0xFD, b'7', b'z', b'X', b'Z', ..] => bail!("xz is not supported; pipe it through `xzcat` and name `-`"),
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => bail!("UTF-32 is not supported; save it as UTF-8"),
            _ => return Ok(Opened { contents: Contents::Text(bytes), wrappers, left_out }),
        };
        wrappers.push(wrapper);
        bytes = Bytes::Stream(unpack::bounded(stream, &own));
    }
    bail!("it is compressed more than {MOST_WRAPPERS} times over; unpack it first")
}

impl Bytes {
    /// Up to `length` bytes from the start, which stay to be read.
    pub fn peek(&mut self, length: usize) -> io::Result<Vec<u8>> {
        match self {
            Self::File { file, length: all } => {
                let mut head = vec![0; length.min(*all as usize)];
                file.read_exact_at(&mut head, 0)?;
                Ok(head)
            }
            Self::Stream(stream) => {
                let mut head = Vec::with_capacity(length + 1);
                stream.take(length as u64).read_to_end(&mut head)?;
                let rest = std::mem::replace(stream, Box::new(io::empty()));
                // A terminal would wait for a second end of input.
                let rest = if head.len() < length { Box::new(io::empty()) } else { rest };
                *stream = Box::new(Cursor::new(head.clone()).chain(rest));
                Ok(head)
            }
        }
    }

    /// Another handle on the same bytes, for which a stream is copied to a file.
    pub fn share(&mut self, temp_dir: &Path) -> Result<Self> {
        let file = std::mem::replace(self, Self::Stream(Box::new(io::empty()))).into_file(temp_dir)?;
        let length = file.metadata()?.len();
        *self = Self::File { file: file.try_clone()?, length };
        Ok(Self::File { file, length })
    }

    pub fn into_stream(self) -> Stream {
        match self {
            Self::File { file, .. } => Box::new(file),
            Self::Stream(stream) => stream,
        }
    }

    /// Formats with their index at the end need a file, so a pipe is copied to one.
    fn into_file(self, temp_dir: &Path) -> Result<File> {
        match self {
            Self::File { file, .. } => Ok(file),
            Self::Stream(mut stream) => {
                let mut file = spill::nameless_file(temp_dir)?;
                io::copy(&mut stream, &mut file)?;
                file.rewind()?;
                Ok(file)
            }
        }
    }
}

struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|read| _ = self.1.fetch_add(*read as u64, Relaxed))
    }
}
