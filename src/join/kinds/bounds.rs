//! Reads what each lookup row holds for from its dates, ends or block, and refuses a row that cannot be used.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::Utf8ViewArray;

use super::pieces::{Point, Stretch};
use super::points::{self, FAR, MOST_DIGITS, Scale};
use crate::date::moment::DAY;
use crate::date::spelling::DateReading;
use crate::frame::{self, NO_ROW};
use crate::job::Reach;
use crate::number::column::{Demands, Fault, read_numbers};
use crate::number::sum::SCALE;
use crate::plan::join::{Axis, KeyColumn, Span, SpanKind};
use crate::read::Places;
use crate::value::address::{self, Address};
use crate::value::column::{self, Target, Typed};
use crate::wording::{excerpt, is_missing};

/// How databases and data frames write an open end.
const ENDLESS: [&str; 3] = ["inf", "infinity", "∞"];
const REMEDY: &str = "mend or remove the row";

pub struct Bounds {
    /// Of the lookup.
    pub rows: usize,
    pub scale: Scale,
    /// Of the rows that are in a group and have a value.
    pub stretches: Vec<Stretch>,
    /// For each row, whether its upper end is a date without a time.
    pub ends_with_day: Vec<bool>,
}

/// One column of bounds.
struct Ends<'a> {
    column: &'a KeyColumn,
    is_timestamp: bool,
    /// Null for an open end, and for a row that is in no group.
    cells: Utf8ViewArray,
}

impl Ends<'_> {
    fn fault(&self, row: usize, reason: &str) -> Fault {
        Fault { row, reason: format!("{}: {reason}", self.column.attribute.name), fatal: false }
    }

    fn complaint(&self, row: usize, what: &str) -> Fault {
        self.fault(row, &format!("`{}` {what}; {REMEDY}", excerpt(self.cells.value(row))))
    }
}

impl Bounds {
    pub fn read(rows: &DataFrame, span: &Span, groups: &[u32], places: &Places) -> Result<Self> {
        let ends = span.bounds.iter().map(|column| ends(rows, column, span, groups)).collect::<Result<Vec<_>>>()?;
        let mut bounds = Self {
            rows: groups.len(),
            scale: Scale { axis: span.axis, decimals: SCALE },
            stretches: Vec::with_capacity(groups.len()),
            ends_with_day: vec![false; groups.len()],
        };
        let mut faults = Vec::new();
        for (row, group) in (0..).zip(groups) {
            bounds.stretches.push(Stretch { group: *group, first: Point::MIN, last: Point::MAX, row });
        }
        match span.axis {
            _ if span.kind == SpanKind::Network => bounds.read_blocks(&ends[0], &mut faults),
            Axis::Addresses => bounds.read_addresses(&ends, &mut faults),
            Axis::Numbers | Axis::Dates | Axis::TimesOfDay => bounds.read_values(&ends, span, &mut faults)?,
        }
        if let Some(Stretch { row, .. }) = bounds.stretches.iter().find(|stretch| stretch.last < stretch.first) {
            let [first, last] = [0, 1].map(|end| excerpt(ends[end].cells.value(*row as usize).trim()));
            let remedy = if span.axis == Axis::TimesOfDay { "split it in two at midnight" } else { REMEDY };
            let reason = format!("the range from `{first}` to `{last}` ends before it starts; {remedy}");
            faults.push(Fault { row: *row as usize, reason, fatal: false });
        }
        if let Some(fault) = faults.iter().min_by_key(|fault| fault.row) {
            return Err(places.fault(rows, fault.row, &fault.reason));
        }
        let has_value = |row: u32| span.kind == SpanKind::Between || ends[0].cells.get(row as usize).is_some();
        bounds.stretches.retain(|stretch| stretch.group != NO_ROW && has_value(stretch.row));
        Ok(bounds)
    }

    fn read_blocks(&mut self, blocks: &Ends, faults: &mut Vec<Fault>) {
        for (row, cell) in blocks.cells.iter().enumerate() {
            match cell.map(address::block) {
                Some(Some(block)) => self.set_addresses(row, Some(*block.start()), Some(*block.end())),
                Some(None) => {
                    let reason =
                        "is no CIDR block such as 192.0.2.0/24 (for ranges, name two columns: value=first,last)";
                    return faults.push(blocks.complaint(row, reason));
                }
                None => {}
            }
        }
    }

    fn read_addresses(&mut self, ends: &[Ends], faults: &mut Vec<Fault>) {
        for row in 0..self.rows {
            let mut addresses = [None; 2];
            for (end, address) in ends.iter().zip(&mut addresses) {
                let Some(cell) = end.cells.get(row) else { continue };
                *address = Address::parse(cell);
                if address.is_none() {
                    return faults.push(end.complaint(row, "is no IP address"));
                }
            }
            match addresses {
                [Some(first), Some(last)] => {
                    let range = address::range(first, last);
                    self.set_addresses(row, Some(*range.start()), Some(*range.end()));
                }
                [first, last] => self.set_addresses(row, first.map(Address::place), last.map(Address::place)),
            }
        }
    }

