//! Numbers the different keys of rows from 0, in the order in which they first appear.

use anyhow::Result;
use polars::prelude::*;

use super::codes::Coder;
use super::dictionary::LISTED;

/// Codes below this may index an array, if the memory allows.
const MOST_DIRECT: usize = 1 << 23;
/// Pairs of numbers lie further apart.
const MOST_DIRECT_PAIRS: usize = 1 << 16;

/// The rows' numbers, and the first row of each number that is new.
pub struct Numbered {
    pub numbers: Vec<u32>,
    pub firsts: Vec<u32>,
}

/// Of codes.
struct Numbering {
    /// For each small code its number plus one, so that zeroed memory is an empty array.
    direct: Vec<u32>,
    most_direct: usize,
    /// The same for each place in a dictionary.
    listed: Vec<u32>,
    hashed: hashbrown::HashMap<u64, u32, foldhash::fast::FixedState>,
    count: u32,
}

impl Numbering {
    fn new(most_direct: usize) -> Self {
        Self { direct: Vec::new(), most_direct, listed: Vec::new(), hashed: Default::default(), count: 0 }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.direct[..]) + size_of_val(&self.listed[..]) + self.hashed.allocation_size()
    }

    fn number(&mut self, codes: &[u64]) -> Numbered {
        let mut firsts = Vec::new();
        let number = |(row, code): (usize, &u64)| {
            let known = match self.direct.get(*code as usize).or_else(|| self.listed.get((code ^ LISTED) as usize)) {
                Some(number) => number.checked_sub(1),
                None => self.hashed.get(code).copied(),
            };
            known.unwrap_or_else(|| {
                firsts.push(row as u32);
                self.add(*code)
            })
        };
        let numbers = codes.iter().enumerate().map(number).collect();
        Numbered { numbers, firsts }
    }

    fn add(&mut self, code: u64) -> u32 {
        self.count += 1;
        // A dictionary gives out its places in order.
        if code ^ LISTED == self.listed.len() as u64 {
            self.listed.push(self.count);
            return self.count - 1;
        }
        if code >= self.most_direct as u64 {
            self.hashed.insert(code, self.count - 1);
            return self.count - 1;
        }
        if code as usize >= self.direct.len() {
            let mut larger = vec![0; (code as usize + 1).next_power_of_two().min(self.most_direct)];
            larger[..self.direct.len()].copy_from_slice(&self.direct);
            self.direct = larger;
        }
        self.direct[code as usize] = self.count;
        self.count - 1
    }
}

struct KeyColumn {
    coder: Coder,
    cells: Numbering,
    /// Of its cells' numbers together with those of the columns before it.
    pairs: Numbering,
}

pub struct KeyNumbering {
    columns: Vec<KeyColumn>,
    /// Its arrays take only a small part of this.
    memory: usize,
    pub count: usize,
}

impl KeyNumbering {
    pub fn new(memory: usize) -> Self {
        Self { columns: Vec::new(), memory, count: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.columns
            .iter()
            .map(|column| column.coder.dictionary.bytes() + column.cells.bytes() + column.pairs.bytes())
            .sum()
    }

    /// `keys` must have the same columns each time. Without any there is one group, even if there are no rows.
    pub fn number(&mut self, keys: &DataFrame) -> Result<Numbered> {
        let most_direct = (self.memory / 16 / keys.width().max(1)).min(MOST_DIRECT);
        self.columns.resize_with(keys.width(), || KeyColumn {
            coder: Coder::default(),
            cells: Numbering::new(most_direct),
            pairs: Numbering::new(most_direct.min(MOST_DIRECT_PAIRS)),
        });
        let mut so_far: Option<Numbered> = None;
        for (column, cells) in self.columns.iter_mut().zip(keys.columns()) {
            let own = column.cells.number(&column.coder.codes(cells)?);
            so_far = Some(match so_far {
                None => own,
                Some(before) => column.pairs.number(&pairs(&before.numbers, &own.numbers)),
            });
        }
        let one_group = || Numbered { numbers: vec![0; keys.height()], firsts: vec![0; 1 - self.count] };
        let numbered = so_far.unwrap_or_else(one_group);
        self.count += numbered.firsts.len();
        Ok(numbered)
    }
}

/// Szudzik's pairing: a code that no other pair has, and that is small if both numbers are.
fn pairs(firsts: &[u32], seconds: &[u32]) -> Vec<u64> {
    let pair = |(first, second): (&u32, &u32)| {
        let (first, second) = (u64::from(*first), u64::from(*second));
        let larger = first.max(second);
        larger * larger + first + std::hint::select_unpredictable(first < second, 0, second)
    };
    firsts.iter().zip(seconds).map(pair).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn keys_are_numbered_as_they_first_appear(
            rows in prop::collection::vec(("[0-9]{1,2}|[ab]|a long key [ab]", -3i64..9), 1..60),
            memory in 0usize..2000,
        ) {
            let mut numbering = KeyNumbering::new(memory);
            let mut seen = PlIndexSet::default();
            for batch in rows.chunks(7) {
                let (texts, integers): (Vec<String>, Vec<i64>) = batch.iter().cloned().unzip();
                let numbered = numbering.number(&df!("t" => texts, "i" => integers).unwrap()).unwrap();
                for (row, key) in batch.iter().enumerate() {
                    let (number, is_new) = seen.insert_full(key);
                    prop_assert_eq!(numbered.numbers[row] as usize, number);
                    prop_assert_eq!(numbered.firsts.contains(&(row as u32)), is_new);
                }
            }
        }
    }
}
