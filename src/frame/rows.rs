//! Joined rows as row numbers in the tables that they come from. A cell is fetched only when it is asked for, so
//! joining and filtering move no text.

use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use polars::prelude::*;

use super::gather::{gather, has_no_row};
use super::size::{self, Widths};

/// Columns for rows to be fetched from.
#[derive(Clone, Default)]
pub struct Source {
    /// A row that is in none of these has nulls.
    pub cells: DataFrame,
    /// Worked out for each row of `cells` and, last, for a row that is in none of them.
    pub derived: Vec<Column>,
    widths: OnceLock<Widths>,
}

impl Source {
    pub fn new(cells: DataFrame) -> Self {
        Self { cells, ..Self::default() }
    }

    fn widths(&self) -> &Widths {
        self.widths.get_or_init(|| Widths::of(&self.cells))
    }
}

#[derive(Clone)]
struct Part {
    source: Arc<Source>,
    /// The source's row for each row; `None` for all of them in their order.
    picks: Option<Vec<u32>>,
    /// One of the source's rows may be picked many times.
    repeats: bool,
}

impl Part {
    fn column(&self, name: &str) -> Option<Result<Column>> {
        let cells = &self.source.cells;
        if let Some(position) = cells.get_column_index(name) {
            let column = &cells.columns()[position];
            return Some(self.picks.as_ref().map_or_else(|| Ok(column.clone()), |picks| gather(column, picks)));
        }
        let column = self.source.derived.iter().find(|column| column.name() == name)?;
        let picks = self.picks.as_ref()?;
        Some(if has_no_row(picks) {
            gather(column, &picks.iter().map(|row| (*row).min(cells.height() as u32)).collect::<Vec<_>>())
        } else {
            // The last row is often the only null, and nulls make a gather slower.
            gather(&column.slice(0, cells.height()), picks)
        })
    }

    fn has(&self, name: &str) -> bool {
        self.source.cells.get_column_index(name).is_some()
            || self.source.derived.iter().any(|column| column.name() == name)
    }
}

#[derive(Clone)]
pub struct Rows {
    height: usize,
    parts: Vec<Part>,
}

impl Rows {
    pub fn of(frame: DataFrame) -> Self {
        Self { height: frame.height(), parts: Vec::new() }.with(frame)
    }

    /// The given rows of `source`.
    pub fn from_source(source: &Arc<Source>, picks: Vec<u32>) -> Self {
        Self { height: picks.len(), parts: Vec::new() }.joined(source, picks)
    }

    pub fn height(&self) -> usize {
        self.height
    }

    /// With more columns, which have a cell for each row.
    pub fn with(mut self, columns: DataFrame) -> Self {
        self.parts.push(Part { source: Arc::new(Source::new(columns)), picks: None, repeats: false });
        self
    }

    /// With the columns of `source`, in which each row has the row that `picks` gives.
    pub fn joined(mut self, source: &Arc<Source>, picks: Vec<u32>) -> Self {
        self.parts.push(Part { source: source.clone(), picks: Some(picks), repeats: true });
        self
    }

    /// The rows that were [joined](Rows::joined) from `source`.
    pub fn picks_in(&self, source: &Arc<Source>) -> Option<&[u32]> {
        self.parts.iter().find(|part| Arc::ptr_eq(&part.source, source))?.picks.as_deref()
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.iter().any(|part| part.has(name))
    }

    pub fn column(&self, name: &str) -> Result<Column> {
        self.parts.iter().find_map(|part| part.column(name)).with_context(|| format!("no column {name}"))?
    }

    pub fn select<'a>(&self, names: impl IntoIterator<Item = &'a PlSmallStr>) -> Result<DataFrame> {
        let columns = names.into_iter().map(|name| self.column(name));
        Ok(DataFrame::new(self.height, columns.collect::<Result<_>>()?)?)
    }

    /// Every column but the derived ones.
    pub fn into_frame(self) -> Result<DataFrame> {
        self.select(self.parts.iter().flat_map(|part| part.source.cells.columns()).map(Column::name))
    }

    /// The given rows, none of them twice.
    pub fn pick(&self, rows: &[u32]) -> Self {
        let mut parts = Vec::with_capacity(self.parts.len());
        for part in &self.parts {
            let picks = match &part.picks {
                Some(picks) => rows.iter().map(|row| picks[*row as usize]).collect(),
                None => rows.to_vec(),
            };
            parts.push(Part { source: part.source.clone(), picks: Some(picks), repeats: part.repeats });
        }
        Self { height: rows.len(), parts }
    }

    /// The given rows, some of them several times.
    pub fn repeat(&self, rows: &[u32]) -> Self {
        let mut repeated = self.pick(rows);
        repeated.parts.iter_mut().for_each(|part| part.repeats = true);
        repeated
    }

    /// The rows for which `verdicts` is true.
    pub fn filter(self, verdicts: &BooleanChunked) -> Self {
        let verdicts = verdicts.rechunk();
        let verdicts = verdicts.downcast_as_array();
        let kept = verdicts.validity().map_or_else(|| verdicts.values().clone(), |known| known & verdicts.values());
        if kept.unset_bits() == 0 {
            return self;
        }
        let mut rows = Vec::with_capacity(kept.set_bits());
        let mut words = kept.chunks::<u64>();
        let last = words.remainder() & ((1 << words.remainder_len()) - 1);
        for (mut word, first) in words.by_ref().chain([last]).zip((0..).step_by(64)) {
            while word != 0 {
                rows.push(first + word.trailing_zeros());
                word &= word - 1;
            }
        }
        self.pick(&rows)
    }

    /// Runs of the rows, in each of which the cells that may be repeated take about `most_bytes` once fetched.
    pub fn pieces(self, most_bytes: usize) -> Vec<Self> {
        let repeating = || self.parts.iter().filter(|part| part.repeats);
        if repeating().map(|part| part.source.widths().widest).sum::<usize>() * self.height <= most_bytes {
            return vec![self];
        }
        let mut row_bytes = vec![0; self.height];
        for part in repeating() {
            let widths = part.source.widths();
            for (bytes, row) in row_bytes.iter_mut().zip(part.picks.as_deref().unwrap_or_default()) {
                *bytes += widths.at(*row);
            }
        }
        let runs = size::runs(row_bytes.into_iter(), most_bytes);
        if runs.len() == 1 {
            return vec![self];
        }
        runs.into_iter().map(|run| self.pick(&(run.start as u32..run.end as u32).collect::<Vec<_>>())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::NO_ROW;

    fn joined() -> Rows {
        let mut lookup = Source::new(df!("name" => ["x".repeat(1000), "short".into()]).unwrap());
        lookup.derived.push(Column::new("mark".into(), [10i64, 11, -1]));
        Rows::of(df!("id" => [0i64, 1, 2, 3]).unwrap()).joined(&Arc::new(lookup), vec![1, NO_ROW, 0, 0])
    }

    #[test]
    fn a_filter_keeps_each_row_with_its_partner() {
        let rows = joined().filter(&[Some(true), Some(true), None, Some(false)].into_iter().collect());
        let expected = df!("id" => [0i64, 1], "name" => [Some("short"), None], "mark" => [11i64, -1]).unwrap();
        assert!(rows.select(&expected.get_column_names_owned()).unwrap().equals_missing(&expected));
    }

    #[test]
    fn pieces_follow_the_bytes_that_would_be_fetched() {
        assert_eq!(joined().pieces(900).iter().map(Rows::height).collect::<Vec<_>>(), [3, 1]);
    }
}
