//! Dividing by a power of ten with a multiplication, since dividing 128 bits takes twenty times as long.

pub static POWERS: [i128; 39] = {
    let (mut powers, mut exponent) = ([1; 39], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

pub struct PowerOfTen {
    exponent: u32,
    /// Of the power of five, modulo 2^128.
    inverse: i128,
    /// A multiple of that power times `inverse` is its quotient, and nothing else comes out this small.
    largest_quotient: u128,
}

impl PowerOfTen {
    /// `exponent` is at most 38.
    pub fn new(exponent: u32) -> Self {
        let fives = 5i128.pow(exponent);
        // Newton's method doubles the right bits with each step, from three.
        let step = |inverse: i128, _| inverse.wrapping_mul(2i128.wrapping_sub(fives.wrapping_mul(inverse)));
        Self { exponent, inverse: (0..6).fold(fives, step), largest_quotient: (i128::MAX / fives) as u128 }
    }

    /// `None` if there is a remainder.
    #[inline(always)]
    pub fn whole_quotient(&self, dividend: i128) -> Option<i128> {
        // The exponent is below 64, which makes for quicker shifts.
        let twos = self.exponent & 63;
        let quotient = (dividend >> twos).wrapping_mul(self.inverse);
        let is_whole = (dividend as u64 & ((1 << twos) - 1) == 0) & (quotient.unsigned_abs() <= self.largest_quotient);
        is_whole.then_some(quotient)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn it_agrees_with_division(digits: i128, zeros in 0u32..38, exponent in 0u32..=38) {
            let dividend = digits - digits % 10i128.pow(zeros);
            let divisor = 10i128.pow(exponent);
            let expected = (dividend % divisor == 0).then(|| dividend / divisor);
            prop_assert_eq!(PowerOfTen::new(exponent).whole_quotient(dividend), expected);
        }
    }
}
