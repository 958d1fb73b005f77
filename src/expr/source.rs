//! An expression as the user wrote it, and messages that point into it.

use sqlparser::tokenizer::{Location, Span};
use unicode_width::UnicodeWidthStr;

use crate::error::usage;
use crate::wording::visible;

/// The characters shown of a long line.
const WINDOW: usize = 72;

#[derive(Debug)]
pub struct Source {
    /// Such as `--where`.
    pub flag: String,
    pub text: String,
}

impl Source {
    /// The problem, and below it the line with marks under `span`.
    pub fn point(&self, span: Span, problem: &str) -> String {
        let line = self.text.lines().nth(span.start.line.saturating_sub(1) as usize).unwrap_or("");
        let line: Vec<char> = line.replace('\t', " ").chars().collect();
        let start = (span.start.column.saturating_sub(1) as usize).min(line.len());
        let end =
            if span.end.line == span.start.line { span.end.column.saturating_sub(1) as usize } else { line.len() };
        let from = if line.len() <= WINDOW { 0 } else { start.saturating_sub(WINDOW / 3) };
        let to = line.len().min(from + WINDOW);
        let end = end.clamp(start, to);

        let shown = |chars: &[char]| visible(&chars.iter().collect::<String>());
        let before = format!("{}{}", if from > 0 { "…" } else { "" }, shown(&line[from..start]));
        let marked = shown(&line[start..end]);
        let after = format!("{}{}", shown(&line[end..to]), if to < line.len() { "…" } else { "" });
        let marks = " ".repeat(before.width()) + &"^".repeat(marked.width().max(1));
        format!("{}: {problem}\n  {before}{marked}{after}\n  {marks}", self.flag)
    }

    pub fn error(&self, span: Span, problem: &str) -> anyhow::Error {
        usage!("{}", self.point(span, problem))
    }

    /// Like [`Source::error`], with what would work on a line of its own.
    pub fn advise(&self, span: Span, problem: &str, advice: &str) -> anyhow::Error {
        usage!("{}\n{advice}", self.point(span, problem))
    }

    /// `None` unless the span lies within one line.
    pub fn slice(&self, span: Span) -> Option<String> {
        let line = self
            .text
            .lines()
            .nth((span.start.line as usize).checked_sub(1)?)
            .filter(|_| span.end.line == span.start.line)?;
        Some(line.chars().take(span.end.column as usize - 1).skip(span.start.column as usize - 1).collect())
    }

    /// The place just after the last character.
    pub fn end(&self) -> Span {
        let lines = self.text.trim_end().lines();
        let column = lines.clone().next_back().map_or(0, |line| line.chars().count());
        let end = Location::new(lines.count().max(1) as u64, column as u64 + 1);
        Span::new(end, end)
    }
}
