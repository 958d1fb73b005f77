//! A column of text on disk: a byte for each cell's length, the short cells' text, and the long cells' lengths and
//! text. Arrow takes 16 bytes a cell, and several times as long for the small pieces that a shuffle makes.
#![allow(unsafe_code)]

use polars_arrow::array::{Array, Utf8ViewArray, View};
use polars_buffer::Buffer;

use crate::frame::bits::bitmap;
use crate::frame::views::assemble;

const INLINE: usize = View::MAX_INLINE_SIZE as usize;
/// In place of a length.
const LONG: u8 = 0x40;
const NULL: u8 = 0x80;

fn short_length(mark: u8) -> usize {
    usize::from(mark & 0xF)
}

pub fn encode(cells: &Utf8ViewArray, output: &mut Vec<u8>) {
    let start = output.len();
    output.extend(cells.len_iter().map(|length| if length as usize > INLINE { LONG } else { length as u8 }));
    for (mark, is_valid) in output[start..].iter_mut().zip(cells.validity().into_iter().flatten()) {
        *mark = if is_valid { *mark } else { NULL };
    }
    let mut end = output.len();
    // Whole views are copied, since a fixed number of bytes is quicker, and the next cell overwrites the surplus.
    output.resize(end + output[start..].iter().map(|mark| short_length(*mark)).sum::<usize>() + INLINE, 0);
    for (row, view) in cells.views().iter().enumerate() {
        output[end..end + INLINE].copy_from_slice(&bytemuck::bytes_of(view)[4..]);
        end += short_length(output[start + row]);
    }
    if !cells.data_buffers().is_empty() {
        for row in 0..cells.len() {
            if output[start + row] == LONG {
                output.extend_from_slice(&cells.views()[row].length.to_le_bytes());
                output.extend_from_slice(cells.value(row).as_bytes());
            }
        }
    }
}

/// Takes from `input` what [`encode`] wrote for so many rows.
pub fn decode(input: &mut &[u8], rows: usize) -> Utf8ViewArray {
    let (marks, short) = input.split_at(rows);
    let mut at = 0;
    let short_view = |mark: &u8| {
        let mut bytes = [0; 16];
        bytes[4..].copy_from_slice(&short[at..at + INLINE]);
        let length = short_length(*mark);
        at += length;
        bytemuck::cast(u128::from_le_bytes(bytes) & (u128::MAX >> (8 * (INLINE - length))) | length as u128)
    };
    let mut views: Vec<View> = marks.iter().map(short_view).collect();

    let long = &short[at + INLINE..];
    let mut end = 0;
    let mut buffers = Vec::new();
    let mut buffer_start = 0;
    for (view, _) in views.iter_mut().zip(marks).filter(|(_, mark)| **mark == LONG) {
        // A view's offset has 32 bits.
        if end - buffer_start > i32::MAX as usize {
            buffers.push(Buffer::from_vec(long[buffer_start..end].to_vec()));
            buffer_start = end;
        }
        let start = end + size_of::<u32>();
        end = start + bytemuck::pod_read_unaligned::<u32>(&long[end..start]) as usize;
        *view = View::new_from_bytes(&long[start..end], buffers.len() as u32, (start - buffer_start) as u32);
    }
    buffers.extend((end > 0).then(|| Buffer::from_vec(long[buffer_start..end].to_vec())));
    *input = &long[end..];
    let validity = marks.contains(&NULL).then(|| bitmap(marks, |mark| *mark != NULL));
    // SAFETY: the views are zero-padded and lie within their buffers. Their text is UTF-8 as it was written, since
    // a spill file has no name by which anything else could change it.
    unsafe { assemble(views, Buffer::from_vec(buffers), validity) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::frame::TextBuilder;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn text_comes_back_as_it_went(cells in prop::collection::vec(prop::option::of("[aé\0]{0,14}"), 0..20)) {
            let array = TextBuilder::from_iter(cells.iter().map(Option::as_deref)).freeze();
            let mut bytes = Vec::new();
            encode(&array, &mut bytes);
            bytes.push(7);
            let mut rest = &bytes[..];
            let decoded = decode(&mut rest, cells.len());
            prop_assert!(decoded.iter().eq(array.iter()) && rest == [7]);
            let (views, buffers) = (decoded.views().clone(), decoded.data_buffers().clone());
            prop_assert!(Utf8ViewArray::try_new(decoded.dtype().clone(), views, buffers, None).is_ok());
        }
    }
}
