//! A number of up to 19 digits in the plainest spelling. Milliseconds, coordinates and floats are such, though
//! millionths cannot hold them, and this reads them in a fraction of the time that a [`Decimal`] takes.
//!
//! [`Decimal`]: super::decimal::Decimal

use super::digits::eight;
use super::power_of_ten::POWERS;

/// Leaves room for a sign, a mark and some leading zeros.
const MOST_BYTES: usize = 26;

#[derive(Debug, Clone, Copy)]
pub struct Plain {
    pub negative: bool,
    pub digits: u64,
    /// At most 25.
    pub decimals: u32,
}

impl Plain {
    /// Digits, perhaps with a minus and with `mark` before some of them.
    #[inline(always)]
    pub fn parse(cell: &[u8], mark: u8) -> Option<Self> {
        let unsigned = cell.strip_prefix(b"-").unwrap_or(cell);
        if unsigned.is_empty() || cell.len() > MOST_BYTES {
            return None;
        }
        let mut digits = 0;
        let decimals = match take_digits(unsigned, &mut digits)? {
            [] => 0,
            [first, fraction @ ..] if *first == mark && !fraction.is_empty() => {
                take_digits(fraction, &mut digits).filter(|rest| rest.is_empty())?;
                fraction.len() as u32
            }
            _ => return None,
        };
        Some(Self { negative: unsigned.len() < cell.len(), digits, decimals })
    }

    /// Without the zeros that end its decimals.
    #[inline(always)]
    pub fn trimmed(mut self) -> Self {
        while self.decimals > 0 && self.digits.is_multiple_of(10) {
            self.digits /= 10;
            self.decimals -= 1;
        }
        self
    }

    #[inline(always)]
    pub fn signed(self, size: i128) -> i128 {
        if self.negative { -size } else { size }
    }

    /// The number times `10^scale`, if it has no more decimals than that and the result surely fits.
    #[inline(always)]
    pub fn units(self, scale: u32) -> Option<i128> {
        let zeros = scale.checked_sub(self.decimals).filter(|zeros| *zeros <= 18)?;
        Some(self.signed(i128::from(self.digits) * i128::from(POWERS[zeros as usize] as u64)))
    }
}

/// Appends the digits that `text` starts with to `value`, and returns the rest. `None` on overflow.
#[inline(always)]
fn take_digits<'a>(mut text: &'a [u8], value: &mut u64) -> Option<&'a [u8]> {
    while let Some((chunk, rest)) = text.split_first_chunk()
        && let Some(digits) = eight(*chunk)
    {
        *value = value.checked_mul(100_000_000)?.checked_add(digits)?;
        text = rest;
    }
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        *value = value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
        text = rest;
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::number::decimal::Decimal;
    use crate::number::sum;

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn it_agrees_with_the_full_parser(text in "-?0{0,3}[0-9]{0,14}[.,:/é0]?0{0,5}[0-9]{0,9}") {
            let Some(plain) = Plain::parse(text.as_bytes(), b'.') else {
                prop_assert!(Decimal::parse(&text).is_none() || text.ends_with('.') || text.len() > 19);
                return Ok(());
            };
            let full = Decimal::parse(&text).unwrap();
            prop_assert_eq!(plain.trimmed().units(9), full.units(9));
            prop_assert_eq!(sum::total(sum::limbs_of_plain(plain)), full);
        }
    }
}
