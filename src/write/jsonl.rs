//! JSON Lines: an object for each row, and one type for each column.

use anyhow::Result;
use polars::prelude::*;

use super::sink::Produce;
use super::style::{Format, Style};
use super::text::WriteBytes;
use super::types::{self, Kind};
use crate::frame;
use crate::parallel::{self, Emit};

pub fn deliver(style: &Style, write: WriteBytes, produce: Produce) -> Result<()> {
    let (store, seen) = types::spool(style.outputs, Format::Jsonl, style.temp_dir, |_| Ok(()), produce)?;
    let keys = style
        .outputs
        .iter()
        .map(|output| Ok(serde_json::to_string(&output.name)? + ":"))
        .collect::<Result<Vec<_>>>()?;
    let (kinds, mut frames) = (types::kinds(&seen), store.frames());
    let encode = |_: &mut (), rows, emit: Emit<Vec<u8>>| emit(lines(&rows, &keys, &kinds)?);
    parallel::ordered(style.threads, || frames.next().transpose(), || (), encode, |bytes| write(&bytes)).map(drop)
}

fn lines(rows: &DataFrame, keys: &[String], kinds: &[Kind]) -> Result<Vec<u8>> {
    let columns = rows.columns().iter().map(frame::text).collect::<Result<Vec<_>>>()?;
    let mut output = Vec::new();
    for row in 0..rows.height() {
        for (at, ((column, key), kind)) in columns.iter().zip(keys).zip(kinds).enumerate() {
            output.push(if at == 0 { b'{' } else { b',' });
            output.extend_from_slice(key.as_bytes());
            match (column.get(row), kind) {
                (None, _) => output.extend_from_slice(b"null"),
                (Some(text @ ("NaN" | "inf" | "-inf")), _) | (Some(text), Kind::Text | Kind::Date) => {
                    serde_json::to_writer(&mut output, text)?
                }
                (Some(literal), _) => output.extend_from_slice(literal.as_bytes()),
            }
        }
        output.extend_from_slice(b"}\n");
    }
    Ok(output)
}
