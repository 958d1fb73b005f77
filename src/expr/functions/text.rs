//! Functions of text. Lengths and positions count characters, from 1.

use std::borrow::Cow;

use anyhow::Result;
use polars::prelude::*;

use crate::expr::arguments::{Arguments, MOST_TEXT_BYTES};
use crate::expr::function::OnPolars::{Kernel, Native};
use crate::expr::function::OnSpark::{Built, Refused, Sql};
use crate::expr::function::Slot::{Shown, Word};
use crate::expr::function::{BOOLEAN, Fallback, Function, TEXT, WHOLE};
use crate::expr::sql;
use crate::phone;
use crate::phone::dialling::{Country, Dialling};

/// Of padded or repeated text, whose length the rows themselves do not bound.
const MOST_CHARS: usize = 10_000;
const TOO_LONG: &str = "cannot be made that long: the filler must not be empty, and the limit is 10,000 characters";
/// Unicode's spaces, but not tabs or line breaks.
const SPACES: &[Fallback] = &[Fallback::Text(
    " \u{a0}\u{1680}\u{2000}\u{2001}\u{2002}\u{2003}\u{2004}\u{2005}\u{2006}\u{2007}\u{2008}\u{2009}\u{200a}\u{202f}\u{205f}\u{3000}",
)];
const ONE_SPACE: &[Fallback] = &[Fallback::Text(" ")];
const TO_THE_END: &[Fallback] = &[Fallback::Whole(u32::MAX as i64)];

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    Function::new(&["||"], &[Shown], TEXT, Native(|a| concat_str(a, "", false)), Sql("concat({*})"))
        .repeating(1)
        .doc("a || b", "joined as text; null if either is"),
    Function::new(&["concat"], &[Shown], TEXT, Native(|a| concat_str(a, "", true)), Sql("concat_ws('', {*})"))
        .repeating(1)
        .doc("concat(a, b, …)", "joined as text, without the nulls"),
    Function::new(&["concat_ws"], &[TEXT, Shown], TEXT, Kernel(joined), Sql("concat_ws({*})"))
        .repeating(1)
        .doc("concat_ws(separator, a, b, …)", "the same, with a separator"),
    Function::new(&["length", "len", "char_length", "character_length"], &[TEXT], WHOLE, Native(|a| a[0].clone().str().len_chars()), Sql("length({0})"))
        .doc("length(s)", "its characters"),
    Function::new(&["strlen", "octet_length"], &[TEXT], WHOLE, Native(|a| a[0].clone().str().len_bytes()), Sql("octet_length({0})"))
        .doc("strlen(s)", "its bytes in UTF-8"),
    Function::new(&["lower", "lcase"], &[TEXT], TEXT, Kernel(|a| each(a, lower)), Sql("lower(translate({0}, 'Σİ', 'σi'))"))
        .doc("lower(s)", "letter by letter"),
    Function::new(&["upper", "ucase"], &[TEXT], TEXT, Kernel(|a| each(a, upper)), Sql(UPPER))
        .doc("upper(s)", "letter by letter, so `ß` becomes `ẞ`"),
    Function::new(&["initcap"], &[TEXT], TEXT, Kernel(|a| each(a, capitalised)), Refused)
        .doc("initcap(s)", "each word with a capital"),
    Function::new(&["reverse"], &[TEXT], TEXT, Native(|a| a[0].clone().str().reverse()), Sql("concat_ws('', reverse(regexp_extract_all({0}, '\\\\X', 0))) || left({0}, 0)"))
        .doc("reverse(s)", "accents stay with their letters"),
    Function::new(&["trim"], &[TEXT, TEXT], TEXT, Kernel(|a| trimmed(a, |s, cut| s.trim_matches(cut))), Sql("trim(BOTH {1} FROM {0})"))
        .or_else(SPACES)
        .doc("trim(s, [characters]); ltrim; rtrim", "without spaces, or those characters, at both ends or at one"),
    Function::new(&["ltrim"], &[TEXT, TEXT], TEXT, Kernel(|a| trimmed(a, |s, cut| s.trim_start_matches(cut))), Sql("trim(LEADING {1} FROM {0})"))
        .or_else(SPACES),
    Function::new(&["rtrim"], &[TEXT, TEXT], TEXT, Kernel(|a| trimmed(a, |s, cut| s.trim_end_matches(cut))), Sql("trim(TRAILING {1} FROM {0})"))
        .or_else(SPACES),
    Function::new(&["left"], &[TEXT, WHOLE], TEXT, Kernel(left), Sql("left({0}, IF({1} < 0, greatest(length({0}) + {1}, 0), least({1}, length({0})) + 0 * {1}))"))
        .doc("left(s, n); right(s, n)", "`n` characters; if `n` is negative, all but so many"),
    Function::new(&["right"], &[TEXT, WHOLE], TEXT, Kernel(right), Sql("right({0}, IF({1} < 0, greatest(length({0}) + {1}, 0), least({1}, length({0})) + 0 * {1}))")),
    Function::new(&["substr", "substring"], &[TEXT, WHOLE, WHOLE], TEXT, Kernel(substring), Built(|_| Some(substring_sql())))
        .or_else(TO_THE_END)
        .doc("substr(s, start, [length])", "a negative start counts from the end"),
    Function::new(&["strpos", "instr", "position"], &[TEXT, TEXT], WHOLE, Kernel(position), Sql("instr({*})"))
        .doc("strpos(s, part); position(part in s)", "where the plain text `part` first stands, or 0"),
    Function::new(&["contains"], &[TEXT, TEXT], BOOLEAN, Kernel(|a| holds(a, |s, part| s.contains(part))), Sql("contains({*})"))
        .doc("contains(s, part)", "as plain text"),
    Function::new(&["starts_with", "prefix"], &[TEXT, TEXT], BOOLEAN, Kernel(|a| holds(a, |s, part| s.starts_with(part))), Sql("startswith({*})"))
        .doc("starts_with(s, part)", "as plain text"),
    Function::new(&["ends_with", "suffix"], &[TEXT, TEXT], BOOLEAN, Kernel(|a| holds(a, |s, part| s.ends_with(part))), Sql("endswith({*})"))
        .doc("ends_with(s, part)", "as plain text"),
    Function::new(&["replace"], &[TEXT, TEXT, TEXT], TEXT, Kernel(replace), Sql("replace({*})"))
        .failing("would grow past 64 MiB")
        .doc("replace(s, old, new)", "everywhere"),
    Function::new(&["translate"], &[TEXT, TEXT, TEXT], TEXT, Kernel(translate), Sql("translate({*})"))
        .doc("translate(s, old, new)", "character by character; those beyond the end of `new` are dropped"),
    Function::new(&["split_part"], &[TEXT, TEXT, WHOLE], TEXT, Kernel(split_part), Sql(SPLIT_PART))
        .doc("split_part(s, separator, n)", "a negative `n` counts from the end; empty text if there is no such part"),
    Function::new(&["lpad"], &[TEXT, WHOLE, TEXT], TEXT, Kernel(|a| padded(a, |s, filler| filler + s)), Sql("lpad({*})"))
        .or_else(ONE_SPACE)
        .failing(TOO_LONG)
        .doc("lpad(s, n, [filler]); rpad", "filled or cut to `n` characters"),
    Function::new(&["rpad"], &[TEXT, WHOLE, TEXT], TEXT, Kernel(|a| padded(a, |s, filler| s.to_owned() + &filler)), Sql("rpad({*})"))
        .or_else(ONE_SPACE)
        .failing(TOO_LONG),
    Function::new(&["repeat"], &[TEXT, WHOLE], TEXT, Kernel(repeated), Sql("repeat({*})"))
        .failing("cannot be repeated past 10,000 characters")
        .doc("repeat(s, n)", "`n` times"),
    Function::new(&["ascii"], &[TEXT], WHOLE, Kernel(code_point), Sql("ascii({0})"))
        .doc("ascii(s); chr(n)", "the code point of the first character, and the reverse"),
    Function::new(&["chr"], &[WHOLE], TEXT, Kernel(character), Sql("IF({0} BETWEEN 0 AND 1114111, decode(unhex(lpad(hex({0}), 8, '0')), 'UTF-32'), NULL)"))
        .failing("is no code point"),
    Function::new(&["phone_digits"], &[TEXT], TEXT, Kernel(digits), Built(|_| Some(sql::phone_digits("{0}"))))
        .doc("phone_digits(s)", "the digits that `--match phone` compares; null if it is no phone number"),
    Function::new(&["phone_number"], &[TEXT, Word], TEXT, Kernel(whole_number), Refused)
        .doc("phone_number(s, 'GB')", "those that it compares under `--country GB`; null if it is no whole number"),
];

