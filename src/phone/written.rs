//! The digits of a phone number, as call records and address books write it.

use crate::number::digits::long;

/// An exit code and a country code together have no more.
const MOST_DIGITS_BEFORE_ZERO: usize = 7;
const SCHEMES: [&str; 3] = ["tel:", "sip:", "sips:"];
const EXTENSION_MARKS: [&str; 4] = ["extension", "ext", "x", "*"];
const CONTEXT: &str = ";phone-context=+";

/// What a number's punctuation says.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Written {
    pub has_plus: bool,
    /// It had `(0)` after its country code, which is not among its digits.
    pub has_bracketed_zero: bool,
}

/// Replaces `digits` with those of the cell. `None` if it holds anything but a phone number.
#[inline]
pub fn read(cell: &str, digits: &mut String) -> Option<Written> {
    read_plain(cell, digits).or_else(|| read_wrapped(cell, digits))
}

/// Digits and ASCII punctuation.
#[inline(always)]
fn read_plain(cell: &str, digits: &mut String) -> Option<Written> {
    digits.clear();
    let number = cell.strip_prefix('+').unwrap_or(cell);
    if long(number.as_bytes()).is_some() {
        digits.push_str(number);
        return Some(Written { has_plus: number.len() < cell.len(), has_bracketed_zero: false });
    }
    let mut written = Written::default();
    let mut rest = without_float_zeros(cell.as_bytes());
    while let Some(byte) = rest.split_off_first() {
        match byte {
            b'0'..=b'9' => digits.push(char::from(byte & 0x7F)),
            b'+' => written.has_plus |= digits.is_empty(),
            b'(' if rest.starts_with(b"0)") && (1..=MOST_DIGITS_BEFORE_ZERO).contains(&digits.len()) => {
                written.has_bracketed_zero = true;
                rest = &rest[2..];
            }
            b' ' | b'.' | b'-' | b'(' | b')' | b'[' | b']' | b'\t'..=b'\r' => {}
            _ => return None,
        }
    }
    Some(written)
}

/// `555010.0` is what a program makes of a number that it took for a float.
#[inline(always)]
fn without_float_zeros(cell: &[u8]) -> &[u8] {
    let ([whole @ .., b'.', b'0'] | [whole @ .., b'.', b'0', b'0']) = cell else { return cell };
    if whole.iter().skip_while(|byte| **byte == b'+').all(u8::is_ascii_digit) { whole } else { cell }
}

fn read_wrapped(cell: &str, digits: &mut String) -> Option<Written> {
    if !cell.is_ascii() {
        let tidy: String = cell.chars().filter(|c| !is_invisible(*c)).map(as_ascii).collect();
        return read(tidy.trim(), digits);
    }
    let Some(address) = after_scheme(cell) else { return read_plain(without_extension(cell), digits) };
    let user = &address[..address.find(['@', '>']).unwrap_or(address.len())];
    let (number, parameters) = user.split_at(user.find(';').unwrap_or(user.len()));
    let number = without_extension(number);
    if let Some(number) = strip_start(number, "%2b") {
        return read_plain(number, digits).map(|written| Written { has_plus: true, ..written });
    }
    match parameters.split_once(CONTEXT).filter(|_| !number.starts_with(['+', '0'])) {
        Some((_, context)) => read_plain(&format!("+{}{number}", context.split(';').next()?), digits),
        None => read_plain(number, digits),
    }
}

/// Direction marks and characters of no width, which come along when text is copied from a screen.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

fn as_ascii(c: char) -> char {
    match c {
        '\u{2010}'..='\u{2015}' => '-',
        _ if c.is_whitespace() => ' ',
        _ if c.is_ascii() => c,
        _ => '?',
    }
}

fn strip_start<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(start.len())?;
    head.eq_ignore_ascii_case(start).then_some(rest)
}

fn strip_end<'a>(text: &'a str, end: &str) -> Option<&'a str> {
    let (rest, tail) = text.split_at_checked(text.len().checked_sub(end.len())?)?;
    tail.eq_ignore_ascii_case(end).then_some(rest)
}

/// What follows `tel:` or `sip:`, perhaps behind a name, as in `Ann <sip:…>`.
fn after_scheme(cell: &str) -> Option<&str> {
    let address = cell.split_once('<').map_or(cell, |(_, address)| address);
    SCHEMES.iter().find_map(|scheme| strip_start(address, scheme))
}

fn without_extension(cell: &str) -> &str {
    let before_digits = cell.trim_end_matches(|c: char| c.is_ascii_digit());
    let marked = before_digits.trim_end_matches([' ', ':', '=', '.']);
    match EXTENSION_MARKS.iter().find_map(|mark| strip_end(marked, mark)) {
        Some(number) if before_digits.len() < cell.len() && number.contains(|c: char| c.is_ascii_digit()) => {
            number.trim_end_matches([' ', ',', ';'])
        }
        _ => cell,
    }
}

/// Whether a number is written as for dialling from within a country: `07700…`, `0044…`, `(415) 555-0100`.
#[inline]
pub fn looks_national(cell: &str, written: Written, digits: &str) -> bool {
    let is_gap = |at: usize| cell.as_bytes().get(at).is_some_and(|byte| b" .-".contains(byte));
    let is_north_american = || digits.len() == 10 && is_gap(3) && is_gap(7) && !is_gap(4);
    !written.has_plus && !digits.is_empty() && (digits.starts_with('0') || cell.starts_with('(') || is_north_american())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digits_of(cell: &str) -> Option<String> {
        let mut digits = String::new();
        read(cell, &mut digits).map(|_| digits)
    }

    #[test]
    fn wrappings_are_seen_through() {
        for cell in [
            "+44 7700 900123",
            "447700900123.0",
            "+44 (0)7700 900123",
            "tel:+44-7700-900123;ext=12",
            "TEL:7700900123;phone-context=+44",
            "sip:+447700900123@example.com:5060;user=phone",
            "\"Zoë 2\" <sips:%2B447700900123;npdi@192.0.2.1>;tag=7",
            "+44 7700 900123 x12",
            "+44 7700 900123, Ext. 12",
            "447700900123*12",
            "\u{202a}+44\u{a0}7700\u{2011}900123\u{202c}",
        ] {
            assert_eq!(digits_of(cell).as_deref(), Some("447700900123"), "{cell}");
        }
        assert_eq!(digits_of("(0)20 7946 0000").as_deref(), Some("02079460000"));
    }

    #[test]
    fn other_text_is_no_number() {
        for cell in ["sip:ann@example.com", "x12", "*67", "447x", "447 (mobile)", "44@host", "9.8212E+08", "４４"] {
            assert_eq!(digits_of(cell), None, "{cell}");
        }
    }

    #[test]
    fn national_forms_are_told_from_international_ones() {
        let is_national = |cell: &str| {
            let mut digits = String::new();
            looks_national(cell, read(cell, &mut digits).unwrap(), &digits)
        };
        assert!(
            ["07700 900123", "0044 20", "(415) 555-0100", "415-555-0100", "sip:020@host"].into_iter().all(is_national)
        );
        assert!(!["+41 55 550 100", "(+44) 20", "4155550100", "1-415-555-0100", "-"].into_iter().any(is_national));
    }
}
