//! `like` and regular expressions.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use anyhow::{Result, anyhow, bail, ensure};
use polars::prelude::*;
use regex::{Regex, RegexBuilder};

use super::like::Like;
use super::text::lower;
use crate::expr::arguments::{Arguments, MOST_TEXT_BYTES, Texts};
use crate::expr::function::OnPolars::Kernel;
use crate::expr::function::OnSpark::{Built, Refused};
use crate::expr::function::Slot::Word;
use crate::expr::function::{BOOLEAN, Fallback, Function, SqlArgument, TEXT, WHOLE};
use crate::expr::sql;
use crate::wording::excerpt;

const NOTHING: &[Fallback] = &[Fallback::Text("")];

#[rustfmt::skip]
pub const TABLE: &[Function] = &[
    Function::new(&["like"], &[TEXT, TEXT, Word], BOOLEAN, Kernel(|a| like(a, false)), Built(|a| like_sql(a, false)))
        .or_else(NOTHING)
        .doc("s [not] like pattern [escape '!']", "`%` is any text and `_` any character. No character escapes them unless one is named"),
    Function::new(&["ilike"], &[TEXT, TEXT, Word], BOOLEAN, Kernel(|a| like(a, true)), Built(|a| like_sql(a, true)))
        .or_else(NOTHING)
        .doc("s [not] ilike pattern [escape '!']", "the same in any letter case"),
    Function::new(&["regexp_matches", "regexp_like"], &[TEXT, TEXT, Word], BOOLEAN, Kernel(|a| matches(a, Reach::Anywhere)), Refused)
        .or_else(NOTHING)
        .doc("regexp_matches(s, regex, [options]); s ~ regex", "anywhere in `s`. Options: `i` ignores case, `s` lets `.` match a line break, `l` takes plain text"),
    Function::new(&["regexp_full_match"], &[TEXT, TEXT, Word], BOOLEAN, Kernel(|a| matches(a, Reach::Whole)), Refused)
        .or_else(NOTHING)
        .doc("regexp_full_match(s, regex, [options]); s similar to regex", "all of `s`"),
    Function::new(&["regexp_extract"], &[TEXT, TEXT, WHOLE, Word], TEXT, Kernel(extract), Refused)
        .or_else(&[Fallback::Whole(0), Fallback::Text("")])
        .doc("regexp_extract(s, regex, [group], [options])", "the first match, or that group of it; empty text if there is none"),
    Function::new(&["regexp_replace"], &[TEXT, TEXT, TEXT, Word], TEXT, Kernel(replace), Refused)
        .or_else(NOTHING)
        .doc("regexp_replace(s, regex, new, [options])", "the first match, or all with the option `g`. `\\1` in `new` is the first group"),
];

/// Calls `value` with each row's text and pattern. A pattern is prepared anew only when it changes, and even where
/// there is no text, so that a bad one shows before any row is read.
fn with_patterns<'a, P, T>(
    arguments: &Arguments,
    texts: &'a Texts,
    prepare: impl Fn(&str) -> Result<P>,
    value: impl Fn(usize, &'a str, &P) -> Result<Option<T>>,
) -> Result<Vec<Option<T>>> {
    let patterns = arguments.text(1)?;
    let mut last: Option<(&str, P)> = None;
    let mut values = Vec::with_capacity(arguments.rows);
    for row in 0..arguments.rows {
        let Some(pattern) = patterns.at(row) else {
            values.push(None);
            continue;
        };
        let prepared = match &last {
            Some((known, prepared)) if patterns.is_constant() || *known == pattern => prepared,
            _ => &last.insert((pattern, prepare(pattern)?)).1,
        };
        values.push(texts.at(row).map_or(Ok(None), |text| value(row, text, prepared))?);
    }
    Ok(values)
}

fn like(arguments: &Arguments, ignores_case: bool) -> Result<Column> {
    let spelt = |text: &str| if ignores_case { lower(text) } else { text.to_owned() };
    let escape = spelt(&arguments.word(2)?);
    ensure!(escape.chars().count() <= 1, "the escape must be one character");
    let prepare = |pattern: &str| Like::new(&spelt(pattern), escape.chars().next());
    let test =
        |_, text, like: &Like| Ok(Some(if ignores_case { like.matches(&lower(text)) } else { like.matches(text) }));
    let found = with_patterns(arguments, &arguments.text(0)?, prepare, test)?;
    arguments.truths(|row| found[row])
}

/// Spark's escape is a backslash unless another is named, and it may stand only before `%`, `_` and itself.
fn like_sql(arguments: &[SqlArgument], ignores_case: bool) -> Option<String> {
    let escape = arguments[2].as_text()?;
    let pattern = match (escape.chars().next(), arguments[1].as_text()) {
        (None, _) => r"replace({1}, '\\', '\\\\')".to_owned(),
        (Some(escape), Some(pattern)) => {
            let mut respelt = String::new();
            let mut chars = pattern.chars();
            while let Some(c) = chars.next() {
                let plain = if c == escape { chars.next()? } else { c };
                respelt.extend((plain == '\\' || (c == escape && "%_".contains(plain))).then_some('\\'));
                respelt.push(plain);
            }
            sql::text(&respelt)
        }
        (Some(_), _) => return None,
    };
    let spelt =
        |text: &str| if ignores_case { format!("lower(translate({text}, 'Σİ', 'σi'))") } else { text.to_owned() };
    Some(format!("{} LIKE {}", spelt("{0}"), spelt(&pattern)))
}

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Anywhere,
    Whole,
}

