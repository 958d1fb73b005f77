//! Comparisons that are valid SQL, but unlikely to mean what their writer thinks.

use super::convert::Converter;
use super::function::Meeting;
use super::meet::looks_like_date;
use super::tree::{Call, How, Kind, Node};
use crate::value::types::Type;
use crate::wording::excerpt;

/// A warning for a comparison as text with a date, which is right for ISO dates and no others.
pub fn dates_as_text(call: &Call, converter: &Converter) -> Option<String> {
    let is_ordered = call.function.meeting == Meeting::Order;
    let date = call.arguments.iter().filter_map(quoted).find(|text| looks_like_date(text) || is_month(text))?;
    for (place, read) in converter.reads.iter().enumerate().filter(|(_, read)| read.how == How::Text) {
        let column = &converter.facts[read.column];
        let is_compared = || call.arguments.iter().any(|node| node.reads_any(&|own| own == place));
        let is_bare = || call.arguments.iter().any(|node| matches!(node.kind, Kind::Read(own) if own == place));
        let doubt = match &column.profile.local_date {
            Some(cell) if is_ordered && is_compared() => {
                format!("dates such as `{}` have no order as text; compare the column with a whole date", excerpt(cell))
            }
            _ if looks_like_date(date) && column.profile.usual().is_some_and(Type::is_numeric) && is_bare() => {
                format!("it holds numbers; if they are dates, pass {}", column.spelling.dates.flag())
            }
            _ => continue,
        };
        let flag = &converter.source.flag;
        return Some(format!("{flag}: `{}` meets '{}' as text, but {doubt}", excerpt(&column.name), excerpt(date)));
    }
    None
}

fn quoted(node: &Node) -> Option<&str> {
    node.as_literal()?.as_text()
}

/// Such as `2025-03`.
fn is_month(text: &str) -> bool {
    text.len() == 7 && looks_like_date(&format!("{text}-01"))
}
