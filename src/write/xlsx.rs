//! An Excel workbook of one sheet. Text is written as text, so no cell is ever a formula.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Workbook, Worksheet};

use super::destination::Destination;
use super::sink::Produce;
use super::style::{Format, Style};
use super::types::{self, Kind};
use crate::value::types::Type;
use crate::wording::grouped;
use crate::{frame, spill};

/// Below the header.
const MOST_ROWS: usize = (1 << 20) - 1;
const MOST_COLUMNS: usize = 1 << 14;
const ADVICE: &str = "write .csv or .parquet instead";

pub fn deliver(style: &Style, destination: &mut Destination, produce: Produce) -> Result<()> {
    ensure!(
        style.outputs.len() <= MOST_COLUMNS,
        "an xlsx sheet holds at most {} columns; {ADVICE}",
        grouped(MOST_COLUMNS as u64)
    );
    let admit = |rows| {
        ensure!(
            rows <= MOST_ROWS,
            "an xlsx sheet holds at most 1,048,576 rows, its header included; keep fewer with --top, or {ADVICE}"
        );
        Ok(())
    };
    let (store, seen) = types::spool(style.outputs, Format::Xlsx, style.temp_dir, admit, produce)?;
    let mut book = Workbook::new();
    book.set_tempdir(style.temp_dir).with_context(|| spill::advice(style.temp_dir))?;
    // A fixed date, so that the same input gives the same bytes.
    book.set_properties(&DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?));
    let sheet = book.add_worksheet_with_constant_memory()?;
    sheet.set_freeze_panes(1, 0)?;
    let bold = rust_xlsxwriter::Format::new().set_bold();
    for (output, column) in style.outputs.iter().zip(0..) {
        sheet.write_string_with_format(0, column, &output.name, &bold)?;
        let least = if output.computed == Some(Type::Timestamp) { 19 } else { 14 };
        sheet.set_column_width(column, output.name.chars().count().clamp(least, 40) as f64 + 2.0)?;
    }
    let (kinds, mut line) = (types::kinds(&seen), 0);
    for rows in store.frames() {
        let rows = rows?;
        let columns = rows.columns().iter().map(frame::text).collect::<Result<Vec<_>>>()?;
        for row in 0..rows.height() {
            line += 1;
            for (at, cell) in columns.iter().enumerate().filter_map(|(at, column)| Some((at, column.get(row)?))) {
                let place =
                    || format!("cannot put row {line} of `{}` in an xlsx cell ({ADVICE})", style.outputs[at].name);
                write_cell(sheet, line, at as u16, cell, kinds[at]).with_context(place)?;
            }
        }
    }
    Ok(destination.write_all(&book.save_to_buffer()?)?)
}

fn write_cell(sheet: &mut Worksheet, row: u32, column: u16, cell: &str, kind: Kind) -> Result<()> {
    // A day before 1900 is none that a spreadsheet has, and stays text.
    if matches!(kind, Kind::Date | Kind::Timestamp)
        && cell >= "1900"
        && let Ok(moment) = ExcelDateTime::parse_from_str(cell)
    {
        let pattern = if kind == Kind::Date { "yyyy-mm-dd" } else { "yyyy-mm-dd hh:mm:ss" };
        sheet.write_datetime_with_format(
            row,
            column,
            moment,
            &rust_xlsxwriter::Format::new().set_num_format(pattern),
        )?;
        return Ok(());
    }
    match (kind, cell.parse::<f64>()) {
        (Kind::Integer, Ok(number)) if number.abs() >= 1e11 => {
            // Excel's general format would show 5.55E+11.
            sheet.write_number_with_format(row, column, number, &rust_xlsxwriter::Format::new().set_num_format("0"))
        }
        (Kind::Integer | Kind::Float | Kind::Typed, Ok(number)) if number.is_finite() => {
            sheet.write_number(row, column, number)
        }
        (Kind::Typed, Err(_)) => sheet.write_boolean(row, column, cell == "true"),
        _ => sheet.write_string(row, column, cell),
    }?;
    Ok(())
}
