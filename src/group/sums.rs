//! Exact sums, and sums of squares.

use anyhow::Result;
use bigdecimal::BigDecimal;
use polars::prelude::*;

use super::total::{Total, grow};
use crate::cpu::prefetch;
use crate::frame::{self, Rows};
use crate::number::decimal::Decimal;
use crate::number::plain::Plain;
use crate::number::sum::{self, Limbs, MIDDLE};
use crate::plan::Attribute;
use crate::plan::measure::{HALF, Partial};

/// How many rows ahead a group's slot is asked for.
const LOOKAHEAD: usize = 24;

/// Both in one place, so that a row costs one cache miss at most.
#[derive(Clone, Copy, Default)]
struct Slot {
    count: i64,
    millionths: i64,
}

pub struct Sums<'a> {
    of: &'a Attribute,
    slots: Vec<Slot>,
    /// Wide numbers, and what overflowed a slot. Empty until there is any.
    beyond: Vec<Limbs>,
}

impl<'a> Sums<'a> {
    pub fn new(of: &'a Attribute) -> Self {
        Self { of, slots: Vec::new(), beyond: Vec::new() }
    }

    fn add_beyond(&mut self, group: u32, limbs: Limbs) {
        grow(&mut self.beyond, self.slots.len(), [0; 3]);
        self.beyond[group as usize].iter_mut().zip(limbs).for_each(|(total, limb)| *total += limb);
    }

    #[inline(always)]
    fn add_one(&mut self, group: u32, count: i64, millionths: i128) {
        let slot = &mut self.slots[group as usize];
        slot.count += count;
        let total = i128::from(slot.millionths) + millionths;
        slot.millionths = total.try_into().unwrap_or(0);
        if i128::from(slot.millionths) != total {
            self.add_beyond(group, [0, total, 0]);
        }
    }

    /// [`Sums::add_one`] for a batch without nulls, with nothing in the loop that could move the slots.
    fn add_each(&mut self, groups: &[u32], values: &[i64]) {
        let slots = &mut self.slots[..];
        let mut overflows = Vec::new();
        for (row, (group, value)) in groups.iter().zip(values).enumerate() {
            groups.get(row + LOOKAHEAD).and_then(|ahead| slots.get(*ahead as usize)).inspect(|slot| prefetch(*slot));
            let slot = &mut slots[*group as usize];
            slot.count += 1;
            slot.millionths = slot.millionths.checked_add(*value).unwrap_or_else(|| {
                overflows.push((*group, slot.millionths));
                *value
            });
        }
        overflows.into_iter().for_each(|(group, millionths)| self.add_beyond(group, [0, millionths.into(), 0]));
    }
}

impl Total for Sums<'_> {
    fn grow(&mut self, groups: usize) {
        grow(&mut self.slots, groups, Slot::default());
    }

    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        let [millionths, wide] = self.of.number_names();
        let millionths = rows.column(&millionths)?;
        if let Ok(values) = millionths.i64()?.cont_slice() {
            self.add_each(groups, values);
            return Ok(());
        }
        for (group, value) in groups.iter().zip(millionths.i64()?.rechunk().downcast_as_array().iter()) {
            if let Some(value) = value {
                self.add_one(*group, 1, (*value).into());
            }
        }
        let wide = rows.column(&wide)?;
        if !frame::is_all_null(&wide) {
            grow(&mut self.beyond, self.slots.len(), [0; 3]);
            for (group, cell) in groups.iter().zip(frame::text(&wide)?.iter()) {
                let Some(cell) = cell else { continue };
                let [low, middle, high] = match Plain::parse(cell.as_bytes(), b'.') {
                    Some(plain) => sum::limbs_of_plain(plain),
                    None => sum::limbs(&Decimal::parse(cell).unwrap_or_default()),
                };
                self.slots[*group as usize].count += 1;
                let total = &mut self.beyond[*group as usize];
                *total = [total[0] + low, total[1] + middle, total[2] + high];
            }
        }
        Ok(())
    }

    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        let counts = partials.column(&Partial::Numbers(self.of).name())?.i64()?;
        let middles = partials.column(&Partial::Limb(self.of, MIDDLE).name())?.i128()?;
        for (group, (count, middle)) in groups.iter().zip(counts.into_no_null_iter().zip(middles.into_no_null_iter())) {
            self.add_one(*group, count, middle);
        }
        for limb in [0, 2] {
            let column = partials.column(&Partial::Limb(self.of, limb).name())?;
            if frame::is_all_null(column) {
                continue;
            }
            for (group, value) in groups.iter().zip(column.i128()?.iter()) {
                self.add_beyond(*group, std::array::from_fn(|own| value.filter(|_| own == limb).unwrap_or(0)));
            }
        }
        Ok(())
    }

    /// A limb that is zero in every group is a column of nulls, which takes no memory.
    fn columns(self: Box<Self>) -> Result<Vec<Column>> {
        let counts = self.slots.iter().map(|slot| slot.count).collect();
        let mut columns = vec![Int64Chunked::from_vec(Partial::Numbers(self.of).name(), counts).into_column()];
        for limb in 0..3 {
            let name = Partial::Limb(self.of, limb).name();
            if limb != MIDDLE && self.beyond.iter().all(|limbs| limbs[limb] == 0) {
                columns.push(Column::full_null(name, self.slots.len(), &DataType::Int128));
                continue;
            }
            let mut totals: Vec<i128> =
                self.slots.iter().map(|slot| if limb == MIDDLE { slot.millionths.into() } else { 0 }).collect();
            totals.iter_mut().zip(&self.beyond).for_each(|(total, limbs)| *total += limbs[limb]);
            columns.push(Int128Chunked::from_vec(name, totals).into_column());
        }
        Ok(columns)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + size_of_val(&self.beyond[..])
    }
}

