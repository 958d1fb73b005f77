//! Computed timestamps and floats as text, with no more decimals than they need.

use anyhow::Result;
use polars::prelude::*;

use super::sink::{Piece, Sink};
use super::style::{Format, Style};
use crate::date::moment;
use crate::frame;
use crate::job::Function;
use crate::value::types::Type;

/// Stands before the sink of a format that has no type for times.
pub struct Spelt<'a> {
    pub style: &'a Style<'a>,
    pub sink: &'a dyn Sink,
}

impl Sink for Spelt<'_> {
    fn has_lines(&self) -> bool {
        self.sink.has_lines()
    }

    fn encode(&self, mut rows: DataFrame) -> Result<Piece> {
        let is_all_text = matches!(self.style.format, Format::Csv | Format::Tsv | Format::Markdown);
        for output in self.style.outputs.iter().filter(|output| output.computed.is_some()) {
            let column = rows.column(&output.name)?;
            let texts = match output.computed {
                Some(Type::Timestamp) => timestamps(column)?,
                // Every mean keeps its point, as that of a plain column does.
                Some(Type::Float) if is_all_text && output.function != Some(Function::Mean) => floats(column)?,
                _ => continue,
            };
            rows.with_column(texts.into_column().with_name(output.name.as_str().into()))?;
        }
        self.sink.encode(rows)
    }

    fn write(&self, piece: Piece) -> Result<()> {
        self.sink.write(piece)
    }
}

fn timestamps(column: &Column) -> Result<StringChunked> {
    let spell = |micros: Option<i64>| moment::from_micros(micros?).map(moment::timestamp_text);
    Ok(column.to_physical_repr().i64()?.iter().map(spell).collect())
}

fn floats(column: &Column) -> Result<StringChunked> {
    let texts = frame::text(column)?;
    Ok(texts.iter().map(|text| text.map(|text| text.strip_suffix(".0").unwrap_or(text))).collect())
}
