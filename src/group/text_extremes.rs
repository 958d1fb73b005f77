//! Each group's least and greatest cell in a column of text, as it was written. Whether the column goes by value is
//! known only after its last cell, so a leader is kept in each order.

use std::cmp::Ordering;

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Array, Utf8ViewArray, View};
use polars_buffer::Buffer;

use super::total::{Total, grow};
use crate::cpu::prefetch;
use crate::frame::{self, Rows, TextBuilder};
use crate::number::decimal::Decimal;
use crate::number::digits::head;
use crate::number::sum::{self, SCALE};
use crate::plan::extreme::Extreme;
use crate::plan::measure::Partial;
use crate::value::order::{self, Survey, Values};

/// The millionths of a cell that has no value.
const NO_VALUE: i64 = i64::MIN;
/// How many rows ahead a group's slot is asked for.
const LOOKAHEAD: usize = 16;

/// A cell in 16 bytes: a short one is its view. A long one has its first eight bytes where a short one has them, and
/// in `offset` its place in a list.
#[derive(Clone, Copy)]
struct Cell(View);

impl Cell {
    /// With the start that any other cell reaches.
    fn none(is_max: bool) -> Self {
        let worst = if is_max { 0 } else { u32::MAX };
        Self(View { length: u32::MAX, prefix: worst, buffer_idx: worst, offset: 0 })
    }

    fn is_none(self) -> bool {
        self.0.length == u32::MAX
    }

    /// Its first eight bytes, as a number in their order.
    #[inline(always)]
    fn start(self) -> u64 {
        head(&self.0).swap_bytes()
    }

    fn bytes<'a>(&'a self, long: &'a [PlSmallStr]) -> &'a [u8] {
        self.0.get_inlined_slice().unwrap_or_else(|| long[self.0.offset as usize].as_bytes())
    }
}

/// A batch's cells and their values.
struct Entrants {
    texts: Utf8ViewArray,
    cells: Buffer<View>,
    /// For a wide number, its rough key.
    millionths: Buffer<i64>,
    /// The numbers that millionths cannot hold, if there are any.
    wide: Option<Utf8ViewArray>,
}

impl Entrants {
    fn new(column: &Column, extreme: &Extreme) -> Result<(Self, Survey)> {
        let (values, survey) = order::values(column, &extreme.spelling, Values::All)?;
        let wide = (!frame::is_all_null(&values.wide)).then(|| frame::text(&values.wide)).transpose()?;
        let mut millionths =
            values.millionths.i64()?.fill_null_with_values(NO_VALUE)?.downcast_as_array().values().clone();
        if let Some(wide) = &wide {
            let key = |(own, cell): (&i64, Option<&str>)| cell.map_or(*own, sum::rough_key);
            millionths = millionths.iter().zip(wide.iter()).map(key).collect();
        }
        let texts = frame::cells(column)?;
        let mut cells = texts.views().clone();
        if !texts.data_buffers().is_empty() {
            let with_start = |(view, text): (&View, &str)| match text.as_bytes() {
                [_, _, _, _, a, b, c, d, ..] => View { buffer_idx: u32::from_le_bytes([*a, *b, *c, *d]), ..*view },
                _ => *view,
            };
            cells = cells.iter().zip(texts.values_iter()).map(with_start).collect();
        }
        Ok((Self { texts, cells, millionths, wide }, survey))
    }
}

#[derive(Clone, Copy)]
struct Slot {
    /// Of `by_value`. For a least cell the bits are flipped, so greater is always better.
    millionths: i64,
    by_value: Cell,
    by_text: Cell,
}

/// The leaders that are too long for a [`Cell`].
#[derive(Default)]
struct LongTexts {
    texts: Vec<PlSmallStr>,
    /// Of those that are too long even to be held in the list.
    outside_bytes: usize,
}

impl LongTexts {
    /// Makes the cell at `row` the leader.
    #[inline(always)]
    fn promote(&mut self, leader: &mut Cell, entrants: &Entrants, row: usize) {
        let mut cell = entrants.cells[row];
        if !cell.is_inline() {
            cell.offset = self.store(*leader, entrants.texts.value(row));
        }
        *leader = Cell(cell);
    }

    fn store(&mut self, replaced: Cell, text: &str) -> u32 {
        let outside = |text: &str| if text.len() > size_of::<PlSmallStr>() { text.len() } else { 0 };
        self.outside_bytes += outside(text);
        if replaced.is_none() || replaced.0.is_inline() {
            self.texts.push(text.into());
            return self.texts.len() as u32 - 1;
        }
        let old = std::mem::replace(&mut self.texts[replaced.0.offset as usize], text.into());
        self.outside_bytes -= outside(&old);
        replaced.0.offset
    }

    /// How the text of the cell at `row` stands to a leader's.
    #[inline(always)]
    fn compare(&self, entrants: &Entrants, row: usize, leader: &Cell) -> Ordering {
        let cell = Cell(entrants.cells[row]);
        let rest = |cell: &Cell| (cell.0.offset.swap_bytes(), cell.0.length);
        cell.start().cmp(&leader.start()).then_with(|| match cell.0.is_inline() && leader.0.is_inline() {
            true => rest(&cell).cmp(&rest(leader)),
            false => entrants.texts.value(row).as_bytes().cmp(leader.bytes(&self.texts)),
        })
    }