/// Spark makes several letters of some, so each is changed by itself.
const UPPER: &str = "IF(length(upper({0})) = length({0}), upper({0}), \
    array_join(transform(split({0}, ''), c -> IF(c = 'ß', 'ẞ', IF(length(upper(c)) = 1, upper(c), c))), ''))";
const SPLIT_PART: &str = "CASE WHEN {0} IS NULL OR {1} IS NULL OR {2} IS NULL THEN NULL WHEN {2} = 0 THEN '' \
    WHEN {1} = '' THEN IF(abs({2}) > length({0}), '', substr({0}, {2}, 1)) ELSE split_part({*}) END";

fn each(arguments: &Arguments, change: fn(&str) -> String) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.texts(|row| texts.at(row).map(change))
}

pub fn lower(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.chars().map(|c| c.to_lowercase().next().unwrap_or(c)).collect()
}

fn upper(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_uppercase();
    }
    let capital = |c: char| match c.to_uppercase() {
        mut capitals if capitals.len() == 1 => capitals.next().unwrap_or(c),
        _ if c == 'ß' => 'ẞ',
        _ => c,
    };
    text.chars().map(capital).collect()
}

fn capitalised(text: &str) -> String {
    let mut capitalised = String::new();
    for word in text.split_inclusive(|c: char| !c.is_alphabetic()) {
        let (first, rest) = word.split_at(word.ceil_char_boundary(1));
        capitalised.extend([upper(first), lower(rest)]);
    }
    capitalised
}

