//! What every strategy works with, and what it fills in.

use super::finish::Finisher;
use super::prepared::Prepared;
use super::report::Report;
use crate::join::matches::Matches;
use crate::read::bad_rows::Reject;
use crate::write::Sink;

pub struct Run<'a> {
    pub prepared: &'a Prepared<'a>,
    pub reject: Option<Reject<'a>>,
    /// Takes the joined rows.
    pub finisher: Finisher<'a>,
    /// For each join.
    pub matches: Vec<Matches>,
    pub report: Report,
}

impl<'a> Run<'a> {
    pub fn new(prepared: &'a Prepared<'a>, sink: &'a dyn Sink, reject: Option<Reject<'a>>) -> Self {
        let notices = prepared.notices();
        Self {
            prepared,
            reject,
            finisher: Finisher::new(&prepared.plan, &prepared.settings, sink),
            matches: prepared.no_matches_yet(),
            report: Report { notices, ..Report::default() },
        }
    }
}
