//! A log of the values in each group, for medians and distinct counts.

use anyhow::Result;

use super::codes::{Coder, NULL};
use super::dictionary::{Dictionary, LISTED};
use crate::frame::{self, Rows};
use crate::plan::tally::{Kind, Tallied};

/// Values that repeat soon are counted in this many slots rather than logged again.
const RECENT: usize = 1 << 12;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    /// For a quantile, millionths or the code of a wide number's text. For a distinct count, a cell's code.
    pub value: i64,
    pub group: u32,
    /// How many rows it stands for.
    pub weight: u32,
}

#[derive(Default)]
pub struct Tally {
    coder: Coder,
    /// In many pieces, so that growing never copies.
    log: Vec<Vec<Entry>>,
    logged: usize,
    recent: Vec<Entry>,
}

impl Tally {
    pub fn dictionary(&self) -> &Dictionary {
        &self.coder.dictionary
    }

    pub fn bytes(&self) -> usize {
        self.coder.dictionary.bytes() + self.logged * size_of::<Entry>()
    }

    pub fn add(&mut self, tallied: &Tallied, rows: &Rows, groups: &[u32]) -> Result<()> {
        let groups = groups.iter().copied();
        if tallied.kind == Kind::Distinct {
            let codes = self.coder.codes(&rows.column(&tallied.attribute.value_name())?)?;
            self.note(codes.into_iter().map(|code| (code != NULL).then_some(code as i64)).zip(groups));
            return Ok(());
        }
        let [millionths, wide] = tallied.attribute.number_names();
        let millionths = rows.column(&millionths)?;
        match millionths.i64()?.cont_slice() {
            Ok(values) => self.note(values.iter().copied().map(Some).zip(groups.clone())),
            Err(_) => self.note(millionths.i64()?.iter().zip(groups.clone())),
        }
        let wide = rows.column(&wide)?;
        if !frame::is_all_null(&wide) {
            let codes: Vec<_> = wide.str()?.iter().map(|cell| Some(self.coder.dictionary.code(cell?) as i64)).collect();
            self.note(codes.into_iter().zip(groups));
        }
        Ok(())
    }

    fn note(&mut self, values: impl ExactSizeIterator<Item = (Option<i64>, u32)>) {
        self.recent.resize(RECENT, Entry::default());
        let mut evicted = Vec::with_capacity(values.len());
        for (value, group) in values {
            let Some(value) = value else { continue };
            let hash = (value as u64 ^ u64::from(group) << 40 ^ u64::from(group)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let slot = &mut self.recent[(hash >> (64 - RECENT.ilog2())) as usize];
            if slot.value == value && slot.group == group && slot.weight < u32::MAX {
                slot.weight += 1;
                continue;
            }
            if slot.weight > 0 {
                evicted.push(*slot);
            }
            *slot = Entry { value, group, weight: 1 };
        }
        self.append(evicted);
    }

    fn append(&mut self, mut entries: Vec<Entry>) {
        if entries.len() * 8 < entries.capacity() * 7 {
            entries = entries.clone();
        }
        self.logged += entries.capacity();
        self.log.extend((!entries.is_empty()).then_some(entries));
    }

    /// Every entry, in pieces.
    pub fn take_entries(&mut self) -> Vec<Vec<Entry>> {
        let recent = std::mem::take(&mut self.recent);
        self.append(recent.into_iter().filter(|entry| entry.weight > 0).collect());
        self.logged = 0;
        std::mem::take(&mut self.log)
    }

    /// `groups` gives the number here of each of the other's groups.
    pub fn merge(&mut self, mut other: Self, groups: &[u32]) {
        let listed = other.dictionary();
        let codes = self.coder.dictionary.codes(&(0..listed.len()).map(|place| listed.at(place)).collect::<Vec<_>>());
        for mut entries in other.take_entries() {
            for entry in &mut entries {
                entry.group = groups[entry.group as usize];
                if entry.value >= LISTED as i64 {
                    entry.value = codes[(entry.value as u64 - LISTED) as usize] as i64;
                }
            }
            self.append(entries);
        }
    }
}
