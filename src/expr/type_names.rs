//! SQL's names for types.

use super::syntax::CastTo;
use crate::value::types::Type;

pub const KNOWN: &str = "int, bigint, decimal(18, 2), double, varchar, boolean, date, timestamp or time";

/// `name` is such as `DECIMAL(18,2)`.
pub fn target(name: &str) -> Option<CastTo> {
    let name = name.to_lowercase();
    let (word, sizes) = name.split_once('(').unwrap_or((&name, ""));
    let signed = |bits: u32| CastTo::Integer { least: i128::MIN >> (128 - bits), most: i128::MAX >> (128 - bits) };
    let unsigned = |bits: u32| CastTo::Integer { least: 0, most: (1 << bits) - 1 };
    Some(match word.trim() {
        "tinyint" | "int1" => signed(8),
        "smallint" | "int2" | "short" => signed(16),
        "int" | "integer" | "int4" | "int32" | "signed" => signed(32),
        "bigint" | "int8" | "int64" | "long" => signed(64),
        "hugeint" | "int128" => signed(128),
        "utinyint" | "tinyint unsigned" => unsigned(8),
        "usmallint" | "smallint unsigned" => unsigned(16),
        "uinteger" | "int unsigned" | "integer unsigned" => unsigned(32),
        "ubigint" | "bigint unsigned" => unsigned(64),
        "decimal" | "numeric" | "dec" => decimal(sizes)?,
        "double" | "double precision" | "float" | "float4" | "float8" | "real" => CastTo::Type(Type::Float),
        "varchar" | "text" | "string" | "char" | "character" | "character varying" => CastTo::Type(Type::Text),
        "boolean" | "bool" => CastTo::Type(Type::Boolean),
        "date" => CastTo::Type(Type::Date),
        "timestamp" | "datetime" | "timestamptz" | "timestamp with time zone" | "timestamp without time zone"
            if sizes.is_empty() =>
        {
            CastTo::Type(Type::Timestamp)
        }
        "time" if sizes.is_empty() => CastTo::Type(Type::Time),
        _ => return None,
    })
}

fn decimal(sizes: &str) -> Option<CastTo> {
    let sizes = sizes.trim_end_matches(')').split_terminator(',').map(|size| size.trim().parse().ok());
    let (digits, decimals) = match sizes.collect::<Option<Vec<u32>>>()?[..] {
        [] => (18, 3),
        [digits] => (digits, 0),
        [digits, decimals] => (digits, decimals),
        _ => return None,
    };
    ((1..=38).contains(&digits) && decimals <= digits).then_some(CastTo::Decimal { digits, decimals })
}
