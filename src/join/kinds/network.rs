//! The lookup row with the narrowest CIDR block that holds the address.

use super::bounds::Bounds;
use super::nesting;
use super::pieces::{Pieces, sort_distinct};
use crate::join::reasons::Reason;
use crate::key::Repeats;

pub fn build(mut bounds: Bounds) -> (Pieces, Repeats) {
    let repeats = sort_distinct(&mut bounds.stretches);
    (nesting::pieces(&bounds.stretches, bounds.rows, Reason::InGap.answer(), |_, _| {}), repeats)
}
