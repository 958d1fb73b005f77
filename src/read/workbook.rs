//! A worksheet as CSV, so that titles and headers are detected as in any other file.

use std::fs::File;
use std::io::BufReader;

use anyhow::{Context, Result, bail};
use calamine::{DataRef, ExcelDateTime, Reader, SheetVisible, Xlsx};

use super::text::MAX_COLUMNS;
use crate::error::{contain, usage};
use crate::wording::listed;

const MOST_ROWS: u32 = 1 << 20;

pub struct Sheet {
    pub name: String,
    pub others: Vec<String>,
    pub csv: Vec<u8>,
}

/// `wanted` is a sheet's name or position; the default is the first visible one that has cells.
pub fn read_sheet(file: File, wanted: Option<&str>) -> Result<Sheet> {
    contain(|| {
        let mut book = Xlsx::new(BufReader::new(file)).context("the workbook is damaged; save it again")?;
        let all = book.sheet_names();
        let candidates: Vec<String> = match wanted {
            Some(wanted) => {
                let named = all
                    .iter()
                    .find(|name| *name == wanted)
                    .or(all.iter().find(|name| name.trim().eq_ignore_ascii_case(wanted)));
                let numbered = wanted.parse::<usize>().ok().and_then(|position| all.get(position.checked_sub(1)?));
                let missing =
                    || usage!("it has no sheet `{wanted}`; its sheets are {}", listed(all.iter().map(String::as_str)));
                vec![named.or(numbered).ok_or_else(missing)?.clone()]
            }
            None => book
                .sheets_metadata()
                .iter()
                .filter(|sheet| sheet.visible == SheetVisible::Visible)
                .map(|sheet| sheet.name.clone())
                .collect(),
        };
        for name in candidates {
            let csv = sheet_as_csv(&mut book, &name)?;
            if !csv.is_empty() {
                return Ok(Sheet { others: all.into_iter().filter(|other| *other != name).collect(), name, csv });
            }
        }
        bail!("the sheet is empty; choose another with --sheet")
    })
}

fn sheet_as_csv(book: &mut Xlsx<BufReader<File>>, name: &str) -> Result<Vec<u8>> {
    let (mut reader, mut cells) = (book.worksheet_cells_reader(name)?, Vec::new());
    while let Some(cell) = reader.next_cell()? {
        let (row, column) = cell.get_position();
        if row >= MOST_ROWS || column as usize >= MAX_COLUMNS {
            bail!("the workbook has a cell outside the sheet; save it again");
        }
        cells.extend(Some(cell_text(cell.get_value())).filter(|text| !text.is_empty()).map(|text| (row, column, text)));
    }
    cells.sort_by_key(|cell| (cell.0, cell.1));
    cells.dedup_by_key(|cell| (cell.0, cell.1));
    let columns = cells.iter().map(|cell| cell.1);
    let (Some(left), Some(right)) = (columns.clone().min(), columns.max()) else { return Ok(Vec::new()) };
    let (mut csv, mut line) = (String::new(), 0);
    for row in cells.chunk_by(|a, b| a.0 == b.0) {
        csv.extend((line..row[0].0).map(|_| '\n'));
        let mut at = left;
        for (_, column, text) in row {
            csv.extend((at..*column).map(|_| ','));
            csv.extend(["\"", &text.replace('"', "\"\""), "\""]);
            at = *column;
        }
        csv.extend((at..right).map(|_| ',').chain(['\n']));
        line = row[0].0 + 1;
    }
    Ok(csv.into_bytes())
}

fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if number.fract() == 0.0 => number.to_string(),
        // Excel shows 15 digits; the rest is the noise of its binary arithmetic.
        DataRef::Float(number) => format!("{number:.14e}").parse().unwrap_or(*number).to_string(),
        DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(error) => error.to_string(),
    }
}

fn moment_text(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let seconds = (moment.as_f64().abs() * 86_400.0).round() as u64;
        let sign = if moment.as_f64() < 0.0 { "-" } else { "" };
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match moment.as_datetime() {
        Some(time) if moment.as_f64().fract() == 0.0 => time.date().to_string(),
        Some(time) => time.to_string(),
        None => moment.as_f64().to_string(),
    }
}
