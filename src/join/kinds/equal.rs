//! The lookup row whose key is the same.

use crate::key::Keys;
use crate::key::index::Index;

pub fn probe(index: &Index, keys: &Keys) -> Vec<u32> {
    index.find_all(keys)
}
