//! The kinds of lookup, one in each file, and the one probe that combines them.
//!
//! A probe narrows each row's candidates in up to three steps: the lookup rows whose keys are equal, of those the ones
//! with the longest key that starts the value, and of those the one whose span holds. The rows that are left after a
//! step are a group, which goes by the number of its first row.

mod as_of;
mod between;
mod bounds;
mod equal;
mod nesting;
mod network;
pub mod overlaps;
pub mod pieces;
pub mod points;
mod prefix;
pub mod prefix_cells;
mod starts_with;

use anyhow::Result;
use polars::prelude::DataFrame;

use self::bounds::Bounds;
use self::overlaps::Overlaps;
use self::pieces::{Pieces, Point};
use self::points::Scale;
use super::reasons::{Reason, is_miss};
use super::wanted::{Wanted, keys_of};
use crate::frame::{NO_ROW, places_where};
use crate::job::MatchRule;
use crate::key::index::Index;
use crate::key::{Keys, Repeats};
use crate::plan::join::{JoinStep, SpanKind};
use crate::read::Places;

pub struct Finder {
    pub equal: Option<Index>,
    start: Option<Start>,
    span: Option<Spans>,
}

/// From `start` on, a line has this answer.
#[derive(Clone, Copy)]
pub struct Cut {
    pub start: Point,
    pub answer: u32,
}

struct Start {
    kind: StartKind,
    /// For each group, that of the next shorter key that starts its own, or [`NO_ROW`].
    shorter: Vec<u32>,
}

enum StartKind {
    Prefix(prefix::Prefixes),
    Text(starts_with::Starts),
}

struct Spans {
    scale: Scale,
    pieces: Pieces,
    overlaps: Overlaps,
}

impl Finder {
    /// Also returns the rows that a probe cannot tell from an earlier one.
    pub fn build(rows: &DataFrame, step: &JoinStep, places: &Places) -> Result<(Self, Repeats)> {
        let mut finder = Self { equal: None, start: None, span: None };
        let mut repeats = Repeats::new();
        if step.equal_keys() > 0 {
            let index;
            (index, repeats) = Index::build(keys_of(rows, &step.lookup_keys[..step.equal_keys()])?);
            finder.equal = Some(index);
        }
        if step.is_on_equal_keys() {
            return Ok((finder, repeats));
        }
        let mut groups =
            finder.equal.as_ref().map_or_else(|| vec![0; rows.height()], |index| equal::groups(index, &repeats));
        if step.rule.goes_by_start() {
            finder.start = Some(Start::build(rows, step, &mut groups)?);
            repeats = (0..).zip(groups.iter().copied()).filter(|(row, first)| first < row).collect();
        }
        if let Some(span) = &step.span {
            let bounds = Bounds::read(rows, span, &groups, places)?;
            let scale = bounds.scale;
            let mut overlaps = Overlaps::default();
            let pieces;
            (pieces, repeats) = match &span.kind {
                SpanKind::AsOf(within) => as_of::build(bounds, within.as_ref()),
                SpanKind::Network => network::build(bounds),
                SpanKind::Between => {
                    overlaps = Overlaps::new(rows, step)?;
                    between::build(bounds, &mut overlaps)
                }
            };
            finder.span = Some(Spans { scale, pieces, overlaps });
        }
        Ok((finder, repeats))
    }

    pub fn overlaps(&self) -> Option<&Overlaps> {
        self.span.as_ref().map(|spans| &spans.overlaps).filter(|overlaps| !overlaps.is_empty())
    }

    /// For each row, the first lookup row that matches it, an [overlap](Overlaps), or a [`Reason`] why none does.
    pub fn probe(&self, wanted: &Wanted, step: &JoinStep) -> Result<Vec<u32>> {
        let mut groups = match self.equal.as_ref().zip(wanted.equal.as_ref()) {
            Some((index, keys)) => equal::probe(index, keys),
            None => vec![0; wanted.cells.height()],
        };
        if let Some((start, keys)) = self.start.as_ref().zip(wanted.start.as_ref()) {
            groups = start.probe(&groups, keys);
        }
        let Some((spans, span)) = self.span.as_ref().zip(step.span.as_ref()) else { return Ok(groups) };
        let points = spans.scale.of_values(&wanted.cells, span)?;
        points.missing.iter().for_each(|row| groups[*row as usize] = Reason::EmptyKey.answer());
        points.unreadable.iter().for_each(|row| groups[*row as usize] = Reason::NoAddress.answer());
        Ok(self.in_force(spans, groups, &points.values))
    }

    /// What the points of a span stand for, if the lookup has one.
    pub fn scale(&self) -> Option<Scale> {
        self.span.as_ref().map(|spans| spans.scale)
    }

    /// A group's answers for all points, for a search that runs elsewhere. The first starts at the least point.
    pub fn line(&self, group: u32) -> Vec<Cut> {
        let Some(spans) = &self.span else { return Vec::new() };
        let shorter =
            |group: &u32| Some(self.start.as_ref()?.shorter[*group as usize]).filter(|group| *group != NO_ROW);
        let groups = std::iter::successors(Some(group), shorter);
        let mut starts: Vec<Point> = groups.flat_map(|group| spans.pieces.starts_of(group)).copied().collect();
        starts.sort_unstable();
        let answers = self.in_force(spans, vec![group; starts.len()], &starts);
        let mut cuts: Vec<Cut> = starts.into_iter().zip(answers).map(|(start, answer)| Cut { start, answer }).collect();
        cuts.dedup_by_key(|cut| cut.answer);
        cuts
    }

    fn in_force(&self, spans: &Spans, mut groups: Vec<u32>, points: &[Point]) -> Vec<u32> {
        let mut answers = spans.pieces.probe(&groups, points);
        if let Some(start) = &self.start {
            // The longest key that has a row in force wins. If none has, the longest key's reason stands.
            let mut waiting = places_where(&answers, |answer| is_miss(*answer));
            while !waiting.is_empty() {
                waiting.retain(|row| {
                    let group = &mut groups[*row as usize];
                    *group = start.shorter.get(*group as usize).copied().unwrap_or(NO_ROW);
                    is_miss(answers[*row as usize]) && *group != NO_ROW
                });
                let shorter: Vec<u32> = waiting.iter().map(|row| groups[*row as usize]).collect();
                let values: Vec<_> = waiting.iter().map(|row| points[*row as usize]).collect();
                for (row, answer) in waiting.iter().zip(spans.pieces.probe(&shorter, &values)) {
                    if !is_miss(answer) {
                        answers[*row as usize] = answer;
                    }
                }
            }
        }
        answers
    }
}

impl Start {
    /// Splits `groups` by the last key.
    fn build(rows: &DataFrame, step: &JoinStep, groups: &mut [u32]) -> Result<Self> {
        let mut shorter = vec![NO_ROW; rows.height()];
        let kind = if step.rule == MatchRule::Prefix {
            StartKind::Prefix(prefix::Prefixes::build(rows, groups, &mut shorter)?)
        } else {
            let keys = keys_of(rows, &step.lookup_keys[step.equal_keys()..])?;
            StartKind::Text(starts_with::Starts::build(&keys, groups, &mut shorter))
        };
        Ok(Self { kind, shorter })
    }

    fn probe(&self, groups: &[u32], keys: &Keys) -> Vec<u32> {
        match &self.kind {
            StartKind::Prefix(prefixes) => prefixes.probe(groups, keys),
            StartKind::Text(starts) => starts.probe(groups, keys),
        }
    }
}
