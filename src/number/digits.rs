//! Short numbers, read eight digits at a time from the bytes that a string view holds inline.

use polars_arrow::array::View;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);
const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// The first eight bytes of a view's text.
#[inline(always)]
pub fn head(view: &View) -> u64 {
    u64::from(view.prefix) | u64::from(view.buffer_idx) << 32
}

/// The first `length` (1 to 8) characters as digit values, after leading zeros.
#[inline(always)]
fn aligned(word: u64, length: u32) -> u64 {
    (word ^ ZEROS) << (64 - 8 * length)
}

/// The high bit of each byte that is no digit.
#[inline(always)]
fn strays(digits: u64) -> u64 {
    (digits.wrapping_add(u64::from_le_bytes([0x76; 8])) | digits) & HIGH_BITS
}

#[inline(always)]
fn value(digits: u64) -> u64 {
    let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00FF_00FF_00FF_00FF;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The value of eight characters, if all are digits.
#[inline(always)]
pub fn eight(text: [u8; 8]) -> Option<u64> {
    Some(aligned(u64::from_le_bytes(text), 8)).filter(|digits| strays(*digits) == 0).map(value)
}

/// The value of 9 to 16 characters, if all are digits.
#[inline(always)]
pub fn long(text: &[u8]) -> Option<u64> {
    let more = text.len().checked_sub(8).filter(|more| (1..=8).contains(more))?;
    let high = aligned(u64::from_le_bytes(*text.first_chunk()?), more as u32);
    Some(eight(*text.last_chunk()?)? + value(high) * POWERS[8]).filter(|_| strays(high) == 0)
}

/// The value of a cell of 1 to 12 digits.
#[inline(always)]
pub fn whole(view: &View) -> Option<u64> {
    match view.length {
        1..=8 => Some(aligned(head(view), view.length)).filter(|digits| strays(*digits) == 0).map(value),
        9..=12 => {
            let (high, low) = (aligned(head(view), 8), aligned(u64::from(view.offset), view.length - 8));
            (strays(high) | strays(low) == 0).then(|| value(high) * POWERS[view.length as usize - 8] + value(low))
        }
        _ => None,
    }
}

/// Which short cells to read, and as what.
#[derive(Debug, Clone, Copy)]
pub struct Rule {
    pub mark: u8,
    /// By the number of decimals, what to multiply the digits by; 0 declines the cell.
    pub factors: [u32; 8],
    pub most: i64,
    pub takes_leading_zeros: bool,
    /// The value for a cell that is declined.
    pub declined: i64,
}

impl Rule {
    pub const fn whole(takes_leading_zeros: bool, declined: i64) -> Self {
        // No UTF-8 holds this mark.
        Self { mark: 0xFF, factors: [1, 0, 0, 0, 0, 0, 0, 0], most: i64::MAX, takes_leading_zeros, declined }
    }

    pub const fn millionths(mark: u8, declined: i64) -> Self {
        Self { mark, factors: [1_000_000, 100_000, 10_000, 1_000, 100, 10, 1, 0], ..Self::whole(true, declined) }
    }

    /// Reads up to 12 digits, or up to 12 characters with a decimal mark.
    #[inline(always)]
    pub fn read(&self, view: &View) -> Option<i64> {
        if !self.takes_leading_zeros && view.prefix as u8 == b'0' && view.length > 1 {
            return None;
        }
        let (digits, decimals) = whole(view).map(|digits| (digits, 0)).or_else(|| self.with_mark(view))?;
        let factor = Some(self.factors[decimals]).filter(|factor| *factor > 0)?;
        Some(digits as i64 * i64::from(factor)).filter(|value| *value <= self.most)
    }

    #[inline(always)]
    fn with_mark(&self, view: &View) -> Option<(u64, usize)> {
        let cell = view.get_inlined_slice()?;
        let mark = cell.iter().position(|byte| *byte == self.mark)?;
        let mut digits = 0;
        for byte in cell[..mark].iter().chain(&cell[mark + 1..]) {
            digits = digits * 10 + u64::from(char::from(*byte).to_digit(10)?);
        }
        Some((digits, cell.len() - mark - 1)).filter(|(_, decimals)| (1..self.factors.len()).contains(decimals))
    }
}

/// Each cell's value under `rule`, and whether any was declined.
pub fn read_each(views: &[View], rule: &Rule) -> (Vec<i64>, bool) {
    let values: Vec<i64> = views.iter().map(|view| rule.read(view).unwrap_or(rule.declined)).collect();
    let any_declined = values.contains(&rule.declined);
    (values, any_declined)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::number::decimal::Decimal;

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn the_short_cuts_agree_with_the_full_parser(text in "-?[0-9]{0,6}[.,:/é0]?[0-9]{0,3}") {
            let view = View::new_inline(text.as_bytes());
            let is_digits = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
            prop_assert_eq!(whole(&view), is_digits.then(|| text.parse().unwrap()));
            let (short, full) = (Rule::millionths(b'.', -1).read(&view), Decimal::parse(&text).and_then(|number| number.scaled(6)));
            prop_assert!(short == full || (short.is_none() && (text.ends_with('.') || text.starts_with('-'))));
        }
    }
}
