//! One row of the table of functions: its types, and how Polars and Spark compute it.

use anyhow::Result;
use polars::prelude::{Column, Expr};

use super::arguments::Arguments;
use super::literal::Literal;
use crate::value::types::Type;

/// What a function takes in one place, or gives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Slot {
    Is(Type),
    /// The one type that all such places of a call come to.
    Common,
    /// Any value, as text.
    Shown,
    /// Text that must be written out in quotes.
    Word,
}

pub const BOOLEAN: Slot = Slot::Is(Type::Boolean);
pub const WHOLE: Slot = Slot::Is(Type::Whole);
pub const NUMBER: Slot = Slot::Is(Type::Number);
pub const FLOAT: Slot = Slot::Is(Type::Float);
pub const TEXT: Slot = Slot::Is(Type::Text);
pub const DATE: Slot = Slot::Is(Type::Date);
pub const TIMESTAMP: Slot = Slot::Is(Type::Timestamp);
pub const TIME: Slot = Slot::Is(Type::Time);
pub const DURATION: Slot = Slot::Is(Type::Duration);
pub const MONTHS: Slot = Slot::Is(Type::Months);

/// What a function does with its [`Slot::Common`] values, which decides how columns of text are read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Meeting {
    /// It only passes one on, so whatever takes its result decides.
    Choice,
    Equality,
    Order,
}

pub type Kernel = fn(&Arguments) -> Result<Column>;

#[derive(Clone, Copy)]
pub enum OnPolars {
    /// Polars has an expression that means the same.
    Native(fn(&[Expr]) -> Expr),
    /// A step on whole columns, where Polars' own would mean something else.
    Kernel(Kernel),
    /// The start of the run.
    Now,
}

/// An argument as Spark SQL.
pub struct SqlArgument<'a> {
    pub sql: String,
    pub literal: Option<&'a Literal>,
}

impl SqlArgument<'_> {
    /// If it is quoted text.
    pub fn as_text(&self) -> Option<&str> {
        self.literal?.as_text()
    }
}

#[derive(Clone, Copy)]
pub enum OnSpark {
    /// `{0}` is the first argument, and `{*}` is all of them.
    Sql(&'static str),
    /// Gives such a template, or `None` if these arguments cannot be translated.
    Built(fn(&[SqlArgument]) -> Option<String>),
    /// Spark has nothing that means the same.
    Refused,
}

#[derive(Clone, Copy)]
pub enum Fallback {
    Whole(i64),
    Text(&'static str),
}

#[derive(Clone, Copy)]
pub struct Function {
    /// The first is its usual name.
    pub names: &'static [&'static str],
    pub takes: &'static [Slot],
    pub gives: Slot,
    pub polars: OnPolars,
    pub spark: OnSpark,
    /// For the last places, if they are left out.
    pub fallbacks: &'static [Fallback],
    /// So many of the last places may be repeated.
    pub repeats: usize,
    pub meeting: Meeting,
    /// What to say of the first argument where the result is null though no argument is.
    pub failure: Option<&'static str>,
    /// Its result has as many decimals as its arguments together.
    pub adds_scales: bool,
    /// On the first row of a name, or of a few related ones.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the manual"))]
    pub manual: Option<Entry>,
}

#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "a test writes the manual"))]
pub struct Entry {
    /// Calls, with `; ` between them.
    pub usage: &'static str,
    pub about: &'static str,
}

impl Function {
    pub const fn new(
        names: &'static [&'static str],
        takes: &'static [Slot],
        gives: Slot,
        polars: OnPolars,
        spark: OnSpark,
    ) -> Self {
        Self {
            names,
            takes,
            gives,
            polars,
            spark,
            fallbacks: &[],
            repeats: 0,
            meeting: Meeting::Choice,
            failure: None,
            adds_scales: false,
            manual: None,
        }
    }

    pub const fn doc(self, usage: &'static str, about: &'static str) -> Self {
        Self { manual: Some(Entry { usage, about }), ..self }
    }

    pub const fn or_else(self, fallbacks: &'static [Fallback]) -> Self {
        Self { fallbacks, ..self }
    }

    pub const fn repeating(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    pub const fn testing(self, meeting: Meeting) -> Self {
        Self { meeting, ..self }
    }

    pub const fn failing(self, failure: &'static str) -> Self {
        Self { failure: Some(failure), ..self }
    }

    pub const fn adding_scales(self) -> Self {
        Self { adds_scales: true, ..self }
    }

    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    pub fn takes_count(&self, count: usize) -> bool {
        match count.checked_sub(self.takes.len()) {
            None => count + self.fallbacks.len() >= self.takes.len(),
            Some(surplus) => surplus.is_multiple_of(self.repeats),
        }
    }

    pub fn slot(&self, place: usize) -> Slot {
        match place.checked_sub(self.takes.len()) {
            None => self.takes[place],
            Some(surplus) => self.takes[self.takes.len() - self.repeats + surplus % self.repeats],
        }
    }

    /// Such as `(text, whole number, [text])`.
    pub fn signature(&self) -> String {
        let required = self.takes.len() - self.fallbacks.len();
        let place = |(at, slot): (usize, &Slot)| if at < required { slot.name() } else { format!("[{}]", slot.name()) };
        let places: Vec<String> = self.takes.iter().enumerate().map(place).collect();
        format!("({}{})", places.join(", "), if self.repeats > 0 { ", …" } else { "" })
    }
}

impl Slot {
    pub fn name(&self) -> String {
        match self {
            Self::Is(wanted) => wanted.to_string(),
            Self::Common | Self::Shown => "any".into(),
            Self::Word => "quoted text".into(),
        }
    }
}
