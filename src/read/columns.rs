//! Builds the columns that a job needs from a batch's cells, and finds the cells that cannot be used.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::Result;
use polars::prelude::*;

use super::names::TableColumn;
use crate::date::spelling::DateReading;
use crate::frame::{self, TextBuilder};
use crate::job::ITEM_SEPARATOR;
use crate::job::MatchRule;
use crate::job::layout::Content;
use crate::job::movies::{FLAGGED_GENRES, NO_GENRE};
use crate::number::column::{Demands, Fault, read_ids, read_numbers};
use crate::number::decimal::Decimal;
use crate::number::spelling::Reading;
use crate::value::column::{self, Typed};
use crate::value::profile::Profile;
use crate::value::spelling::Spelling;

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
    pub profile: Arc<Profile>,
    pub value: bool,
    pub number: Option<Demands>,
    pub typed: Vec<Typed>,
    /// It is a key under these rules, so no cell may be in doubt under them.
    pub key_rules: Vec<MatchRule>,
    /// Set once a number has been read that does not fit in millionths.
    pub has_wide: Arc<AtomicBool>,
}

impl Need {
    /// With nothing taken yet.
    pub fn new(column: TableColumn, dtype: DataType, spelling: Arc<Spelling>, profile: Arc<Profile>) -> Self {
        Self {
            column,
            dtype,
            spelling,
            profile,
            value: false,
            number: None,
            typed: Vec::new(),
            key_rules: Vec::new(),
            has_wide: Arc::default(),
        }
    }

    /// The positions in the file that it reads.
    pub fn positions(&self) -> std::ops::Range<usize> {
        let count = if self.column.content == Content::GenreFlags { FLAGGED_GENRES.len() } else { 1 };
        self.column.position..self.column.position + count
    }

    pub fn fields(&self) -> Vec<Field> {
        let name = value_name(&self.column);
        let mut fields = Vec::from_iter(self.value.then(|| Field::new(name.clone(), self.dtype.clone())));
        if self.number.is_some() {
            let [millionths, wide] = number_names(&name);
            fields.extend([Field::new(millionths, DataType::Int64), Field::new(wide, DataType::String)]);
        }
        fields.extend(self.typed.iter().map(|typed| Field::new(typed.target.name(&name), typed.target.dtype())));
        fields
    }

    /// The columns of [`Need::fields`], from the cells.
    pub fn columns(&self, cells: Column, faults: &mut Vec<Fault>) -> Result<Vec<Column>> {
        for rule in &self.key_rules {
            find_doubtful_keys(&cells, *rule, &self.spelling, faults)?;
        }
        let mut columns = Vec::from_iter(self.value.then(|| cells.clone()));
        if let Some(demands) = &self.number {
            let numbers = read_numbers(&cells, &self.spelling.numbers, demands, faults)?;
            if !frame::is_all_null(&numbers.wide) {
                self.has_wide.store(true, Relaxed);
            }
            columns.extend([numbers.millionths, numbers.wide]);
        }
        for typed in &self.typed {
            columns.push(column::read(&cells, typed, &self.spelling, faults)?);
        }
        Ok(columns.into_iter().zip(self.fields()).map(|(column, field)| column.with_name(field.name)).collect())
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
            Content::Id => read_ids(&raw, &need.spelling.numbers, &mut faults)?,
            Content::Genres => tidy_genres(&raw)?,
            Content::GenreFlags => {
                flagged_genres(&need.positions().map(&cells).collect::<Result<Vec<_>>>()?, &mut faults)?
            }
            Content::Text | Content::Phone | Content::Rating => raw,
        };
        columns.extend(need.columns(value, &mut faults)?);
        all_faults.extend(
            faults
                .into_iter()
                .map(|fault| Fault { reason: format!("{}: {}", need.column.name, fault.reason), ..fault }),
        );
    }
    Ok((DataFrame::new(rows, columns)?, all_faults))
}

fn find_doubtful_keys(cells: &Column, rule: MatchRule, spelling: &Spelling, faults: &mut Vec<Fault>) -> Result<()> {
    let checks_numbers = rule == MatchRule::Number && spelling.numbers.decimal.is_none();
    if !cells.dtype().is_string() || !(checks_numbers || rule == MatchRule::Date) {
        return Ok(());
    }
    let mut number = Decimal::default();
    for (row, cell) in frame::cells(cells)?.values_iter().enumerate() {
        let reason = if checks_numbers {
            let has_mark = cell.bytes().any(|byte| matches!(byte, b',' | b'.'));
            let is_ambiguous = has_mark && spelling.numbers.read(cell, &mut number) == Reading::Ambiguous;
            is_ambiguous.then(|| spelling.numbers.ambiguity(cell))
        } else {
            (spelling.dates.read(cell) == DateReading::Unsettled).then(|| spelling.dates.doubt(cell))
        };
        faults.extend(reason.map(|reason| Fault { row, reason, fatal: true }));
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
