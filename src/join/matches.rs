//! Counts how one lookup's keys matched.

use anyhow::Result;

use super::lookup::Lookup;
use super::misses::{Misses, PART_SEPARATOR, Tracking};
use super::reasons::{Reason, is_miss};
use super::wanted::Wanted;
use crate::frame::{self, NO_ROW, Rows};
use crate::key::rules::Doubts;
use crate::key::{is_hashed, is_key};
use crate::plan::join::{JoinStep, KeyColumn};

#[derive(Debug)]
pub struct Matches {
    pub rows: u64,
    pub matched: u64,
    /// The rows that missed, by [`Reason`].
    pub reasons: [u64; Reason::ALL.len()],
    pub misses: Misses,
    pub doubts: Doubts,
}

/// A batch after its keys were looked up.
pub struct Probed {
    /// What [`Lookup::join`] takes: an answer for each of the batch's rows, [`NO_ROW`] for every miss.
    pub found: Vec<u32>,
    pub keys_are_verbatim: bool,
}

impl Matches {
    pub fn new(tracking: Tracking) -> Self {
        Self::with(Misses::new(tracking))
    }

    /// For another thread to count in.
    pub fn blank(&self) -> Self {
        Self::with(self.misses.blank())
    }

    fn with(misses: Misses) -> Self {
        Self { rows: 0, matched: 0, reasons: Default::default(), misses, doubts: Doubts::default() }
    }

    /// Looks up the rows' keys and counts the outcome.
    pub fn probe(&mut self, rows: &Rows, lookup: &Lookup, step: &JoinStep) -> Result<Probed> {
        if rows.has(&step.partner_name) {
            let found = rows.column(&step.partner_name)?.u32()?.cont_slice()?.to_vec();
            let missed = frame::places_where(&found, |row| *row == NO_ROW);
            if !missed.is_empty() {
                let wanted = Wanted::new(step.key_cells(&rows.pick(&missed))?, step)?;
                self.count(&wanted, &mut vec![NO_ROW; missed.len()], step)?;
            }
            self.add_matched((found.len() - missed.len()) as u64);
            return Ok(Probed { found, keys_are_verbatim: false });
        }
        let wanted = Wanted::new(step.key_cells(rows)?, step)?;
        let mut found = lookup.probe(&wanted, step)?;
        self.count(&wanted, &mut found, step)?;
        Ok(Probed { found, keys_are_verbatim: wanted.only_keys().is_some_and(|keys| keys.verbatim) })
    }

    pub fn add_matched(&mut self, rows: u64) {
        self.rows += rows;
        self.matched += rows;
    }

    /// Counts a probe's answers, and leaves [`NO_ROW`] for each of their reasons.
    pub fn count(&mut self, wanted: &Wanted, answers: &mut [u32], step: &JoinStep) -> Result<()> {
        wanted.start.iter().for_each(|keys| self.doubts.merge(&keys.doubts));
        let has_misses = answers.iter().fold(false, |any, answer| any | is_miss(*answer));
        let missed = if has_misses { frame::places_where(answers, |answer| is_miss(*answer)) } else { Vec::new() };
        self.add_matched((answers.len() - missed.len()) as u64);
        self.rows += missed.len() as u64;

        let wants_more = !self.misses.has_enough();
        let is_dialled = step.big_keys.iter().any(|key| key.dialling.is_some());
        let verbatim_codes = wanted.only_keys().filter(|keys| keys.verbatim).map(|keys| &keys.codes[..]);
        let (mut codes, mut by_key, mut by_key_and_value) = (Vec::new(), Vec::new(), Vec::new());
        for row in missed {
            let answer = std::mem::replace(&mut answers[row as usize], NO_ROW);
            // A key that is its own code is counted as that, without building its text.
            if let Some(code) = verbatim_codes.map(|codes| codes[row as usize])
                && (answer == NO_ROW && is_key(code) && !is_hashed(code))
            {
                self.reasons[Reason::UnknownKey as usize] += 1;
                codes.extend(wants_more.then_some(code));
                continue;
            }
            let reason = match Reason::of(answer) {
                _ if wanted.is_empty(row) => Reason::EmptyKey,
                Reason::UnknownKey if is_dialled && wanted.is_unmatchable(row) => Reason::NoWholeNumber,
                reason => reason,
            };
            self.reasons[reason as usize] += 1;
            match reason {
                Reason::EmptyKey => {}
                _ if !wants_more => {}
                Reason::UnknownKey | Reason::NoWholeNumber if !step.big_keys.is_empty() => by_key.push(row),
                _ => by_key_and_value.push(row),
            }
        }
        self.misses.add_codes(&codes)?;
        self.add_texts(wanted, step.big_keys.iter(), &by_key)?;
        self.add_texts(wanted, step.big_keys.iter().chain(step.span.iter().map(|span| &span.value)), &by_key_and_value)
    }

    fn add_texts<'a>(
        &mut self,
        wanted: &Wanted,
        columns: impl Iterator<Item = &'a KeyColumn>,
        rows: &[u32],
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut parts = Vec::new();
        for column in columns {
            parts.push(frame::text(&frame::gather(wanted.cells.column(&column.name)?, rows)?)?);
        }
        let mut key = String::new();
        for row in 0..rows.len() {
            key.clear();
            parts.iter().for_each(|part| key.extend([part.value(row).trim(), PART_SEPARATOR]));
            self.misses.add(&key[..key.len() - PART_SEPARATOR.len()], 1)?;
        }
        Ok(())
    }

    pub fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.matched += other.matched;
        self.reasons.iter_mut().zip(other.reasons).for_each(|(rows, more)| *rows += more);
        self.misses.merge(other.misses);
        self.doubts.merge(&other.doubts);
    }
}