fn joined(arguments: &Arguments) -> Result<Column> {
    let separators = arguments.text(0)?;
    let parts = (1..arguments.columns.len()).map(|place| arguments.text(place)).collect::<Result<Vec<_>>>()?;
    arguments
        .texts(|row| Some(parts.iter().filter_map(|part| part.at(row)).collect::<Vec<_>>().join(separators.at(row)?)))
}

fn trimmed(arguments: &Arguments, trim: for<'a> fn(&'a str, &dyn Fn(char) -> bool) -> &'a str) -> Result<Column> {
    let (texts, characters) = (arguments.text(0)?, arguments.text(1)?);
    arguments.texts(|row| {
        let characters = characters.at(row)?;
        Some(trim(texts.at(row)?, &|c| characters.contains(c)))
    })
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The characters from `start` up to `end`, counted from 0, as far as there are any.
fn slice(text: &str, start: i64, end: i64) -> &str {
    let offset =
        |text: &str, chars: i64| text.char_indices().nth(chars.max(0) as usize).map_or(text.len(), |(at, _)| at);
    let head = &text[..offset(text, end)];
    &head[offset(head, start)..]
}

fn left(arguments: &Arguments) -> Result<Column> {
    let (texts, counts) = (arguments.text(0)?, arguments.whole(1)?);
    arguments.texts(|row| {
        let (text, count) = (texts.at(row)?, counts.at(row)?);
        Some(slice(text, 0, if count < 0 { length(text) + count } else { count }))
    })
}

fn right(arguments: &Arguments) -> Result<Column> {
    let (texts, counts) = (arguments.text(0)?, arguments.whole(1)?);
    arguments.texts(|row| {
        let (text, count) = (texts.at(row)?, counts.at(row)?);
        Some(slice(text, if count < 0 { count.saturating_neg() } else { length(text) - count }, i64::MAX))
    })
}

/// A negative length reaches backwards from the start.
fn substring(arguments: &Arguments) -> Result<Column> {
    let (texts, starts, counts) = (arguments.text(0)?, arguments.whole(1)?, arguments.whole(2)?);
    arguments.texts(|row| {
        let (text, start) = (texts.at(row)?, starts.at(row)?);
        let start = if start < 0 { length(text) + start } else { start - 1 };
        let end = start.saturating_add(counts.at(row)?);
        Some(slice(text, start.min(end), start.max(end)))
    })
}

fn substring_sql() -> String {
    let start = "IF({1} < 0, length({0}) + {1}, {1} - 1)";
    let within = |place: String| format!("least(greatest({place}, 0), length({{0}}))");
    let from = within(format!("{start} + least({{2}}, 0)"));
    let to = within(format!("{start} + greatest({{2}}, 0)"));
    format!("IF({{1}} + {{2}} IS NULL, NULL, substr(left({{0}}, {to}), {from} + 1))")
}

