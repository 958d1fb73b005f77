//! What hints are drawn from: the commonest missed keys, the lookup, and the first cells of every column.

use anyhow::Result;
use polars::prelude::*;

use crate::frame::{self, NO_ROW};
use crate::job::Diagnosis;
use crate::join::misses::PART_SEPARATOR;
use crate::join::wanted::keys_of;
use crate::key::Keys;
use crate::key::index::Index;
use crate::parallel;
use crate::plan::join::{JoinStep, KeyColumn};
use crate::read::Table;
use crate::spill::Store;

/// The commonest missed keys are evidence enough.
const TRIED_KEYS: usize = 4096;

pub struct Evidence<'a> {
    pub step: &'a JoinStep,
    pub tables: &'a [Table],
    pub lookup: &'a Store,
    /// Missed keys with their counts, most frequent first.
    pub tried: Vec<&'a (PlSmallStr, u64)>,
    /// `tried` is every missed key with its exact count.
    pub is_complete: bool,
    pub matched_share: f64,
    pub diagnosis: Diagnosis,
    pub threads: usize,
}

impl Evidence<'_> {
    /// Those of `missed` that are worth trying, and whether they are all that the lookup lacks.
    pub fn choose<'m>(missed: &'m [(PlSmallStr, u64)], step: &JoinStep) -> (Vec<&'m (PlSmallStr, u64)>, bool) {
        // A key that was found, but has no row in force, is listed with its value.
        let mut unknown = missed.iter().filter(|(key, _)| key.split(PART_SEPARATOR).count() == step.big_keys.len());
        (unknown.by_ref().take(TRIED_KEYS).collect(), unknown.next().is_none())
    }

    /// The first cells of the lookup's key column at `at`.
    pub(super) fn lookup_sample(&self, at: usize) -> Result<Vec<String>> {
        let attribute = &self.step.lookup_keys[at].attribute;
        if attribute.computed.is_some() {
            Ok(Vec::new())
        } else {
            self.tables[attribute.table].sample(attribute.column.position)
        }
    }

    /// The missed cells of the key column at `at`.
    pub(super) fn missed_cells(&self, at: usize) -> impl Iterator<Item = &str> + Clone {
        self.tried.iter().filter_map(move |(key, _)| key.split(PART_SEPARATOR).nth(at))
    }

    /// The missed keys as `keys` read them.
    pub(super) fn missed_keys(&self, keys: &[KeyColumn]) -> Result<Keys> {
        let part = |at: usize| self.missed_cells(at).collect::<StringChunked>().into_column();
        let parts: Vec<Column> = (0..keys.len()).map(part).collect();
        Keys::new(&keys.iter().zip(&parts).map(|(key, cells)| key.part(cells)).collect::<Vec<_>>())
    }

    /// For each of a few `candidates`, a lookup key that it equals as `keys` read them. The lookup is streamed past them.
    pub(super) fn partners(&self, candidates: Keys, keys: &[KeyColumn]) -> Result<Vec<Option<String>>> {
        let (index, repeats) = Index::build(candidates);
        let hits = parallel::map(self.threads, self.lookup.slices(), |rows| {
            let rows = rows?;
            let found = index.find_all(&keys_of(&rows, keys)?);
            let mut hits: Vec<(u32, u32)> =
                found.into_iter().zip(0..).filter(|(candidate, _)| *candidate != NO_ROW).collect();
            hits.sort_unstable();
            hits.dedup_by_key(|hit| hit.0);
            let cells = frame::text(&frame::gather(
                rows.column(&keys[0].name)?,
                &hits.iter().map(|hit| hit.1).collect::<Vec<_>>(),
            )?)?;
            Ok(hits.iter().zip(cells.values_iter()).map(|(hit, cell)| (hit.0, cell.to_owned())).collect::<Vec<_>>())
        })?;
        let mut partners = vec![None; index.keys.codes.len()];
        hits.into_iter().flatten().for_each(|(candidate, cell)| partners[candidate as usize] = Some(cell));
        repeats.into_iter().for_each(|(row, first)| partners[row as usize] = partners[first as usize].clone());
        Ok(partners)
    }
}
