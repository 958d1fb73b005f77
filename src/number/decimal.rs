//! A decimal number of any length.

use std::cmp::Ordering;
use std::fmt;

/// So that a short cell cannot stand for a number of any length.
const MOST_EXPONENT: i64 = 4000;

/// The value is `0.digits × 10^point`. Reused from cell to cell to spare allocations.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Decimal {
    pub negative: bool,
    /// No zero at either end; empty for zero.
    pub digits: String,
    pub point: i32,
}

impl Decimal {
    pub fn parse(text: &str) -> Option<Self> {
        let mut number = Self::default();
        number.read(text).then_some(number)
    }

    /// Reads `-12.5` or `1.25e3`. False if `text` is anything else.
    pub fn read(&mut self, text: &str) -> bool {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mut point, mut seen_point, mut seen_digit) = (0i64, false, false);
        self.digits.clear();
        for (at, byte) in unsigned.bytes().enumerate() {
            match byte {
                b'0' if self.digits.is_empty() => point -= i64::from(seen_point),
                b'0'..=b'9' => {
                    self.digits.push(char::from(byte));
                    point += i64::from(!seen_point);
                }
                b'.' if !seen_point => seen_point = true,
                b'e' | b'E' => match unsigned[at + 1..].parse::<i16>() {
                    Ok(exponent) => {
                        point += i64::from(exponent);
                        break;
                    }
                    Err(_) => return false,
                },
                _ => return false,
            }
            seen_digit |= byte != b'.';
        }
        self.digits.truncate(self.digits.trim_end_matches('0').len());
        let zero = self.digits.is_empty();
        (self.negative, self.point) = (!zero && text.starts_with('-'), if zero { 0 } else { point as i32 });
        seen_digit && point.abs() <= MOST_EXPONENT
    }

    /// How many digits stand after the decimal point.
    pub fn decimals(&self) -> i32 {
        (self.digits.len() as i32 - self.point).max(0)
    }

    /// The number times `10^scale`, if that is whole and has at most 38 digits.
    pub fn units(&self, scale: i32) -> Option<i128> {
        if self.decimals() > scale || self.point + scale > 38 {
            return None;
        }
        let digits = self.digits.bytes().fold(0, |value, digit| value * 10 + i128::from(digit - b'0'));
        let magnitude = digits * 10i128.pow((self.point + scale - self.digits.len() as i32) as u32);
        Some(if self.negative { -magnitude } else { magnitude })
    }

    /// Like [`Decimal::units`], for at most 18 digits.
    pub fn scaled(&self, scale: i32) -> Option<i64> {
        Some(self.units(scale).filter(|_| self.point + scale <= 18)? as i64)
    }

    /// `units` over `10^scale`.
    pub fn of_scaled(units: i128, scale: i32) -> Self {
        let mut number = Self::default();
        number.read(itoa::Buffer::new().format(units));
        number.shift(-scale);
        number
    }

    /// Multiplies by `10^places`.
    pub fn shift(&mut self, places: i32) {
        self.point += if self.digits.is_empty() { 0 } else { places };
    }

    pub fn negate(&mut self) {
        self.negative = !self.negative && !self.digits.is_empty();
    }

    pub fn to_f64(&self) -> f64 {
        let sign = if self.negative { "-" } else { "" };
        format!("{sign}0.{}0e{}", self.digits, self.point).parse().unwrap_or(f64::NAN)
    }
}

/// The one plain spelling of `units` over `10^scale`. `text` is a buffer.
pub fn spell(units: i128, scale: usize, text: &mut String) -> &str {
    let mut buffer = itoa::Buffer::new();
    let size = units.unsigned_abs();
    let digits = match u64::try_from(size) {
        Ok(short) => buffer.format(short),
        Err(_) => buffer.format(size),
    };
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    text.clear();
    text.extend((units < 0).then_some('-'));
    text.push_str(if whole.is_empty() { "0" } else { whole });
    if let Some(last) = fraction.bytes().rposition(|digit| digit != b'0') {
        text.push('.');
        text.extend(std::iter::repeat_n('0', scale - fraction.len()));
        text.push_str(&fraction[..=last]);
    }
    text
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let size = |number: &Self| (!number.digits.is_empty(), number.point);
        let by_size = size(self).cmp(&size(other)).then_with(|| self.digits.cmp(&other.digits));
        other.negative.cmp(&self.negative).then(if self.negative { by_size.reverse() } else { by_size })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The one plain spelling of the value: no exponent and no needless zero.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, point) = (&self.digits, self.point.unsigned_abs() as usize);
        f.write_str(if self.negative { "-" } else { "" })?;
        match self.point {
            _ if digits.is_empty() => f.write_str("0"),
            ..=0 => write!(f, "0.{:0>width$}", digits, width = point + digits.len()),
            _ if point >= digits.len() => write!(f, "{digits:0<point$}"),
            _ => write!(f, "{}.{}", &digits[..point], &digits[point..]),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn spellings_of_one_value_agree() {
        for (text, plain) in
            [("007", "7"), ("+7.0", "7"), ("-0.0", "0"), (".050", "0.05"), ("1.2e3", "1200"), ("-15E-1", "-1.5")]
        {
            assert_eq!(Decimal::parse(text).unwrap().to_string(), plain);
        }
        for text in ["", ".", "-", "e5", "1e", "1.2.3", "0x10", "1 2", "1e9999"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn decimals_order_as_their_values(a in "-?[0-2]{1,3}(\\.[0-2]{1,3})?", b in "-?[0-2]{1,3}(\\.[0-2]{1,3})?") {
            prop_assert_eq!(Decimal::parse(&a).partial_cmp(&Decimal::parse(&b)), a.parse::<f64>().unwrap().partial_cmp(&b.parse().unwrap()));
        }
    }
}
