//! A part of an expression while it is checked. Some parts get their type only from what they meet.

use std::sync::Arc;

use sqlparser::tokenizer::Span;

use super::function::{Function, Slot};
use super::tree::Node;
use crate::value::profile::Profile;
use crate::value::spelling::Spelling;
use crate::value::types::Type;

/// What is known of a column before any row is read.
pub struct Facts {
    pub name: String,
    pub profile: Arc<Profile>,
    pub spelling: Arc<Spelling>,
}

pub struct Term {
    pub shape: Shape,
    pub span: Span,
}

pub enum Shape {
    Column(usize),
    Quoted(String),
    Null,
    /// Such as `coalesce(a, b)`, whose values have no type yet.
    Choice {
        function: &'static Function,
        arguments: Vec<Term>,
    },
    Typed(Node),
}

/// The values that some terms may come to.
#[derive(Default)]
pub struct Leaves<'a> {
    pub typed: Vec<Type>,
    pub columns: Vec<&'a Facts>,
    pub quoted: Vec<&'a str>,
}

impl Term {
    pub fn typed(node: Node) -> Self {
        Self { span: node.span, shape: Shape::Typed(node) }
    }

    /// What it is, as far as that is known.
    pub fn describe(&self, facts: &[Facts]) -> String {
        match &self.shape {
            Shape::Column(column) => facts[*column].profile.usual().unwrap_or(Type::Text).to_string(),
            Shape::Quoted(_) | Shape::Choice { .. } => Type::Text.to_string(),
            Shape::Null => "null".into(),
            Shape::Typed(node) => node.gives.to_string(),
        }
    }
}

impl<'a> Leaves<'a> {
    pub fn of(term: &'a Term, facts: &'a [Facts]) -> Self {
        let mut leaves = Self::default();
        leaves.add(term, facts);
        leaves
    }

    /// Of the arguments that must come to one type.
    pub fn in_common(function: &Function, arguments: &'a [Term], facts: &'a [Facts]) -> Self {
        let mut leaves = Self::default();
        leaves.add_common(function, arguments, facts);
        leaves
    }

    fn add(&mut self, term: &'a Term, facts: &'a [Facts]) {
        match &term.shape {
            Shape::Column(column) => self.columns.push(&facts[*column]),
            Shape::Quoted(text) => self.quoted.push(text),
            Shape::Null => {}
            Shape::Choice { function, arguments } => self.add_common(function, arguments, facts),
            Shape::Typed(node) => self.typed.push(node.gives),
        }
    }

    fn add_common(&mut self, function: &Function, arguments: &'a [Term], facts: &'a [Facts]) {
        for (place, argument) in arguments.iter().enumerate() {
            if function.slot(place) == Slot::Common {
                self.add(argument, facts);
            }
        }
    }
}
