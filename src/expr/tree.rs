//! An expression whose every part has a type.

use std::sync::Arc;

use sqlparser::tokenizer::Span;

use super::function::Function;
use super::literal::Literal;
use super::source::Source;
use crate::value::column::Target;
use crate::value::types::Type;

pub struct Expression {
    pub source: Arc<Source>,
    pub root: Node,
    /// Each once.
    pub reads: Vec<Read>,
    /// The columns whose cells it only chooses among and passes on, as `coalesce(a, b)` does.
    pub cells_of: Vec<String>,
    pub warnings: Vec<String>,
}

pub struct Node {
    pub kind: Kind,
    pub gives: Type,
    pub span: Span,
}

pub enum Kind {
    /// A place in [`Expression::reads`].
    Read(usize),
    Literal(Literal),
    Call(Call),
}

pub struct Call {
    pub function: &'static Function,
    pub arguments: Vec<Node>,
    /// Where the function fails, the result is null.
    pub is_lenient: bool,
}

/// One way in which the expression reads a column.
#[derive(Debug, Clone, PartialEq)]
pub struct Read {
    /// A place among the parsed names.
    pub column: usize,
    pub how: How,
    /// A cell that is no such value is null rather than a bad row.
    pub is_lenient: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum How {
    Text,
    /// With the type that it has in the file.
    Native(Type),
    /// Most of its numbers have at most this many decimals.
    Number {
        scale: u32,
    },
    Parsed(Target),
}

impl How {
    pub fn value_type(&self) -> Type {
        match self {
            Self::Text => Type::Text,
            Self::Native(own) => *own,
            Self::Number { .. } => Type::Number,
            Self::Parsed(target) => target.value_type(),
        }
    }
}

impl Node {
    pub fn literal(literal: Literal, gives: Type, span: Span) -> Self {
        Self { kind: Kind::Literal(literal), gives, span }
    }

    pub fn call(function: &'static Function, arguments: Vec<Node>, gives: Type, span: Span) -> Self {
        Self { kind: Kind::Call(Call { function, arguments, is_lenient: false }), gives, span }
    }

    pub fn lenient(mut self, is_lenient: bool) -> Self {
        if let Kind::Call(call) = &mut self.kind {
            call.is_lenient = is_lenient;
        }
        self
    }

    pub fn as_literal(&self) -> Option<&Literal> {
        if let Kind::Literal(literal) = &self.kind { Some(literal) } else { None }
    }

    /// Whether `test` holds for any read at or below this node.
    pub fn reads_any(&self, test: &impl Fn(usize) -> bool) -> bool {
        match &self.kind {
            Kind::Read(read) => test(*read),
            Kind::Literal(_) => false,
            Kind::Call(call) => call.arguments.iter().any(|argument| argument.reads_any(test)),
        }
    }
}
