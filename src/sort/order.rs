//! The order of rows that are in memory: by their first words, and then each run of ties by its next ones.

use anyhow::Result;

use super::digits::{self, Depth, Digit, SortKey};
use crate::parallel;

/// One pass deals the rows into this many piles, each small enough to be sorted in a core's cache.
const PILES: usize = 2048;
/// Fewer rows are not worth a thread.
const TASK_ROWS: usize = 1 << 15;

/// A word above a row's number, so that ties keep their order.
type Entry = u128;

fn entry(word: u64, row: u32) -> Entry {
    Entry::from(word) << 64 | Entry::from(row)
}

fn word_of(entry: Entry) -> u64 {
    (entry >> 64) as u64
}

/// The rows, from the first in order to the last.
pub fn order(keys: &[SortKey], rows: usize, threads: usize) -> Result<Vec<u32>> {
    let digits = digits::of_keys(keys)?;
    let mut depth = Depth::default();
    let spread = loop {
        let Some(digit) = digits.get(depth.digit).filter(|_| rows > 1) else { return Ok((0..rows as u32).collect()) };
        let first = digit.word(0, depth);
        if (1..rows as u32).any(|row| digit.word(row, depth) != first) {
            break digit;
        }
        depth = digit.after(first, depth);
    };
    let (mut entries, sizes) = deal(spread, depth, rows as u32);

    let mut tasks = vec![Vec::new()];
    let mut task_rows = 0;
    let mut rest = &mut entries[..];
    for size in sizes {
        if task_rows >= TASK_ROWS {
            tasks.push(Vec::new());
            task_rows = 0;
        }
        task_rows += size;
        tasks.last_mut().into_iter().for_each(|task| task.extend(rest.split_off_mut(..size)));
    }
    parallel::map(threads.min(tasks.len()), tasks.into_iter(), |piles| {
        piles.into_iter().for_each(|pile| sort_pile(pile, &digits, depth));
        Ok(())
    })?;
    Ok(entries.iter().map(|entry| *entry as u32).collect())
}

/// The rows with their words at `depth`, in piles by the leading bits of those, and the size of each pile.
fn deal(digit: &Digit, depth: Depth, rows: u32) -> (Vec<Entry>, Vec<usize>) {
    let words = || (0..rows).map(|row| digit.word(row, depth));
    // The word of a null would stretch the range.
    let filled = words().filter(|word| *word != u64::MAX);
    let (least, most) = filled.fold((u64::MAX, 0), |(least, most), word| (least.min(word), most.max(word)));
    let shift = (u64::BITS - most.saturating_sub(least).leading_zeros()).saturating_sub(PILES.ilog2());
    let pile_of = |word: u64| ((word - least) >> shift).min(PILES as u64 - 1) as usize;

    let mut sizes = vec![0; PILES];
    words().for_each(|word| sizes[pile_of(word)] += 1);
    let mut next = vec![0; PILES];
    (1..PILES).for_each(|pile| next[pile] = next[pile - 1] + sizes[pile - 1]);
    let mut entries = vec![0; rows as usize];
    for (word, row) in words().zip(0..) {
        let place = &mut next[pile_of(word)];
        entries[*place] = entry(word, row);
        *place += 1;
    }
    (entries, sizes)
}

/// `pile` has its words at `depth`. Long text would overflow the stack of a recursion.
fn sort_pile(pile: &mut [Entry], digits: &[Digit], depth: Depth) {
    let mut waiting = vec![(pile, depth)];
    while let Some((entries, depth)) = waiting.pop() {
        entries.sort_unstable();
        for ties in entries.chunk_by_mut(|a, b| word_of(*a) == word_of(*b)).filter(|ties| ties.len() > 1) {
            let deeper = digits[depth.digit].after(word_of(ties[0]), depth);
            if let Some(digit) = digits.get(deeper.digit) {
                ties.iter_mut().for_each(|tie| *tie = entry(digit.word(*tie as u32, deeper), *tie as u32));
                waiting.push((ties, deeper));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polars::prelude::*;
    use proptest::prelude::*;

    use super::*;
    use crate::sort::samples::key;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_order_is_that_of_polars(keys in prop::collection::vec(key(40), 1..4)) {
            let mut by: Vec<Column> = keys.iter().map(|key| key.column.clone()).collect();
            by.push(Column::new("row".into(), (0..40u32).collect::<Vec<_>>()));
            let descending = keys.iter().map(|key| key.descending).chain([false]);
            let options = SortMultipleOptions::default().with_order_descending_multi(descending).with_nulls_last(true);
            let expected = polars::chunked_array::ops::sort::arg_sort(&by, options).unwrap();
            prop_assert_eq!(order(&keys, 40, 2).unwrap(), expected.into_no_null_iter().collect::<Vec<_>>());
        }
    }
}
