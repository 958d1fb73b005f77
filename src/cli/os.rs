//! The calls to the operating system and the allocator that have no safe form.
#![allow(unsafe_code)]

/// Sets how many threads Polars starts. Must run before any other thread exists.
pub fn limit_polars_threads(threads: usize) {
    // SAFETY: the command line calls this once, before it starts a thread.
    unsafe { std::env::set_var("POLARS_MAX_THREADS", threads.to_string()) }
}

/// Asks a child process to end.
pub fn terminate(child: u32) {
    // SAFETY: sending a signal touches no memory.
    unsafe { libc::kill(child as libc::pid_t, libc::SIGTERM) };
}

/// Has the allocator give back the memory that it keeps for reuse.
pub fn release_free_memory() {
    // SAFETY: any thread may ask for this, and it touches only memory that is free.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

/// Has memory come in small pages from now on.
pub fn refuse_huge_pages() {
    #[cfg(target_os = "linux")]
    // SAFETY: this option takes only numbers.
    unsafe {
        libc::prctl(libc::PR_SET_THP_DISABLE, 1usize, 0usize, 0usize, 0usize);
    }
}
