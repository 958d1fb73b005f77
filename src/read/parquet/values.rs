//! Decoded Parquet values as columns that a job can use.

use anyhow::Result;
use polars::prelude::*;
use polars_utils::float16::pf16;
use serde_json::Value;

use super::schema::Leaf;
use crate::frame::{self, TextBuilder};

/// Plain values keep their type; anything else is read as text.
pub fn usable_dtype(dtype: &DataType) -> DataType {
    use DataType::*;
    match dtype {
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => Int64,
        UInt64 | Float32 | Float64 | Boolean | Date | Time | Datetime(..) | Duration(_) | Decimal(..) => dtype.clone(),
        _ => String,
    }
}

/// Polars cannot cast these to text.
pub fn is_nested(dtype: &DataType) -> bool {
    dtype.is_nested() || dtype.is_binary()
}

pub fn usable(series: Series) -> Result<Column> {
    let dtype = series.dtype();
    if is_nested(dtype) {
        let (mut builder, series) = (TextBuilder::with_capacity(series.len()), series.rechunk());
        for value in series.iter().map(json) {
            builder.push(match value {
                Value::Null => None,
                Value::String(text) => Some(text).filter(|text| !text.is_empty()),
                other => Some(other.to_string()),
            });
        }
        return Ok(frame::text_column(builder.freeze()));
    }
    let column = series.cast(&usable_dtype(dtype))?.into_column();
    if column.dtype().is_string() { frame::without_cells(&column, &[String::new()]) } else { Ok(column) }
}

fn json(value: AnyValue) -> Value {
    // JSON has no infinity and no NaN, so these are text.
    let float = |text: String| {
        text.parse::<f64>().ok().and_then(serde_json::Number::from_f64).map_or(text.into(), Value::Number)
    };
    match value.into_static() {
        AnyValue::Null => Value::Null,
        AnyValue::Boolean(truth) => truth.into(),
        AnyValue::Float32(number) => float(number.to_string()),
        AnyValue::Float64(number) => float(number.to_string()),
        AnyValue::List(items) | AnyValue::Array(items, _) => items.rechunk().iter().map(json).collect(),
        AnyValue::StructOwned(parts) => {
            parts.1.iter().map(|field| field.name.to_string()).zip(parts.0.into_iter().map(json)).collect()
        }
        AnyValue::BinaryOwned(bytes) => String::from_utf8(bytes)
            .unwrap_or_else(|raw| raw.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect())
            .into(),
        number if number.dtype().is_primitive_numeric() => number.str_value().parse().unwrap_or(Value::Null),
        other => other.str_value().into(),
    }
}

/// The series of the leaves, in their order.
pub fn leaves(series: &Series) -> Result<Vec<Series>> {
    let inner = match series.dtype() {
        DataType::List(_) => vec![series.list()?.get_inner()],
        DataType::Array(..) => vec![series.array()?.get_inner()],
        DataType::Struct(_) => series.struct_()?.fields_as_series(),
        _ => return Ok(vec![series.clone()]),
    };
    Ok(inner.iter().map(leaves).collect::<Result<Vec<_>>>()?.concat())
}

/// Turns the bytes of UUIDs and half floats into what they stand for. `kinds` has one for each leaf.
pub fn with_meanings(series: &Series, kinds: &[Leaf]) -> PolarsResult<Series> {
    if !kinds.iter().any(|kind| matches!(kind, Leaf::Uuid | Leaf::HalfFloat)) {
        return Ok(series.clone());
    }
    let of_items = |items: Series| with_meanings(&items, kinds);
    let meant = match series.dtype() {
        DataType::List(_) => series.list()?.apply_to_inner(&of_items)?.into_series(),
        DataType::Array(..) => series.array()?.apply_to_inner(&of_items)?.into_series(),
        DataType::Struct(_) => {
            let mut rest = kinds;
            let of_field =
                |field: &Series| with_meanings(field, rest.split_off(..leaf_count(field.dtype())).unwrap_or_default());
            series.struct_()?.try_apply_fields(of_field)?.into_series()
        }
        _ if kinds == [Leaf::Uuid] => {
            series.binary()?.iter().map(|bytes| uuid(bytes?)).collect::<StringChunked>().into_series()
        }
        _ => series.binary()?.iter().map(|bytes| half_float(bytes?)).collect::<Float32Chunked>().into_series(),
    };
    Ok(meant.with_name(series.name().clone()))
}

fn leaf_count(dtype: &DataType) -> usize {
    match dtype {
        DataType::List(item) | DataType::Array(item, _) => leaf_count(item),
        DataType::Struct(fields) => fields.iter().map(|field| leaf_count(field.dtype())).sum(),
        _ => 1,
    }
}

fn uuid(bytes: &[u8]) -> Option<String> {
    let digits = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
    Some([0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"))
}

fn half_float(bytes: &[u8]) -> Option<f32> {
    Some(pf16::from_bits(u16::from_le_bytes(bytes.try_into().ok()?)).into())
}
