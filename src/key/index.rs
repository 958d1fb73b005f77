//! From a key to the first row that has it.

use super::{Keys, Repeats, code_of, is_hashed, is_key, is_value};
use crate::cpu::prefetch;
use crate::frame::{NO_ROW, places_where};

/// How many keys ahead the table's memory is asked for.
const LOOKAHEAD: usize = 24;

pub struct Index {
    pub keys: Keys,
    slots: Slots,
}

/// Rows are stored plus one, so that fresh zeroed memory is an empty table and a miss wraps to [`NO_ROW`].
enum Slots {
    /// Whole numbers that lie close together are their own positions.
    Direct {
        least: u64,
        rows: Vec<u32>,
    },
    Hashed(Table),
}

/// Open addressing. A slot is a code's two halves and its row.
struct Table {
    slots: Vec<[u32; 3]>,
    /// One bit for each of a few times more hashes than keys: small enough to stay in cache and spare most misses.
    present: Vec<u64>,
}

fn mix(code: u64) -> u64 {
    (code ^ code >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32).wrapping_mul(0xD6E8_FEB8_6659_FD93)
}

fn scaled(hash: u64, length: usize) -> usize {
    ((u128::from(hash) * length as u128) >> 64) as usize
}

impl Table {
    fn home(&self, code: u64) -> usize {
        scaled(mix(code), self.slots.len())
    }

    fn presence(&self, code: u64) -> (usize, u64) {
        let hash = mix(code);
        (scaled(hash, self.present.len()), 1 << (hash >> 20 & 63) | 1 << (hash >> 26 & 63))
    }

    /// The slot that holds `code` with a row that `confirms`, or else the empty slot where it would go.
    #[inline(always)]
    fn seek(&self, code: u64, confirms: impl Fn(u32) -> bool) -> usize {
        let mut at = self.home(code);
        loop {
            let [low, high, row] = self.slots[at];
            if row == 0 || (u64::from(low) | u64::from(high) << 32 == code && confirms(row - 1)) {
                return at;
            }
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
    }

    fn row(&self, code: u64, confirms: impl Fn(u32) -> bool) -> u32 {
        self.slots[self.seek(code, confirms)][2].wrapping_sub(1)
    }

    /// False only if no key has the code.
    #[inline(always)]
    fn may_hold(&self, code: u64) -> bool {
        let (word, bits) = self.presence(code);
        self.present[word] & bits == bits
    }

    /// The first row with each code, its text not yet confirmed.
    fn find_all(&self, codes: &[u64]) -> Vec<u32> {
        // Where most keys are there, asking first would only take time.
        let sample = &codes[..codes.len().min(64)];
        if sample.iter().filter(|code| self.may_hold(**code)).count() * 4 >= sample.len() * 3 {
            return self.find_each(codes);
        }
        let likely = places_where(codes, |code| self.may_hold(*code));
        let rows = self.find_each(&likely.iter().map(|place| codes[*place as usize]).collect::<Vec<_>>());
        let mut found = vec![NO_ROW; codes.len()];
        likely.iter().zip(rows).for_each(|(place, row)| found[*place as usize] = row);
        found
    }

    /// Each pass looks at one slot for each code that is left, with no branch to mispredict, so that the loads overlap.
    fn find_each(&self, codes: &[u64]) -> Vec<u32> {
        let mut found = vec![NO_ROW; codes.len()];
        let mut left: Vec<(usize, u32)> =
            codes.iter().zip(0..).map(|(code, place)| (self.home(*code), place)).collect();
        while !left.is_empty() {
            let mut count = 0;
            for next in 0..left.len() {
                left.get(next + LOOKAHEAD).inspect(|(ahead, _)| prefetch(&self.slots[*ahead]));
                let (at, place) = left[next];
                let [low, high, row] = self.slots[at];
                found[place as usize] = row.wrapping_sub(1);
                left[count] = (if at + 1 == self.slots.len() { 0 } else { at + 1 }, place);
                count += usize::from((row != 0) & (u64::from(low) | u64::from(high) << 32 != codes[place as usize]));
            }
            left.truncate(count);
        }
        found
    }
}

impl Index {
    pub fn build(keys: Keys) -> (Self, Repeats) {
        let rows = || keys.codes.iter().copied().zip(0u32..).filter(|(code, _)| is_key(*code));
        let (least, most) = rows().fold((u64::MAX, 0), |(least, most), (code, _)| (least.min(code), most.max(code)));
        let (span, mut repeats) = (most.saturating_sub(least), Vec::new());
        let slots = if is_value(most) && span < 8 * keys.codes.len() as u64 + (1 << 18) {
            let mut firsts = vec![0; span as usize + 2];
            for (code, row) in rows() {
                match &mut firsts[(code - least) as usize] {
                    free @ 0 => *free = row + 1,
                    first => repeats.push((row, *first - 1)),
                }
            }
            Slots::Direct { least, rows: firsts }
        } else {
            let count = keys.codes.len();
            let mut table = Table { slots: vec![[0; 3]; count * 2 + 1], present: vec![0; count / 6 + 1] };
            for (code, row) in rows() {
                keys.codes.get(row as usize + LOOKAHEAD).inspect(|ahead| prefetch(&table.slots[table.home(**ahead)]));
                let at = table
                    .seek(code, |other| !is_hashed(code) || keys.has_same_text(row as usize, &keys, other as usize));
                match &mut table.slots[at] {
                    free @ [_, _, 0] => *free = [code as u32, (code >> 32) as u32, row + 1],
                    [_, _, first] => repeats.push((row, *first - 1)),
                }
                let (word, bits) = table.presence(code);
                table.present[word] |= bits;
            }
            Slots::Hashed(table)
        };
        (Self { keys, slots }, repeats)
    }

    /// The row of each key, or [`NO_ROW`].
    pub fn find_all(&self, wanted: &Keys) -> Vec<u32> {
        let table = match &self.slots {
            Slots::Direct { least, rows } => {
                // The last position is always empty, and takes every key that is out of range.
                let last = rows.len() - 1;
                return wanted
                    .codes
                    .iter()
                    .map(|code| rows[code.wrapping_sub(*least).min(last as u64) as usize].wrapping_sub(1))
                    .collect();
            }
            Slots::Hashed(table) => table,
        };
        let mut found = table.find_all(&wanted.codes);
        if wanted.any_hashed() && self.keys.any_hashed() {
            self.confirm(wanted, &mut found);
        }
        found
    }

    /// Compares the text behind equal hashes, as a pass of its own so that its memory can be prefetched too.
    fn confirm(&self, wanted: &Keys, found: &mut [u32]) {
        for row in 0..found.len() {
            found
                .get(row + LOOKAHEAD)
                .and_then(|ahead| self.keys.texts.get(*ahead as usize))
                .inspect(|text| prefetch(*text));
            if found[row] != NO_ROW
                && is_hashed(wanted.codes[row])
                && !wanted.has_same_text(row, &self.keys, found[row] as usize)
            {
                found[row] = self.find(wanted.hashed_text(row));
            }
        }
    }

    fn find(&self, key: &[u8]) -> u32 {
        let code = code_of(key);
        match &self.slots {
            Slots::Direct { least, rows } => {
                rows.get(code.wrapping_sub(*least) as usize).map_or(NO_ROW, |row| row.wrapping_sub(1))
            }
            Slots::Hashed(table) => {
                table.row(code, |row| !is_hashed(code) || self.keys.hashed_text(row as usize) == key)
            }
        }
    }
}
