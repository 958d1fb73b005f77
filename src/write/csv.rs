//! CSV and TSV. Cells go out as they came in, quoted only where they must be.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::array::{Utf8ViewArray, View};
use polars_buffer::Buffer;
use wide::u8x16;

use super::sink::Produce;
use super::style::{Format, Style};
use super::text::{self, WriteBytes};
use crate::cpu::prefetch;
use crate::frame;
use crate::number::decimal::Decimal;
use crate::wording::{Notice, counted};

const WIDE: usize = 32;

pub struct Encoder {
    separator: u8,
    escape_formulas: bool,
    /// Cells that a spreadsheet would run, if anyone asks.
    formulas: Option<AtomicU64>,
}

pub(super) fn deliver(style: &Style, write: WriteBytes, produce: Produce) -> Result<Option<Notice>> {
    let encoder = Encoder {
        separator: if style.format == Format::Tsv { b'\t' } else { b',' },
        escape_formulas: style.escape_formulas,
        formulas: (style.escape_formulas || style.warns_of_formulas).then(AtomicU64::default),
    };
    let header = encoder.row(style.outputs.iter().map(|output| output.name.as_str()));
    text::stream(header, |rows| encoder.encode(rows), write, produce)?;
    let formulas = encoder.formulas.map(AtomicU64::into_inner).filter(|count| *count > 0 && !style.escape_formulas);
    let warning = |count| {
        format!(
            "a spreadsheet would run {} of this file as a formula; --escape-formulas prevents that",
            counted(count, "cell")
        )
    };
    Ok(formulas.map(warning).map(Notice::Warning))
}

