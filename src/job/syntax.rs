//! The small languages of `--on`, `--between`, `--with`, `--select`, `--agg` and `--sort`, which job files share.

use super::{Aggregate, AggregateCall, Function, KeyPair, NewColumn, Reach, Search, SortKey, Within};
use crate::date::interval::Interval;
use crate::number::decimal::Decimal;

/// The characters that stand outside all quotes and brackets, with their places. The outermost brackets are among them.
fn outermost(text: &str) -> Vec<(usize, char)> {
    let mut found = Vec::new();
    let mut quote = None;
    let mut depth = 0;
    let mut previous = ' ';
    for (at, c) in text.char_indices() {
        // The apostrophe in `owner's` opens nothing.
        let opens_text = c == '\'' && !previous.is_alphanumeric() && text[at + 1..].contains('\'');
        previous = c;
        match quote {
            Some(open) => quote = quote.filter(|_| c != open),
            None if c == '"' || opens_text => quote = Some(c),
            None => {
                depth -= i32::from(c == ')');
                found.extend((depth <= 0).then_some((at, c)));
                depth += i32::from(c == '(');
            }
        }
    }
    found
}

fn split(text: &str, separator: char) -> Vec<&str> {
    let mut parts = Vec::new();
    let mut start = 0;
    for (at, _) in outermost(text).into_iter().filter(|(_, c)| *c == separator) {
        parts.push(&text[start..at]);
        start = at + 1;
    }
    parts.push(&text[start..]);
    parts
}

/// The items of a comma-separated list.
pub fn items(list: &str) -> Vec<&str> {
    split(list, ',')
}

/// A column's name, which double quotes may protect.
pub fn name(text: &str) -> Result<String, String> {
    let text = text.trim();
    match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => Ok(inner.replace("\"\"", "\"")),
        None if text.is_empty() => Err("a column name is missing".into()),
        None => Ok(text.to_owned()),
    }
}

/// `text` as a SQL constant.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub fn key_pair(text: &str) -> Result<KeyPair, String> {
    match split(text, '=')[..] {
        [both] => Ok(KeyPair::same(&name(both)?)),
        [big, lookup] => Ok(KeyPair { big: name(big)?, lookup: name(lookup)? }),
        _ => Err(format!("`{text}` is not a key; write `column` or `big_column=lookup_column`")),
    }
}

pub fn as_of(text: &str) -> Result<KeyPair, String> {
    match items(text)[..] {
        [pair] => key_pair(pair),
        _ => Err("expected one pair of columns, as in day=effective; equal keys go in --on".into()),
    }
}

pub fn between(text: &str) -> Result<Search, String> {
    match items(text)[..] {
        [pair] => key_pair(pair).map(Search::Network),
        [pair, last] if split(pair, '=').len() == 2 && split(last, '=').len() == 1 => {
            let KeyPair { big, lookup } = key_pair(pair)?;
            Ok(Search::Between { value: big, first: lookup, last: name(last)? })
        }
        _ => Err("expected value=first,last for ranges, or address=network for CIDR blocks".into()),
    }
}

pub fn within(text: &str) -> Result<Within, String> {
    let text = text.trim();
    let reach = match (Decimal::parse(text), Interval::parse(text)) {
        (Some(number), _) if !number.negative => Reach::Number(number),
        // Other programs mean a month by it.
        (None, Ok(Interval::Micros(micros @ 0..))) if !text.ends_with('M') => Reach::Micros(micros),
        _ => return Err("expected a number, or a count of s, m, h or d, such as 90m or 7d".into()),
    };
    Ok(Within { text: text.to_owned(), reach })
}

/// `name = SQL` or `SQL as name`, taken apart.
fn named(text: &str) -> Result<(Option<String>, &str), String> {
    let outer = outermost(text);
    let is_comparison = |at: usize| text[..at].ends_with(['<', '>', '!', '=']) || text[at + 1..].starts_with('=');
    let starts_alias = |at: usize| text[at..].get(..4).is_some_and(|word| word.eq_ignore_ascii_case(" as "));
    let equals = outer.iter().find(|(at, c)| *c == '=' && !is_comparison(*at)).map(|(at, _)| *at);
    // A name may have ` as ` in it, but what follows an alias is only a name.
    let alias = outer.iter().rfind(|(at, _)| starts_alias(*at)).map(|(at, _)| *at).filter(|at| Some(*at) > equals);
    Ok(match (alias, equals) {
        (Some(at), _) => (Some(name(&text[at + 4..])?), text[..at].trim()),
        (None, Some(at)) => (Some(name(&text[..at])?), text[at + 1..].trim()),
        (None, None) => (None, text.trim()),
    })
}

