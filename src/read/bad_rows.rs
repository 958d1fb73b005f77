//! Rows that cannot be used, and what to tell the user about them.

use anyhow::{Result, anyhow};

use super::format::Format;
use super::table::Table;
use super::text::grid::Defect;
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
        if matches!(self.format, Format::Parquet) { "row" } else { "line" }
    }

    pub(super) fn refusal(&self, row: &BadRow) -> anyhow::Error {
        let remedy = match row.remedy {
            Remedy::InReason => String::new(),
            Remedy::MendRow => "\nMend the row, or set such rows aside with --rejects FILE.".into(),
            Remedy::MendRowOr(option) => format!(
                "\nThe file was read as: {}.\nIf that is wrong, pass {}. Else mend the row, or set such rows aside with --rejects FILE.",
                self.description,
                self.side.flag(option)
            ),
        };
        let unit = self.unit();
        anyhow!("{}, {unit} {}: {}\n  {}{remedy}", row.file, row.line, row.reason, excerpt(&row.text))
    }

    pub(super) fn explain(&self, defect: &Defect) -> (String, Remedy) {
        let (table, quote_flag) = (self, self.side.flag("quote"));
        match defect {
            Defect::Fields(found) => {
                let expected = table.file_names.len() + table.text_format().map_or(0, |text| text.shape.trailing);
                (
                    format!("{} where the other rows have {expected}", counted(*found as u64, "field")),
                    Remedy::MendRowOr("separator"),
                )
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
