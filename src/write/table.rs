//! A table for people to read.

use anyhow::Result;
use comfy_table::presets::UTF8_FULL_CONDENSED;
use comfy_table::{
    Attribute, Cell, CellAlignment, Color, ColumnConstraint, ContentArrangement, ContentLineStyle, Table, Width,
};
use polars::prelude::DataFrame;
use unicode_width::UnicodeWidthStr;

use super::sink::{Produce, RowSink};
use super::style::Style;
use super::text::WriteBytes;
use crate::frame;
use crate::job::Function;
use crate::number::decimal::Decimal;
use crate::value::types::Type;
use crate::wording::{counted, is_missing, visible};

const BAR_WIDTH: usize = 10;
/// A column of text is not squeezed below this.
const LEAST_TEXT_WIDTH: usize = 14;
const MOST_CELL_CHARS: usize = 400;
/// A border and two spaces.
const COLUMN_OVERHEAD: usize = 3;

/// A column of cells as they are shown.
pub struct Shown {
    pub name: String,
    pub cells: Vec<String>,
    pub is_bars: bool,
}

pub(super) fn deliver(style: &Style, write: WriteBytes, produce: Produce) -> Result<()> {
    let mut columns: Vec<Shown> = style.outputs.iter().map(|output| Shown::new(&output.name, Vec::new())).collect();
    let (most_rows, mut rows_seen) = (style.table.most_rows.unwrap_or(usize::MAX), 0);
    produce(&RowSink::new(|rows: DataFrame| {
        let wanted = rows.head(Some(most_rows.saturating_sub(rows_seen)));
        rows_seen += rows.height();
        for ((shown, column), output) in columns.iter_mut().zip(wanted.columns()).zip(style.outputs) {
            let is_rounded = output.function == Some(Function::Mean) || output.computed == Some(Type::Float);
            shown.cells.extend(frame::text(column)?.iter().map(|cell| shown_cell(cell.unwrap_or(""), is_rounded)));
        }
        Ok(())
    }))?;
    if let Some(at) = style.table.bars {
        columns.splice(at + 1..at + 1, columns[at].bars());
    }
    let mut text = render(columns, style.table.on_terminal);
    if rows_seen > most_rows {
        text += &format!("{}; --all shows them\n", counted((rows_seen - most_rows) as u64, "more row"));
    }
    write(text.as_bytes())
}

fn shown_cell(cell: &str, is_rounded: bool) -> String {
    match (cell.parse::<f64>(), cell.char_indices().nth(MOST_CELL_CHARS)) {
        (Ok(float), _) if is_rounded && (float.abs() >= 0.1 || float == 0.0) => format!("{float:.3}"),
        (_, Some((end, _))) => visible(&cell[..end]) + "…",
        _ => visible(cell),
    }
}

impl Shown {
    pub fn new(name: &str, cells: Vec<String>) -> Self {
        Self { name: shown_cell(name, false), cells, is_bars: false }
    }

    /// Bars for this column's values, unless one is negative or no number.
    pub fn bars(&self) -> Option<Self> {
        let value = |cell: &String| {
            if cell.is_empty() { Some(0.0) } else { cell.parse::<f64>().ok().filter(|value| *value >= 0.0) }
        };
        let values: Vec<f64> = self.cells.iter().map(value).collect::<Option<_>>()?;
        let most = values.iter().copied().reduce(f64::max).filter(|most| *most > 0.0 && most.is_finite())?;
        let bar = |value: &f64| {
            let eighths = (value / most * (BAR_WIDTH * 8) as f64).ceil() as usize;
            "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
        };
        Some(Self { name: String::new(), cells: values.iter().map(bar).collect(), is_bars: true })
    }

    fn is_numeric(&self) -> bool {
        let mut cells = self.cells.iter().filter(|cell| !is_missing(cell)).peekable();
        cells.peek().is_some() && cells.all(|cell| Decimal::parse(&cell.replace(',', "")).is_some())
    }

    fn width(&self) -> usize {
        self.cells.iter().chain([&self.name]).map(|cell| cell.width()).max().unwrap_or(0)
    }

    fn least_width(&self) -> usize {
        if self.is_numeric() {
            self.width().min(40)
        } else {
            self.width().min(LEAST_TEXT_WIDTH.max(self.name.width().min(24)))
        }
    }
}

/// Drops middle columns until the rest fit, since a join adds its columns at the end. Returns how many.
fn fit(columns: &mut Vec<Shown>, width: usize) -> usize {
    let mut widths: Vec<usize> = columns.iter().map(|column| column.least_width() + COLUMN_OVERHEAD).collect();
    let mut total = widths.iter().sum::<usize>() + 1;
    if total > width && columns.iter().any(|column| column.is_bars) {
        columns.retain(|column| !column.is_bars);
        return fit(columns, width);
    }
    let mut dropped = 0;
    while total + if dropped > 0 { 1 + COLUMN_OVERHEAD } else { 0 } > width && columns.len() > 2 {
        total -= widths.remove(columns.len() / 2);
        columns.remove(columns.len() / 2);
        dropped += 1;
    }
    if dropped > 0 {
        columns.insert(columns.len().div_ceil(2), Shown::new("…", vec!["…".into(); columns[0].cells.len()]));
    }
    dropped
}

pub fn render(mut columns: Vec<Shown>, on_terminal: bool) -> String {
    let mut table = Table::new();
    table.load_style(
        UTF8_FULL_CONDENSED
            .with_rounded_corners()
            .content_lines(ContentLineStyle::new('│', '│', '│'))
            .header_lines(ContentLineStyle::new('│', '│', '│')),
    );
    let width = if on_terminal { Some(table.width().filter(|width| *width > 0).unwrap_or(80)) } else { None };
    if !on_terminal || std::env::var_os("NO_COLOR").is_some() {
        table.force_no_tty();
    }
    let dropped = width.map_or(0, |width| fit(&mut columns, width.into()));
    table.set_header(columns.iter().map(|column| Cell::new(&column.name).add_attribute(Attribute::Bold)));
    for row in 0..columns[0].cells.len() {
        let cell = |column: &Shown| {
            if column.is_bars {
                Cell::new(&column.cells[row]).fg(Color::DarkCyan)
            } else {
                Cell::new(&column.cells[row])
            }
        };
        table.add_row(columns.iter().map(cell));
    }
    for (shown, column) in columns.iter().zip(table.column_iter_mut()) {
        column.set_constraint(ColumnConstraint::LowerBoundary(Width::Fixed(shown.least_width() as u16 + 2)));
        if shown.is_numeric() {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    if let Some(width) = width {
        table.set_width(width).set_content_arrangement(ContentArrangement::Dynamic);
    }
    let hidden = if dropped > 0 {
        format!("{} hidden; widen the window or pass --format csv\n", counted(dropped as u64, "column"))
    } else {
        String::new()
    };
    format!("{table}\n{hidden}")
}
