//! The lookup row whose range holds the value.

use super::bounds::Bounds;
use super::overlaps::Overlaps;
use super::pieces::{Pieces, Point, Stretch, by_group, sort_distinct};
use crate::date::moment::DAY;
use crate::join::reasons::Reason;
use crate::key::Repeats;

pub fn build(mut bounds: Bounds, overlaps: &mut Overlaps) -> (Pieces, Repeats) {
    let repeats = sort_distinct(&mut bounds.stretches);
    let mut pieces = Pieces::new(bounds.rows);
    let mut ranges = Vec::new();
    for group in by_group(&bounds.stretches) {
        ranges.clear();
        ranges.extend((0..group.len()).filter_map(|at| without_shared_end(group, at, &bounds.ends_with_day)));
        pieces.open_line(Reason::BeforeFirst.answer());
        let mut rest = &ranges[..];
        while !rest.is_empty() {
            let (cluster, last) = take_cluster(&mut rest);
            match cluster {
                [alone] => pieces.cut(alone.first, alone.row),
                _ => overlaps.cut(cluster, &mut pieces),
            }
            pieces.cut_after(last, if rest.is_empty() { Reason::AfterLast } else { Reason::InGap }.answer());
        }
        pieces.close_line(group[0].group);
    }
    (pieces, repeats)
}

/// The range at `at`, less its end if the next range begins there. `None` if that was all of it.
fn without_shared_end(group: &[Stretch], at: usize, ends_with_day: &[bool]) -> Option<Stretch> {
    let own = group[at];
    let end = if ends_with_day[own.row as usize] { own.last - Point::from(DAY - 1) } else { own.last };
    if end <= own.first {
        // Of the ranges with one start, the wider come first.
        let has_wider = end == own.first && group[..at].last().is_some_and(|earlier| earlier.first == end);
        return (!has_wider).then_some(own);
    }
    let later = &group[at + 1..];
    let is_shared = later.first().is_some_and(|next| {
        next.first == end || (next.first < end && later.binary_search_by_key(&end, |range| range.first).is_ok())
    });
    Some(if is_shared { Stretch { last: end - 1, ..own } } else { own })
}

/// Takes the first range and all that overlap with it or with each other, and returns them with their last point.
fn take_cluster<'a>(ranges: &mut &'a [Stretch]) -> (&'a [Stretch], Point) {
    let (mut count, mut last) = (1, ranges[0].last);
    while let Some(next) = ranges.get(count).filter(|next| next.first <= last) {
        last = last.max(next.last);
        count += 1;
    }
    (ranges.split_off(..count).unwrap_or_default(), last)
}
