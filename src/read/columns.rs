//! Builds the columns that a job needs from a batch's cells, and finds the cells that cannot be used.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::Result;
use polars::prelude::*;

use super::names::TableColumn;
use crate::frame::{self, TextBuilder};
use crate::job::ITEM_SEPARATOR;
use crate::job::layout::Content;
use crate::job::movies::{FLAGGED_GENRES, NO_GENRE};
use crate::number::column::{Demands, Fault, read_ids, read_numbers};
use crate::number::spelling::Spelling;

/// The name that a column has in frames. Its position makes it unique, and never a pattern to Polars.
pub fn value_name(column: &TableColumn) -> PlSmallStr {
    format!("{}@{}", column.name, column.position + 1).into()
}

/// The two columns that hold a value's exact number.
pub fn number_names(value_name: &str) -> [PlSmallStr; 2] {
    ["millionths", "wide"].map(|part| format!("{part}({value_name})").into())
}

/// What a job takes from one column.
#[derive(Debug, Clone)]
pub struct Need {
    pub column: TableColumn,
    pub dtype: DataType,
    pub spelling: Arc<Spelling>,
    pub value: bool,
    pub number: Option<Demands>,
    /// It is a key under `--match number`, so no cell may be ambiguous.
    pub number_key: bool,
    /// Set once a number has been read that does not fit in millionths.
    pub has_wide: Arc<AtomicBool>,
}

impl Need {
    /// The positions in the file that it reads.
    pub fn positions(&self) -> std::ops::Range<usize> {
        let count = if self.column.content == Content::GenreFlags { FLAGGED_GENRES.len() } else { 1 };
        self.column.position..self.column.position + count
    }

    pub fn fields(&self) -> Vec<Field> {
        let name = value_name(&self.column);
        let numbers =
            number_names(&name).into_iter().zip([DataType::Int64, DataType::String]).filter(|_| self.number.is_some());
        self.value
            .then(|| (name, self.dtype.clone()))
            .into_iter()
            .chain(numbers)
            .map(|(name, dtype)| Field::new(name, dtype))
            .collect()
    }
}

pub fn schema(needs: &[Need]) -> Schema {
    needs.iter().flat_map(Need::fields).collect()
}

/// `cells` gives the column at a position in the file. Faults name their column.
pub fn build(
    needs: &[Need],
    rows: usize,
    null_words: &[String],
    cells: impl Fn(usize) -> Result<Column>,
) -> Result<(DataFrame, Vec<Fault>)> {
    let (mut columns, mut all_faults) = (Vec::new(), Vec::new());
    for need in needs {
        let mut faults = Vec::new();
        let raw = frame::without_cells(&cells(need.column.position)?, null_words)?;
        let value = match need.column.content {
            Content::Id => read_ids(&raw, &need.spelling, &mut faults)?,
            Content::Genres => tidy_genres(&raw)?,
            Content::GenreFlags => {
                flagged_genres(&need.positions().map(&cells).collect::<Result<Vec<_>>>()?, &mut faults)?
            }
            Content::Text | Content::Phone | Content::Rating => raw,
        };
        if need.number_key && need.spelling.decimal.is_none() {
            find_ambiguous(&value, &need.spelling, &mut faults)?;
        }
        let numbers = need
            .number
            .as_ref()
            .map(|demands| read_numbers(&value, &need.spelling, demands, &mut faults))
            .transpose()?;
        if numbers.as_ref().is_some_and(|numbers| !frame::is_all_null(&numbers.wide)) {
            need.has_wide.store(true, Relaxed);
        }
        let built = need
            .value
            .then_some(value)
            .into_iter()
            .chain(numbers.into_iter().flat_map(|numbers| [numbers.millionths, numbers.wide]));
        columns.extend(built.zip(need.fields()).map(|(column, field)| column.with_name(field.name)));
        all_faults.extend(
            faults
                .into_iter()
                .map(|fault| Fault { reason: format!("{}: {}", need.column.name, fault.reason), ..fault }),
        );
    }
    Ok((DataFrame::new(rows, columns)?, all_faults))
}

fn find_ambiguous(column: &Column, spelling: &Spelling, faults: &mut Vec<Fault>) -> Result<()> {
    use crate::number::spelling::Reading;
    let mut number = Default::default();
    for (row, cell) in frame::cells(column)?.values_iter().enumerate() {
        if cell.bytes().any(|byte| matches!(byte, b',' | b'.'))
            && spelling.read(cell, &mut number) == Reading::Ambiguous
        {
            faults.push(Fault { row, reason: spelling.ambiguity(cell), fatal: true });
        }
    }
    Ok(())
}

/// Each genre once, without outer spaces; null for none.
fn tidy_genres(column: &Column) -> Result<Column> {
    let mut tidy = TextBuilder::with_capacity(column.len());
    for cell in frame::text(column)?.iter() {
        let mut genres: Vec<&str> = Vec::new();
        for genre in cell.unwrap_or("").split(ITEM_SEPARATOR).map(str::trim) {
            if !genre.is_empty() && genre != NO_GENRE && !genres.contains(&genre) {
                genres.push(genre);
            }
        }
        tidy.push(genre_list(&genres));
    }
    Ok(frame::text_column(tidy.freeze()))
}

fn genre_list(genres: &[&str]) -> Option<String> {
    (!genres.is_empty()).then(|| genres.join(&ITEM_SEPARATOR.to_string()))
}

fn flagged_genres(flags: &[Column], faults: &mut Vec<Fault>) -> Result<Column> {
    let flags = flags.iter().map(frame::text).collect::<Result<Vec<_>>>()?;
    let mut lists = TextBuilder::new();
    for row in 0..flags[0].len() {
        let mut genres = Vec::new();
        for (flag, genre) in flags.iter().zip(FLAGGED_GENRES) {
            match flag.get(row).map(str::trim) {
                Some("1") => genres.push(genre),
                Some("0") | None => {}
                Some(_) => {
                    faults.push(Fault { row, reason: format!("the flag for {genre} is neither 0 nor 1"), fatal: false })
                }
            }
        }
        lists.push(genre_list(&genres));
    }
    Ok(frame::text_column(lists.freeze()))
}
