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

/// A cell of up to 8 characters such as `-12.5`, in millionths. `allowed_decimals` has a bit set for each
/// number of decimals that may follow `mark`.
#[inline(always)]
pub fn millionths(view: &View, mark: u8, allowed_decimals: u8) -> Option<i64> {
    let (mut word, mut length) = (head(view), view.length);
    if length.wrapping_sub(1) >= 8 {
        return whole(view).map(|whole| whole as i64 * 1_000_000);
    }
    let negative = word as u8 == b'-' && length > 1;
    if negative {
        (word, length) = (word >> 8, length - 1);
    }
    let digits = aligned(word, length);
    let strays = strays(digits);
    let magnitude = if strays == 0 {
        value(digits) * 1_000_000
    } else {
        let shift = strays.trailing_zeros() - 7;
        let decimals = 7 - shift / 8;
        if strays & (strays - 1) != 0 || (digits >> shift) as u8 != mark ^ b'0' || allowed_decimals >> decimals & 1 == 0
        {
            return None;
        }
        let before = (1 << shift) - 1;
        value((digits & before) << 8 | digits & !before << 8) * POWERS[6usize.checked_sub(decimals as usize)?]
    };
    Some(if negative { -(magnitude as i64) } else { magnitude as i64 })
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
            let (short, full) = (millionths(&view, b'.', 0b111_1110), Decimal::parse(&text).and_then(|number| number.scaled(6)));
            prop_assert!(short == full || (short.is_none() && (text.len() > 8 || text.ends_with('.'))));
        }
    }
}
