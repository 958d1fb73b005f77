//! One opened file of a table, whatever its format, and what to tell the user about it.

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::{Context, Result};
use encoding_rs::{Encoding, UTF_8};
use polars::prelude::DataType;

use super::bytes::{self, Bytes, Contents};
use super::delimited::TextFile;
use super::format::{Format, Side, TextFormat};
use super::parquet::ParquetFile;
use super::text::header::{Header, Hints, Row};
use super::workbook::{self, Choice, Sheet};
use super::{left_out, names};
use crate::error::usage;
use crate::job::Location;
use crate::job::options::{Mark, ReadOptions, Separator};
use crate::wording::{Notice, counted, excerpt, listed};

/// So many even rows are more than a title.
const LEAST_TABLE_ROWS: usize = 4;

pub struct Part {
    pub label: String,
    pub body: Body,
    wrappers: Vec<&'static str>,
    /// What was found in opening it.
    warnings: Vec<Notice>,
    sheet: Option<Choice>,
}

pub enum Body {
    Text(Box<TextFile>),
    Parquet(Arc<ParquetFile>),
}

impl Part {
    /// `None` if the file holds no row.
    pub fn open(
        location: &Location,
        options: &ReadOptions,
        side: Side,
        hints: &Hints,
        temp_dir: &Path,
        consumed: &Arc<AtomicU64>,
    ) -> Result<Option<Self>> {
        let label = location.to_string();
        let open = || -> Result<Option<Self>> {
            let opened = bytes::open(location, temp_dir, consumed)?;
            let mut warnings = Vec::from_iter(left_out::warning(&label, &opened.left_out));
            let mut sheet = None;
            let text = match opened.contents {
                Contents::Text(bytes) => TextFile::open(bytes, options, side, hints)?,
                Contents::Workbook(file) => {
                    let (choice, cells) = workbook::read_sheet(file, options.sheet.as_deref(), hints, side)?;
                    warnings.extend(cells.warning(&label));
                    sheet = Some(choice);
                    sheet_as_text(&cells, options, side, hints)?
                }
                Contents::Parquet(file) => {
                    if options.skip_last.is_some_and(|rows| rows > 0) {
                        return Err(usage!(
                            "{} is for text and workbooks; drop Parquet rows with a condition",
                            side.flag("skip-last")
                        ));
                    }
                    let file = ParquetFile::open(file)?;
                    warnings.extend(file.lost_index().map(|what| Notice::Warning(format!("{label}: {what}"))));
                    let body = Body::Parquet(Arc::new(file));
                    return Ok(Some(Self { label, body, wrappers: opened.wrappers, warnings, sheet }));
                }
            };
            Ok(text.map(|file| Self {
                label,
                body: Body::Text(Box::new(file)),
                wrappers: opened.wrappers,
                warnings,
                sheet,
            }))
        };
        open().with_context(|| format!("cannot read {location}"))
    }

    /// A second reader of this part: `reopened` with the same header, or else one that shares its bytes.
    pub fn twin(&mut self, reopened: Option<Self>, temp_dir: &Path) -> Result<Self> {
        let body = match (&mut self.body, reopened.map(|part| part.body)) {
            (Body::Parquet(file), _) => Body::Parquet(file.clone()),
            (Body::Text(file), Some(Body::Text(mut other))) => {
                other.form.header = file.form.header;
                other.shape = file.shape.clone();
                Body::Text(other)
            }
            (Body::Text(file), _) => Body::Text(Box::new(file.share(temp_dir)?)),
        };
        Ok(Self {
            label: self.label.clone(),
            body,
            wrappers: self.wrappers.clone(),
            warnings: Vec::new(),
            sheet: self.sheet.clone(),
        })
    }

    pub fn names(&self) -> Vec<String> {
        match &self.body {
            Body::Text(file) => names::distinct(&file.shape.header, file.shape.columns),
            Body::Parquet(file) => names::distinct(&file.names(), file.names().len()),
        }
    }

    pub fn dtypes(&self) -> Vec<DataType> {
        match &self.body {
            Body::Text(file) => vec![DataType::String; file.shape.columns],
            Body::Parquet(file) => file.dtypes(),
        }
    }

    pub fn format(&self) -> Format {
        let Body::Text(file) = &self.body else { return Format::Parquet };
        Format::Text(TextFormat {
            shape: file.shape.clone(),
            header: file.form.header,
            lines_above: file.form.rows[0].line,
            lines_before_body: file.form.lines_before_body(),
            encoding: file.stored_encoding,
            is_workbook: self.sheet.is_some(),
            is_plain_file: file.is_plain_file(),
            has_quotes: file.form.rows.iter().any(|row| row.quoted_cells > 0 || row.misquoted),
        })
    }

