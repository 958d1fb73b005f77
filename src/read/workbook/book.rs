//! The four formats of workbook, and what each gives of a sheet.

use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Context, Result, bail};
use calamine::{DataRef, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};

use super::ods_merges;
use super::sheet::{Cell, Sheet};
use super::values::{Value, spell_all};
use crate::wording::size;

/// A workbook is held in memory, so its parts may unpack to no more.
const MOST_UNPACKED_BYTES: u128 = 4 << 30;
const DAMAGED: &str = "the workbook is damaged; save it again";

type Input = BufReader<File>;

pub struct Book {
    sheets: Sheets<Input>,
    file: File,
}

impl Book {
    pub fn open(file: File) -> Result<Self> {
        let archive = zip::ZipArchive::new(file.try_clone()?).ok();
        if let Some(bytes) = archive
            .as_ref()
            .and_then(|archive| archive.decompressed_size())
            .filter(|bytes| *bytes > MOST_UNPACKED_BYTES)
        {
            let (bytes, most) = (size(bytes as u64), size(MOST_UNPACKED_BYTES as u64));
            bail!("the workbook unpacks to {bytes}, and the limit is {most}; save the sheet as CSV");
        }
        let mut input = BufReader::new(file.try_clone()?);
        input.rewind()?;
        let sheets = match archive {
            None => {
                Sheets::Xls(Xls::new(input).context("it is no workbook, or has a password; save it as .xlsx or CSV")?)
            }
            Some(archive) if archive.index_for_name("xl/workbook.bin").is_some() => {
                Sheets::Xlsb(Xlsb::new(input).context(DAMAGED)?)
            }
            Some(archive) if archive.index_for_name("content.xml").is_some() => {
                Sheets::Ods(Ods::new(input).context(DAMAGED)?)
            }
            Some(_) => Sheets::Xlsx(Xlsx::new(input).context(DAMAGED)?),
        };
        Ok(Self { sheets, file })
    }

    pub fn format(&self) -> &'static str {
        match self.sheets {
            Sheets::Xls(_) => "xls",
            Sheets::Xlsx(_) => "xlsx",
            Sheets::Xlsb(_) => "xlsb",
            Sheets::Ods(_) => "ods",
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.sheets.sheet_names()
    }

    pub fn visible_worksheets(&self) -> Vec<String> {
        let all = self.sheets.sheets_metadata().iter();
        let shown = all.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
        shown.map(|sheet| sheet.name.clone()).collect()
    }

    pub fn sheet(&mut self, name: &str) -> Result<Sheet> {
        if self.sheets.sheets_metadata().iter().any(|sheet| sheet.name == name && sheet.typ != SheetType::WorkSheet) {
            return Ok(Sheet::default());
        }
        let mut values = Vec::new();
        let mut without_value = Vec::new();
        let merges = match &mut self.sheets {
            Sheets::Xlsx(book) => {
                read_xlsx(book, name, &mut values, &mut without_value)?;
                book.merge_cells_by_sheet_name(name)?
            }
            Sheets::Xlsb(book) => {
                let mut reader = book.worksheet_cells_reader(name)?;
                while let Some(cell) = reader.next_cell()? {
                    values.extend(Value::of(cell.get_value(), None).map(|value| Cell::new(cell.get_position(), value)));
                }
                drop(reader);
                book.merge_cells_by_sheet_name(name)?
            }
            Sheets::Xls(book) => {
                add_range(&book.worksheet_range(name)?, &mut values);
                book.merge_cells_by_sheet_name(name)?
            }
            Sheets::Ods(book) => {
                let (range, formulas) = (book.worksheet_range(name)?, book.worksheet_formula(name)?);
                add_range(&range, &mut values);
                let (top, left) = formulas.start().unwrap_or_default();
                let places = formulas.used_cells().map(|(row, column, _)| (top + row as u32, left + column as u32));
                without_value.extend(
                    places.filter(|place| range.get_value(*place).is_none_or(|value| *value == calamine::Data::Empty)),
                );
                ods_merges::read(self.file.try_clone()?, name)?
            }
        };
        Sheet::new(spell_all(values), merges, without_value)
    }
}

fn add_range(range: &calamine::Range<calamine::Data>, values: &mut Vec<Cell<Value>>) {
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, data) in range.used_cells() {
        values.extend(Value::of_owned(data).map(|value| Cell::new((top + row as u32, left + column as u32), value)));
    }
}

fn read_xlsx(
    book: &mut Xlsx<Input>,
    name: &str,
    values: &mut Vec<Cell<Value>>,
    without_value: &mut Vec<(u32, u32)>,
) -> Result<()> {
    let mut reader = book.worksheet_cells_reader(name)?;
    let formats: Vec<Option<String>> =
        reader.styles().iter().map(|style| Some(style.number_format.as_ref()?.format_code.clone())).collect();
    let mut has_empty_cells = false;
    while let Some((cell, style)) = reader.next_cell_with_style_id()? {
        has_empty_cells |= *cell.get_value() == DataRef::Empty;
        let format = formats.get(style).and_then(Option::as_deref);
        values.extend(Value::of(cell.get_value(), format).map(|value| Cell::new(cell.get_position(), value)));
    }
    drop(reader);
    // No one pass gives both formats and formulas.
    if has_empty_cells {
        let mut reader = book.worksheet_cells_reader(name)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            without_value.extend((cell.formula.is_some() && cell.value == DataRef::Empty).then_some(cell.pos));
        }
    }
    Ok(())
}
