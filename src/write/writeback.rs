//! Sends a file's bytes to the disk while more are written, so that the sync at its end has little to wait for.
#![allow(unsafe_code)]

use std::fs::File;

const STEP_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Writeback {
    waiting_bytes: usize,
}

impl Writeback {
    pub fn note(&mut self, file: &File, written_bytes: usize) {
        self.waiting_bytes += written_bytes;
        if self.waiting_bytes >= STEP_BYTES {
            self.waiting_bytes = 0;
            start(file);
        }
    }
}

#[cfg(target_os = "linux")]
fn start(file: &File) {
    // SAFETY: the call takes only numbers. It does not wait, and the sync at the end reports any failure.
    unsafe { libc::sync_file_range(std::os::fd::AsRawFd::as_raw_fd(file), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn start(_: &File) {}