    pub fn describe(&self, parts: usize) -> String {
        let mut facts: Vec<String> = (parts > 1).then(|| counted(parts as u64, "file")).into_iter().collect();
        facts.extend(self.wrappers.iter().map(ToString::to_string));
        match &self.body {
            Body::Parquet(file) => facts.extend(["Parquet".into(), counted(file.names().len() as u64, "column")]),
            Body::Text(file) => {
                match &self.sheet {
                    Some(Choice { format, name, .. }) => facts.push(format!("{format} sheet `{name}`")),
                    None => facts.extend([
                        file.stored_encoding.unwrap_or(UTF_8).name().to_owned(),
                        file.shape.dialect.to_string(),
                    ]),
                }
                facts.extend(
                    (file.shape.trailing > 0 && self.sheet.is_none()).then(|| "trailing separators".to_owned()),
                );
                facts.extend(match file.form.header {
                    _ if file.shape.dialect.json.is_some() => None,
                    Header::Absent => Some("no header".into()),
                    _ => Some(format!("header on line {}", file.form.rows[0].line + 1)),
                });
                facts.push(counted(file.shape.columns as u64, "column"));
            }
        }
        facts.join(", ")
    }

    /// The guesses that the user may want to overrule.
    pub fn notices(&self, side: Side, options: &ReadOptions) -> Vec<Notice> {
        let label = &self.label;
        let mut notices = self.warnings.clone();
        let Body::Text(file) = &self.body else { return notices };
        notices.extend(title_notice(label, &file.form.titles, side));
        if matches!(file.form.header, Header::ByTypes | Header::Assumed) {
            let row = excerpt(&file.shape.header.join(", "));
            notices.push(Notice::Note(format!(
                "{label}: took `{row}` for a header; if it is data, pass {} no",
                side.flag("header")
            )));
        }
        notices.extend(
            file.stored_encoding.filter(|_| file.encoding_is_guessed).map(|found| encoding_notice(label, found, side)),
        );
        if let Some(Choice { name, others, .. }) =
            self.sheet.as_ref().filter(|sheet| !sheet.others.is_empty() && options.sheet.is_none())
        {
            let others = listed(others.iter().map(String::as_str));
            notices.push(Notice::Note(format!(
                "{label}: read the sheet `{name}`; {} chooses another ({others})",
                side.flag("sheet")
            )));
        }
        notices
    }
}

fn sheet_as_text(sheet: &Sheet, options: &ReadOptions, side: Side, hints: &Hints) -> Result<Option<TextFile>> {
    let options = ReadOptions {
        separator: Some(Separator::Byte(b',')),
        encoding: Some(UTF_8),
        quote: Some(Mark(Some(b'"'))),
        escape: Some(Mark(None)),
        ..options.clone()
    };
    let open = |first_body_line, options: &ReadOptions| {
        TextFile::open(Bytes::Stream(Box::new(Cursor::new(sheet.csv(first_body_line)?))), options, side, hints)
    };
    match open(usize::MAX, &options)? {
        // Where the header is decides which merged cells repeat, so repeats must not move it.
        Some(TextFile { form, .. }) if sheet.has_merges() => {
            let fixed =
                ReadOptions { skip_rows: Some(form.rows[0].line), header: Some(form.header.is_present()), ..options };
            let mut file = open(form.lines_before_body(), &fixed)?;
            file.iter_mut().for_each(|file| (file.form.header, file.form.titles) = (form.header, form.titles.clone()));
            Ok(file)
        }
        file => Ok(file),
    }
}

pub fn encoding_notice(label: &str, encoding: &'static Encoding, side: Side) -> Notice {
    let flag = side.flag("encoding");
    Notice::Note(format!(
        "{label} is not UTF-8 and was read as {}; if accents look wrong, pass {flag}",
        encoding.name()
    ))
}

fn title_notice(label: &str, titles: &[Row], side: Side) -> Option<Notice> {
    let (rows, first) = (counted(titles.len() as u64, "row"), excerpt(titles.first()?.cells[0].trim()));
    let skipped = format!("{label}: skipped {rows} above the table (`{first}`)");
    let flag = side.flag("skip-rows");
    let is_table = |rows: &[Row]| rows.iter().all(|row| row.filled() > 1 && row.fields == rows[0].fields);
    Some(if titles.windows(LEAST_TABLE_ROWS).any(is_table) {
        Notice::Warning(format!(
            "{skipped}, which look like a table of their own; to read that, pass {flag} 0 and set the rest aside with --rejects FILE"
        ))
    } else {
        Notice::Note(format!("{skipped}; {flag} sets how many"))
    })
}
