//! Reads a whole table on all threads, and accounts for every row in file order.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail};
use encoding_rs::Encoding;
use polars::prelude::*;

use super::bad_rows::{BadRow, Reject, Remedy, bad_row};
use super::columns::{self, Need};
use super::delimited::{Chunk, Chunks};
use super::parquet::{ParquetFile, SLICE_ROWS, Slice};
use super::part::{self, Body, Part};
use super::places::{LINE_BITS, PLACE, Places};
use super::table::Table;
use super::text::cut::TooLong;
use super::text::grid::Grid;
use super::text::json::Wanted;
use super::text_array::text_array;
use crate::frame;
use crate::job::layout::Content;
use crate::number::column::Fault;
use crate::parallel::{self, Emit, lock};
use crate::wording::{Notice, counted, folded, grouped};

/// More rows, as a Parquet slice has, would fall out of the cache between one step and the next.
const BATCH_ROWS: usize = 32 << 10;
/// What a row of totals is called, folded.
const TOTAL_WORDS: [&str; 14] = [
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "totalgeneral",
    "totalgénéral",
    "totale",
    "totaal",
    "totalt",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "итого",
];

#[derive(Clone, Copy)]
pub struct Scan<'a> {
    pub table: &'a Table,
    pub needs: &'a [Need],
    pub threads: usize,
    /// How much to read at once, of text and of Parquet.
    pub block_bytes: usize,
    pub slice_bytes: usize,
    /// Takes bad rows; without it the first one stops the scan.
    pub reject: Option<Reject<'a>>,
    /// Adds the [`PLACE`] column.
    pub with_places: bool,
}

#[derive(Debug, Default, Clone)]
pub struct Tally {
    pub rows: u64,
    pub skipped: u64,
    pub rejected: u64,
    padded: u64,
    merged: u64,
    /// The first cell of the last row so far, if it says that the row is totals.
    total_label: Option<String>,
    pub empty_ratings: u64,
    pub transcoded: bool,
    pub half_quoted: bool,
    pub notices: Vec<Notice>,
}

/// What a batch held besides good rows. Lines count from the batch's first.
#[derive(Default)]
struct Account {
    part: usize,
    /// Set on a part's first batch.
    first_line: Option<u64>,
    lines: u64,
    ends_part: bool,
    bad_rows: Vec<BadRow>,
    guessed_encoding: Option<&'static Encoding>,
    tally: Tally,
}

enum Step<O> {
    Account(Account),
    Result(O),
}

enum Unit {
    Text(Chunk),
    Parquet(Arc<ParquetFile>, Slice),
}

struct Task {
    unit: Unit,
    order: Arc<Vec<usize>>,
    account: Account,
}

enum Units {
    Text(Chunks),
    Parquet(Arc<ParquetFile>, Box<dyn Iterator<Item = Slice> + Send>),
}

/// Hands out the units of each part in turn.
struct Cursor<'a> {
    scan: Scan<'a>,
    part: usize,
    units: Units,
    order: Arc<Vec<usize>>,
    first_line: Option<u64>,
    notices: Vec<Notice>,
}

impl<'a> Cursor<'a> {
    fn at(scan: Scan<'a>, index: usize, part: Part, order: Vec<usize>) -> Result<Self> {
        let (units, lines_before) = match part.body {
            Body::Text(file) => {
                let lines = file.form.lines_before_body();
                (Units::Text(file.into_chunks(scan.block_bytes)?), lines)
            }
            Body::Parquet(file) => {
                (Units::Parquet(file.clone(), Box::new(file.slices(scan.needs.len(), scan.slice_bytes))), 0)
            }
        };
        Ok(Self {
            scan,
            part: index,
            units,
            order: Arc::new(order),
            first_line: Some(lines_before as u64 + 1),
            notices: Vec::new(),
        })
    }

