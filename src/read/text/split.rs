//! Finds every cell's end in a regular block, 64 bytes at a time.

use super::block::Block;
use super::dialect::Dialect;
use crate::job::options::Separator;

#[derive(Debug, Default, PartialEq)]
pub struct Marks {
    /// Positions written to `ends`, the one before the first cell included.
    pub ends: usize,
    pub records: usize,
    pub lines: usize,
    pub doubled_quotes: bool,
}

/// Cell ends are found for this many times 64 bytes and only then written: two short loops run faster than one long.
const STRETCH: usize = 64;

/// Writes the position of every separator and line end outside quotes to `ends`, after the position
/// before the block. `None` if the block needs the record parser. `matches` gives the bitmask of a byte, and `parity`
/// does what [`prefix_parity`] does.
#[inline(always)]
pub fn mark_ends(
    block: &Block,
    dialect: &Dialect,
    ends: &mut Vec<u32>,
    matches: impl Fn(&[u8; 64], u8) -> u64 + Copy,
    parity: impl Fn(u64) -> u64,
) -> Option<Marks> {
    match (dialect.separator, dialect.quote) {
        (Separator::Byte(_), None) => scan::<false, false>(block, dialect, ends, matches, parity),
        (Separator::Byte(_), Some(_)) => scan::<true, false>(block, dialect, ends, matches, parity),
        (Separator::DoubleColon, None) => scan::<false, true>(block, dialect, ends, matches, parity),
        _ => None,
    }
}

#[inline(always)]
fn scan<const QUOTED: bool, const DOUBLE: bool>(
    block: &Block,
    dialect: &Dialect,
    ends: &mut Vec<u32>,
    matches: impl Fn(&[u8; 64], u8) -> u64,
    parity: impl Fn(u64) -> u64,
) -> Option<Marks> {
    let (data, span) = (block.as_ref(), block.span());
    let (separator, line_end, quote) = (dialect.separator_byte(), dialect.line_end, dialect.quote.unwrap_or(0));
    ends.resize(ends.len().max(1), 0);
    ends[0] = span.start as u32 - 1;
    let mut marks = Marks { ends: 1, ..Marks::default() };
    // Each `*_before` carries the last bit of the previous 64 bytes.
    let (mut inside_before, mut boundary_before, mut closing_before, mut return_before) = (0u64, 1u64, 0u64, 0u64);
    let (mut separator_before, mut irregular, mut doubled) = (0u64, 0u64, 0u64);
    let mut stretch = [0u64; STRETCH];
    for start in span.clone().step_by(64 * STRETCH) {
        let stretch = &mut stretch[..(span.end - start).div_ceil(64).min(STRETCH)];
        let lines_of_bytes = data[start..].as_chunks::<64>().0;
        for (place, (cell_ends, bytes)) in stretch.iter_mut().zip(lines_of_bytes).enumerate() {
            let at = start + 64 * place;
            let valid = if span.end - at < 64 { (1 << (span.end - at)) - 1 } else { u64::MAX };
            let mut separators = matches(bytes, separator) & valid;
            let mut line_ends = matches(bytes, line_end) & valid;
            if DOUBLE {
                separators &= matches(data[at + 1..].first_chunk()?, separator);
                irregular |= separators & (separators << 1 | separator_before);
                separator_before = separators >> 63;
            }
            if QUOTED {
                marks.lines += line_ends.count_ones() as usize;
                let (quotes, boundaries) = (matches(bytes, quote) & valid, separators | line_ends);
                let inside = parity(quotes) ^ inside_before;
                let (opening, closing) = (quotes & inside, quotes & !inside);
                let after_closing = closing << 1 | closing_before;
                let unexpected = after_closing & !(boundaries | quotes);
                irregular |= opening & !(boundaries << 1 | boundary_before | after_closing);
                if unexpected | return_before != 0 {
                    let returns = unexpected & matches(bytes, b'\r');
                    irregular |= unexpected & !returns | (returns << 1 | return_before) & !line_ends;
                    return_before = returns >> 63;
                }
                doubled |= opening & after_closing;
                (boundary_before, closing_before) = (boundaries >> 63, closing >> 63);
                inside_before = ((inside as i64) >> 63) as u64;
                separators &= !inside;
                line_ends &= !inside;
            }
            marks.records += line_ends.count_ones() as usize;
            *cell_ends = separators | line_ends;
        }
        if ends.len() < marks.ends + 64 * stretch.len() {
            ends.resize(2 * marks.ends + 64 * stretch.len(), 0);
        }
        for (cell_ends, at) in stretch.iter().zip((start as u32..).step_by(64)) {
            marks.ends += write_positions(*cell_ends, at, ends[marks.ends..].first_chunk_mut()?);
        }
    }
    marks.doubled_quotes = doubled != 0;
    if !QUOTED {
        marks.lines = marks.records;
    }
    (irregular | inside_before == 0).then_some(marks)
}

/// Sets each bit that has an odd number of set bits at or below it.
#[inline(always)]
pub fn prefix_parity(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |bits, shift| bits ^ (bits << shift))
}

/// Writes more positions than there are, because a fixed count spares a mispredicted branch.
#[inline(always)]
fn write_positions(mut bits: u64, base: u32, positions: &mut [u32; 64]) -> usize {
    let count = bits.count_ones() as usize;
    let mut write = |slots: &mut [u32]| {
        for slot in slots {
            *slot = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
    };
    write(&mut positions[..12]);
    if count > 12 {
        write(&mut positions[12..20]);
        if count > 20 {
            write(&mut positions[20..count]);
        }
    }
    count
}
