//! Reused buffers of whole records, with slack on both sides for wide loads.

use std::sync::Mutex;

/// Bytes before and after the records that may be loaded but mean nothing.
pub const SLACK: usize = 128;

/// Buffers are kept, because fresh ones cost a page fault every 4 KiB.
static SPARE: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
const SPARE_COUNT: usize = 24;
const SPARE_BYTES: usize = 3 << 20;

#[derive(Default)]
pub struct Block {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Block {
    /// A block of `length` arbitrary bytes that can grow by `headroom` at its front without moving.
    pub fn with_room(headroom: usize, length: usize) -> Self {
        let start = SLACK + headroom;
        let mut buffer = SPARE.lock().ok().and_then(|mut spare| spare.pop()).unwrap_or_default();
        let needed = start + length + SLACK;
        buffer.reserve_exact(needed.saturating_sub(buffer.len()));
        buffer.resize(needed, 0);
        Self { buffer, start, end: start + length }
    }

    pub fn copied(bytes: &[u8]) -> Self {
        let mut block = Self::with_room(0, bytes.len());
        block.bytes_mut().copy_from_slice(bytes);
        block
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[self.start..self.end]
    }

    /// Where [`Block::bytes`] lies within the whole buffer.
    pub fn span(&self) -> std::ops::Range<usize> {
        self.start..self.end
    }

    pub fn truncate(&mut self, length: usize) {
        self.end = self.end.min(self.start + length);
    }

    pub fn prepend(&mut self, bytes: &[u8]) {
        if self.start < SLACK + bytes.len() {
            let mut larger = Self::with_room(bytes.len(), self.bytes().len());
            larger.bytes_mut().copy_from_slice(self.bytes());
            *self = larger;
        }
        self.start -= bytes.len();
        self.buffer[self.start..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn append(&mut self, bytes: &[u8]) {
        self.buffer.truncate(self.end);
        self.buffer.extend_from_slice(bytes);
        self.end = self.buffer.len();
        self.buffer.resize(self.end + SLACK, 0);
    }
}

/// The whole buffer, slack included.
impl AsRef<[u8]> for Block {
    fn as_ref(&self) -> &[u8] {
        &self.buffer
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if (1..=SPARE_BYTES).contains(&self.buffer.capacity())
            && let Ok(mut spare) = SPARE.lock()
            && spare.len() < SPARE_COUNT
        {
            spare.push(std::mem::take(&mut self.buffer));
        }
    }
}
