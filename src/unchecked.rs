//! All of the crate's `unsafe`: vector instructions chosen at run time, and text that is known to be UTF-8.
#![allow(unsafe_code)]

use wide::u8x16;

use crate::read::text::block::Block;
use crate::read::text::dialect::Dialect;
use crate::read::text::split::{self, Marks};

/// [`split::mark_ends`] with the widest instructions that this processor has.
pub fn mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
    #[cfg(target_arch = "x86_64")]
    if x86::is_available() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { x86::mark_ends(block, dialect, ends) };
    }
    portable_mark_ends(block, dialect, ends)
}

/// SSE2 on any x86-64, NEON on ARM.
fn portable_mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
    split::mark_ends(block, dialect, ends, |bytes, wanted| {
        let lanes: [u8x16; 4] = bytemuck::cast(*bytes);
        let mask = |lane: usize| u64::from(lanes[lane].simd_eq(u8x16::splat(wanted)).to_bitmask()) << (16 * lane);
        mask(0) | mask(1) | mask(2) | mask(3)
    })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_set1_epi8};

    use super::{Block, Dialect, Marks, split};

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub fn mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
        split::mark_ends(block, dialect, ends, |bytes, wanted| {
            let halves: [__m256i; 2] = bytemuck::cast(*bytes);
            let mask =
                |half| u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(half, _mm256_set1_epi8(wanted as i8))) as u32);
            mask(halves[0]) | mask(halves[1]) << 32
        })
    }
}

#[cfg(not(fuzzing))]
pub use columns::*;

/// Left out of the fuzzer's build, which has no Polars.
#[cfg(not(fuzzing))]
mod columns {
    use std::mem::MaybeUninit;
    use std::ops::Range;
    use std::sync::Arc;

    use polars::prelude::{BinaryChunked, Column, IntoColumn};
    use polars_arrow::array::{Utf8ViewArray, View};
    use polars_arrow::bitmap::Bitmap;
    use polars_arrow::datatypes::ArrowDataType;
    use polars_buffer::Buffer;

    use super::{Block, u8x16};
    use crate::number::digits::{self, Rule};
    use crate::read::text::grid::Grid;

    /// Asks for `item` to be brought into the cache.
    #[inline(always)]
    pub fn prefetch<T>(item: &T) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch reads nothing, and SSE is part of x86-64.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::from_ref(item).cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = item;
    }

    /// Sets how many threads Polars starts. Must run before any other thread exists.
    pub fn limit_polars_threads(threads: usize) {
        // SAFETY: the command line calls this once, before it starts a thread.
        unsafe { std::env::set_var("POLARS_MAX_THREADS", threads.to_string()) }
    }

    /// Asks a child process to end.
    pub fn terminate(child: u32) {
        // SAFETY: sending a signal touches no memory.
        unsafe { libc::kill(child as libc::pid_t, libc::SIGTERM) };
    }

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
        let validity = (lengths & 1 == 1).then(|| crate::frame::bitmap(&views, |view| view.length > 0));
        let buffers = match lengths >> 13 {
            0 => Vec::new(),
            _ => vec![Buffer::from_owner(SharedBlock(grid.buffer().clone())), Buffer::from_vec(unescaped)],
        };
        // SAFETY: each view lies within its buffer and is zero-padded. A grid's cells are UTF-8,
        // and dropping ASCII quotes keeps them so.
        unsafe { assemble(views, Buffer::from_vec(buffers), validity) }
    }

    /// [`digits::read_each`] with the widest instructions that this processor has.
    pub fn read_short_numbers(views: &[View], rule: &Rule) -> (Vec<i64>, bool) {
        #[cfg(target_arch = "x86_64")]
        if super::x86::is_available() {
            // SAFETY: the processor has the features that the function is compiled for.
            return unsafe { crate::number::digits_avx2::read_each(views, rule) };
        }
        digits::read_each(views, rule)
    }

    /// The given rows of `array`; a row past its end gives null.
    pub fn gather_text(array: &Utf8ViewArray, rows: &[u32]) -> Utf8ViewArray {
        let source = array.views().as_slice();
        let empty = View::default();
        let view = |row: &u32| {
            let wanted = source.as_ptr().wrapping_add(*row as usize);
            // SAFETY: the pointer is only followed if the row is in range. A branch here would often be mispredicted.
            unsafe { *std::hint::select_unpredictable((*row as usize) < source.len(), wanted, &raw const empty) }
        };
        let views: Vec<View> = rows.iter().map(view).collect();
        let present = |row: &u32| (*row as usize) < source.len();
        let validity = match polars_arrow::array::Array::validity(array) {
            Some(valid) => Some(crate::frame::bitmap(rows, |row| present(row) && valid.get_bit(*row as usize))),
            None => {
                (!rows.iter().fold(true, |all, row| all & present(row))).then(|| crate::frame::bitmap(rows, present))
            }
        };
        // SAFETY: each view is empty or comes from a valid array with the same buffers.
        unsafe { assemble(views, array.data_buffers().clone(), validity) }
    }

    /// A copy of `array` with one buffer that holds just its own text.
    pub fn own_text(array: &Utf8ViewArray) -> Utf8ViewArray {
        let length: usize = array.len_iter().filter(|length| *length > 12).map(|length| length as usize).sum();
        if length > i32::MAX as usize {
            return array.clone().gc();
        }
        let (mut bytes, buffers) = (Vec::with_capacity(length), array.data_buffers());
        let moved = |view: &View| {
            if view.length <= 12 {
                return *view;
            }
            let offset = bytes.len() as u32;
            bytes.extend_from_slice(&buffers[view.buffer_idx as usize][view.offset as usize..][..view.length as usize]);
            View { buffer_idx: 0, offset, ..*view }
        };
        let views = array.views().iter().map(moved).collect();
        let buffers = if length == 0 { Vec::new() } else { vec![Buffer::from_vec(bytes)] };
        // SAFETY: each view points at a copy of the text that it pointed at before.
        unsafe {
            assemble(
                views,
                Buffer::from_vec(buffers),
                polars_arrow::array::Array::validity(array).filter(|valid| valid.unset_bits() > 0).cloned(),
            )
        }
    }

    /// Only for bytes that were a column of text when this process spilled them.
    pub fn spilled_text(bytes: &BinaryChunked) -> Column {
        // SAFETY: spill files have no name, so nothing else can have changed the text.
        unsafe { bytes.to_string_unchecked() }.into_column()
    }

    unsafe fn assemble(views: Vec<View>, buffers: Buffer<Buffer<u8>>, validity: Option<Bitmap>) -> Utf8ViewArray {
        // SAFETY: the caller vouches for the views.
        unsafe {
            Utf8ViewArray::new_unchecked_unknown_md(
                ArrowDataType::Utf8View,
                Buffer::from_vec(views),
                buffers,
                validity,
                None,
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::read::text::dialect::Shape;
    use crate::read::text::grid::Grid;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_portable_twin_marks_the_same_ends(data in "((\"[a,\n]{0,9}\"|[ab]{0,9})[,\n]){0,60}") {
            let block = Block::copied(data.as_bytes());
            let (mut fast, mut portable) = (Vec::new(), Vec::new());
            let marks = mark_ends(&block, &Dialect::CSV, &mut fast).unwrap();
            prop_assert_eq!(&portable_mark_ends(&block, &Dialect::CSV, &mut portable).unwrap(), &marks);
            prop_assert_eq!(&fast[..marks.ends], &portable[..marks.ends]);
        }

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