fn may_start_formula(byte: u8) -> bool {
    matches!(byte, b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r')
}

fn is_formula(cell: &str) -> bool {
    cell.len() > 1 && may_start_formula(cell.as_bytes()[0]) && Decimal::parse(&cell.replacen(',', ".", 1)).is_none()
}

impl Encoder {
    pub fn plain(escape_formulas: bool) -> Self {
        Self { separator: b',', escape_formulas, formulas: escape_formulas.then(AtomicU64::default) }
    }

    /// A bit for each byte that forces quotes.
    #[inline(always)]
    fn specials(&self, bytes: [u8; 16]) -> u32 {
        let is = |byte| u8x16::from_array(bytes).simd_eq(u8x16::splat(byte));
        (is(self.separator) | is(b'"') | is(b'\n') | is(b'\r')).to_bitmask()
    }

    #[inline(always)]
    fn needs_quotes(&self, cell: &[u8]) -> bool {
        match cell.last_chunk::<16>() {
            Some(last) => {
                cell.as_chunks::<16>().0.iter().fold(self.specials(*last), |found, chunk| found | self.specials(*chunk))
                    != 0
            }
            None => {
                let mut padded = [0; 16];
                padded[..cell.len()].copy_from_slice(cell);
                self.specials(padded) != 0
            }
        }
    }

    #[inline(never)]
    fn push_cell(&self, cell: &str, output: &mut Vec<u8>) {
        let is_formula = self
            .formulas
            .as_ref()
            .filter(|_| is_formula(cell))
            .inspect(|count| _ = count.fetch_add(1, Relaxed))
            .is_some();
        let quoted = self.needs_quotes(cell.as_bytes());
        output.extend(quoted.then_some(b'"'));
        output.extend((is_formula && self.escape_formulas).then_some(b'\''));
        let mut rest = cell.as_bytes();
        while let Some(quote) = if quoted { memchr::memchr(b'"', rest) } else { None } {
            output.extend_from_slice(&rest[..=quote]);
            output.push(b'"');
            rest = &rest[quote + 1..];
        }
        output.extend_from_slice(rest);
        output.extend(quoted.then_some(b'"'));
    }

    /// One line from loose cells.
    pub fn row<'a>(&self, cells: impl IntoIterator<Item = &'a str>) -> Vec<u8> {
        let mut output = Vec::new();
        for cell in cells {
            self.push_cell(cell, &mut output);
            output.push(self.separator);
        }
        output.pop();
        output.push(b'\n');
        output
    }

    pub fn encode(&self, rows: &DataFrame) -> Result<Vec<u8>> {
        let arrays: Vec<Utf8ViewArray> = rows.columns().iter().map(frame::cells).collect::<Result<_>>()?;
        let columns: Vec<_> =
            arrays.iter().map(|array| (array.views().as_slice(), array.data_buffers().as_slice(), array)).collect();
        let text_bytes: usize =
            arrays.iter().flat_map(|array| array.views().iter()).map(|view| view.length as usize).sum();
        // Room for every cell in quotes. Doubled quotes and apostrophes add theirs as they come.
        let mut output = vec![0; text_bytes + rows.height() * rows.width() * 3 + WIDE + 2];
        let suspect: [bool; 256] = std::array::from_fn(|byte| self.formulas.is_some() && may_start_formula(byte as u8));
        let (mut at, mut spelt) = (0, Vec::new());
        for row in 0..rows.height() {
            for (views, buffers, array) in &columns {
                let view = &views[row];
                if !buffers.is_empty() {
                    views
                        .get(row + 8)
                        .and_then(|ahead| long_text(ahead, buffers)?.first())
                        .inspect(|text| prefetch(*text));
                }
                let quick = if suspect[usize::from(view.prefix as u8)] {
                    None
                } else {
                    self.copy_short(view, buffers, &mut output[at..])
                };
                at += quick.unwrap_or_else(|| {
                    spelt.clear();
                    self.push_cell(array.value(row), &mut spelt);
                    output.resize(output.len() + spelt.len() - view.length as usize, 0);
                    output[at..][..spelt.len()].copy_from_slice(&spelt);
                    spelt.len()
                });
                output[at] = self.separator;
                at += 1;
            }
            // An empty line would not be a row.
            if columns.len() == 1 && columns[0].0[row].length == 0 {
                output[at - 1..=at].copy_from_slice(b"\"\"");
                at += 2;
            }
            output[at - 1] = b'\n';
        }
        output.truncate(at);
        Ok(output)
    }

    /// Writes a cell of up to [`WIDE`] bytes that holds no quote, and returns its length. Copying a fixed
    /// number of bytes is quicker than copying just the cell's.
    #[inline(always)]
    fn copy_short(&self, view: &View, buffers: &[Buffer<u8>], output: &mut [u8]) -> Option<usize> {
        let (length, output) = (view.length as usize, output.first_chunk_mut::<{ WIDE + 2 }>()?);
        let (specials, quotes, text) = if view.is_inline() {
            let text = (view.as_u128() >> 32).to_le_bytes();
            let specials = self.specials(text);
            if specials == 0 {
                output[..16].copy_from_slice(&text);
                return Some(length);
            }
            (specials, quotes_in(text), [text, [0; 16]])
        } else {
            let text: [[u8; 16]; 2] = bytemuck::cast(*long_text(view, buffers)?.first_chunk::<WIDE>()?);
            let own = u32::MAX >> WIDE.checked_sub(length)?;
            (
                (self.specials(text[0]) | self.specials(text[1]) << 16) & own,
                (quotes_in(text[0]) | quotes_in(text[1]) << 16) & own,
                text,
            )
        };
        let quoted = usize::from(specials != 0);
        output[0] = b'"';
        output[quoted..][..WIDE].copy_from_slice(text.as_flattened());
        output[quoted + length] = b'"';
        (quotes == 0).then_some(length + 2 * quoted)
    }
}

#[inline(always)]
fn quotes_in(bytes: [u8; 16]) -> u32 {
    u8x16::from_array(bytes).simd_eq(u8x16::splat(b'"')).to_bitmask()
}

/// From the start of a view's text to the end of its buffer.
#[inline(always)]
fn long_text<'a>(view: &View, buffers: &'a [Buffer<u8>]) -> Option<&'a [u8]> {
    buffers.get(view.buffer_idx as usize)?.get(view.offset as usize..)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn writes_what_the_csv_crate_writes(cells in prop::collection::vec("[abcdefé ]{0,30}[,\"\n\r=]?[a\"]{0,3}", 1..20)) {
            let rows = df!("a" => &cells, "b" => &cells).unwrap();
            let mut expected = ::csv::Writer::from_writer(Vec::new());
            cells.iter().for_each(|cell| expected.write_record([cell, cell]).unwrap());
            prop_assert_eq!(Encoder::plain(false).encode(&rows).unwrap(), expected.into_inner().unwrap());
        }
    }
}
