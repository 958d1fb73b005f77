//! Parquet files, a slice of a row group at a time, decoded by Polars.

mod checksums;
mod schema;
mod values;

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use polars::io::parquet::read::_internal::to_deserializer;
use polars::prelude::*;
use polars_arrow::datatypes::TimeUnit as Unit;
use polars_buffer::Buffer;
use polars_parquet::read::{FileMetadata, Filter, RowGroupMetadata, read_metadata};

use self::schema::{Leaf, Root};
pub use self::values::usable;
use crate::error::contain;
use crate::frame;
use crate::parallel::lock;

pub const SLICE_ROWS: usize = 256 << 10;
const SAMPLE_ROWS: usize = 1000;
const DAMAGED: &str = "the Parquet file is damaged, cut off or of a kind that is not supported";

pub struct ParquetFile {
    file: File,
    length: u64,
    metadata: FileMetadata,
    roots: Vec<Root>,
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
            let roots = schema::roots(&metadata)?;
            ensure!(!roots.is_empty(), "it has no columns");
            Ok(Self { length: file.metadata()?.len(), file, metadata, roots })
        };
        let mut file = contain(open).context(DAMAGED)?;
        (0..file.roots.len()).for_each(|position| file.settle_int96(position));
        Ok(file)
    }

    /// Keeps an INT96 column in nanoseconds if its first values need that.
    fn settle_int96(&mut self, position: usize) {
        let root = &self.roots[position];
        let Some(slice) = self.first_rows().filter(|_| root.has_int96()) else { return };
        let field = root.field_in(Unit::Nanosecond);
        let found = self.decode(&slice, &field).and_then(|series| Int96::of(&series, &root.leaves));
        if found.is_ok_and(|found| found.has_nanoseconds) {
            let root = &mut self.roots[position];
            root.dtype = root.dtype.as_ref().map(|_| DataType::from_arrow_field(&field));
            root.field = field;
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.roots.iter().map(|root| root.field.name.to_string()).collect()
    }

    pub fn dtypes(&self) -> Vec<DataType> {
        let dtype = |root: &Root| match &root.dtype {
            Some(DataType::Binary) if root.leaves == [Leaf::HalfFloat] => DataType::Float32,
            Some(dtype) => values::usable_dtype(dtype),
            None => DataType::String,
        };
        self.roots.iter().map(dtype).collect()
    }

    pub fn is_readable(&self, position: usize) -> bool {
        self.roots.get(position).is_none_or(|root| root.dtype.is_some())
    }

    pub fn is_nested(&self, position: usize) -> bool {
        let is_nested = |dtype: &DataType| values::is_nested(dtype) || dtype.is_duration();
        self.roots.get(position).is_some_and(|root| root.dtype.as_ref().is_none_or(is_nested))
    }

    /// Whether Polars' own scan would read the column another way.
    pub fn is_mended(&self, position: usize) -> bool {
        self.roots.get(position).is_some_and(|root| root.is_mended || root.leaves.contains(&Leaf::Uuid))
    }

    pub fn lost_index(&self) -> Option<String> {
        schema::lost_index(&self.metadata)
    }

    pub fn rows(&self) -> usize {
        self.metadata.num_rows
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// The most that a thread holds: a row group as it is stored, and a slice as it is decoded and as it is used.
    pub fn thread_bytes(&self, slice_bytes: usize) -> usize {
        let decoded = |group: &RowGroupMetadata| group.total_byte_size() + group.num_rows() * self.roots.len() * 16;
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

    fn first_rows(&self) -> Option<Slice> {
        let (group, found) = self.metadata.row_groups.iter().enumerate().find(|(_, group)| group.num_rows() > 0)?;
        Some(Slice { group, rows: 0..found.num_rows().min(SAMPLE_ROWS), chunks: Arc::default() })
    }

    /// The first cells of a column, as text. There are none if it cannot be read, which a job that uses it finds out.
    pub fn sample(&self, column: usize) -> Vec<String> {
        let cells = self.first_rows().and_then(|slice| frame::text(&self.column(&slice, column).ok()?).ok());
        cells.iter().flatten().map(|cell| cell.unwrap_or("").to_owned()).collect()
    }

    pub fn column(&self, slice: &Slice, position: usize) -> Result<Column> {
        let root = self.roots.get(position).context(DAMAGED)?;
        let name = &root.field.name;
        ensure!(root.dtype.is_some(), "the type of the column `{name}` is not supported; leave it out with --select");
        let series = self.decode(slice, &root.field)?;
        if root.has_int96() {
            let finest = root.field_in(Unit::Nanosecond);
            let would_change = if finest == root.field {
                Int96::of(&series, &root.leaves)?.has_far_dates
            } else {
                Int96::of(&self.decode(slice, &finest)?, &root.leaves)?.has_nanoseconds
            };
            ensure!(
                !would_change,
                "the INT96 column `{name}` needs nanoseconds, which its first rows lack or some of its dates lie too far off for; write it in microseconds, or leave it out with --select"
            );
        }
        contain(|| usable(values::with_meanings(&series, &root.leaves)?))
    }

    fn decode(&self, slice: &Slice, field: &ArrowField) -> Result<Series> {
        let decode = || {
            let group = &self.metadata.row_groups[slice.group];
            let leaves = group.columns_under_root_iter(&field.name).context("a column is missing")?;
            let leaves = leaves.map(|leaf| Ok((leaf, self.chunk(slice, leaf.byte_range())?))).collect::<Result<_>>()?;
            let (arrays, _) = to_deserializer(leaves, field.clone(), Some(Filter::Range(slice.rows.clone())))?;
            let series = Series::try_from((field, arrays))?.rechunk();
            ensure!(series.len() == slice.rows.len(), "a column has too few rows");
            Ok(series)
        };
        contain(decode).with_context(|| format!("column `{}`", field.name)).context(DAMAGED)
    }

    fn chunk(&self, slice: &Slice, range: Range<u64>) -> Result<Buffer<u8>> {
        ensure!(range.start <= range.end && range.end <= self.length, "a column lies outside the file");
        let mut chunks = lock(&slice.chunks);
        if !chunks.contains_key(&range.start) {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.file.read_exact_at(&mut bytes, range.start)?;
            checksums::check(&bytes)?;
            chunks.insert(range.start, Buffer::from_vec(bytes));
        }
        Ok(chunks[&range.start].clone())
    }
}

/// The values of an INT96 column's leaves, decoded as nanoseconds, that one unit or the other would change.
#[derive(Default)]
struct Int96 {
    has_nanoseconds: bool,
    has_far_dates: bool,
}

impl Int96 {
    fn of(in_nanoseconds: &Series, kinds: &[Leaf]) -> Result<Self> {
        let mut found = Self::default();
        for (leaf, _) in values::leaves(in_nanoseconds)?.iter().zip(kinds).filter(|(_, kind)| **kind == Leaf::Int96) {
            for nanoseconds in leaf.to_physical_repr().i64()?.iter().flatten() {
                // Polars gives this for a date out of range.
                found.has_far_dates |= nanoseconds == i64::MAX;
                found.has_nanoseconds |= nanoseconds != i64::MAX && nanoseconds % 1000 != 0;
            }
        }
        Ok(found)
    }
}
