//! Parquet files, a slice of a row group at a time, decoded by Polars.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use polars::io::parquet::read::_internal::to_deserializer;
use polars::prelude::*;
use polars_buffer::Buffer;
use polars_parquet::read::{FileMetadata, Filter, PrimitiveLogicalType, RowGroupMetadata, infer_schema, read_metadata};
use serde_json::Value;

use crate::error::contain;
use crate::frame::{self, TextBuilder};
use crate::parallel::lock;

pub const SLICE_ROWS: usize = 256 << 10;
const DAMAGED: &str = "the Parquet file is damaged, cut off or of a kind that is not supported";

pub struct ParquetFile {
    file: File,
    length: u64,
    metadata: FileMetadata,
    schema: ArrowSchema,
}

/// Rows of one row group. Its slices share the compressed bytes.
pub struct Slice {
    group: usize,
    pub rows: Range<usize>,
    chunks: Arc<Mutex<PlHashMap<u64, Buffer<u8>>>>,
}

impl ParquetFile {
    pub fn open(mut file: File) -> Result<Self> {
        let open = || {
            let metadata = read_metadata(&mut file)?;
            let schema = infer_schema(&metadata)?;
            ensure!(!schema.is_empty(), "it has no columns");
            Ok(Self { length: file.metadata()?.len(), file, metadata, schema })
        };
        contain(open).context(DAMAGED)
    }

    pub fn names(&self) -> Vec<String> {
        self.schema.iter_names().map(ToString::to_string).collect()
    }

    pub fn dtypes(&self) -> Vec<DataType> {
        self.schema
            .iter_values()
            .map(|field| dtype_of(field).map_or(DataType::String, |dtype| usable_dtype(&dtype)))
            .collect()
    }

    pub fn is_nested(&self, position: usize) -> bool {
        self.schema
            .get_at_index(position)
            .is_some_and(|(_, field)| dtype_of(field).is_none_or(|dtype| is_nested(&dtype) || dtype.is_duration()))
    }

    pub fn rows(&self) -> usize {
        self.metadata.num_rows
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// The most that a thread holds: a row group as it is stored, and a slice as it is decoded and as it is used.
    pub fn thread_bytes(&self, slice_bytes: usize) -> usize {
        let decoded = |group: &RowGroupMetadata| group.total_byte_size() + group.num_rows() * self.schema.len() * 16;
        let held = |group: &RowGroupMetadata| group.compressed_size() + 2 * decoded(group).min(slice_bytes);
        self.metadata.row_groups.iter().map(held).max().unwrap_or(0)
    }

    /// Slices small enough to decode `columns` columns of.
    pub fn slices(self: &Arc<Self>, columns: usize, slice_bytes: usize) -> impl Iterator<Item = Slice> + Send + use<> {
        let file = self.clone();
        (0..self.metadata.row_groups.len()).flat_map(move |group| {
            let found = &file.metadata.row_groups[group];
            let (rows, chunks) = (found.num_rows(), Arc::<Mutex<_>>::default());
            let row_bytes = columns * 16 + found.total_byte_size() / rows.max(1) + 1;
            let step = (slice_bytes / row_bytes).clamp(1, SLICE_ROWS);
            (0..rows).step_by(step).map(move |start| Slice {
                group,
                rows: start..rows.min(start + step),
                chunks: chunks.clone(),
            })
        })
    }

    /// The first cells of a column, as text.
    pub fn sample(self: &Arc<Self>, column: usize) -> Result<Vec<String>> {
        let is_readable = |_: &Slice| self.schema.get_at_index(column).and_then(|(_, field)| dtype_of(field)).is_some();
        let Some(mut slice) = self.slices(1, usize::MAX).next().filter(is_readable) else {
            return Ok(Vec::new());
        };
        slice.rows.end = slice.rows.end.min(1000);
        Ok(frame::text(&self.column(&slice, column)?)?.iter().map(|cell| cell.unwrap_or("").to_owned()).collect())
    }

    pub fn column(&self, slice: &Slice, position: usize) -> Result<Column> {
        let (name, field) = self.schema.get_at_index(position).context(DAMAGED)?;
        ensure!(
            dtype_of(field).is_some(),
            "the type of the column `{name}` is not supported; leave it out with --select"
        );
        let decode = || {
            let leaves =
                self.metadata.row_groups[slice.group].columns_under_root_iter(name).context("a column is missing")?;
            let leaves: Vec<_> =
                leaves.map(|leaf| Ok((leaf, self.chunk(slice, leaf.byte_range())?))).collect::<Result<_>>()?;
            let is_uuid =
                leaves[0].0.descriptor().descriptor.primitive_type.logical_type == Some(PrimitiveLogicalType::Uuid);
            let (arrays, _) = to_deserializer(leaves, field.clone(), Some(Filter::Range(slice.rows.clone())))?;
            let series = Series::try_from((field, arrays))?.rechunk();
            ensure!(series.len() == slice.rows.len(), "a column has too few rows");
            if is_uuid && series.dtype() == &DataType::Binary { uuids(&series) } else { usable(series) }
        };
        contain(decode).context(DAMAGED)
    }

    fn chunk(&self, slice: &Slice, range: Range<u64>) -> Result<Buffer<u8>> {
        ensure!(range.start <= range.end && range.end <= self.length, "a column lies outside the file");
        let mut chunks = lock(&slice.chunks);
        if !chunks.contains_key(&range.start) {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.file.read_exact_at(&mut bytes, range.start)?;
            chunks.insert(range.start, Buffer::from_vec(bytes));
        }
        Ok(chunks[&range.start].clone())
    }
}

/// `None` for a type that Polars does not read, which matters only if the column is used.
fn dtype_of(field: &ArrowField) -> Option<DataType> {
    contain(|| Ok(DataType::from_arrow_field(field))).ok()
}

fn uuids(bytes: &Series) -> Result<Column> {
    let spelt = |bytes: &[u8]| {
        let digits = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
        Some([0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"))
    };
    Ok(bytes.binary()?.iter().map(|bytes| spelt(bytes?)).collect::<StringChunked>().into_column())
}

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
fn is_nested(dtype: &DataType) -> bool {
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
    match value.into_static() {
        AnyValue::Null => Value::Null,
        AnyValue::Boolean(truth) => truth.into(),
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
