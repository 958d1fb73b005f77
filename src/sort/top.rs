//! The rows that may be among the first few, found without sorting.

use anyhow::Result;

use super::digits::{self, Depth, SortKey};
use crate::frame;

/// Rows in their present order, of which the first `wanted` by the remaining keys are sought.
struct Race {
    rows: Vec<u32>,
    wanted: usize,
}

/// The rows that are among the first `top` if any one is taken from each of `choices`, in their present order.
pub fn contenders(choices: &[Vec<SortKey>], rows: usize, top: usize) -> Result<Vec<u32>> {
    let mut kept = Vec::new();
    let mut races = vec![Race { rows: (0..rows as u32).collect(), wanted: top }];
    for choice in choices {
        let mut ties: Vec<Race> = Vec::new();
        for race in &races {
            for key in choice {
                let tied = run(race, key, &mut kept)?;
                match ties.iter_mut().find(|known| known.rows == tied.rows) {
                    Some(known) => known.wanted = known.wanted.max(tied.wanted),
                    None => ties.push(tied),
                }
            }
        }
        races = ties;
    }
    for race in races {
        kept.extend(race.rows.into_iter().take(race.wanted));
    }
    kept.sort_unstable();
    kept.dedup();
    Ok(kept)
}

/// Adds the rows that `key` alone puts among the wanted to `kept`, and returns those that tie for the last places.
fn run(race: &Race, key: &SortKey, kept: &mut Vec<u32>) -> Result<Race> {
    let mut wanted = race.wanted;
    if wanted == 0 || race.rows.len() <= wanted {
        kept.extend(race.rows.iter().take(wanted));
        return Ok(Race { rows: Vec::new(), wanted: 0 });
    }
    let is_everyone = race.rows.len() == key.column.len();
    let column = if is_everyone { key.column.clone() } else { frame::gather(&key.column, &race.rows)? };
    let digits = digits::of_keys(&[SortKey { column, descending: key.descending }])?;
    let mut tied: Vec<u32> = (0..race.rows.len() as u32).collect();
    let mut depth = Depth::default();
    while let Some(digit) = digits.get(depth.digit) {
        let words: Vec<u64> = tied.iter().map(|place| digit.word(*place, depth)).collect();
        let bound = nth_least(&words, wanted);
        let mut still_tied = Vec::new();
        for (word, place) in words.into_iter().zip(tied).filter(|(word, _)| *word <= bound) {
            if word == bound {
                still_tied.push(place);
            } else {
                kept.push(race.rows[place as usize]);
                wanted -= 1;
            }
        }
        tied = still_tied;
        depth = digit.after(bound, depth);
    }
    Ok(Race { rows: tied.into_iter().map(|place| race.rows[place as usize]).collect(), wanted })
}

/// Counted from 1. A running bound dismisses most words with one comparison.
fn nth_least(words: &[u64], n: usize) -> u64 {
    let (first, rest) = words.split_at(n);
    let mut least = first.to_vec();
    let mut bound = *least.select_nth_unstable(n - 1).1;
    for word in rest {
        if *word < bound {
            least.push(*word);
            if least.len() >= 2 * n + 32 {
                bound = *least.select_nth_unstable(n - 1).1;
                least.truncate(n);
            }
        }
    }
    *least.select_nth_unstable(n - 1).1
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::sort::order::order;
    use crate::sort::samples::key;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_contenders_lead_under_some_choice(keys in prop::array::uniform4(key(90)), top in 0usize..12) {
            let choices = [keys[..2].to_vec(), keys[2..].to_vec()];
            let mut leaders = BTreeSet::new();
            for (first, second) in [(0, 2), (0, 3), (1, 2), (1, 3)] {
                leaders.extend(order(&[keys[first].clone(), keys[second].clone()], 90, 1).unwrap().into_iter().take(top));
            }
            prop_assert_eq!(contenders(&choices, 90, top).unwrap(), Vec::from_iter(leaders));
        }
    }
}
