//! The two calls to the operating system that have no safe form.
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
