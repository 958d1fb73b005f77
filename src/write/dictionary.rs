//! A column of text as a dictionary, for Parquet. Polars would build one too, in several times the time.

use anyhow::Result;
use polars::prelude::PlHashMap;
use polars_arrow::array::{Array, DictionaryArray, PrimitiveArray, Utf8ViewArray};

use crate::frame::views::gather_text;

/// So many different cells are no sign yet that they will not repeat.
const PATIENCE: usize = 8192;
/// The slots of a memo from views to keys. With two bytes each, it stays in the cache.
const MOST_SLOTS: usize = 1 << 17;

/// `None` unless the cells repeat enough.
pub fn dictionary(cells: &Utf8ViewArray) -> Result<Option<DictionaryArray<u32>>> {
    let mut by_text = PlHashMap::<&str, u32>::with_capacity_and_hasher(cells.len().min(PATIENCE), Default::default());
    // An equal view is equal text, as that of a short cell or of a lookup's is. Then the text need not be fetched.
    let slots = (cells.len() * 2).next_power_of_two().min(MOST_SLOTS);
    let mut guesses = vec![0u16; slots];
    let mut latest_views: Vec<u128> = Vec::new();
    let mut first_rows: Vec<u32> = Vec::new();
    let mut keys = Vec::with_capacity(cells.len());
    for (row, view) in cells.views().iter().map(|view| view.as_u128()).enumerate() {
        let folded = (view as u64 ^ ((view >> 64) as u64).rotate_left(21)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let guess = &mut guesses[(folded >> 47) as usize & (slots - 1)];
        if latest_views.get(usize::from(*guess)) == Some(&view) {
            keys.push(u32::from(*guess));
            continue;
        }
        let key = *by_text.entry(cells.value(row)).or_insert(first_rows.len() as u32);
        if key as usize == first_rows.len() {
            first_rows.push(row as u32);
            latest_views.push(view);
            if first_rows.len() > (row / 2).max(PATIENCE).min(cells.len() / 2) {
                return Ok(None);
            }
        }
        latest_views[key as usize] = view;
        *guess = key as u16;
        keys.push(key);
    }
    let keys = PrimitiveArray::from_vec(keys).with_validity(cells.validity().cloned());
    let values = gather_text(&cells.clone().with_validity(None), &first_rows);
    Ok(Some(DictionaryArray::try_from_keys(keys, values.boxed(), false)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_text_has_one_key_wherever_it_lies() {
        let long = "a cell too long for its view";
        let cells = [Some(long), Some("a"), None, Some(long), Some("a"), Some(long), None, Some("a")];
        let found = dictionary(&Utf8ViewArray::from_slice(cells)).unwrap().unwrap();
        let values: &Utf8ViewArray = found.values().as_any().downcast_ref().unwrap();
        assert_eq!(found.keys_iter().map(|key| key.map(|key| values.value(key))).collect::<Vec<_>>(), cells);
        assert_eq!(values.len(), 3);
        assert!(dictionary(&Utf8ViewArray::from_slice_values(["a", "b", "c", "a"])).unwrap().is_none());
    }
}
