//! Rows that cannot be used, and what to tell the user about them.

use anyhow::{Result, anyhow};

use super::format::Format;
use super::table::Table;
use super::text::dialect::Json;
use super::text::grid::Defect;
use super::text::json::{self, JsonFault};
use super::text::record::Flaw;
use crate::wording::{counted, excerpt};

#[derive(Debug, Clone)]
pub struct BadRow {
    pub file: String,
    pub line: u64,
    pub reason: String,
    pub text: String,
    pub(super) remedy: Remedy,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Remedy {
    MendRow,
    /// The cell may be the file's word for a missing value.
    MendCell,
    /// The row may be right and this option's detected value wrong.
    MendRowOr(&'static str),
    /// Setting the row aside would hide a fault in how the whole file is read.
    InReason,
}

pub type Reject<'a> = &'a (dyn Fn(&BadRow) -> Result<()> + Sync);

pub(super) fn bad_row(line: usize, reason: String, text: String, remedy: Remedy) -> BadRow {
    BadRow { file: String::new(), line: line as u64, reason, text, remedy }
}

impl Table {
    /// What this table's places are counted in.
    pub(super) fn unit(&self) -> &'static str {
        match &self.format {
            Format::Parquet => "row",
            Format::Text(text) if text.shape.dialect.json == Some(Json::Records) => "record",
            Format::Text(_) => "line",
        }
    }

    pub(super) fn refusal(&self, row: &BadRow) -> anyhow::Error {
        let remedy = match row.remedy {
            Remedy::InReason => String::new(),
            Remedy::MendRow => "\nMend the row, or set such rows aside with --rejects FILE.".into(),
            Remedy::MendCell => format!(
                "\nIf such a cell means a missing value, name its text with {}. Else mend the row, or set such rows aside with --rejects FILE.",
                self.side.flag("null")
            ),
            Remedy::MendRowOr(option) => format!(
                "\nThe file was read as: {}.\nIf that is wrong, pass {}. Else mend the row, or set such rows aside with --rejects FILE.",
                self.description,
                self.side.flag(option)
            ),
        };
        let unit = self.unit();
        anyhow!("{}, {unit} {}: {}\n  {}{remedy}", row.file, row.line, row.reason, excerpt(&row.text))
    }

    /// `text` is the row's.
    pub(super) fn explain(&self, defect: &Defect, text: &str) -> (String, Remedy) {
        let (table, quote_flag) = (self, self.side.flag("quote"));
        match defect {
            Defect::Fields(found) => {
                let shape = table.text_format().map(|text| &text.shape);
                let expected = table.file_names.len() + shape.map_or(0, |shape| shape.trailing);
                let quote = shape.filter(|shape| shape.doubts_quotes).and_then(|shape| shape.dialect.quote);
                let ragged_flag = table.side.flag("ragged");
                let advice = if *found < expected && quote.is_some_and(|quote| text.contains(char::from(quote))) {
                    format!("if quotes are plain text here, pass {quote_flag} none")
                } else if *found < expected {
                    format!("{ragged_flag} pad gives short rows empty cells")
                } else {
                    format!("{ragged_flag} merge puts the surplus in the last column")
                };
                let fields = counted(*found as u64, "field");
                (format!("{fields} where the other rows have {expected}; {advice}"), Remedy::MendRowOr("separator"))
            }
            Defect::SwallowedRows => (
                format!(
                    "a quote runs over lines that each look like a row; if quotes are plain text here, pass {quote_flag} none, and else {quote_flag} '\"'"
                ),
                Remedy::InReason,
            ),
            Defect::Json(JsonFault::NewKey(key)) => (
                format!(
                    "the key `{}` is in none of the first objects, which gave the columns; add it to the first one, as null, or name the columns you need with --select",
                    excerpt(key)
                ),
                Remedy::InReason,
            ),
            Defect::Json(JsonFault::Malformed(what)) => (format!("it is not JSON: {what}"), Remedy::MendRow),
            Defect::Json(JsonFault::TooDeep) => {
                (format!("its values nest more than {} deep", json::MOST_DEPTH), Remedy::MendRow)
            }
            Defect::Json(JsonFault::NoObject) => ("it is no JSON object".into(), Remedy::MendRow),
            Defect::Json(JsonFault::RepeatedKey(key)) => {
                (format!("it has the key `{}` twice", excerpt(key)), Remedy::MendRow)
            }
            Defect::FilledTrailer => {
                let flag = table.side.flag("trailing-separator");
                (
                    format!(
                        "a value stands in the last field, which the first rows leave empty; if it is a column, pass {flag} no"
                    ),
                    Remedy::MendRow,
                )
            }
            Defect::Flaw(Flaw::UnclosedQuote) => (
                format!("a quote is never closed; close it, or read quotes as text with {quote_flag} none"),
                Remedy::InReason,
            ),
            Defect::Flaw(Flaw::TextAfterQuote) => (
                format!("text follows a closing quote; if quotes are plain text here, pass {quote_flag} none"),
                Remedy::MendRowOr("escape"),
            ),
            Defect::Undecodable => {
                ("bytes that are not valid in the file's encoding".into(), Remedy::MendRowOr("encoding"))
            }
        }
    }
}