/// Compiling takes longer than matching a batch, so each thread keeps what it has compiled.
fn compile(pattern: &str, options: &str, reach: Reach) -> Result<Rc<Regex>> {
    const MOST_KEPT: usize = 2000;
    thread_local!(static KEPT: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());

    if let Some(unknown) = options.chars().find(|option| !"cilsg".contains(*option)) {
        bail!("`{}` is no option; there are i, c, s, l and g", excerpt(&unknown.to_string()));
    }
    let body = if options.contains('l') { regex::escape(pattern) } else { with_ascii_classes(pattern) };
    let case = if options.rfind('i') > options.rfind('c') { "(?i)" } else { "" };
    let dot = if options.contains('s') { "(?s)" } else { "" };
    let whole =
        if reach == Reach::Whole { format!(r"{case}{dot}\A(?:{body})\z") } else { format!("{case}{dot}{body}") };
    KEPT.with_borrow_mut(|kept| {
        if let Some(regex) = kept.get(&whole) {
            return Ok(regex.clone());
        }
        let regex = RegexBuilder::new(&whole).size_limit(1 << 22).build().map_err(|error| {
            let error = error.to_string();
            let reason = error.rsplit_once("error: ").map_or("it is too large", |(_, reason)| reason);
            anyhow!("`{}` is not a regular expression: {reason}", excerpt(pattern))
        })?;
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        Ok(kept.entry(whole).or_insert(Rc::new(regex)).clone())
    })
}

/// In SQL's regular expressions `\d`, `\w`, `\s` and `\b` know only ASCII, and classes do not nest.
fn with_ascii_classes(pattern: &str) -> String {
    let mut respelt = String::new();
    let mut rest = pattern;
    let mut class_start = None;
    while let Some(c) = rest.chars().next() {
        let length = match c {
            '\\' => rest.ceil_char_boundary(2),
            '[' if class_start.is_some() && rest.starts_with("[:") => rest.find(":]").map_or(1, |end| end + 2),
            '[' if class_start.is_none() && rest.starts_with("[^") => 2,
            _ => c.len_utf8(),
        };
        let (token, after) = rest.split_at(length);
        let is_in_class = class_start.is_some();
        respelt += match token {
            r"\d" => "[0-9]",
            r"\D" => "[^0-9]",
            r"\w" => "[0-9A-Za-z_]",
            r"\W" => "[^0-9A-Za-z_]",
            r"\s" => r"[\t\n\f\r ]",
            r"\S" => r"[^\t\n\f\r ]",
            r"\b" if !is_in_class => r"(?-u:\b)",
            r"\<" => "<",
            r"\>" => ">",
            "[" if is_in_class => r"\[",
            "&" if is_in_class => r"\&",
            "~" if is_in_class => r"\~",
            "{" if !is_in_class
                && !respelt.ends_with(['p', 'P', 'x'])
                && !after.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                r"\{"
            }
            other => other,
        };
        match token {
            "[" | "[^" if !is_in_class => class_start = Some(after.len()),
            // A bracket that comes first in a class is one of its characters.
            "]" if class_start != Some(rest.len()) => class_start = None,
            _ => {}
        }
        rest = after;
    }
    respelt
}

fn matches(arguments: &Arguments, reach: Reach) -> Result<Column> {
    let options = arguments.word(2)?;
    let prepare = |pattern: &str| compile(pattern, &options, reach);
    let found =
        with_patterns(arguments, &arguments.text(0)?, prepare, |_, text, regex| Ok(Some(regex.is_match(text))))?;
    arguments.truths(|row| found[row])
}

fn extract(arguments: &Arguments) -> Result<Column> {
    let (texts, groups, options) = (arguments.text(0)?, arguments.whole(2)?, arguments.word(3)?);
    let prepare = |pattern: &str| compile(pattern, &options, Reach::Anywhere);
    let found = with_patterns(arguments, &texts, prepare, |row, text, regex| {
        let found = match groups.at(row) {
            None => return Ok(None),
            Some(0) => regex.find(text),
            Some(group @ 1..=9) => regex.captures(text).and_then(|groups| groups.get(group as usize)),
            Some(_) => bail!("the group must be from 0 to 9"),
        };
        Ok(Some(found.map_or("", |found| found.as_str())))
    })?;
    arguments.texts(|row| found[row])
}

fn replace(arguments: &Arguments) -> Result<Column> {
    let (texts, news, options) = (arguments.text(0)?, arguments.text(2)?, arguments.word(3)?);
    let most = if options.contains('g') { usize::MAX } else { 1 };
    let prepare = |pattern: &str| compile(pattern, &options, Reach::Anywhere);
    let replaced = with_patterns(arguments, &texts, prepare, |row, text, regex| {
        let Some(new) = news.at(row) else { return Ok(None) };
        let template = template(new, regex)?;
        let mut result = String::new();
        let mut copied = 0;
        for groups in regex.captures_iter(text).take(most) {
            result += &text[copied..groups.get_match().start()];
            groups.expand(&template, &mut result);
            copied = groups.get_match().end();
            ensure!(result.len() <= MOST_TEXT_BYTES, "`{}` would grow past 64 MiB", excerpt(text));
        }
        Ok(Some(result + &text[copied..]))
    })?;
    arguments.texts(|row| replaced[row].as_ref())
}

/// SQL's `\1` as the `${1}` that the regex library expands.
fn template(new: &str, regex: &Regex) -> Result<String> {
    let mut template = String::new();
    let mut chars = new.chars();
    while let Some(c) = chars.next() {
        match c {
            '$' => template += "$$",
            '\\' => match chars.next() {
                Some('\\') => template.push('\\'),
                Some(digit) if digit.to_digit(10).is_some_and(|group| (group as usize) < regex.captures_len()) => {
                    template.extend(['$', '{', digit, '}']);
                }
                _ => bail!("in `{}`, a backslash must stand before another or the number of a group", excerpt(new)),
            },
            other => template.push(other),
        }
    }
    Ok(template)
}
