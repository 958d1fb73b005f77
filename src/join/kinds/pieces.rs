//! For each group of lookup rows, a line cut into pieces that each have one answer. Dates in force, ranges, networks
//! and prefixes all come to this, so that a probe is one search whatever the lookup's rows look like.

use crate::cpu::prefetch;
use crate::frame::NO_ROW;
use crate::join::reasons::is_miss;
use crate::key::Repeats;

/// A place on the line. The next one is 1 more.
pub type Point = i128;

/// How many rows ahead memory is asked for.
const LOOKAHEAD: usize = 16;

/// What a lookup row holds for. Both ends count.
#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub group: u32,
    pub first: Point,
    pub last: Point,
    pub row: u32,
}

/// Sorts by group and start, a wider stretch before those within it, and takes out the repeats.
pub fn sort_distinct(stretches: &mut Vec<Stretch>) -> Repeats {
    stretches.sort_unstable_by_key(|stretch| (stretch.group, stretch.first, !stretch.last, stretch.row));
    let mut repeats = Repeats::new();
    stretches.dedup_by(|later, kept| {
        let is_repeat = (later.group, later.first, later.last) == (kept.group, kept.first, kept.last);
        repeats.extend(is_repeat.then_some((later.row, kept.row)));
        is_repeat
    });
    repeats.sort_unstable();
    repeats
}

pub fn by_group(stretches: &[Stretch]) -> impl Iterator<Item = &[Stretch]> {
    stretches.chunk_by(|a, b| a.group == b.group)
}

/// One group's line. It is divided into equal buckets, about one for each piece, so that a search starts near its end.
#[derive(Clone, Copy)]
struct Line {
    least: Point,
    /// Where its buckets start in the guide.
    guide: usize,
    last_bucket: u32,
    shift: u32,
}

impl Line {
    #[inline(always)]
    fn bucket(&self, point: Point) -> usize {
        let offset = point.max(self.least).wrapping_sub(self.least) as u128;
        (offset >> self.shift).min(self.last_bucket.into()) as usize
    }
}

pub struct Pieces {
    /// Each piece reaches to the next one's start.
    starts: Vec<Point>,
    answers: Vec<u32>,
    /// For each group, its place in `lines`, or [`NO_ROW`].
    line_of: Vec<u32>,
    lines: Vec<Line>,
    /// For each bucket, and for the end of a line, the last piece that starts before it.
    guide: Vec<u32>,
    /// The first piece of the line that is being cut.
    open: usize,
}

impl Pieces {
    /// For a lookup of so many rows.
    pub fn new(rows: usize) -> Self {
        let line_of = vec![NO_ROW; rows];
        Self { starts: Vec::new(), answers: Vec::new(), line_of, lines: Vec::new(), guide: Vec::new(), open: 0 }
    }

    /// Starts a line that has this answer everywhere.
    pub fn open_line(&mut self, answer: u32) {
        self.open = self.starts.len();
        self.starts.push(Point::MIN);
        self.answers.push(answer);
    }

    /// Gives the line this answer from `start` on, which may not be before an earlier cut.
    pub fn cut(&mut self, start: Point, answer: u32) {
        let last = self.starts.len() - 1;
        if self.starts[last] == start {
            self.answers[last] = answer;
        } else if self.answers[last] != answer {
            self.starts.push(start);
            self.answers.push(answer);
        }
    }

    /// Like [`Pieces::cut`], from the point that follows `last`.
    pub fn cut_after(&mut self, last: Point, answer: u32) {
        if let Some(start) = last.checked_add(1) {
            self.cut(start, answer);
        }
    }

    pub fn close_line(&mut self, group: u32) {
        let (first, last) = (self.open, self.starts.len() - 1);
        let least = self.starts[last.min(first + 1)];
        let bucket_bits = (last - first).max(2).ilog2();
        let width_bits = Point::BITS - self.starts[last].wrapping_sub(least).leading_zeros();
        let shift = width_bits.saturating_sub(bucket_bits);
        let line = Line { least, guide: self.guide.len(), last_bucket: (1 << bucket_bits) - 1, shift };
        let mut piece = first;
        for bucket in 0..=1 << bucket_bits {
            while piece < last && line.bucket(self.starts[piece + 1]) < bucket {
                piece += 1;
            }
            self.guide.push(piece as u32);
        }
        self.line_of[group as usize] = self.lines.len() as u32;
        self.lines.push(line);
    }

    /// The answer at each point on its group's line. A miss in `groups` is passed on.
    pub fn probe(&self, groups: &[u32], points: &[Point]) -> Vec<u32> {
        // In passes, so that the memory of one row is on its way while another is searched.
        let mut searches: Vec<Search> = Vec::with_capacity(groups.len());
        let mut answers = Vec::with_capacity(groups.len());
        for ((group, point), row) in groups.iter().zip(points).zip(0..) {
            answers.push(if is_miss(*group) { *group } else { NO_ROW });
            let Some(line) = self.line_of.get(*group as usize).and_then(|at| self.lines.get(*at as usize)) else {
                continue;
            };
            let bucket = line.guide + line.bucket(*point);
            searches.push(Search { row, low: self.guide[bucket], high: self.guide[bucket + 1] });
        }
        for at in 0..searches.len() {
            if let Some(ahead) = searches.get(at + LOOKAHEAD) {
                prefetch(&self.starts[ahead.low as usize]);
                prefetch(&self.starts[ahead.high as usize]);
            }
            let Search { row, low, high } = searches[at];
            let later = &self.starts[low as usize + 1..high as usize + 1];
            searches[at].low += later.partition_point(|start| *start <= points[row as usize]) as u32;
        }
        searches.iter().for_each(|search| answers[search.row as usize] = self.answers[search.low as usize]);
        answers
    }
}

/// The pieces that a row's point may be in.
#[derive(Clone, Copy)]
struct Search {
    row: u32,
    low: u32,
    high: u32,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn point() -> impl Strategy<Value = Point> {
        prop_oneof![4 => -40i128..40, 1 => any::<i128>(), 1 => Just(Point::MIN), 1 => Just(Point::MAX)]
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn a_point_gets_the_answer_of_the_last_cut_not_after_it(
            mut cuts in prop::collection::vec(point(), 0..30),
            points in prop::collection::vec(point(), 30),
        ) {
            cuts.sort_unstable();
            let mut pieces = Pieces::new(1);
            pieces.open_line(0);
            cuts.iter().zip(1..).for_each(|(start, answer)| pieces.cut(*start, answer));
            pieces.close_line(0);
            let expected: Vec<u32> = points.iter().map(|point| cuts.iter().filter(|cut| *cut <= point).count() as u32).collect();
            prop_assert_eq!(pieces.probe(&[0; 30], &points), expected);
        }
    }
}
