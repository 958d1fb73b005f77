//! Names in Spark SQL. Whatever they hold, they stay text.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::expr::sql::text;

/// A column name from the user's data.
pub fn identifier(name: &str) -> String {
    let quoted = format!("`{}`", name.replace('`', "``"));
    if name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == ' ') {
        quoted
    } else {
        format!("IDENTIFIER({})", text(&quoted))
    }
}

pub fn view(name: &str, query: &str) -> String {
    format!("CREATE OR REPLACE TEMPORARY VIEW {name} AS\n{query}")
}

/// Gives each column of the plan a harmless name that still shows what it is.
#[derive(Default)]
pub struct Names(RefCell<HashMap<String, String>>);

impl Names {
    pub fn of(&self, column: &str) -> String {
        let mut known = self.0.borrow_mut();
        let number = known.len() + 1;
        let stem = column.rsplit_once(['@', '#']).map_or(column, |(stem, _)| stem).replace("millionths(", "number_");
        let stem: String = stem.chars().take(30).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        known.entry(column.to_owned()).or_insert_with(|| format!("c{number}_{stem}")).clone()
    }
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
