//! Pieces of Spark SQL that expressions share with the rest of a translated job.

use std::fmt::Write;

use crate::number::decimal::Decimal;

/// A string literal. `$` and `;` are spelt as escapes, since `spark-sql` acts on them before it parses.
pub fn text(value: &str) -> String {
    let mut literal = String::from("'");
    for c in value.chars() {
        match c {
            '\\' => literal.push_str("\\\\"),
            '\'' | '"' | '`' | '$' | ';' => write!(literal, "\\u{:04X}", u32::from(c)).unwrap_or(()),
            c if c.is_control() || (c.is_whitespace() && c != ' ') => {
                write!(literal, "\\u{:04X}", u32::from(c)).unwrap_or(())
            }
            c => literal.push(c),
        }
    }
    literal + "'"
}

/// Exact numbers on the cluster have 20 digits before the point and 18 after it.
pub const EXACT: &str = "DECIMAL(38, 18)";
const NUMBER: &str = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?\z";

pub fn matches(cell: &str, pattern: &str) -> String {
    format!("{cell} RLIKE {}", text(pattern))
}

pub fn replaced(cell: &str, pattern: &str, with: &str) -> String {
    format!("regexp_replace({cell}, {}, {})", text(pattern), text(with))
}

/// Applies each pattern's replacement in turn.
pub fn rewritten<P: AsRef<str>>(cell: &str, steps: &[(P, &str)]) -> String {
    steps.iter().fold(cell.to_owned(), |cell, (pattern, with)| replaced(&cell, pattern.as_ref(), with))
}

/// `body`, in which each name stands for its value, computed once. A value may use the names before it.
pub fn with_names(values: &[(&str, String)], body: &str) -> String {
    let name = |body: String, (name, value): &(&str, String)| format!("transform(array({value}), {name} -> {body})[0]");
    values.iter().rev().fold(body.to_owned(), name)
}

pub fn trimmed(cell: &str) -> String {
    replaced(cell, r"(?U)^\s+|\s+\z", "")
}

pub fn is_number(respelt: &str) -> String {
    matches(respelt, NUMBER)
}

pub fn fits_exact(number: &Decimal) -> bool {
    number.point <= 20 && number.decimals() <= 18
}

pub fn exact(respelt: &str) -> String {
    format!("try_cast({respelt} AS {EXACT})")
}

pub fn fits_exactly(respelt: &str) -> String {
    let too_fine = matches(respelt, r"\.[0-9]{18}[0-9]*[1-9]");
    format!("(CAST({} AS DOUBLE) <=> try_cast({respelt} AS DOUBLE) AND NOT {too_fine})", exact(respelt))
}

/// A plain number without needless zeros or signs.
pub fn shortest(number: &str) -> String {
    let bare = replaced(&replaced(number, r"^\+?(-?)0*", "$1"), r"(\.[0-9]*[1-9])0*\z|\.0*\z", "$1");
    replaced(&replaced(&bare, r"^-?\z", "0"), r"^(-?)\.", "$10.")
}

/// The digits before a `(0)` that follows a country code.
pub const BEFORE_BRACKETED_ZERO: &str = r"^((?:[^0-9]*[0-9]){1,7}?[^0-9]*)\(0\)";

/// A phone number without its scheme, extension and invisible marks.
pub fn unwrapped_phone(cell: &str) -> String {
    const INVISIBLE: &str = r"[\x{ad}\x{61c}\x{200b}-\x{200f}\x{202a}-\x{202e}\x{2060}-\x{2069}\x{feff}]";
    const SCHEME: &str = r"(?s)^(?:[^<]*<)?(?i:tel|sips?):";
    let with_context = format!(r"{SCHEME}(?![+0]|%2[bB])([^@;>]*)(?:;[^@>]*?)??;phone-context=(\+[^@;>]*).*\z");
    let steps = [
        (with_context.as_str(), "$2$1"),
        (&format!(r"{SCHEME}%2[bB]([^@;>]*).*\z"), "+$1"),
        (&format!(r"{SCHEME}([^@;>]*).*\z"), "$1"),
        (r"(?isU)^(.*[0-9].*?)[\s,;]*(?:extension|ext|x|\*)[\s:=.]*[0-9]+\z", "$1"),
        (r"^(\+*[0-9]*)\.00?\z", "$1"),
    ];
    rewritten(&trimmed(&replaced(cell, INVISIBLE, "")), &steps)
}

/// Of an [`unwrapped_phone`]. Null where it is anything but a phone number.
pub fn digits_of_phone(number: &str) -> String {
    let is_phone = matches(number, r"(?U)^[0-9+.()\[\]\s\x{2010}-\x{2015}-]*\z");
    format!("IF({is_phone}, {}, NULL)", rewritten(number, &[(BEFORE_BRACKETED_ZERO, "$1"), ("[^0-9]", "")]))
}

pub fn phone_digits(cell: &str) -> String {
    digits_of_phone(&unwrapped_phone(cell))
}

/// Null unless the text is a date that starts with its year, with or without a time.
pub fn year_first_timestamp(cell: &str) -> String {
    let iso = replaced(&trimmed(cell), r"^([0-9]{4})([/.])([0-9]{1,2})\2", "$1-$3-");
    let time = r"[T ][0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)? ?(Z|UTC|[+-][0-9]{2}(:?[0-9]{2})?)?";
    let is_shaped = matches(&iso, &format!(r"^[0-9]{{4}}-[0-9]{{1,2}}-[0-9]{{1,2}}({time})?\z"));
    let with_seconds = replaced(&iso, r"^(.{8,10}[T ][0-9]+:[0-9]{2})(?![:0-9])", "$1:00");
    format!("IF({is_shaped}, try_cast({with_seconds} AS TIMESTAMP), NULL)")
}
