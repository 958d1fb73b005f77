//! Keeps the allocator's own reserves within the memory limit. They make a job quicker while there is room for them.

use std::time::Duration;

use super::os;
use crate::engine::settings::Settings;
use crate::system;

/// No thread fills new memory faster than this.
const BYTES_PER_MILLISECOND: usize = 4 << 20;

pub fn keep_within_limit(settings: &Settings) {
    let (limit, threads) = (settings.memory_limit, settings.workers());
    // Huge pages hold memory that no one asked for. They gain about a tenth where memory was in use a moment ago, but
    // a virtual machine must fetch each idle one from its host, which can double a job's time.
    os::refuse_huge_pages();
    let limit = limit.max(settings.least_budget());
    std::thread::spawn(move || {
        while let Some(held) = system::held_bytes() {
            let room = limit.saturating_sub(held as usize);
            if room == 0 {
                os::release_free_memory();
            }
            std::thread::sleep(Duration::from_millis((room / threads / BYTES_PER_MILLISECOND).max(2) as u64));
        }
    });
}
