//! The kinds of lookup. Each finds, for a row's key, the lookup's row that goes with it.

mod equal;
mod prefix;

use crate::job::MatchRule;
use crate::key::Keys;
use crate::key::index::Index;

pub enum Kind {
    Equal,
    Prefix(prefix::Lengths),
}

impl Kind {
    pub fn of(rule: MatchRule, index: &Index) -> Self {
        if rule == MatchRule::Prefix { Self::Prefix(prefix::Lengths::of(index)) } else { Self::Equal }
    }

    /// The first lookup row that matches each key, or `NO_ROW`.
    pub fn probe(&self, index: &Index, keys: &Keys) -> Vec<u32> {
        match self {
            Self::Equal => equal::probe(index, keys),
            Self::Prefix(lengths) => prefix::probe(index, lengths, keys),
        }
    }
}
