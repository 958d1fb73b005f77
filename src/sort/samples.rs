//! Sort keys for property tests.

use polars::prelude::*;
use proptest::prelude::*;

use super::digits::SortKey;

/// Of every kind that has words of its own, with many ties.
pub fn key(rows: usize) -> impl Strategy<Value = SortKey> {
    fn column<T: std::fmt::Debug>(rows: usize, cell: impl Strategy<Value = T>) -> impl Strategy<Value = Column>
    where
        Series: NamedFrom<Vec<Option<T>>, [Option<T>]>,
    {
        prop::collection::vec(prop::option::weighted(0.9, cell), rows).prop_map(|cells| Column::new("c".into(), cells))
    }
    let cells = prop_oneof![
        column(rows, "(a long start|sevens )?[a\0é]{0,3}"),
        column(rows, -2i64..3),
        column(rows, prop::sample::select(vec![i64::MIN, -1, 7, i64::MAX])),
        column(rows, prop::sample::select(vec![i128::MIN, -1, 0, 1 << 64, i128::MAX])),
        column(rows, prop::sample::select(vec![0, 5, u64::MAX])),
        column(rows, prop::sample::select(vec![f64::NEG_INFINITY, -1.5, -0.0, 0.0, 2.0, f64::NAN, -f64::NAN])),
        column(rows, any::<bool>()),
    ];
    (cells, any::<bool>()).prop_map(|(column, descending)| SortKey { column, descending })
}
