//! A column of a grid as a Polars string array, without copying or checking its text again.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::Arc;

use polars_arrow::array::{Utf8ViewArray, View};
use polars_buffer::Buffer;
use wide::{u8x16, u32x4};

use super::text::block::Block;
use super::text::grid::Grid;
use crate::frame::bits::bitmap;
use crate::frame::views::assemble;

struct SharedBlock(Arc<Block>);

impl AsRef<[u8]> for SharedBlock {
    fn as_ref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

/// What a view keeps of a cell of some length: of the 16 bytes that start four before the cell, and of its length
/// and place.
#[derive(Clone, Copy)]
struct Mask {
    text: u32x4,
    numbers: u32x4,
}

/// A short cell is kept whole. The last entry is for all long ones, which keep their first four bytes and their place.
static MASKS: [Mask; 14] = {
    let long =
        Mask { text: u32x4::from_array([0, u32::MAX, 0, 0]), numbers: u32x4::from_array([u32::MAX, 0, 0, u32::MAX]) };
    let (mut masks, mut length) = ([long; 14], 0);
    while length <= 12 {
        let text: u128 = (1 << (8 * length)) - 1;
        masks[length] = Mask {
            text: u32x4::from_array([0, text as u32, (text >> 32) as u32, (text >> 64) as u32]),
            numbers: u32x4::from_array([u32::MAX, 0, 0, 0]),
        };
        length += 1;
    }
    masks
};

/// Makes views, and notes what sorts of cell it has met.
struct Viewer<'a> {
    data: &'a [u8],
    /// The text masks that were used, all ANDed, and the number masks, all ORed.
    common_text: u32x4,
    any_numbers: u32x4,
}

impl<'a> Viewer<'a> {
    fn new(grid: &'a Grid) -> Self {
        Self { data: (**grid.buffer()).as_ref(), common_text: u32x4::splat(u32::MAX), any_numbers: u32x4::splat(0) }
    }

    #[inline(always)]
    fn view(&mut self, cell: Range<usize>) -> u32x4 {
        debug_assert!(cell.start >= 4 && cell.start + 12 <= self.data.len());
        // SAFETY: a grid's cells lie within its block, which has slack on both sides.
        let loaded = unsafe { self.data.as_ptr().add(cell.start - 4).cast::<u32x4>().read_unaligned() };
        let length = cell.end - cell.start;
        let mask = MASKS[length.min(13)];
        self.common_text &= mask.text;
        self.any_numbers |= mask.numbers;
        let numbers: u32x4 = bytemuck::cast([length as u64, (cell.start as u64) << 32]);
        loaded & mask.text | numbers & mask.numbers
    }

    fn saw_empty(&self) -> bool {
        self.common_text.to_array()[1] == 0
    }

    fn saw_long(&self) -> bool {
        self.any_numbers.to_array()[3] != 0
    }
}

/// Reads up to 32 bytes past the cell, into the block's slack.
#[inline(always)]
fn holds(data: &[u8], cell: Range<usize>, wanted: u8) -> bool {
    let Some(start) = data[cell.start..].first_chunk::<32>().filter(|_| cell.len() <= 32) else {
        return memchr::memchr(wanted, &data[cell]).is_some();
    };
    let halves: [u8x16; 2] = bytemuck::cast(*start);
    let found = |half: usize| halves[half].simd_eq(u8x16::splat(wanted)).to_bitmask() << (16 * half);
    ((found(0) | found(1)).trailing_zeros() as usize) < cell.len()
}

#[cold]
fn unescaped_view(cell: &[u8], quote: u8, buffer: &mut Vec<u8>) -> View {
    let (offset, mut is_second) = (buffer.len(), true);
    buffer.extend(cell.iter().filter(|byte| {
        is_second ^= **byte == quote;
        **byte != quote || is_second
    }));
    View::new_from_bytes(&buffer[offset..], 1, offset as u32)
}

/// Fills `slots` as if no cell were quoted, which is quicker. `None` if one is.
#[inline(never)]
fn fill_plain<'a>(grid: &'a Grid, column: usize, slots: &mut [MaybeUninit<View>]) -> Option<Viewer<'a>> {
    let mut viewer = Viewer::new(grid);
    let (quote, mut quotes) = (u8x16::splat(grid.quote().unwrap_or(0)), u8x16::splat(0));
    grid.fill(
        column,
        slots,
        #[inline(always)]
        |cell| {
            let view = viewer.view(cell);
            quotes |= bytemuck::cast::<_, u8x16>(view).simd_eq(quote);
            MaybeUninit::new(bytemuck::cast(view))
        },
    );
    // A view has its cell's first byte after the four of its length.
    (grid.quote().is_none() || quotes.to_array()[4] == 0).then_some(viewer)
}

/// Cells with doubled quotes are written to `unescaped`.
#[inline(never)]
fn fill_quoted<'a>(
    grid: &'a Grid,
    column: usize,
    slots: &mut [MaybeUninit<View>],
    unescaped: &mut Vec<u8>,
) -> Viewer<'a> {
    let mut viewer = Viewer::new(grid);
    let (data, quote) = (viewer.data, grid.quote().unwrap_or(0));
    grid.fill(
        column,
        slots,
        #[inline(always)]
        |cell| {
            let is_quoted = usize::from((data[cell.start] == quote) & (cell.end - cell.start >= 2));
            let cell = cell.start + is_quoted..cell.end - is_quoted;
            let view = bytemuck::cast(viewer.view(cell.clone()));
            let is_escaped = grid.doubled_quotes && holds(data, cell.clone(), quote);
            MaybeUninit::new(if is_escaped { unescaped_view(&data[cell], quote, unescaped) } else { view })
        },
    );
    viewer
}

/// A column of the grid as a Polars string array that points into the block. Empty cells are null.
pub fn text_array(grid: &Grid, column: usize) -> Utf8ViewArray {
    let (mut views, mut unescaped) = (Vec::with_capacity(grid.rows), Vec::new());
    let slots = &mut views.spare_capacity_mut()[..grid.rows];
    let looks_plain = grid.quote().is_none_or(|quote| !grid.starts_with(column, quote));
    let plain = if looks_plain { fill_plain(grid, column, slots) } else { None };
    let viewer = plain.unwrap_or_else(|| fill_quoted(grid, column, slots, &mut unescaped));
    // SAFETY: `fill` has written one view for each row.
    unsafe { views.set_len(grid.rows) };
    let validity = viewer.saw_empty().then(|| bitmap(&views, |view| view.length > 0));
    let mut buffers = Vec::new();
    if viewer.saw_long() {
        buffers = vec![Buffer::from_owner(SharedBlock(grid.buffer().clone())), Buffer::from_vec(unescaped)];
    }
    // SAFETY: each view lies within its buffer and is zero-padded. A grid's cells are UTF-8,
    // and dropping ASCII quotes keeps them so.
    unsafe { assemble(views, Buffer::from_vec(buffers), validity) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::read::text::dialect::{Dialect, Shape};

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn arrays_hold_the_cells(cells in prop::collection::vec("[aé\",\n]{0,20}", 1..20)) {
            let data: String = cells.iter().map(|cell| format!("x,\"{}\"\r\n", cell.replace('"', "\"\""))).collect();
            let shape = Shape::plain(Dialect::CSV, 2);
            let array = text_array(&Grid::new(Block::copied(data.as_bytes()), &shape, Vec::new(), true, false), 1);
            let expected: Vec<_> = cells.iter().map(|cell| Some(cell.as_str()).filter(|cell| !cell.is_empty())).collect();
            prop_assert_eq!(array.iter().collect::<Vec<_>>(), expected);
        }
    }
}