pub fn new_column(text: &str) -> Result<NewColumn, String> {
    match named(text)? {
        (Some(name), sql) => Ok(NewColumn { name, sql: sql.to_owned() }),
        (None, _) => Err("a new column needs a name, as in 'cost = minutes * rate'".into()),
    }
}

pub fn aggregate(text: &str) -> Result<Aggregate, String> {
    let (given_name, sql) = named(text)?;
    let (word, inside) = match outermost(sql).iter().filter(|(_, c)| "()".contains(*c)).collect::<Vec<_>>()[..] {
        [] => (sql, ""),
        [&(open, '('), &(close, ')')] if close + 1 == sql.len() => (&sql[..open], sql[open + 1..close].trim()),
        [(_, '(')] => return Err(format!("`{sql}` lacks its closing bracket")),
        _ => ("", ""),
    };
    let word = word.trim().to_lowercase();
    let call = Function::named(&word).map(|function| call(function, &word, inside)).transpose()?;
    let default_name = match &call {
        None => sql.to_owned(),
        Some(AggregateCall { argument: None, .. }) => word,
        Some(AggregateCall { function: Function::CountDistinct, argument: Some(column), .. }) => {
            format!("count_distinct_{column}")
        }
        Some(AggregateCall { argument: Some(column), .. }) => format!("{word}_{column}"),
    };
    Ok(Aggregate { name: given_name.unwrap_or(default_name), sql: sql.to_owned(), call })
}

fn call(function: Function, word: &str, inside: &str) -> Result<AggregateCall, String> {
    let after_distinct = inside.get(..9).filter(|start| start.eq_ignore_ascii_case("distinct ")).map(|_| &inside[9..]);
    let (function, argument, fraction) = match (function, after_distinct, &items(inside)[..]) {
        (Function::Count, _, ["" | "*"]) => return Ok(AggregateCall { function, argument: None, fraction: None }),
        (_, _, ["" | "*"]) => return Err(format!("`{word}` needs a column, as in {word}(amount)")),
        (Function::Count, Some(column), _) => (Function::CountDistinct, column, None),
        (Function::Quantile, _, [column, fraction]) => (function, *column, Some(fraction.trim().to_owned())),
        _ => (function, inside, None),
    };
    // `"a" * "b"` is no quoted name.
    let is_one_name = outermost(argument.trim()).is_empty();
    let argument = if is_one_name { name(argument)? } else { argument.trim().to_owned() };
    Ok(AggregateCall { function, argument: Some(argument), fraction })
}

/// For a preset, whose aggregates are known to be well written.
pub fn known_aggregate(text: &str) -> Aggregate {
    aggregate(text).expect("a valid aggregate")
}

pub fn sort_key(text: &str) -> Result<SortKey, String> {
    let (column, descending) = match text.trim().rsplit_once(' ') {
        Some((column, direction)) if direction.eq_ignore_ascii_case("desc") => (column, true),
        Some((column, direction)) if direction.eq_ignore_ascii_case("asc") => (column, false),
        _ => (text, false),
    };
    Ok(SortKey { column: name(column)?, descending })
}

pub fn percent(text: &str) -> Result<f64, String> {
    let value = text.trim().trim_end_matches('%').parse().ok();
    value.filter(|value| (0.0..=100.0).contains(value)).ok_or("expected a percentage from 0 to 100".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_brackets_protect_commas() {
        let list = "count, t=sum(\"a,b\"), MEAN(price (net)), min(a's), max(b's) as \"x as y\", count(distinct if(s = ')', 1, 2)), \
            quantile(x, 0.9), big=max(x)>=5, sum(a)/sum(b)";
        let parsed: Vec<Aggregate> = items(list).into_iter().map(|item| aggregate(item).unwrap()).collect();
        let found: Vec<_> =
            parsed.iter().map(|aggregate| (&aggregate.name[..], aggregate.argument().map(String::as_str))).collect();
        let expected = [
            ("count", None),
            ("t", Some("a,b")),
            ("mean_price (net)", Some("price (net)")),
            ("min_a's", Some("a's")),
            ("x as y", Some("b's")),
            ("count_distinct_if(s = ')', 1, 2)", Some("if(s = ')', 1, 2)")),
            ("quantile_x", Some("x")),
            ("big", None),
            ("sum(a)/sum(b)", None),
        ];
        assert_eq!(found, expected);
        assert_eq!(new_column("same = a = cast(b as int)").unwrap().sql, "a = cast(b as int)");
        assert_eq!(sort_key(" unit price DESC").unwrap(), SortKey::new("unit price", true));
    }
}
