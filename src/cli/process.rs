//! Signals, stdout and exit codes.

use std::io::Write;
use std::process::ExitCode;
use std::sync::Mutex;

use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::{messages, os};
use crate::error::{BelowMinMatch, Usage, contain};
use crate::parallel::lock;
use crate::system::status_field;
use crate::write::destination::{Destination, discard_drafts, has_reader_left};

type Cleanup = Box<dyn FnOnce() + Send>;

static ON_INTERRUPT: Mutex<Option<Cleanup>> = Mutex::new(None);

/// Sets what must be stopped besides this process: a child, or a job on a cluster.
pub fn on_interrupt(cleanup: Option<Cleanup>) {
    *lock(&ON_INTERRUPT) = cleanup;
}

/// Limits Polars to `threads` and starts to watch for signals. Call it once, before any other thread exists.
pub fn start(threads: Option<usize>) -> Result<()> {
    threads.into_iter().for_each(os::limit_polars_threads);
    let mut signals =
        Signals::new([SIGINT, SIGTERM, SIGXFSZ].into_iter().chain((!is_hangup_ignored()).then_some(SIGHUP)))?;
    std::thread::spawn(move || {
        // A file size limit then shows as a failed write.
        if let Some(signal) = signals.forever().find(|signal| *signal != SIGXFSZ) {
            let (_no_new_drafts, mut cleanup) = (discard_drafts(), lock(&ON_INTERRUPT));
            cleanup.take().into_iter().for_each(|cleanup| cleanup());
            messages::clear_progress();
            // A shell stops its script only if the command died of the signal.
            if signal == SIGINT {
                signal_hook::low_level::emulate_default_handler(signal).ok();
            }
            signal_hook::low_level::exit(128 + signal);
        }
    });
    Ok(())
}

/// As under `nohup`, which a handler would undo.
fn is_hangup_ignored() -> bool {
    status_field("SigIgn:")
        .and_then(|mask| u64::from_str_radix(&mask, 16).ok())
        .is_none_or(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// Runs a command and turns its outcome into an exit code.
pub fn conclude(command: impl FnOnce() -> Result<()>) -> ExitCode {
    // Panics come back as errors, with the file that caused them.
    std::panic::set_hook(Box::new(|_| {}));
    // Polars' warnings are about our use of it, which a user can do nothing about.
    polars::error::set_warning_function(|_, _| {});
    let outcome = contain(command);
    // An interrupt that is being handled decides the exit code.
    drop(lock(&ON_INTERRUPT));
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if has_reader_left() {
        return ExitCode::SUCCESS;
    }
    messages::say("error: ", &format!("{error:#}"));
    ExitCode::from(if error.is::<Usage>() {
        2
    } else if error.is::<BelowMinMatch>() {
        3
    } else {
        1
    })
}

/// Unlike `print!`, it fails rather than panics when stdout is closed or full.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    Ok(Destination::open("-".as_ref())?.write_all(text.as_ref())?)
}
