//! The Arrow type in which to decode each column. A file's own note of its Arrow schema, and Polars' reading of its
//! Parquet schema, both need mending in places.

use anyhow::Result;
use polars::prelude::*;
use polars_arrow::datatypes::TimeUnit as Unit;
use polars_parquet::parquet::metadata::ColumnDescriptor;
use polars_parquet::read::schema::parquet_to_arrow_schema;
use polars_parquet::read::{FileMetadata, ParquetTimeUnit, PhysicalType, PrimitiveLogicalType, infer_schema};
use serde_json::Value;

use crate::error::contain;

/// What a leaf's decoded bytes stand for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Leaf {
    Plain,
    Uuid,
    HalfFloat,
    /// Its range needs microseconds, and its precision nanoseconds.
    Int96,
}

pub struct Root {
    pub field: ArrowField,
    /// In the order of the file.
    pub leaves: Vec<Leaf>,
    /// `None` if it cannot be read, which matters only if the column is used.
    pub dtype: Option<DataType>,
    /// Polars by itself would not read it so.
    pub is_mended: bool,
}

pub fn roots(metadata: &FileMetadata) -> Result<Vec<Root>> {
    let stored = metadata.schema();
    let own = parquet_to_arrow_schema(stored.fields());
    anyhow::ensure!(own.len() == stored.fields().len(), "two columns have one name");
    // One odd type in the note must not cost the other columns.
    let noted = contain(|| Ok(infer_schema(metadata)?)).unwrap_or_default();
    let mut leaves_of: PlHashMap<&str, Vec<&ColumnDescriptor>> = PlHashMap::new();
    stored.columns().iter().for_each(|leaf| leaves_of.entry(&leaf.path_in_schema[0]).or_default().push(leaf));
    let mut roots = Vec::new();
    for (name, own) in own.iter() {
        let given = noted.get(name).unwrap_or(own);
        let stored = leaves_of.remove(name.as_str()).unwrap_or_default();
        let mut mender = Mender { stored: &stored, leaves: Vec::new(), fits: true };
        let mut field = given.clone();
        mender.mend(&mut field, 0);
        let fits = mender.fits && mender.leaves.len() == stored.len();
        let dtype = contain(|| Ok(DataType::from_arrow_field(&field))).ok().filter(|_| fits);
        let is_mended = field != *given || mender.leaves.contains(&Leaf::HalfFloat);
        roots.push(Root { field, leaves: mender.leaves, dtype, is_mended });
    }
    Ok(roots)
}

struct Mender<'a> {
    stored: &'a [&'a ColumnDescriptor],
    leaves: Vec<Leaf>,
    /// Each leaf is as deep in the field as it is in the file. If not, its values would be decoded as others.
    fits: bool,
}

impl Mender<'_> {
    /// `level` counts the fields above that may be null or empty.
    fn mend(&mut self, field: &mut ArrowField, level: i16) {
        use ArrowDataType::*;
        if let Extension(extension) = &field.dtype
            && ["arrow.uuid", "arrow.json"].contains(&extension.name.as_str())
        {
            field.dtype = extension.inner.clone();
            field.metadata = None;
        }
        // A repeated field outside a list is a list that is never null, of items that never are.
        if let LargeList(item) = &mut field.dtype
            && self.is_bare_repetition(&field.name, &item.name)
        {
            (field.is_nullable, item.is_nullable) = (false, false);
        }
        let level = level + i16::from(field.is_nullable);
        match &mut field.dtype {
            List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => self.mend(item, level + 1),
            Struct(fields) => fields.iter_mut().for_each(|field| self.mend(field, level)),
            dtype => {
                let Some(stored) = self.stored.get(self.leaves.len()) else { return self.fits = false };
                self.fits &= stored.descriptor.max_rep_level == 0 || stored.descriptor.max_def_level == level;
                self.leaves.push(mend_leaf(dtype, stored));
            }
        }
    }

    /// Polars names the item of such a list as the list, though the file has that name only once.
    fn is_bare_repetition(&self, list: &str, item: &str) -> bool {
        let path = self.stored.get(self.leaves.len()).map_or(&[][..], |leaf| &leaf.path_in_schema);
        list == item && path.iter().filter(|part| *part == list).count() == 1
    }
}

fn mend_leaf(dtype: &mut ArrowDataType, stored: &ColumnDescriptor) -> Leaf {
    use ArrowDataType::*;
    let primitive = &stored.descriptor.primitive_type;
    if let Timestamp(_, zone) = dtype
        && TimeZone::opt_try_new(zone.clone()).is_err()
    {
        // Polars has no zone such as +05:30. The instants are the same in any.
        *zone = Some("UTC".into());
    }
    match (&mut *dtype, primitive.logical_type) {
        (Timestamp(unit, _), _) if primitive.physical_type == PhysicalType::Int96 => {
            *unit = Unit::Microsecond;
            return Leaf::Int96;
        }
        // Parquet has no seconds, so these were stored in a finer unit than the note says.
        (Time32(unit), _) => *unit = Unit::Millisecond,
        (Timestamp(unit @ Unit::Second, _), Some(PrimitiveLogicalType::Timestamp { unit: stored, .. })) => {
            *unit = match stored {
                ParquetTimeUnit::Milliseconds => Unit::Millisecond,
                ParquetTimeUnit::Microseconds => Unit::Microsecond,
                ParquetTimeUnit::Nanoseconds => Unit::Nanosecond,
            }
        }
        (Float16, _) | (_, Some(PrimitiveLogicalType::Float16)) => {
            *dtype = FixedSizeBinary(2);
            return Leaf::HalfFloat;
        }
        (FixedSizeBinary(16), Some(PrimitiveLogicalType::Uuid)) => return Leaf::Uuid,
        _ => {}
    }
    Leaf::Plain
}

impl Root {
    pub fn has_int96(&self) -> bool {
        self.leaves.contains(&Leaf::Int96)
    }

    /// The field with its INT96 leaves in `unit`.
    pub fn field_in(&self, unit: Unit) -> ArrowField {
        fn set(field: &mut ArrowField, leaves: &mut &[Leaf], wanted: Unit) {
            use ArrowDataType::*;
            match &mut field.dtype {
                List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => set(item, leaves, wanted),
                Struct(fields) => fields.iter_mut().for_each(|field| set(field, leaves, wanted)),
                dtype => {
                    if let (Some(Leaf::Int96), Timestamp(unit, _)) = (leaves.split_off_first(), dtype) {
                        *unit = wanted;
                    }
                }
            }
        }
        let mut field = self.field.clone();
        set(&mut field, &mut &self.leaves[..], unit);
        field
    }
}

/// What to say of a pandas index that is no column: one that is a range is kept as its start and step alone.
pub fn lost_index(metadata: &FileMetadata) -> Option<String> {
    let note = metadata.key_value_metadata().as_ref()?.iter().find(|pair| pair.key == "pandas")?;
    let note: Value = serde_json::from_str(note.value.as_ref()?).ok()?;
    let range = note["index_columns"].as_array()?.iter().find(|index| index["kind"] == "range")?;
    let name = range["name"].as_str().map(|name| format!(" `{}`", crate::wording::excerpt(name)));
    (name.is_some() || range["start"] != 0 || range["step"] != 1).then(|| {
        format!(
            "its pandas index{} (from {} in steps of {}) is only in the file's metadata, and is no column; to keep it, write the file with to_parquet(index=True)",
            name.unwrap_or_default(),
            range["start"],
            range["step"]
        )
    })
}
