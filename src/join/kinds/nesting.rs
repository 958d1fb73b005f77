//! Stretches that lie apart or one within another, as networks and prefixes do. The narrowest has each point.

use super::pieces::{Pieces, Point, Stretch, by_group};

/// `stretches` are sorted and distinct. `outside` is the answer where none is, and `note_parent` is told of each row
/// that lies within another, and of the narrowest such.
pub fn pieces(stretches: &[Stretch], rows: usize, outside: u32, mut note_parent: impl FnMut(u32, u32)) -> Pieces {
    let mut pieces = Pieces::new(rows);
    for group in by_group(stretches) {
        pieces.open_line(outside);
        let mut around: Vec<&Stretch> = Vec::new();
        for stretch in group {
            leave(&mut around, stretch.first, outside, &mut pieces);
            around.last().inspect(|parent| note_parent(stretch.row, parent.row));
            pieces.cut(stretch.first, stretch.row);
            around.push(stretch);
        }
        leave(&mut around, Point::MAX, outside, &mut pieces);
        pieces.close_line(group[0].group);
    }
    pieces
}

/// Ends the stretches that end before `point`.
fn leave(around: &mut Vec<&Stretch>, point: Point, outside: u32, pieces: &mut Pieces) {
    while let Some(ended) = around.pop_if(|stretch| stretch.last < point) {
        pieces.cut_after(ended.last, around.last().map_or(outside, |parent| parent.row));
    }
}
