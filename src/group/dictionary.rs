//! Numbers the texts that no code can hold. A library's table would wait for memory three times for each text; this
//! one asks ahead.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use crate::cpu::prefetch;

/// With a place in a dictionary, a code. Only these codes differ from thread to thread.
pub const LISTED: u64 = 1 << 62;
/// How many texts ahead their bytes are asked for. Their slots are asked for twice as far ahead.
const LOOKAHEAD: usize = 12;

/// Empty while its length is 0.
#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    place: u32,
    /// In [`Dictionary::texts`], in the upper 40 bits, above the length plus one or else the most that fits.
    span: u64,
}

impl Slot {
    const LENGTH_MASK: u64 = (1 << 24) - 1;

    fn start(self) -> usize {
        (self.span >> 24) as usize
    }

    fn length_mark(text: &str) -> u64 {
        (text.len() as u64 + 1).min(Self::LENGTH_MASK)
    }
}

#[derive(Default)]
pub struct Dictionary {
    /// Open addressing, at most half full.
    slots: Vec<Slot>,
    texts: String,
    ends: Vec<usize>,
}

fn hash(text: &str) -> u32 {
    (FixedState::default().hash_one(text.as_bytes()) >> 32) as u32
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.texts.capacity() + self.ends.capacity() * size_of::<usize>()
    }

    /// `None` unless the code is listed.
    pub fn text(&self, code: u64) -> Option<&str> {
        (code >> 62 == 1).then(|| self.at((code - LISTED) as usize))
    }

    pub fn at(&self, place: usize) -> &str {
        &self.texts[place.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[place]]
    }

    pub fn code(&mut self, text: &str) -> u64 {
        self.find_or_add(text, hash(text))
    }

    pub fn codes(&mut self, texts: &[&str]) -> Vec<u64> {
        let hashes: Vec<u32> = texts.iter().map(|text| hash(text)).collect();
        let mut codes = Vec::with_capacity(texts.len());
        for (at, (text, hash)) in texts.iter().zip(&hashes).enumerate() {
            let slot = |ahead: usize| self.slots.get(self.home(*hashes.get(at + ahead)?));
            slot(2 * LOOKAHEAD).inspect(|slot| prefetch(*slot));
            slot(LOOKAHEAD).and_then(|slot| self.texts.as_bytes().get(slot.start())).inspect(|text| prefetch(*text));
            codes.push(self.find_or_add(text, *hash));
        }
        codes
    }

    fn home(&self, hash: u32) -> usize {
        hash as usize & self.slots.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn find_or_add(&mut self, text: &str, hash: u32) -> u64 {
        if self.len() * 2 >= self.slots.len() {
            self.grow();
        }
        let length_mark = Slot::length_mark(text);
        let mut at = self.home(hash);
        while self.slots[at].span != 0 {
            let slot = self.slots[at];
            let is_same = || match length_mark {
                Slot::LENGTH_MASK => self.at(slot.place as usize) == text,
                _ => &self.texts.as_bytes()[slot.start()..][..text.len()] == text.as_bytes(),
            };
            if slot.hash == hash && slot.span & Slot::LENGTH_MASK == length_mark && is_same() {
                return LISTED | u64::from(slot.place);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        let place = self.len() as u32;
        self.slots[at] = Slot { hash, place, span: (self.texts.len() as u64) << 24 | length_mark };
        self.texts.push_str(text);
        self.ends.push(self.texts.len());
        LISTED | u64::from(place)
    }

    fn grow(&mut self) {
        let larger = vec![Slot::default(); (self.slots.len() * 2).max(64)];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot.span != 0) {
            let mut at = self.home(slot.hash);
            while self.slots[at].span != 0 {
                at = (at + 1) & (self.slots.len() - 1);
            }
            self.slots[at] = slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_with_one_hash_keep_their_own_places() {
        let mut dictionary = Dictionary::default();
        let texts: Vec<String> = (0..100).map(|number| "7".repeat(number % 50) + ["a", "b"][number / 50]).collect();
        for (place, text) in texts.iter().enumerate().cycle().take(200) {
            assert_eq!(dictionary.find_or_add(text, 63), LISTED | place as u64);
            assert_eq!(dictionary.at(place), text);
        }
    }
}
