//! The two spellings that most dates have, read without the general parser.

use super::moment::{DAY, HOUR, MINUTE, SECOND};
use super::months;

/// The microseconds since 1970 of `2025-03-01`, or of `2025-03-01 08:30:00` with a space or a `T` and perhaps a `Z`.
/// `None` says only that the general parser must decide.
#[inline(always)]
pub fn micros(cell: &[u8]) -> Option<i64> {
    let (&[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1], clock) = cell.split_first_chunk()? else { return None };
    let year = two_digits(y0, y1)? * 100 + two_digits(y2, y3)?;
    let days = months::days_since_1970(year, two_digits(m0, m1)?, two_digits(d0, d1)?)?;
    let time = match *clock {
        [] => 0,
        [b' ' | b'T', h0, h1, b':', m0, m1, b':', s0, s1] | [b' ' | b'T', h0, h1, b':', m0, m1, b':', s0, s1, b'Z'] => {
            let below = |limit: u32, high, low| two_digits(high, low).filter(|value| *value < limit).map(i64::from);
            below(24, h0, h1)? * HOUR + below(60, m0, m1)? * MINUTE + below(60, s0, s1)? * SECOND
        }
        _ => return None,
    };
    Some(i64::from(days) * DAY + time)
}

#[inline(always)]
fn two_digits(high: u8, low: u8) -> Option<u32> {
    let (high, low) = (high.wrapping_sub(b'0'), low.wrapping_sub(b'0'));
    (high.max(low) < 10).then(|| u32::from(high) * 10 + u32::from(low))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::date::spelling::{DateReading, DateSpelling};

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn it_agrees_with_the_general_parser(
            cell in "(18|19|20|21)[0-9]{2}-[01][0-9]-[0-3][0-9x]([ T][0-2][0-9]:[0-6][0-9]:[0-6][0-9]Z?)?",
        ) {
            if let Some(micros) = micros(cell.as_bytes()) {
                let reading = DateSpelling::default().read(&cell);
                prop_assert!(matches!(reading, DateReading::Date(moment) if moment.micros() == micros), "{reading:?}");
            }
        }
    }

    #[test]
    fn it_reads_the_usual_spellings() {
        assert_eq!(micros(b"1970-01-02"), Some(DAY));
        assert_eq!(micros(b"1969-12-31T23:59:59Z"), Some(-SECOND));
    }
}