    fn set_addresses(&mut self, row: usize, first: Option<u128>, last: Option<u128>) {
        self.stretches[row].first = first.map_or(Point::MIN, points::of_address);
        self.stretches[row].last = last.map_or(Point::MAX, points::of_address);
    }

    fn read_values(&mut self, ends: &[Ends], span: &Span, faults: &mut Vec<Fault>) -> Result<()> {
        let parsed = ends.iter().map(|end| parse(end, span.axis, faults)).collect::<Result<Vec<_>>>()?;
        self.scale.decimals = decimals(&parsed, span)?;
        for (place, (end, parsed)) in ends.iter().zip(&parsed).enumerate() {
            let points = self.scale.of_parsed(parsed)?;
            let mut missing = points.missing.into_iter().peekable();
            for (row, point) in points.values.into_iter().enumerate() {
                if missing.next_if_eq(&(row as u32)).is_some() {
                    continue;
                }
                // An odd point is a number with more decimals than the scale has.
                if span.axis == Axis::Numbers && (point.abs() == FAR || point % 2 != 0) {
                    let reason =
                        format!("does not fit in {MOST_DIGITS} digits with as many decimals as the others have");
                    faults.push(end.complaint(row, &reason));
                }
                if place == 0 {
                    self.stretches[row].first = point;
                } else {
                    self.ends_with_day[row] = span.axis == Axis::Dates && is_bare_date(end, row);
                    self.stretches[row].last = point + Point::from(if self.ends_with_day[row] { DAY - 1 } else { 0 });
                }
            }
        }
        Ok(())
    }
}

fn ends<'a>(rows: &DataFrame, column: &'a KeyColumn, span: &Span, groups: &[u32]) -> Result<Ends<'a>> {
    let typed = rows.column(&column.name)?;
    let text = frame::as_text(typed)?;
    let is_endless =
        |cell: &str| ENDLESS.iter().any(|word| word.eq_ignore_ascii_case(cell.trim().trim_start_matches(['+', '-'])));
    let is_open = |cell: &str| {
        !cell.starts_with(|c: char| c.is_ascii_digit())
            && (is_missing(cell) || (span.kind == SpanKind::Between && is_endless(cell)))
    };
    let mut picks = Vec::with_capacity(groups.len());
    for ((cell, group), row) in frame::cells(&text)?.values_iter().zip(groups).zip(0..) {
        picks.push(if *group == NO_ROW || is_open(cell) { NO_ROW } else { row });
    }
    let is_timestamp = matches!(typed.dtype(), DataType::Datetime(..));
    Ok(Ends { column, is_timestamp, cells: frame::cells(&frame::gather(&text, &picks)?)? })
}

/// As the reader parses the big side.
fn parse(ends: &Ends, axis: Axis, all_faults: &mut Vec<Fault>) -> Result<Vec<Column>> {
    let (cells, spelling) = (frame::text_column(ends.cells.clone()), &ends.column.spelling);
    let mut faults = Vec::new();
    let parsed = if axis == Axis::Numbers {
        let numbers = read_numbers(&cells, &spelling.numbers, &Demands::default(), &mut faults)?;
        vec![numbers.millionths, numbers.wide]
    } else {
        let target = if axis == Axis::Dates { Target::Timestamp } else { Target::Time };
        vec![column::read(&cells, &Typed { target, is_lenient: false }, spelling, &mut faults)?]
    };
    if let Some(Fault { row, reason, fatal }) = faults.first() {
        all_faults.push(ends.fault(*row, &if *fatal { reason.clone() } else { format!("{reason}; {REMEDY}") }));
    }
    Ok(parsed)
}

/// The most that any bound has, or `--within`.
fn decimals(parsed: &[Vec<Column>], span: &Span) -> Result<i32> {
    let mut most = match span.within().map(|within| &within.reach) {
        Some(Reach::Number(number)) => number.decimals().max(SCALE),
        _ => SCALE,
    };
    for wide in parsed.iter().filter_map(|columns| columns.get(1)) {
        for text in frame::text(wide)?.iter().flatten() {
            most = most.max(text.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32));
        }
    }
    Ok(most.min(MOST_DIGITS))
}

fn is_bare_date(ends: &Ends, row: usize) -> bool {
    let (cell, dates) = (ends.cells.value(row), &ends.column.spelling.dates);
    !ends.is_timestamp
        && match dates.read_iso(cell.as_bytes()) {
            Some(_) => cell.len() == "2025-03-01".len(),
            None => matches!(dates.read(cell), DateReading::Date(moment) if !moment.has_time),
        }
}
