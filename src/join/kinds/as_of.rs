//! The lookup row with the latest date or number that is not after the value.

use super::bounds::Bounds;
use super::pieces::{Pieces, by_group, sort_distinct};
use crate::job::Within;
use crate::join::reasons::Reason;
use crate::key::Repeats;

pub fn build(mut bounds: Bounds, within: Option<&Within>) -> (Pieces, Repeats) {
    let repeats = sort_distinct(&mut bounds.stretches);
    let reach = within.map(|within| bounds.scale.length(&within.reach));
    let mut pieces = Pieces::new(bounds.rows);
    for group in by_group(&bounds.stretches) {
        pieces.open_line(Reason::BeforeFirst.answer());
        for (at, stretch) in group.iter().enumerate() {
            pieces.cut(stretch.first, stretch.row);
            if let Some(last) = reach.map(|reach| stretch.first.saturating_add(reach))
                && group.get(at + 1).is_none_or(|next| last < next.first)
            {
                pieces.cut_after(last, Reason::TooOld.answer());
            }
        }
        pieces.close_line(group[0].group);
    }
    (pieces, repeats)
}
