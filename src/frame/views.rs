//! String arrays made from the views of others, whose text needs no second check.
#![allow(unsafe_code)]

use polars_arrow::array::{Array, Utf8ViewArray, View};
use polars_arrow::bitmap::{Bitmap, MutableBitmap};
use polars_arrow::datatypes::ArrowDataType;
use polars_buffer::Buffer;

use super::bits::bitmap;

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
    let validity = match array.validity() {
        Some(valid) => Some(bitmap(rows, |row| present(row) && valid.get_bit(*row as usize))),
        None => (!rows.iter().fold(true, |all, row| all & present(row))).then(|| bitmap(rows, present)),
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
        assemble(views, Buffer::from_vec(buffers), array.validity().filter(|valid| valid.unset_bits() > 0).cloned())
    }
}

/// A column of text that is null but for the rows that are set, in any order.
#[derive(Default)]
pub struct SparseText {
    /// Each with its row.
    views: Vec<(usize, View)>,
    buffers: Vec<Vec<u8>>,
}

impl SparseText {
    pub fn is_empty(&self) -> bool {
        self.views.is_empty()
    }

    #[inline]
    pub fn set(&mut self, row: usize, text: &str) {
        // A view's offset has 32 bits.
        if self.buffers.last().is_none_or(|last| last.len() > i32::MAX as usize) {
            self.buffers.push(Vec::new());
        }
        let place = self.buffers.len() - 1;
        let buffer = &mut self.buffers[place];
        let view = View::new_from_bytes(text.as_bytes(), place as u32, buffer.len() as u32);
        if !view.is_inline() {
            buffer.extend_from_slice(text.as_bytes());
        }
        self.views.push((row, view));
    }

    pub fn finish(self, rows: usize) -> Utf8ViewArray {
        let mut views = vec![View::default(); rows];
        let mut valid = MutableBitmap::from_len_zeroed(rows);
        for (row, view) in self.views {
            views[row] = view;
            valid.set(row, true);
        }
        // SAFETY: each view is empty, or was made from text whose bytes are in the view or where it points.
        unsafe { assemble(views, self.buffers.into_iter().map(Buffer::from_vec).collect(), Some(valid.freeze())) }
    }
}

/// # Safety
///
/// Each view must lie within its buffer, be zero-padded, and hold UTF-8.
pub unsafe fn assemble(views: Vec<View>, buffers: Buffer<Buffer<u8>>, validity: Option<Bitmap>) -> Utf8ViewArray {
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
