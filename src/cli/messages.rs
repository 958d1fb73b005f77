//! Everything on stderr: notes, the match report and the progress bar.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::blocking::Blocking;
use crate::engine::report::{LookupReport, Report};
use crate::engine::settings::Progress;
use crate::join::misses::PART_SEPARATOR;
use crate::parallel::lock;
use crate::wording::{Notice, counted, excerpt, grouped, visible};

const NAMED_KEYS: usize = 5;
/// Shorter runs show no bar.
const PATIENCE: Duration = Duration::from_millis(400);

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub fn say(prefix: &str, message: &str) {
    let lines: Vec<String> = message.lines().map(visible).collect();
    // There is nobody to tell if stderr is closed.
    writeln!(Blocking(std::io::stderr()), "{prefix}{}", lines.join("\n")).ok();
}

pub fn tell(notices: &[Notice], quiet: bool) {
    for notice in notices {
        match notice {
            Notice::Warning(text) => say("warning: ", text),
            Notice::Note(text) if !quiet => say("note: ", text),
            Notice::Note(_) => {}
        }
    }
}

/// The hints, then one line for each lookup.
pub fn tell_matches(report: &Report, names_keys: bool) {
    report.lookups.iter().flat_map(|lookup| &lookup.hints).for_each(|hint| say("hint: ", hint));
    for lookup in &report.lookups {
        let mut line = lookup.match_line();
        if report.lookups.len() > 1 {
            line += &format!(" in {}", lookup.label);
        }
        if lookup.empty_keys > 0 {
            line += &format!("; {}", counted(lookup.empty_keys, "empty key"));
        }
        for cause in &lookup.causes {
            line.extend(cause.words.iter().map(|words| format!("; {} {words}", grouped(cause.rows))));
        }
        if names_keys && lookup.rows > lookup.matched + lookup.empty_keys {
            line += &format!("; {}", missed_keys(lookup));
        }
        say("", &line);
    }
}

pub fn missed_keys(lookup: &LookupReport) -> String {
    let named = lookup
        .missed
        .iter()
        .take(NAMED_KEYS)
        .map(|(key, rows)| format!("{} ({})", excerpt(&key.replace(PART_SEPARATOR, ",")), grouped(*rows)));
    let lead =
        if lookup.is_estimate { "commonest missed keys (counts are estimates)" } else { "commonest missed keys" };
    if lookup.missed.is_empty() {
        "no missed key is common".into()
    } else {
        format!("{lead}: {}", named.collect::<Vec<_>>().join(", "))
    }
}

pub fn clear_progress() {
    lock(&BAR).take().inspect(|bar| bar.finish_and_clear());
}

/// Shows how far the reading is while `work` runs, if that is long and someone is watching.
pub fn with_progress<T>(progress: &Progress, wanted: bool, work: impl FnOnce() -> T) -> T {
    if !wanted || !std::io::stderr().is_terminal() {
        return work();
    }
    let (done, until_done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut wait = PATIENCE;
            while until_done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                wait = Duration::from_millis(100);
                progress.now().into_iter().for_each(|(label, read, size)| draw(&label, read, size));
            }
            clear_progress();
        });
        let _stops_the_bar = done;
        work()
    })
}

fn draw(label: &str, read: u64, size: Option<u64>) {
    let template = if size.is_some() {
        "{msg} {wide_bar:.cyan} {bytes}/{total_bytes} {elapsed}"
    } else {
        "{msg} {spinner} {bytes} {elapsed}"
    };
    let mut bar = lock(&BAR);
    let bar = bar.get_or_insert_with(ProgressBar::no_length);
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.set_length(size.unwrap_or(read));
    bar.set_message(visible(label.rsplit('/').next().unwrap_or(label)));
    bar.set_position(read.min(size.unwrap_or(read)));
}
