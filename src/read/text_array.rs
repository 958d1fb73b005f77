//! A column of a grid as a Polars string array, without copying or checking its text again.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::Arc;

use polars_arrow::array::{Utf8ViewArray, View};
use polars_buffer::Buffer;
use wide::u8x16;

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

/// For each length, the bytes of a view that hold text: a short cell whole, a long one's first four.
const TEXT_BYTES: [[u64; 2]; 14] = {
    let (mut masks, mut length) = ([[0xFFFF_FFFF << 32, 0]; 14], 0);
    while length <= 12 {
        let mask: u128 = ((1 << (8 * length)) - 1) << 32;
        masks[length] = [mask as u64, (mask >> 64) as u64];
        length += 1;
    }
    masks
};

/// Also sets the bit for the cell's length in `lengths`; bit 13 stands for all long cells.
#[inline(always)]
fn view_of(data: &[u8], cell: Range<usize>, lengths: &mut u32) -> View {
    debug_assert!(cell.start >= 4 && cell.start + 12 <= data.len());
    // SAFETY: a grid's cells lie within its block, which has slack on both sides.
    let loaded = unsafe { data.as_ptr().add(cell.start - 4).cast::<[u64; 2]>().read_unaligned() };
    let length = cell.end - cell.start;
    let masks = TEXT_BYTES[length.min(13)];
    *lengths |= 1 << length.min(13);
    let high = std::hint::select_unpredictable(length > 12, (cell.start as u64) << 32, loaded[1] & masks[1]);
    bytemuck::cast([loaded[0] & masks[0] | length as u64, high])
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

/// A column of the grid as a Polars string array that points into the block. Empty cells are null.
pub fn text_array(grid: &Grid, column: usize) -> Utf8ViewArray {
    let data = (**grid.buffer()).as_ref();
    let (mut views, mut unescaped, mut lengths) = (Vec::with_capacity(grid.rows), Vec::new(), 0);
    let slots = &mut views.spare_capacity_mut()[..grid.rows];
    match grid.quote() {
        None => grid.fill(column, slots, |cell| MaybeUninit::new(view_of(data, cell, &mut lengths))),
        Some(quote) => grid.fill(
            column,
            slots,
            #[inline(always)]
            |cell| {
                // Most columns are quoted always or never, so this branch is well predicted.
                if data[cell.start] != quote || cell.len() < 2 {
                    return MaybeUninit::new(view_of(data, cell, &mut lengths));
                }
                let cell = cell.start + 1..cell.end - 1;
                MaybeUninit::new(match grid.doubled_quotes && holds(data, cell.clone(), quote) {
                    true => {
                        lengths |= 1 << cell.len().min(13);
                        unescaped_view(&data[cell], quote, &mut unescaped)
                    }
                    false => view_of(data, cell, &mut lengths),
                })
            },
        ),
    }
    // SAFETY: `fill` has written one view for each row.
    unsafe { views.set_len(grid.rows) };
    let validity = (lengths & 1 == 1).then(|| bitmap(&views, |view| view.length > 0));
    let buffers = match lengths >> 13 {
        0 => Vec::new(),
        _ => vec![Buffer::from_owner(SharedBlock(grid.buffer().clone())), Buffer::from_vec(unescaped)],
    };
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
            let shape = Shape { dialect: Dialect::CSV, columns: 2, trailing: 0, header: Vec::new() };
            let array = text_array(&Grid::new(Block::copied(data.as_bytes()), &shape, Vec::new(), true, false), 1);
            let expected: Vec<_> = cells.iter().map(|cell| Some(cell.as_str()).filter(|cell| !cell.is_empty())).collect();
            prop_assert_eq!(array.iter().collect::<Vec<_>>(), expected);
        }
    }
}
