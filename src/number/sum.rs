//! Exact sums. A number is cut into three integers that Polars adds separately, in any order.

use super::decimal::{self, Decimal};
use super::plain::Plain;
use super::power_of_ten::POWERS;

/// The decimals of a number that is held as millionths.
pub const SCALE: i32 = 6;
/// Millionths have at most 18 digits.
pub const LIMIT: i64 = 1_000_000_000_000_000_000;

/// Lowest first. The middle one counts millionths, so that ordinary numbers need only it.
pub type Limbs = [i128; 3];
pub const MIDDLE: usize = 1;

/// Leaves room in an `i128` to add 10^14 rows without a carry.
const LIMB_DIGITS: i32 = 24;
const BASE: i128 = 10i128.pow(LIMB_DIGITS as u32);
const DECIMALS: i32 = LIMB_DIGITS + SCALE;

pub fn can_hold(number: &Decimal) -> bool {
    number.decimals() <= DECIMALS && number.point + DECIMALS <= 3 * LIMB_DIGITS
}

/// Drops what lies beyond a sum's last decimal from a float, as long as ten of its digits stay.
pub fn trim_float(number: &mut Decimal) {
    if number.point + DECIMALS >= 10 && number.decimals() > DECIMALS {
        number.digits.truncate((number.point + DECIMALS) as usize);
        number.digits.truncate(number.digits.trim_end_matches('0').len());
    }
}

/// `number` must pass [`can_hold`].
pub fn limbs(number: &Decimal) -> Limbs {
    let mut limbs = [0; 3];
    let mut digits = number.digits.as_bytes();
    // How many places lie below the digits that are still to come, with those themselves.
    let mut places = number.point + DECIMALS;
    while !digits.is_empty() {
        let limb = (places - 1) / LIMB_DIGITS;
        let (own, lower) = digits.split_at(digits.len().min((places - limb * LIMB_DIGITS) as usize));
        digits = lower;
        places -= own.len() as i32;
        let value = own.iter().fold(0, |value, digit| value * 10 + i128::from(digit - b'0'));
        let value = value * POWERS[(places - limb * LIMB_DIGITS) as usize];
        limbs[limb as usize] = if number.negative { -value } else { value };
    }
    limbs
}

/// Like [`limbs`], though the middle one may have a digit more.
#[inline(always)]
pub fn limbs_of_plain(number: Plain) -> Limbs {
    if let Some(millionths) = number.units(SCALE as u32) {
        return [0, millionths, 0];
    }
    let decimals = number.decimals as usize;
    let millionth = POWERS[decimals - SCALE as usize] as u64;
    let low = i128::from(number.digits % millionth) * POWERS[DECIMALS as usize - decimals];
    [number.signed(low), number.signed((number.digits / millionth).into()), 0]
}

/// An integer that never falls as numbers rise, from the plain text of one. Where millionths can hold a number it is
/// those, and it tells whole numbers of up to 18 digits apart. It is neither the least nor the greatest `i64`.
pub fn rough_key(text: &str) -> i64 {
    const MOST_WHOLE_DIGITS: usize = 18;
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let (whole, fraction) = unsigned.split_at(unsigned.iter().position(|byte| *byte == b'.').unwrap_or(unsigned.len()));
    let append = |value: i64, digit: &u8| value * 10 + i64::from(digit - b'0');
    let size = match whole.len() {
        ..=12 => whole.iter().chain(fraction.iter().skip(1).chain(b"000000").take(SCALE as usize)).fold(0, append),
        13..=MOST_WHOLE_DIGITS => LIMIT + whole.iter().fold(0, append),
        _ => 2 * LIMIT,
    };
    let is_cut = whole.len() <= 12 && fraction.len() > SCALE as usize + 1;
    if unsigned.len() < text.len() { -size - i64::from(is_cut) } else { size }
}

/// The [`total`] in its one plain spelling. `text` is a buffer.
pub fn spell(limbs: Limbs, text: &mut String) -> &str {
    if let [0, millionths, 0] = limbs {
        return decimal::spell(millionths, SCALE as usize, text);
    }
    *text = total(limbs).to_string();
    text
}

pub fn total(limbs: Limbs) -> Decimal {
    if let [0, millionths, 0] = limbs {
        return Decimal::of_scaled(millionths, SCALE);
    }
    let mut number = Decimal::default();
    let carried = |[low, middle, high]: Limbs| {
        let middle = middle + low.div_euclid(BASE);
        [low.rem_euclid(BASE), middle.rem_euclid(BASE), high + middle.div_euclid(BASE)]
    };
    let negative = carried(limbs)[2] < 0;
    let [low, middle, high] = carried(if negative { limbs.map(|limb| -limb) } else { limbs });
    number.read(&format!("{}{high}{middle:024}{low:024}e-{DECIMALS}", if negative { "-" } else { "" }));
    number
}

/// One division of exact operands where they fit a float, so that equal means are equal floats.
pub fn mean(limbs: Limbs, count: i64) -> f64 {
    const EXACT: i128 = 1 << 53;
    if let [0, mut numerator, 0] = limbs {
        let mut denominator = i128::from(count) * 10i128.pow(SCALE as u32);
        while numerator.abs().max(denominator) >= EXACT && numerator % 10 == 0 && denominator % 10 == 0 {
            (numerator, denominator) = (numerator / 10, denominator / 10);
        }
        if numerator.abs().max(denominator) < EXACT {
            return numerator as i64 as f64 / denominator as i64 as f64;
        }
    }
    let total = total(limbs);
    if total.decimals() <= SCALE && limbs[0] | limbs[2] != 0 && total.point <= 30 {
        // The same total must give the same float however its limbs came about.
        let [_, middle, high] = self::limbs(&total);
        return mean([0, high * BASE + middle, 0], count);
    }
    total.to_f64() / count as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rough_keys_rise_with_their_numbers() {
        let texts = "-1000000000000000000 -1000000000000.5 -1000000000000.0000001 -999999999999.9999999 -1.5 -0.0000001 0 \
            0.0000011 0.5 999999999999.999999 1000000000000 1700000000001 1000000000000000000";
        assert!(texts.split_whitespace().map(rough_key).is_sorted());
        assert_eq!(["-1.5", "0.0000011", "-0.0000001"].map(rough_key), [-1_500_000, 1, -1]);
    }

    fn sum(cells: &[&str]) -> Limbs {
        let cut = cells.iter().map(|cell| limbs(&Decimal::parse(cell).unwrap()));
        cut.fold([0; 3], |sum, limbs| std::array::from_fn(|i| sum[i] + limbs[i]))
    }

    #[test]
    fn sums_are_exact_at_both_ends() {
        assert_eq!(total(sum(&["0.1", "0.2"])).to_string(), "0.3");
        assert_eq!(total(sum(&["1e30", "-0.0000000001"])).to_string(), "999999999999999999999999999999.9999999999");
        assert_eq!(total(sum(&["-1e30", "1e-20", "1e30", "-2"])).to_string(), "-1.99999999999999999999");
    }

    #[test]
    fn equal_means_are_equal_floats() {
        assert_eq!(mean(sum(&["0.1", "0.2", "0.3"]), 3), 0.2);
        assert_eq!(mean(sum(&["0.30000001", "0.29999999", "0"]), 3), 0.2);
    }
}
