//! Names and paths in Spark SQL. Whatever they hold, they stay text.

use crate::expr::sql::{rewritten, text};

/// A column name from the user's data.
pub fn identifier(name: &str) -> String {
    let quoted = format!("`{}`", name.replace('`', "``"));
    if name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == ' ') {
        quoted
    } else {
        format!("IDENTIFIER({})", text(&quoted))
    }
}

/// Spark reads its paths as patterns, so the marks of one are escaped in the name of a file.
pub fn literal_path(path: &str) -> String {
    let mut escaped = String::new();
    for c in path.chars() {
        escaped.extend("\\*?[]{},".contains(c).then_some('\\'));
        escaped.push(c);
    }
    escaped
}

/// The text whose `%2F` and the like are unescaped.
pub fn unescaped(cell: &str) -> String {
    format!("url_decode({})", rewritten(cell, &[("%(?![0-9A-Fa-f]{2})", "%25"), ("[+]", "%2B")]))
}

/// Fails the job with this reason, and the file and text of its row.
pub fn stop(file: &str, reason: &str, row_text: &str) -> String {
    format!("raise_error(concat({file}, {}, coalesce({row_text}, '')))", text(&format!(": {reason}\n  ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_breaks_out_of_a_literal_or_a_name() {
        assert_eq!(text("a'; ${x}\\\n"), r"'a\u0027\u003B \u0024{x}\\\u000A'");
        assert_eq!(identifier("unit price"), "`unit price`");
        assert_eq!(identifier("a`b"), r"IDENTIFIER('\u0060a\u0060\u0060b\u0060')");
    }
}
