//! For each group of lookup rows, a line cut into pieces that each have one answer. Dates in force, ranges, networks
//! and prefixes all come to this, so that a probe is one search whatever the lookup's rows look like.

use crate::cpu::prefetch;
use crate::frame::NO_ROW;
use crate::join::reasons::is_miss;
use crate::key::Repeats;

/// A place on the line. The next one is 1 more.
pub type Point = i128;

/// How many rows ahead memory is asked for.
const LOOKAHEAD: usize = 32;
/// A line of fewer pieces is searched whole.
const GUIDED_PIECES: usize = 16;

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

/// One group's pieces.
#[derive(Clone, Copy)]
struct Line {
    first: u32,
    last: u32,
    /// Its place in `guides`, or [`NO_ROW`].
    guide: u32,
}

/// Of a group that has no line of its own: the very first piece, which is a miss.
const NO_LINE: Line = Line { first: 0, last: 0, guide: NO_ROW };

/// Divides a long line into equal buckets, about one for each piece, so that a search starts near its end.
#[derive(Clone, Copy)]
struct Guide {
    least: Point,
    /// Its place in `buckets`.
    first_bucket: usize,
    last_bucket: u32,
    shift: u32,
}

impl Guide {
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
    /// By group.
    lines: Vec<Line>,
    guides: Vec<Guide>,
    /// For each bucket, and for the end of a line, the last piece that starts before it.
    buckets: Vec<u32>,
    /// The first piece of the line that is being cut.
    open: usize,
}

impl Pieces {
    /// For a lookup of so many rows.
    pub fn new(rows: usize) -> Self {
        let lines = vec![NO_LINE; rows];
        let (starts, answers) = (vec![Point::MIN], vec![NO_ROW]);
        Self { starts, answers, lines, guides: Vec::new(), buckets: Vec::new(), open: 0 }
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
        let guide = if last - first < GUIDED_PIECES { NO_ROW } else { self.add_guide(first, last) };
        self.lines[group as usize] = Line { first: first as u32, last: last as u32, guide };
    }

    fn add_guide(&mut self, first: usize, last: usize) -> u32 {
        let least = self.starts[first + 1];
        let bucket_bits = (last - first).ilog2();
        let width_bits = Point::BITS - self.starts[last].wrapping_sub(least).leading_zeros();
        let shift = width_bits.saturating_sub(bucket_bits);
        let guide = Guide { least, first_bucket: self.buckets.len(), last_bucket: (1 << bucket_bits) - 1, shift };
        let mut piece = first;
        for bucket in 0..=1 << bucket_bits {
            while piece < last && guide.bucket(self.starts[piece + 1]) < bucket {
                piece += 1;
            }
            self.buckets.push(piece as u32);
        }
        self.guides.push(guide);
        self.guides.len() as u32 - 1
    }

    pub fn starts_of(&self, group: u32) -> &[Point] {
        let line = self.lines[group as usize];
        &self.starts[line.first as usize..=line.last as usize]
    }

    /// The answer at each point on its group's line. A miss in `groups` is passed on.
    pub fn probe(&self, groups: &[u32], points: &[Point]) -> Vec<u32> {
        // Short passes with no branch to mispredict, so that the loads of many rows overlap.
        let lines: Vec<Line> =
            groups.iter().map(|group| *self.lines.get(*group as usize).unwrap_or(&NO_LINE)).collect();
        let mut left: Vec<Search> = lines.iter().zip(0..).map(|(line, row)| self.search(line, row, points)).collect();
        let mut pieces = vec![0; groups.len()];
        while !left.is_empty() {
            let mut kept = 0;
            for next in 0..left.len() {
                left.get(next + LOOKAHEAD).inspect(|ahead| prefetch(&self.starts[ahead.middle() as usize]));
                let search = left[next];
                let is_reached = self.starts[search.middle() as usize] <= points[search.row as usize];
                let first = [search.first, search.middle()][usize::from(is_reached)];
                pieces[search.row as usize] = first;
                left[kept] = Search { first, count: search.count - search.count / 2, ..search };
                kept += usize::from(search.count > 2);
            }
            left.truncate(kept);
        }
        let answer = |(piece, group): (u32, &u32)| if is_miss(*group) { *group } else { self.answers[piece as usize] };
        pieces.into_iter().zip(groups).map(answer).collect()
    }

    #[inline(always)]
    fn search(&self, line: &Line, row: u32, points: &[Point]) -> Search {
        let Some(guide) = self.guides.get(line.guide as usize) else {
            return Search { row, first: line.first, count: line.last - line.first + 1 };
        };
        let bucket = guide.first_bucket + guide.bucket(points[row as usize]);
        Search { row, first: self.buckets[bucket], count: self.buckets[bucket + 1] - self.buckets[bucket] + 1 }
    }
}

/// The pieces that a row's point may be in.
#[derive(Clone, Copy)]
struct Search {
    row: u32,
    first: u32,
    count: u32,
}

impl Search {
    fn middle(&self) -> u32 {
        self.first + self.count / 2
    }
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
            mut cuts in prop::collection::vec(point(), 0..60),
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