fn position(arguments: &Arguments) -> Result<Column> {
    let (texts, parts) = (arguments.text(0)?, arguments.text(1)?);
    arguments.wholes(|row| {
        let text = texts.at(row)?;
        Some(text.find(parts.at(row)?).map_or(0, |at| length(&text[..at]) + 1))
    })
}

fn holds(arguments: &Arguments, test: fn(&str, &str) -> bool) -> Result<Column> {
    let (texts, parts) = (arguments.text(0)?, arguments.text(1)?);
    arguments.truths(|row| Some(test(texts.at(row)?, parts.at(row)?)))
}

fn replace(arguments: &Arguments) -> Result<Column> {
    let (texts, olds, news) = (arguments.text(0)?, arguments.text(1)?, arguments.text(2)?);
    arguments.texts(|row| {
        let (text, old, new) = (texts.at(row)?, olds.at(row)?, news.at(row)?);
        match if old.is_empty() { 0 } else { text.matches(old).count() } {
            0 => Some(Cow::from(text)),
            count => (count * new.len() <= MOST_TEXT_BYTES).then(|| text.replace(old, new).into()),
        }
    })
}

fn translate(arguments: &Arguments) -> Result<Column> {
    let (texts, olds, news) = (arguments.text(0)?, arguments.text(1)?, arguments.text(2)?);
    arguments.texts(|row| {
        let (old, new) = (olds.at(row)?, news.at(row)?);
        let changed = |c| old.chars().position(|known| known == c).map_or(Some(c), |place| new.chars().nth(place));
        Some(texts.at(row)?.chars().filter_map(changed).collect::<String>())
    })
}

fn split_part(arguments: &Arguments) -> Result<Column> {
    let (texts, separators, numbers) = (arguments.text(0)?, arguments.text(1)?, arguments.whole(2)?);
    arguments.texts(|row| {
        let (text, separator, number) = (texts.at(row)?, separators.at(row)?, numbers.at(row)?);
        // Without a separator, each character is a part.
        let parts = || text.split(separator).filter(|part| !separator.is_empty() || !part.is_empty());
        let place = if number < 0 { parts().count() as i64 + number } else { number - 1 };
        Some(usize::try_from(place).ok().and_then(|place| parts().nth(place)).unwrap_or(""))
    })
}

fn padded(arguments: &Arguments, attach: fn(&str, String) -> String) -> Result<Column> {
    let (texts, counts, fillers) = (arguments.text(0)?, arguments.whole(1)?, arguments.text(2)?);
    arguments.texts(|row| {
        let (text, count, filler) = (texts.at(row)?, counts.at(row)?, fillers.at(row)?);
        let lacking = count.saturating_sub(length(text)).max(0) as usize;
        let can_fill = lacking == 0 || (!filler.is_empty() && count <= MOST_CHARS as i64);
        can_fill.then(|| attach(slice(text, 0, count), filler.chars().cycle().take(lacking).collect()))
    })
}

fn repeated(arguments: &Arguments) -> Result<Column> {
    let (texts, counts) = (arguments.text(0)?, arguments.whole(1)?);
    arguments.texts(|row| {
        let (text, count) = (texts.at(row)?, counts.at(row)?.max(0));
        (count <= 1 || count.saturating_mul(length(text)) <= MOST_CHARS as i64).then(|| text.repeat(count as usize))
    })
}

fn code_point(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.wholes(|row| Some(texts.at(row)?.chars().next().map_or(0, |c| u32::from(c).into())))
}

fn character(arguments: &Arguments) -> Result<Column> {
    let codes = arguments.whole(0)?;
    arguments.texts(|row| char::from_u32(codes.at(row)?.try_into().ok()?).map(String::from))
}

fn digits(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    arguments.texts(|row| phone::digits(texts.at(row)?, None))
}

fn whole_number(arguments: &Arguments) -> Result<Column> {
    let texts = arguments.text(0)?;
    let country = Country::parse(&arguments.word(1)?).map_err(anyhow::Error::msg)?;
    let dialling = Dialling::of(&country);
    arguments.texts(|row| phone::digits(texts.at(row)?, Some(dialling)))
}