    fn claim(&mut self) -> Result<Option<Task>> {
        let table = self.scan.table;
        loop {
            let unit = match &mut self.units {
                Units::Text(chunks) => {
                    chunks.claim().with_context(|| format!("cannot read {}", table.parts[self.part]))?.map(Unit::Text)
                }
                Units::Parquet(file, slices) => slices.next().map(|slice| Unit::Parquet(file.clone(), slice)),
            };
            if let Some(unit) = unit {
                let tally = Tally { notices: std::mem::take(&mut self.notices), ..Tally::default() };
                let account =
                    Account { part: self.part, first_line: self.first_line.take(), tally, ..Account::default() };
                return Ok(Some(Task { unit, order: self.order.clone(), account }));
            }
            let mut later = (self.part + 1..table.parts.len())
                .filter_map(|index| table.open_later_part(index).map(|part| Some((index, part?))).transpose());
            let Some((index, (part, order))) = later.next().transpose()? else { return Ok(None) };
            let notices = part.notices(table.side, &table.source.options);
            *self = Self { notices, ..Self::at(self.scan, index, part, order)? };
        }
    }
}

impl Scan<'_> {
    /// Calls `work` with each batch on some thread, and `consume` with the results in file order.
    /// `consume` also gets what to add to the batch's [`PLACE`] column.
    pub fn run<S: Send, O: Send>(
        self,
        new_state: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, DataFrame, Emit<O>) -> Result<()> + Sync,
        mut consume: impl FnMut(O, u64) -> Result<()> + Send,
    ) -> Result<(Vec<S>, Tally)> {
        let table = self.table;
        let (index, part) =
            lock(&table.first).take().with_context(|| format!("{} can be read only once", table.label()))?;
        let mut cursor = Cursor::at(self, index, part, (0..table.file_names.len()).collect())?;
        let (mut tally, mut next_line, mut place) = (Tally::default(), 0, 0);
        let read = |(state, ends): &mut (S, Vec<u32>), mut task: Task, emit: Emit<Step<O>>| {
            let label = &table.parts[task.account.part];
            let batch = match task.unit {
                Unit::Text(chunk) => self.text_batch(chunk, &task.order, ends, &mut task.account),
                Unit::Parquet(file, slice) => self.parquet_batch(&file, &slice, &task.order, &mut task.account),
            };
            let batch = batch.with_context(|| format!("cannot read {label}"))?;
            let stops = self.reject.is_none() && !task.account.bad_rows.is_empty();
            emit(Step::Account(task.account))?;
            for start in (0..if stops { 0 } else { batch.height() }).step_by(BATCH_ROWS) {
                let rows =
                    if batch.height() > BATCH_ROWS { batch.slice(start as i64, BATCH_ROWS) } else { batch.clone() };
                work(state, rows, &mut |result| emit(Step::Result(result)))?;
            }
            Ok(())
        };
        let take = |step| match step {
            Step::Result(result) => consume(result, place),
            Step::Account(account) => {
                let line = account.first_line.unwrap_or(next_line);
                (next_line, place) = (line + account.lines, (account.part as u64) << LINE_BITS | line);
                self.settle(account, line, &mut tally)
            }
        };
        let batches = if table.text_format().is_some() { 1 } else { SLICE_ROWS / BATCH_ROWS };
        let most_held = parallel::HELD_RESULTS + batches - 1;
        let states = parallel::ordered_holding(
            most_held,
            self.threads,
            || cursor.claim(),
            || (new_state(), Vec::new()),
            read,
            take,
        );
        // A change is the cause of whatever else went wrong.
        tally.notices.extend(table.check_unchanged(false)?);
        let states = states?;
        for need in self.needs.iter().filter(|need| need.number.is_some()) {
            if let Some(contradiction) = need.spelling.numbers.contradiction() {
                bail!("{}, column {}: {contradiction}", table.label(), need.column.name);
            }
        }
        tally.sum_up(&table.label());
        Ok((states.into_iter().map(|(state, _)| state).collect(), tally))
    }

    fn settle(&self, account: Account, first_line: u64, tally: &mut Tally) -> Result<()> {
        let label = || self.table.parts[account.part].to_string();
        for mut row in account.bad_rows {
            (row.file, row.line) = (label(), first_line + row.line);
            match self.reject.filter(|_| row.remedy != Remedy::InReason) {
                Some(reject) => reject(&row)?,
                None => return Err(self.table.refusal(&row)),
            }
            tally.rejected += 1;
        }
        tally.rows += account.tally.rows;
        tally.skipped += account.tally.skipped;
        tally.empty_ratings += account.tally.empty_ratings;
        tally.padded += account.tally.padded;
        tally.merged += account.tally.merged;
        if account.tally.rows > 0 {
            tally.total_label = account.tally.total_label;
        }
        if let Some(word) = tally.total_label.take_if(|_| account.ends_part) {
            tally.notices.push(Notice::Warning(format!(
                "{}: the last row says `{word}`, and was read like the others; if it is totals, pass {} 1",
                label(),
                self.table.side.flag("skip-last")
            )));
        }
        tally.transcoded |= account.tally.transcoded;
        tally.half_quoted |= account.tally.half_quoted;
        tally.notices.extend(account.tally.notices);
        tally
            .notices
            .extend(account.guessed_encoding.map(|found| part::encoding_notice(&label(), found, self.table.side)));
        Ok(())
    }

    fn text_batch(
        &self,
        chunk: Chunk,
        order: &[usize],
        ends: &mut Vec<u32>,
        account: &mut Account,
    ) -> Result<DataFrame> {
        self.table.consumed.fetch_add(chunk.unread_bytes(), Relaxed);
        let mut wanted = Wanted { columns: vec![false; order.len()], refuses_new_keys: self.table.gives_all_columns };
        let positions = self.needs.iter().flat_map(Need::positions).filter_map(|position| order.get(position));
        positions.for_each(|position| wanted.columns[*position] = true);
        let split = match chunk.split(std::mem::take(ends), &wanted)? {
            Ok(split) => split,
            Err(TooLong(text)) => {
                let flag = self.table.side.flag("quote");
                let reason = format!(
                    "the record is longer than 64 MiB; if a quote is never closed, close it or pass {flag} none"
                );
                account.bad_rows.push(bad_row(0, reason, text, Remedy::InReason));
                return Ok(DataFrame::empty());
            }
        };
        let grid: Grid = split.grid;
        (account.lines, account.guessed_encoding) = (grid.lines as u64, split.guessed_encoding);
        (account.tally.skipped, account.tally.transcoded) = (grid.skipped as u64, split.is_transcoded);
        account.tally.half_quoted = grid.half_quoted;
        (account.tally.padded, account.tally.merged) = (grid.padded as u64, grid.merged as u64);
        account.ends_part = split.is_last;
        let may_have_totals =
            self.table.text_format().is_some_and(|text| text.shape.dialect.json.is_none() && text.shape.columns > 1);
        let is_total =
            |label: &&str| may_have_totals && label.len() < 32 && TOTAL_WORDS.contains(&folded(label).as_str());
        account.tally.total_label = grid.last_label().filter(is_total).map(String::from);
        for (origin, defect) in &grid.defects {
            let text = grid.text(origin);
            let (reason, remedy) = self.table.explain(defect, &text);
            account.bad_rows.push(bad_row(origin.line, reason, text, remedy));
        }
        let cells = |position: usize| {
            let partition = self.partition_cells(position, account.part, grid.rows);
            Ok(partition.unwrap_or_else(|| frame::text_column(text_array(&grid, order[position]))))
        };
        let (batch, faults) = columns::build(self.needs, grid.rows, &self.table.source.options.null, cells)?;
        let origins = if self.with_places || !faults.is_empty() { grid.origins() } else { Vec::new() };
        let batch = self.sift(batch, faults, |row| origins[row].line, |row| Ok(grid.text(&origins[row])), account);
        *ends = grid.into_ends();
        batch
    }

    fn parquet_batch(
        &self,
        file: &ParquetFile,
        slice: &Slice,
        order: &[usize],
        account: &mut Account,
    ) -> Result<DataFrame> {
        let (table, rows) = (self.table, slice.rows.len());
        table.consumed.fetch_add((file.length() as f64 * rows as f64 / file.rows().max(1) as f64) as u64, Relaxed);
        account.lines = rows as u64;
        let part = account.part;
        let cells = |position: usize| match self.partition_cells(position, part, rows) {
            Some(cells) => Ok(cells),
            None => frame::cast(&file.column(slice, order[position])?, &table.dtypes[position]),
        };
        let (batch, faults) = columns::build(self.needs, rows, &table.source.options.null, cells)?;
        let all = (0..if faults.is_empty() { 0 } else { order.len() }).map(|position| frame::text(&cells(position)?));
        // Only for a bad row's text, so a column that cannot be read is left out.
        let all: Vec<_> = all.filter_map(Result::ok).collect();
        let text = |row: usize| Ok(all.iter().map(|cells| cells.get(row).unwrap_or("")).collect::<Vec<_>>().join(","));
        self.sift(batch, faults, |row| row, text, account)
    }

    /// `None` unless the column at `position` is a partition's.
    fn partition_cells(&self, position: usize, part: usize, rows: usize) -> Option<Column> {
        let value = &self.table.partition(position)?.values[part];
        let cells = match value.as_str() {
            "" => StringChunked::full_null(PlSmallStr::EMPTY, rows),
            value => StringChunked::full(PlSmallStr::EMPTY, value, rows),
        };
        Some(cells.into_column())
    }

    /// Moves the rows with faults from the batch to the account.
    fn sift(
        &self,
        mut batch: DataFrame,
        mut faults: Vec<Fault>,
        line_of: impl Fn(usize) -> usize,
        text_of: impl Fn(usize) -> Result<String>,
        account: &mut Account,
    ) -> Result<DataFrame> {
        if self.with_places {
            batch.with_column(Column::new(
                PLACE,
                (0..batch.height()).map(|row| line_of(row) as u64).collect::<Vec<_>>(),
            ))?;
        }
        if !faults.is_empty() {
            faults.sort_by_key(|fault| (fault.row, !fault.fatal));
            faults.dedup_by_key(|fault| fault.row);
            let good = (0..batch.height()).filter(|row| faults.binary_search_by_key(row, |fault| fault.row).is_err());
            batch = frame::gather_rows(&batch, &good.map(|row| row as u32).collect::<Vec<_>>())?;
            for fault in faults {
                let remedy = if fault.fatal { Remedy::InReason } else { Remedy::MendCell };
                account.bad_rows.push(bad_row(line_of(fault.row), fault.reason, text_of(fault.row)?, remedy));
            }
            account.bad_rows.sort_by_key(|row| row.line);
        }
        for need in self.needs.iter().filter(|need| need.column.content == Content::Rating) {
            let [millionths, wide] = columns::number_names(&columns::value_name(&need.column));
            account.tally.empty_ratings +=
                (batch.column(&millionths)?.null_count() + batch.column(&wide)?.null_count() - batch.height()) as u64;
        }
        account.tally.rows = batch.height() as u64;
        Ok(batch)
    }
}

impl Tally {
    fn sum_up(&mut self, label: &str) {
        if self.skipped > 0 {
            self.notices.push(Notice::Note(format!(
                "{label}: skipped {} (blank, or the header again)",
                counted(self.skipped, "row")
            )));
        }
        if self.padded > 0 {
            self.notices.push(Notice::Warning(format!(
                "{label}: padded {} with empty cells",
                counted(self.padded, "short row")
            )));
        }
        if self.merged > 0 {
            let rows = counted(self.merged, "long row");
            self.notices
                .push(Notice::Warning(format!("{label}: merged the surplus fields of {rows} into the last column")));
        }
        if self.empty_ratings > 0 {
            self.notices
                .push(Notice::Warning(format!("{label}: {} not counted", counted(self.empty_ratings, "empty rating"))));
        }
        if self.rejected > 0 {
            self.notices.push(Notice::Warning(format!(
                "{label}: rejected {} of {}",
                grouped(self.rejected),
                counted(self.rows + self.rejected, "row")
            )));
        }
    }
}

impl Table {
    pub fn places(&self) -> Places {
        let parts = self.parts.iter().filter(|_| self.parts.len() > 1).map(ToString::to_string).collect();
        Places { label: self.label(), unit: self.unit(), parts }
    }
}
