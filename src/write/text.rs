//! What the text formats share: encoding on all threads, and gzip.

use std::io::Write;
use std::sync::Mutex;

use anyhow::{Result, bail};
use flate2::Compression;
use flate2::write::GzEncoder;
use polars::prelude::DataFrame;

use super::destination::Destination;
use super::sink::{Piece, Produce, Sink};
use super::style::Style;
use crate::parallel::{self, lock};

/// Members of a fixed size compress in parallel, and to the same bytes however the rows were batched.
const GZIP_MEMBER_BYTES: usize = 1 << 20;
pub const GZIP_THREAD_BYTES: usize = 3 * GZIP_MEMBER_BYTES;

pub type WriteBytes<'a> = &'a mut (dyn FnMut(&[u8]) -> Result<()> + Send);

pub fn with_compression(
    style: &Style,
    destination: &mut Destination,
    body: impl FnOnce(WriteBytes) -> Result<()>,
) -> Result<()> {
    if !style.gzip {
        return body(&mut |bytes| Ok(destination.write_all(bytes)?));
    }
    let in_members = |push: &mut (dyn FnMut(Vec<u8>) -> Result<()> + Send)| {
        let mut member = Vec::new();
        body(&mut |mut bytes| {
            while member.len() + bytes.len() > GZIP_MEMBER_BYTES {
                member.extend_from_slice(bytes.split_off(..GZIP_MEMBER_BYTES - member.len()).unwrap_or_default());
                push(std::mem::take(&mut member))?;
            }
            member.extend_from_slice(bytes);
            Ok(())
        })?;
        push(member)
    };
    let compress = |member: Vec<u8>| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(&member)?;
        Ok(encoder.finish()?)
    };
    parallel::pushed(style.threads, in_members, compress, |member| Ok(destination.write_all(&member)?))
}

struct TextSink<'a, E> {
    encode: E,
    /// The header waits for the first rows, so that a run that fails early prints nothing.
    output: Mutex<(Vec<u8>, WriteBytes<'a>)>,
}

impl<E: Fn(&DataFrame) -> Result<Vec<u8>> + Sync> Sink for TextSink<'_, E> {
    fn has_lines(&self) -> bool {
        true
    }

    fn encode(&self, rows: DataFrame) -> Result<Piece> {
        (self.encode)(&rows).map(Piece::Bytes)
    }

    fn write(&self, piece: Piece) -> Result<()> {
        let (Piece::Bytes(bytes), (header, write)) = (piece, &mut *lock(&self.output)) else { bail!("expected bytes") };
        write(&std::mem::take(header))?;
        write(&bytes)
    }
}

/// Writes `header`, then each batch as `encode` spells it: a line for each row.
pub fn stream(
    header: Vec<u8>,
    encode: impl Fn(&DataFrame) -> Result<Vec<u8>> + Sync,
    write: WriteBytes,
    produce: Produce,
) -> Result<()> {
    let sink = TextSink { encode, output: Mutex::new((header, write)) };
    produce(&sink)?;
    sink.write(Piece::Bytes(Vec::new()))
}
