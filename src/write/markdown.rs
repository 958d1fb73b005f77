//! A Markdown table.

use anyhow::Result;
use polars::prelude::DataFrame;

use super::sink::Produce;
use super::style::Style;
use super::text::{self, WriteBytes};
use crate::frame;
use crate::job::Function;
use crate::value::types::Type;
use crate::wording::visible;

pub fn deliver(style: &Style, write: WriteBytes, produce: Produce) -> Result<()> {
    let rule = style.outputs.iter().map(|output| {
        if output.dtype.is_numeric() || output.function == Some(Function::Sum) || output.computed == Some(Type::Number)
        {
            "---:"
        } else {
            "---"
        }
    });
    let header = line(style.outputs.iter().map(|output| output.name.as_str())) + &line(rule);
    let encode = |rows: &DataFrame| {
        let columns = rows.columns().iter().map(frame::text).collect::<Result<Vec<_>>>()?;
        let lines = (0..rows.height()).map(|row| line(columns.iter().map(|column| column.get(row).unwrap_or(""))));
        Ok(lines.collect::<String>().into_bytes())
    };
    text::stream(header.into_bytes(), encode, write, produce)
}

fn line<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    let mut line = String::from("|");
    for cell in cells {
        line.push(' ');
        for c in visible(cell).chars() {
            line.extend(matches!(c, '|' | '\\' | '<' | '*' | '`' | '[').then_some('\\'));
            line.push(c);
        }
        line.push_str(" |");
    }
    line + "\n"
}
