//! A search of dates or ranges as a few hash joins. Each group's line becomes a tree with many children to a node, and
//! each join takes a row one level down. A join on a range would compare every row with the whole lookup.

use anyhow::Result;
use polars::prelude::*;

use super::sent::numbered;
use crate::expr::sql::{self, EXACT};
use crate::join::kinds::pieces::Point;
use crate::join::kinds::points::{self, Scale};
use crate::join::kinds::{Cut, Finder};
use crate::number::decimal::Decimal;
use crate::number::power_of_ten::POWERS;
use crate::plan::join::{Axis, Span};
use crate::spark::refusal::refusal;
use crate::spark::statements::Statements;
use crate::spark::steps::exact_number;
use crate::spark::values::addresses;
use crate::spark::values::missing::present;

const MOST_CHILDREN: usize = 32;
const MOST_CUTS: usize = 5_000_000;
/// A group's root is this plus its number. Answers are less, and other nodes more.
pub const FIRST_ROOT: u64 = 1 << 32;
const EXACT_DECIMALS: i32 = 18;

pub struct Tree {
    /// A view of `node`, the `starts` of all its children but the first, and its `children`.
    pub nodes: String,
    pub depth: usize,
}

/// A node or an answer, and the least value that leads to it. Only a first child has none.
#[derive(Clone)]
struct Child {
    start: Option<String>,
    number: u64,
}

#[derive(Default)]
struct Nodes {
    numbers: Vec<u64>,
    starts: Vec<String>,
    children: Vec<String>,
}

impl Nodes {
    fn add(&mut self, number: u64, children: &[Child]) -> Child {
        self.numbers.push(number);
        self.starts.push(children[1..].iter().flat_map(|child| child.start.as_deref()).collect::<Vec<_>>().join(" "));
        self.children.push(children.iter().map(|child| child.number.to_string()).collect::<Vec<_>>().join(" "));
        Child { start: children[0].start.clone(), number }
    }

    fn next_inner(&self) -> u64 {
        2 * FIRST_ROOT + self.numbers.len() as u64
    }
}

impl Tree {
    pub fn send(finder: &Finder, groups: &[u32], span: &Span, statements: &mut Statements) -> Result<Self> {
        let scale = finder.scale().filter(|scale| scale.decimals <= EXACT_DECIMALS);
        let scale = scale.ok_or_else(|| refusal(format!("{} on numbers with so many decimals", span.flag())))?;
        let (mut nodes, mut depth, mut cuts) = (Nodes::default(), 1, 0);
        for group in groups {
            let mut level = leaves(finder.line(*group), scale);
            cuts += level.len();
            if cuts > MOST_CUTS {
                return Err(refusal(format!("{} with so many rows in force", span.flag())));
            }
            let mut levels = 1;
            while level.len() > MOST_CHILDREN {
                level = level.chunks(MOST_CHILDREN).map(|children| nodes.add(nodes.next_inner(), children)).collect();
                levels += 1;
            }
            nodes.add(FIRST_ROOT + u64::from(*group), &level);
            depth = depth.max(levels);
        }
        let columns = vec![
            numbered("node", &nodes.numbers),
            Column::new("starts".into(), nodes.starts),
            Column::new("children".into(), nodes.children),
        ];
        let sent = statements.send("tree", DataFrame::new(nodes.numbers.len(), columns)?);
        let start = match span.axis {
            Axis::Numbers => EXACT,
            Axis::Dates | Axis::TimesOfDay => "BIGINT",
            Axis::Addresses => "STRING",
        };
        let list = |column: &str, item: &str| {
            format!("CAST(array_remove(split({column}, ' '), '') AS ARRAY<{item}>) AS {column}")
        };
        let query = format!(
            "SELECT bigint(node) AS node, {}, {} FROM {sent}",
            list("starts", start),
            list("children", "BIGINT")
        );
        Ok(Self { nodes: statements.view("nodes", &query), depth })
    }
}

/// Without the pieces that lie beyond every value of the cluster.
fn leaves(line: Vec<Cut>, scale: Scale) -> Vec<Child> {
    let mut leaves = Vec::new();
    for Cut { start, answer } in line {
        let leaf = Child { start: spelt(start, scale).filter(|_| start != Point::MIN), number: answer.into() };
        match leaf.start {
            None if start < 0 => leaves = vec![leaf],
            None => break,
            Some(_) => leaves.push(leaf),
        }
    }
    leaves
}

/// The least value at or after a point. `None` if the cluster has no such values.
fn spelt(point: Point, scale: Scale) -> Option<String> {
    match scale.axis {
        Axis::Addresses => Some(addresses::spelt(points::address_at(point))),
        Axis::Dates | Axis::TimesOfDay => i64::try_from(point).ok().map(|micros| micros.to_string()),
        Axis::Numbers => {
            // An odd point is whatever is just greater than the number before it.
            let units = point.div_euclid(2).checked_mul(POWERS[(EXACT_DECIMALS - scale.decimals) as usize])?;
            let number = Decimal::of_scaled(units.checked_add(point.rem_euclid(2))?, EXACT_DECIMALS);
            sql::fits_exact(&number).then(|| number.to_string())
        }
    }
}

/// A row's value, as the starts are.
pub struct Searched {
    pub point: String,
    pub is_missing: String,
}

impl Searched {
    pub fn new(span: &Span, statements: &Statements) -> Self {
        let Some(parsed) = span.parsed.first() else {
            let cell = format!("CAST({} AS STRING)", statements.name(&span.value.name));
            return Self { point: addresses::place(&cell), is_missing: format!("{} IS NULL", present(&cell)) };
        };
        let column = statements.name(parsed);
        let point = match span.axis {
            Axis::Dates => format!("unix_micros({column})"),
            _ => exact_number(parsed, statements),
        };
        Self { point, is_missing: format!("{column} IS NULL") }
    }
}