pub struct Squares<'a> {
    of: &'a Attribute,
    /// As [`Partial::Square`] has them.
    parts: Vec<[i128; 3]>,
    /// Of the numbers that millionths cannot hold.
    wide: PlHashMap<u32, BigDecimal>,
}

impl<'a> Squares<'a> {
    /// About what an entry of `wide` takes.
    const WIDE_BYTES: usize = 192;

    pub fn new(of: &'a Attribute) -> Self {
        Self { of, parts: Vec::new(), wide: PlHashMap::default() }
    }

    fn add_wide(&mut self, cells: &Column, groups: &[u32], change: fn(BigDecimal) -> BigDecimal) -> Result<()> {
        if frame::is_all_null(cells) {
            return Ok(());
        }
        for (group, cell) in groups.iter().zip(cells.str()?.iter()) {
            if let Some(cell) = cell {
                *self.wide.entry(*group).or_default() += change(cell.parse()?);
            }
        }
        Ok(())
    }
}

impl Total for Squares<'_> {
    fn grow(&mut self, groups: usize) {
        grow(&mut self.parts, groups, [0; 3]);
    }

    fn add(&mut self, rows: &Rows, groups: &[u32]) -> Result<()> {
        let [millionths, wide] = self.of.number_names();
        for (group, value) in groups.iter().zip(rows.column(&millionths)?.i64()?.iter()) {
            let (low, high) = (value.unwrap_or(0) % HALF, value.unwrap_or(0) / HALF);
            for (total, product) in self.parts[*group as usize].iter_mut().zip([low * low, low * high, high * high]) {
                *total += i128::from(product);
            }
        }
        self.add_wide(&rows.column(&wide)?, groups, |number| &number * &number)
    }

    fn merge(&mut self, partials: &DataFrame, groups: &[u32]) -> Result<()> {
        for part in 0..3 {
            let products = partials.column(&Partial::Square(self.of, part).name())?.i128()?;
            for (group, product) in groups.iter().zip(products.into_no_null_iter()) {
                self.parts[*group as usize][part] += product;
            }
        }
        self.add_wide(partials.column(&Partial::WideSquares(self.of).name())?, groups, |square| square)
    }

    fn columns(self: Box<Self>) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for part in 0..3 {
            let products = self.parts.iter().map(|parts| parts[part]).collect();
            columns.push(Int128Chunked::from_vec(Partial::Square(self.of, part).name(), products).into_column());
        }
        let wide = (0..self.parts.len() as u32).map(|group| Some(self.wide.get(&group)?.to_plain_string()));
        columns.push(wide.collect::<StringChunked>().with_name(Partial::WideSquares(self.of).name()).into_column());
        Ok(columns)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.parts[..]) + self.wide.len() * Self::WIDE_BYTES
    }
}
