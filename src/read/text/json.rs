//! JSON Lines: each object is a row, and its keys are the columns.

use std::collections::HashMap;
use std::ops::Range;

use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};

/// The parser's own limit.
pub const MOST_DEPTH: usize = 200;

#[derive(Debug, Clone, PartialEq)]
pub enum JsonFault {
    Malformed(String),
    TooDeep,
    NoObject,
    RepeatedKey(String),
    /// It is none of the columns, and the job was to give all.
    NewKey(String),
}

impl From<JiterError> for JsonFault {
    fn from(error: JiterError) -> Self {
        match error.error_type {
            JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) => Self::TooDeep,
            other => Self::Malformed(format!("{other} at byte {}", error.index + 1)),
        }
    }
}

/// What a job takes of each object.
pub struct Wanted {
    /// For each column.
    pub columns: Vec<bool>,
    pub refuses_new_keys: bool,
}

/// The markup that stands before a value, and the value's column if that is wanted.
struct Slot<'a> {
    markup: &'a [u8],
    column: Option<usize>,
}

/// Reads one object after another.
pub struct Objects<'a> {
    names: &'a [String],
    positions: HashMap<&'a str, usize>,
    wanted: &'a Wanted,
    /// The present object's cells, and for each column where its cell is.
    text: Vec<u8>,
    cells: Vec<Option<Range<usize>>>,
    /// The last good line without its values. `closing` is `None` if there is no such line.
    slots: Vec<Slot<'a>>,
    closing: Option<&'a [u8]>,
}

impl<'a> Objects<'a> {
    pub fn new(names: &'a [String], wanted: &'a Wanted) -> Self {
        let positions = names.iter().map(String::as_str).zip(0..).collect();
        let cells = vec![None; names.len()];
        Self { names, positions, wanted, text: Vec::new(), cells, slots: Vec::new(), closing: None }
    }

    /// `line` must be UTF-8.
    pub fn read(&mut self, line: &'a [u8]) -> Result<(), JsonFault> {
        if self.read_as_last(line) == Some(true) { Ok(()) } else { self.parse(line) }
    }

    /// Most lines differ from the one before only in their values, and then their keys need no parsing.
    fn read_as_last(&mut self, line: &[u8]) -> Option<bool> {
        let (closing, mut rest) = (self.closing?, line);
        self.text.clear();
        for slot in &self.slots {
            rest = rest.strip_prefix(slot.markup)?;
            let mut parser = Jiter::new(rest).with_allow_inf_nan();
            if let Some(column) = slot.column {
                let start = self.text.len();
                push_value(&mut parser, &mut self.text).ok()?;
                self.cells[column] = Some(start..self.text.len());
            } else {
                parser.next_skip().ok()?;
            }
            rest = &rest[parser.current_index()..];
        }
        Some(rest.iter().eq(closing))
    }

    fn parse(&mut self, line: &'a [u8]) -> Result<(), JsonFault> {
        self.text.clear();
        self.cells.fill(None);
        self.slots.clear();
        self.closing = None;
        let mut parser = Jiter::new(line).with_allow_inf_nan();
        if parser.peek()? != Peek::Object {
            return Err(JsonFault::NoObject);
        }
        let (mut expected, mut markup_start) = (0, 0);
        let mut key = parser.known_object()?;
        while let Some(name) = key {
            let is_expected = self.names.get(expected).is_some_and(|known| known == name);
            let position = if is_expected { Some(expected) } else { self.positions.get(name).copied() };
            let column = position.filter(|column| self.wanted.columns[*column]);
            if position.is_none() && self.wanted.refuses_new_keys {
                return Err(JsonFault::NewKey(name.to_owned()));
            }
            if column.is_some_and(|column| self.cells[column].is_some()) {
                return Err(JsonFault::RepeatedKey(name.to_owned()));
            }
            self.slots.push(Slot { markup: &line[markup_start..parser.current_index()], column });
            if let Some(column) = column {
                let start = self.text.len();
                push_value(&mut parser, &mut self.text)?;
                self.cells[column] = Some(start..self.text.len());
            } else {
                parser.next_skip()?;
            }
            (expected, markup_start) = (position.map_or(expected, |position| position + 1), parser.current_index());
            key = parser.next_key()?;
        }
        parser.finish()?;
        self.closing = Some(&line[markup_start..]);
        Ok(())
    }

    /// Those that are not wanted are empty.
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        self.cells.iter().map(|cell| cell.clone().map_or(&[][..], |cell| &self.text[cell]))
    }
}

/// A string's text, nothing for null, and any other value as it is written.
#[inline(always)]
fn push_value(parser: &mut Jiter, text: &mut Vec<u8>) -> Result<(), JiterError> {
    match parser.peek()? {
        Peek::String => text.extend_from_slice(parser.known_str()?.as_bytes()),
        Peek::Null => parser.known_null()?,
        other => {
            let start = parser.current_index();
            parser.known_skip(other)?;
            text.extend_from_slice(parser.slice_to_current(start));
        }
    }
    Ok(())
}

/// The keys and values of the object that is all of `line`, if it is one.
pub fn pairs(line: &[u8]) -> Option<Vec<(String, String)>> {
    let mut parser = Jiter::new(line).with_allow_inf_nan();
    let mut pairs = Vec::new();
    let mut key = parser.next_object().ok()?.map(String::from);
    while let Some(name) = key {
        let mut value = Vec::new();
        push_value(&mut parser, &mut value).ok()?;
        pairs.push((name, String::from_utf8(value).ok()?));
        key = parser.next_key().ok()?.map(String::from);
    }
    parser.finish().ok().map(|()| pairs)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn a_line_is_read_the_same_whatever_came_before(
            lines in prop::collection::vec(r#"\{"[aaab]": ?(1|2.5|null|"x\\n"|\[1\]|01|)(,"[bbbc]":(7|"y"|tru))?[}}}, ]"#, 20),
        ) {
            let names = ["a", "b"].map(String::from);
            let wanted = Wanted { columns: vec![true; 2], refuses_new_keys: false };
            let mut objects = Objects::new(&names, &wanted);
            for line in &lines {
                let mut fresh = Objects::new(&names, &wanted);
                let outcome = fresh.read(line.as_bytes());
                prop_assert_eq!(&objects.read(line.as_bytes()), &outcome);
                prop_assert!(outcome.is_err() || objects.cells().eq(fresh.cells()));
            }
        }
    }
}