    fn column(&self, leaders: impl ExactSizeIterator<Item = Cell> + Clone) -> Result<Column> {
        if self.texts.is_empty() && !leaders.clone().any(Cell::is_none) {
            let views = leaders.map(|cell| cell.0).collect();
            return Ok(frame::text_column(Utf8ViewArray::try_new(
                ArrowDataType::Utf8View,
                views,
                Buffer::new(),
                None,
            )?));
        }
        let mut texts = TextBuilder::with_capacity(leaders.len());
        for cell in leaders {
            texts.push((!cell.is_none()).then(|| str::from_utf8(cell.bytes(&self.texts))).transpose()?);
        }
        Ok(frame::text_column(texts.freeze()))
    }
}

/// For the least cells, or for the greatest.
struct Race<'a> {
    extreme: &'a Extreme,
    slots: Vec<Slot>,
    long: LongTexts,
    /// The value of a leader by value, where it is wide.
    wide: PlHashMap<u32, PlSmallStr>,
}

impl Race<'_> {
    fn run(&mut self, entrants: &Entrants, groups: &[u32]) {
        let is_max = self.extreme.is_max;
        let flip = if is_max { 0 } else { u64::MAX };
        let better = if is_max { Ordering::Greater } else { Ordering::Less };
        let slots = &mut self.slots[..];
        let cells = entrants.cells.iter().zip(entrants.millionths.iter());
        for (row, (group, (cell, own))) in groups.iter().zip(cells).enumerate() {
            groups.get(row + LOOKAHEAD).and_then(|ahead| slots.get(*ahead as usize)).inspect(|slot| prefetch(*slot));
            let slot = &mut slots[*group as usize];
            let millionths = own ^ flip as i64;
            let may_lead_by_value = (*own != NO_VALUE) & (millionths >= slot.millionths);
            let may_lead_by_text = Cell(*cell).start() ^ flip >= slot.by_text.start() ^ flip;
            if !(may_lead_by_value | may_lead_by_text) || (cell.length == 0 && entrants.texts.is_null(row)) {
                continue;
            }
            if slot.by_text.is_none() || self.long.compare(entrants, row, &slot.by_text) == better {
                self.long.promote(&mut slot.by_text, entrants, row);
            }
            if !may_lead_by_value {
                continue;
            }
            let wide = entrants.wide.as_ref().and_then(|wide| wide.get(row));
            if millionths == slot.millionths {
                let by_value = compare_closely(*own, wide, self.wide.get(group).map(PlSmallStr::as_str));
                // Of `7` and `7.0`, the same one must win whichever comes first.
                if by_value.then_with(|| self.long.compare(entrants, row, &slot.by_value)) != better {
                    continue;
                }
            }
            slot.millionths = millionths;
            self.long.promote(&mut slot.by_value, entrants, row);
            if let Some(number) = wide {
                self.wide.insert(*group, number.into());
            } else if !self.wide.is_empty() {
                self.wide.remove(group);
            }
        }
    }

    fn bytes(&self) -> usize {
        const WIDE_BYTES: usize = 128;
        let long = size_of_val(&self.long.texts[..]) + self.long.outside_bytes;
        size_of_val(&self.slots[..]) + long + self.wide.len() * WIDE_BYTES
    }
}

/// Two numbers with one rough key. Each is just that in millionths, unless it is wide.
#[inline]
fn compare_closely(key: i64, first: Option<&str>, second: Option<&str>) -> Ordering {
    if first == second {
        return Ordering::Equal;
    }
    let number =
        |wide: Option<&str>| wide.and_then(Decimal::parse).unwrap_or_else(|| Decimal::of_scaled(key.into(), SCALE));
    number(first).cmp(&number(second))
}

/// Of one column, whose cells are parsed once for both its least and its greatest.
pub struct TextExtremes<'a>(Vec<Race<'a>>);

impl<'a> TextExtremes<'a> {
    pub fn new(extremes: Vec<&'a Extreme>) -> Self {
        let race =
            |extreme| Race { extreme, slots: Vec::new(), long: LongTexts::default(), wide: PlHashMap::default() };
        Self(extremes.into_iter().map(race).collect())
    }
}

impl Total for TextExtremes<'_> {
    fn grow(&mut self, groups: usize) {
        for race in &mut self.0 {
            let none = Cell::none(race.extreme.is_max);
            grow(&mut race.slots, groups, Slot { millionths: NO_VALUE, by_value: none, by_text: none });
        }
    }

    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        let first = self.0[0].extreme;
        let (entrants, survey) = Entrants::new(&rows.column(&first.attribute.value_name())?, first)?;
        for race in &mut self.0 {
            race.extreme.note(&survey);
            race.run(&entrants, groups);
        }
        Ok(())
    }

    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        for race in &mut self.0 {
            for partial in [Partial::Extreme(race.extreme), Partial::ValueExtreme(race.extreme)] {
                race.run(&Entrants::new(partials.column(&partial.name())?, race.extreme)?.0, groups);
            }
        }
        Ok(())
    }

    fn columns(self: Box<Self>) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for Race { extreme, slots, long, .. } in self.0 {
            let by_text = long.column(slots.iter().map(|slot| slot.by_text))?;
            let by_value = long.column(slots.iter().map(|slot| slot.by_value))?;
            columns.push(by_text.with_name(Partial::Extreme(extreme).name()));
            columns.push(by_value.with_name(Partial::ValueExtreme(extreme).name()));
        }
        Ok(columns)
    }

    fn bytes(&self) -> usize {
        self.0.iter().map(Race::bytes).sum()
    }
}
