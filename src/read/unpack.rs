//! Decompresses streams, and says what a failure means.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result, bail};
use bzip2::bufread::MultiBzDecoder;
use deflate64::Deflate64Decoder;
use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, GzDecoder};
use zip::CompressionMethod;

const BUFFER_BYTES: usize = 128 << 10;
/// The most that `zstd --long` can be asked for: 2 GiB.
const MOST_WINDOW_BITS: u32 = 31;

/// Past this many bytes, a file may unpack to only so many times its size. One round of Deflate gives at most 1,032.
const FREE_BYTES: u64 = 64 << 20;
const MOST_EXPANSION: u64 = 5_000;

pub type Stream = Box<dyn Read + Send>;

fn buffered(stream: Stream) -> BufReader<Stream> {
    BufReader::with_capacity(BUFFER_BYTES, stream)
}

pub fn gzip(packed: Stream) -> Stream {
    Box::new(Explained(Box::new(GzipMembers(Some(GzDecoder::new(buffered(packed))))), "gzip"))
}

pub fn bzip2(packed: Stream) -> Stream {
    Box::new(Explained(Box::new(MultiBzDecoder::new(buffered(packed))), "bzip2"))
}

pub fn zstd(packed: Stream) -> Result<Stream> {
    let mut decoder = zstd::Decoder::with_buffer(buffered(packed))?;
    decoder.window_log_max(MOST_WINDOW_BITS)?;
    Ok(Box::new(Explained(Box::new(decoder), "zstd")))
}

/// The zip crate's own reader borrows the archive and cannot move between threads.
pub fn zip_member(archive: File, name: &str, counted: impl Fn(Stream) -> Stream) -> Result<Stream> {
    let mut archive = zip::ZipArchive::new(archive)?;
    let member = archive.by_index_raw(archive.index_for_name(name).context("the archive no longer has it")?)?;
    if member.encrypted() {
        bail!("it is encrypted; unzip it with its password first");
    }
    let (start, length, crc, method) =
        (member.data_start(), member.compressed_size(), member.crc32(), member.compression());
    drop(member);
    let mut file = archive.into_inner();
    file.seek(SeekFrom::Start(start.context("the archive is damaged")?))?;
    let packed = counted(Box::new(file.take(length)));
    let stream: Stream = match method {
        CompressionMethod::STORE => packed,
        CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(buffered(packed))),
        CompressionMethod::DEFLATE64 => Box::new(Deflate64Decoder::with_buffer(buffered(packed))),
        CompressionMethod::BZIP2 => bzip2(packed),
        CompressionMethod::ZSTD => zstd(packed)?,
        other => {
            let name = match other {
                CompressionMethod::LZMA => "LZMA".to_owned(),
                CompressionMethod::XZ => "xz".to_owned(),
                CompressionMethod::PPMD => "PPMd".to_owned(),
                other => format!("the method {other}"),
            };
            bail!("it is packed with {name}, which is not supported; unpack it first, as with `7z x`")
        }
    };
    Ok(Box::new(Explained(Box::new(Checked(CrcReader::new(stream), crc)), "zip")))
}

/// Fails once `unpacked` has given far more than the `packed` bytes that were read for it.
pub fn bounded(unpacked: Stream, packed: &Arc<AtomicU64>) -> Stream {
    Box::new(Bounded { unpacked, given: 0, packed: packed.clone() })
}

struct Bounded {
    unpacked: Stream,
    given: u64,
    packed: Arc<AtomicU64>,
}

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.unpacked.read(buffer)?;
        self.given += read as u64;
        if self.given > FREE_BYTES.max(self.packed.load(Relaxed) * MOST_EXPANSION) {
            let advice = "if that is right, unpack it into a pipe and name `-`";
            return Err(io::Error::other(Damage(format!("it unpacks to more than 5,000 times its size; {advice}"))));
        }
        Ok(read)
    }
}

/// One member after another. Tapes and some upload tools pad the last with zeros.
struct GzipMembers(Option<GzDecoder<BufReader<Stream>>>);

impl Read for GzipMembers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let is_last = only_zeros_follow(member.get_mut())?;
            self.0 = self.0.take().filter(|_| !is_last).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Zeros before more data are a hole where a member was, not padding.
fn only_zeros_follow(packed: &mut impl BufRead) -> io::Result<bool> {
    if packed.fill_buf()?.first().is_some_and(|byte| *byte != 0) {
        return Ok(false);
    }
    loop {
        let bytes = packed.fill_buf()?;
        if bytes.is_empty() {
            return Ok(true);
        }
        if bytes.iter().any(|byte| *byte != 0) {
            return Err(io::Error::other("zeros stand between its members"));
        }
        let length = bytes.len();
        packed.consume(length);
    }
}

/// Fails at the end of the stream unless its CRC is the expected one.
struct Checked(CrcReader<Stream>, u32);

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.crc().sum() != self.1 => Err(io::Error::other("wrong checksum")),
            read => Ok(read),
        }
    }
}

/// With the name of the format.
struct Explained(Stream, &'static str);

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            if error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Damage>()) {
                return error;
            }
            io::Error::other(Damage(format!(
                "the {} data is damaged or cut off ({error}); fetch the file again",
                self.1
            )))
        })
    }
}

/// An error that is explained already, and passes through the outer formats as it is.
#[derive(Debug)]
struct Damage(String);

impl std::fmt::Display for Damage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Damage {}
