//! An expression before it has types. Operators and SQL's special forms are calls like any other.

use std::sync::Arc;

use sqlparser::tokenizer::Span;

use super::aggregate::Function;
use super::literal::Literal;
use super::source::Source;
use crate::date::written::Written;
use crate::value::types::Type;

pub const MOST_BYTES: usize = 1_000_000;
/// Operators and functions. The constants of an `in` list do not count.
pub const MOST_OPERATIONS: usize = 20_000;
/// Operations within one another. A chain of `and`, of `or` or of `||` counts as one.
pub const MOST_DEPTH: usize = 200;

pub struct Parsed {
    pub source: Arc<Source>,
    pub root: Syntax,
    /// The columns that it names, each once.
    pub names: Vec<Name>,
    /// Its whole numbers, one of which may be meant as a column's name.
    pub numerals: Vec<Name>,
    /// It has a date whose day or month could come first.
    pub has_open_date: bool,
}

pub struct Name {
    pub text: String,
    pub span: Span,
    /// Where the expression is on groups, an aggregate stands for a column of theirs.
    pub aggregate: Option<Box<AggregateSyntax>>,
}

pub struct AggregateSyntax {
    pub function: Function,
    /// `None` counts rows.
    pub argument: Option<Parsed>,
    /// The argument as it was written, which may be a column's odd name.
    pub written: Option<String>,
    pub fraction: Option<String>,
}

/// What an expression is computed for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Level {
    Rows,
    Groups,
    /// Rows again, as the argument of an aggregate.
    Aggregated,
}

pub struct Syntax {
    pub form: Form,
    pub span: Span,
}

pub enum Form {
    /// A place in [`Parsed::names`].
    Column(usize),
    Null,
    /// Text, unless what it meets is something else.
    Quoted(String),
    Constant(Literal, Type),
    Call {
        name: String,
        arguments: Vec<Syntax>,
    },
    Cast {
        value: Box<Syntax>,
        to: CastTo,
        is_lenient: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CastTo {
    Type(Type),
    Integer { least: i128, most: i128 },
    Decimal { digits: u32, decimals: u32 },
}

pub fn is_open_date(text: &str) -> bool {
    Written::of(text.trim()).is_some_and(|written| written.needs_order() && written.order().is_none())
}
