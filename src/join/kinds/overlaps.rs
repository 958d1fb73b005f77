//! Where ranges overlap, `--duplicates` decides which of them a value is in.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use anyhow::Result;
use polars::prelude::DataFrame;
use polars_arrow::array::Utf8ViewArray;

use super::pieces::{Pieces, Point, Stretch};
use crate::frame;
use crate::job::Duplicates;
use crate::plan::join::JoinStep;
use crate::read::PLACE;

/// The pieces that have no single row. Their answers follow those of the lookup's rows.
#[derive(Default)]
pub struct Overlaps {
    duplicates: Duplicates,
    /// Where each of the lookup's rows stands in its file.
    places: Vec<u64>,
    compared: Vec<Utf8ViewArray>,
    /// Cluster after cluster, each by its starts. Listing each piece's ranges could take the square of their number.
    ranges: Vec<Stretch>,
    /// A cluster is a binary tree with its root in the middle. This is the last point of each range's subtree.
    reach: Vec<Point>,
    pieces: Vec<Overlap>,
}

struct Overlap {
    cluster: Range<usize>,
    point: Point,
}

/// A range begins or has just ended.
struct Change {
    point: Point,
    begins: bool,
    row: u32,
}

impl Overlaps {
    pub fn new(rows: &DataFrame, step: &JoinStep) -> Result<Self> {
        Ok(Self {
            duplicates: step.duplicates,
            places: rows.column(&PLACE)?.u64()?.into_no_null_iter().collect(),
            compared: step.compared.iter().map(|name| frame::text(rows.column(name)?)).collect::<Result<_>>()?,
            ..Self::default()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Cuts the line up to the cluster's last point.
    pub(super) fn cut(&mut self, cluster: &[Stretch], line: &mut Pieces) {
        let kept = self.ranges.len()..self.ranges.len() + cluster.len();
        let known_pieces = self.pieces.len();
        let mut open: BTreeSet<(u64, u32)> = BTreeSet::new();
        // How many open ranges have each set of values.
        let mut values: HashMap<Vec<Option<&str>>, usize> = HashMap::new();
        for changes in changes(cluster).chunk_by(|a, b| a.point == b.point) {
            for &Change { begins, row, .. } in changes {
                let cells = self.compared.iter().map(|column| column.get(row as usize)).collect();
                if begins {
                    open.insert((self.places[row as usize], row));
                    *values.entry(cells).or_default() += 1;
                } else {
                    open.remove(&(self.places[row as usize], row));
                    match values.get_mut(&cells) {
                        Some(count @ 2..) => *count -= 1,
                        _ => drop(values.remove(&cells)),
                    }
                }
            }
            let (Some((_, first)), Some((_, last))) = (open.first(), open.last()) else { break };
            let point = changes[0].point;
            let answer = match self.duplicates {
                Duplicates::First => *first,
                Duplicates::Last => *last,
                Duplicates::Error | Duplicates::All if values.len() == 1 => *first,
                Duplicates::Error | Duplicates::All => {
                    self.pieces.push(Overlap { cluster: kept.clone(), point });
                    (self.places.len() + self.pieces.len() - 1) as u32
                }
            };
            line.cut(point, answer);
        }
        if self.pieces.len() > known_pieces {
            self.ranges.extend(cluster);
            self.reach.resize(kept.end, Point::MIN);
            fill_reach(cluster, &mut self.reach[kept]);
        }
    }

    /// The answers that stand for these pieces.
    pub fn answers(&self) -> Range<u32> {
        self.places.len() as u32..(self.places.len() + self.pieces.len()) as u32
    }

    pub fn has(&self, answer: u32) -> bool {
        self.answers().contains(&answer)
    }

    /// Appends the first row of each range that holds the piece.
    pub fn add_rows(&self, answer: u32, rows: &mut Vec<u32>) {
        let Overlap { cluster, point } = &self.pieces[answer as usize - self.places.len()];
        add_holders(&self.ranges[cluster.clone()], &self.reach[cluster.clone()], *point, rows);
    }

    pub fn place(&self, row: u32) -> u64 {
        self.places[row as usize]
    }

    /// The places of the first two rows with different values that hold the piece.
    pub fn conflict(&self, answer: u32) -> [u64; 2] {
        let mut rows = Vec::new();
        self.add_rows(answer, &mut rows);
        rows.sort_unstable_by_key(|row| self.place(*row));
        let differs =
            |row: &&u32| self.compared.iter().any(|cells| cells.get(**row as usize) != cells.get(rows[0] as usize));
        [rows[0], *rows.iter().find(differs).unwrap_or(&rows[1])].map(|row| self.place(row))
    }
}

fn changes(cluster: &[Stretch]) -> Vec<Change> {
    let mut changes = Vec::with_capacity(cluster.len() * 2);
    for &Stretch { first, last, row, .. } in cluster {
        changes.push(Change { point: first, begins: true, row });
        changes.extend(last.checked_add(1).map(|point| Change { point, begins: false, row }));
    }
    changes.sort_unstable_by_key(|change| change.point);
    changes
}

/// Returns the root's.
fn fill_reach(ranges: &[Stretch], reach: &mut [Point]) -> Point {
    let root = ranges.len() / 2;
    let Some(own) = ranges.get(root) else { return Point::MIN };
    let below =
        fill_reach(&ranges[..root], &mut reach[..root]).max(fill_reach(&ranges[root + 1..], &mut reach[root + 1..]));
    reach[root] = own.last.max(below);
    reach[root]
}

fn add_holders(ranges: &[Stretch], reach: &[Point], point: Point, rows: &mut Vec<u32>) {
    let root = ranges.len() / 2;
    if reach.get(root).is_none_or(|last| *last < point) {
        return;
    }
    add_holders(&ranges[..root], &reach[..root], point, rows);
    if ranges[root].first <= point {
        rows.extend((point <= ranges[root].last).then_some(ranges[root].row));
        add_holders(&ranges[root + 1..], &reach[root + 1..], point, rows);
    }
}
