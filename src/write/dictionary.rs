//! A column of text as a dictionary, for Parquet. Polars would build one too, in several times the time.

use anyhow::Result;
use polars::prelude::PlHashMap;
use polars_arrow::array::{Array, DictionaryArray, PrimitiveArray, Utf8ViewArray};

use crate::frame::TextBuilder;

/// So many different cells are no sign yet that they will not repeat.
const PATIENCE: usize = 8192;
/// The slots of a memo from views to keys.
const RECENT: usize = 1 << 15;

/// `None` unless the cells repeat enough.
pub fn dictionary(cells: &Utf8ViewArray) -> Result<Option<DictionaryArray<u32>>> {
    let mut by_text = PlHashMap::<&str, u32>::with_capacity_and_hasher(cells.len().min(PATIENCE), Default::default());
    // An equal view is equal text, as that of a short cell or of a lookup's is. Then the text need not be fetched.
    let slots = (cells.len() / 2).next_power_of_two().min(RECENT);
    let mut recent = vec![(u128::MAX, 0); slots];
    let (mut keys, mut values) = (Vec::with_capacity(cells.len()), TextBuilder::new());
    for (row, view) in cells.views().iter().map(|view| view.as_u128()).enumerate() {
        let folded = (view as u64 ^ ((view >> 64) as u64).rotate_left(21)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let (known, key) = &mut recent[(folded >> 48) as usize & (slots - 1)];
        if *known != view {
            let next = values.len() as u32;
            (*known, *key) = (view, *by_text.entry(cells.value(row)).or_insert(next));
            if *key == next {
                values.push_value(cells.value(row));
                if values.len() > (row / 2).max(PATIENCE).min(cells.len() / 2) {
                    return Ok(None);
                }
            }
        }
        keys.push(*key);
    }
    let keys = PrimitiveArray::from_vec(keys).with_validity(cells.validity().cloned());
    Ok(Some(DictionaryArray::try_from_keys(keys, values.freeze().boxed(), false)?))
}
