//! The small languages of `--on`, `--select`, `--agg` and `--sort`, which job files share.

use super::{Aggregate, Function, KeyPair, SortKey};

const FUNCTIONS: [(&str, Function); 6] = [
    ("count", Function::Count),
    ("sum", Function::Sum),
    ("mean", Function::Mean),
    ("avg", Function::Mean),
    ("min", Function::Min),
    ("max", Function::Max),
];

/// Splits at `separator` outside double quotes and brackets.
fn split(text: &str, separator: char) -> Vec<&str> {
    let (mut quoted, mut depth) = (false, 0);
    let is_boundary = |c: char| {
        quoted ^= c == '"';
        depth += if quoted { 0 } else { i32::from(c == '(') - i32::from(c == ')') };
        c == separator && !quoted && depth <= 0
    };
    text.split(is_boundary).collect()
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

pub fn aggregate(text: &str) -> Result<Aggregate, String> {
    let (given_name, call) = match split(text, '=')[..] {
        [call] => (None, call.trim()),
        [given, call] => (Some(name(given)?), call.trim()),
        _ => return Err(format!("`{text}` has more than one `=`; write `name=function(column)`")),
    };
    let (word, argument) = match call.split_once('(') {
        Some((word, rest)) => {
            (word, rest.strip_suffix(')').ok_or(format!("`{call}` lacks its closing bracket"))?.trim())
        }
        None => (call, ""),
    };
    let word = word.trim().to_lowercase();
    let Some(&(_, function)) = FUNCTIONS.iter().find(|(known, _)| *known == word) else {
        return Err(format!("`{word}` in `{}` is no aggregate; use count, sum, mean, min or max", text.trim()));
    };
    let column = match argument {
        "" | "*" if function == Function::Count => None,
        "" | "*" => return Err(format!("`{call}` needs a column, as in {word}(amount)")),
        column => Some(name(column)?),
    };
    let default_name = column.as_ref().map_or(word.clone(), |column| format!("{word}_{column}"));
    Ok(Aggregate { name: given_name.unwrap_or(default_name), function, column })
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
        let parsed: Vec<_> = items("count, t=sum(\"a,b\"), MEAN(price (net))")
            .into_iter()
            .map(|item| aggregate(item).unwrap())
            .collect();
        let expected = [
            Aggregate::new("count", Function::Count, None),
            Aggregate::new("t", Function::Sum, Some("a,b")),
            Aggregate::new("mean_price (net)", Function::Mean, Some("price (net)")),
        ];
        assert_eq!(parsed, expected);
        assert_eq!(sort_key(" unit price DESC").unwrap(), SortKey::new("unit price", true));
    }
}
