//! Gives a term the type that its place needs, or says why it cannot have it.

use std::sync::Arc;

use anyhow::Result;
use sqlparser::tokenizer::Span;

use super::function::{Function, Slot};
use super::functions;
use super::literal::Literal;
use super::meet::has_time;
use super::source::Source;
use super::term::{Facts, Leaves, Shape, Term};
use super::tree::{How, Kind, Node, Read};
use crate::date::written::Order;
use crate::number::exact::MOST_SCALE;
use crate::number::sum::SCALE;
use crate::value::column::Target;
use crate::value::types::Type;
use crate::wording::excerpt;

/// The cost of reading cells as something that the first ones are not.
const UNLIKELY: u32 = 50;

pub struct Converter<'a> {
    pub source: Arc<Source>,
    pub facts: &'a [Facts],
    pub reads: Vec<Read>,
}

/// `None` if only a cast does it. Of a function's forms, the cheapest is chosen.
fn implicit_cost(from: Type, to: Type) -> Option<u32> {
    match (from, to) {
        _ if from == to => Some(0),
        (Type::Whole, Type::Number) | (Type::Date, Type::Timestamp) => Some(1),
        (Type::Number, Type::Float) => Some(2),
        (Type::Whole, Type::Float) => Some(3),
        (Type::Number, Type::Whole) => Some(5),
        (Type::Float, Type::Whole) => Some(30),
        _ => None,
    }
}

impl Converter<'_> {
    /// `None` if the term cannot stand in this place.
    pub fn cost(&self, term: &Term, slot: Slot) -> Option<u32> {
        let wanted = match slot {
            Slot::Is(wanted) => wanted,
            Slot::Word => return matches!(term.shape, Shape::Quoted(_)).then_some(0),
            Slot::Common | Slot::Shown => return Some(0),
        };
        let leaves = Leaves::of(term, self.facts);
        let typed = leaves.typed.iter().map(|own| implicit_cost(*own, wanted));
        let columns = leaves.columns.iter().map(|column| column_cost(column, wanted));
        let quoted = leaves.quoted.iter().map(|text| quoted_cost(text, wanted));
        typed.chain(columns).chain(quoted).try_fold(0, |most, cost| Some(most.max(cost?)))
    }

    /// `order` is that of the columns of dates that the term meets.
    pub fn convert(&mut self, term: Term, wanted: Type, order: Option<Order>) -> Result<Node> {
        let span = term.span;
        match term.shape {
            Shape::Null => Ok(Node::literal(Literal::Null, wanted, span)),
            Shape::Quoted(text) => match Literal::of_text(&text, wanted, order) {
                Ok(literal) => Ok(Node::literal(literal, wanted, span)),
                Err(problem) => Err(self.source.error(span, &problem)),
            },
            Shape::Column(column) => {
                let node = self.column(column, wanted, false, span)?;
                self.widen(node, wanted)
            }
            Shape::Typed(node) => self.widen(node, wanted),
            Shape::Choice { function, arguments } => self.apply(function, arguments, wanted, order, span),
        }
    }

    /// The call, with `common` as the type of the places that share one.
    pub fn apply(
        &mut self,
        function: &'static Function,
        arguments: Vec<Term>,
        common: Type,
        order: Option<Order>,
        span: Span,
    ) -> Result<Node> {
        let type_of = |slot| match slot {
            Slot::Is(own) => own,
            Slot::Common => common,
            Slot::Shown | Slot::Word => Type::Text,
        };
        let mut nodes = Vec::new();
        for (place, argument) in arguments.into_iter().enumerate() {
            nodes.push(self.convert(argument, type_of(function.slot(place)), order)?);
        }
        Ok(Node::call(function, nodes, type_of(function.gives), span))
    }

    pub fn read(&mut self, column: usize, how: How, is_lenient: bool, span: Span) -> Node {
        let gives = how.value_type();
        let read = Read { column, how, is_lenient };
        let place = self.reads.iter().position(|known| *known == read).unwrap_or_else(|| {
            self.reads.push(read);
            self.reads.len() - 1
        });
        Node { kind: Kind::Read(place), gives, span }
    }

    /// The column as the nearest thing to `wanted` that it can be read as.
    pub fn column(&mut self, column: usize, wanted: Type, is_lenient: bool, span: Span) -> Result<Node> {
        let facts = &self.facts[column];
        let name = excerpt(&facts.name);
        let how = match (facts.profile.native, wanted) {
            (_, Type::Text) => How::Text,
            (Some(own), Type::Date | Type::Timestamp) if own.is_numeric() => {
                if facts.spelling.dates.format().is_none() {
                    let flag = facts.spelling.dates.flag();
                    let advice = format!("Say what they count with {flag} excel, epoch or '%Y%m%d'.");
                    return Err(self.source.advise(span, &format!("`{name}` holds numbers, not dates"), &advice));
                }
                How::Parsed(if wanted == Type::Date { Target::Date } else { Target::Timestamp })
            }
            (Some(own), Type::Boolean) if own.is_numeric() => How::Parsed(Target::Boolean),
            (Some(own), _) => How::Native(own),
            (None, _) if column_cost(facts, wanted).is_none() => {
                let own = facts.profile.usual().unwrap_or(Type::Text);
                let problem =
                    format!("`{name}` is {} here, where {} is needed", own.with_article(), wanted.with_article());
                return Err(self.source.advise(span, &problem, advice(own, wanted)));
            }
            (None, Type::Boolean) => How::Parsed(Target::Boolean),
            (None, Type::Date) => How::Parsed(Target::Date),
            (None, Type::Timestamp) => How::Parsed(Target::Timestamp),
            (None, Type::Time) => How::Parsed(Target::Time),
            (None, _) => How::Number { scale: facts.profile.decimals.clamp(SCALE as u32, MOST_SCALE) },
        };
        Ok(self.read(column, how, is_lenient, span))
    }

    pub fn widen(&self, node: Node, wanted: Type) -> Result<Node> {
        let (own, span) = (node.gives, node.span);
        if own == wanted {
            return Ok(node);
        }
        if let Some(literal) = node.as_literal().and_then(|literal| literal.widened(own, wanted)) {
            return Ok(Node::literal(literal, wanted, span));
        }
        match implicit_cost(own, wanted).and_then(|_| functions::conversion(own, wanted)) {
            Some(function) => Ok(Node::call(function, vec![node], wanted, span)),
            None => {
                let problem = format!("this is {}, where {} is needed", own.with_article(), wanted.with_article());
                Err(self.source.advise(span, &problem, advice(own, wanted)))
            }
        }
    }
}

fn column_cost(column: &Facts, wanted: Type) -> Option<u32> {
    let profile = &column.profile;
    let usual = profile.usual();
    if let Some(cost) = usual.and_then(|usual| implicit_cost(usual, wanted)) {
        return Some(cost);
    }
    if wanted.is_dated() && profile.holds_dates() {
        return implicit_cost(profile.date_type(), wanted).map(|cost| cost + 10);
    }
    let is_temporal = usual.is_some_and(|usual| usual.is_dated() || usual == Type::Time);
    let can_be_read = match (profile.native, wanted) {
        (_, Type::Text) => true,
        (Some(own), _) => own.is_numeric() && (wanted.is_dated() || wanted == Type::Boolean),
        (None, Type::Duration | Type::Months) => false,
        (None, _) => !is_temporal || !profile.is_uniform() || (profile.numbers > 0 && wanted.is_numeric()),
    };
    // An exact number is the safest guess.
    can_be_read.then(|| UNLIKELY + implicit_cost(Type::Number, wanted).unwrap_or(4))
}

fn quoted_cost(text: &str, wanted: Type) -> Option<u32> {
    match wanted {
        Type::Text => Some(0),
        Type::Date if has_time(text) => None,
        _ if Literal::of_text(text, wanted, Some(Order::DayFirst)).is_ok() => Some(10),
        // Converting it will say what is wrong with it.
        _ => Some(10 * UNLIKELY),
    }
}

/// What would work instead.
pub fn advice(own: Type, wanted: Type) -> &'static str {
    let either =
        |one: fn(Type) -> bool, other: fn(Type) -> bool| (one(own) && other(wanted)) || (one(wanted) && other(own));
    let is_interval = |kind| matches!(kind, Type::Duration | Type::Months);
    if wanted == Type::Boolean {
        "Compare it with something, as in x > 0 or x = 'yes'."
    } else if either(Type::is_dated, Type::is_numeric) {
        "Write a date as date '2025-03-01', take a part of one as in year(x), or use to_timestamp(seconds)."
    } else if either(is_interval, is_interval) {
        "A month has no fixed length: add the interval to a date, and compare dates."
    } else if either(is_interval, |_| true) {
        "Write a length as interval 3 day, or count with date_diff('day', earlier, later)."
    } else if either(|kind| kind == Type::Text, Type::is_numeric) {
        "Use cast(… as double) or cast(… as int) to have a number, or cast(… as varchar) to have text."
    } else if either(|kind| kind == Type::Text, Type::is_dated) {
        "Use cast(… as date) or strptime(…, '%d/%m/%Y') to have a date, or strftime(…, '%Y-%m') to have text."
    } else if either(|kind| kind == Type::Boolean, |_| true) {
        "Use true and false, or cast(… as int) to have 1 and 0."
    } else {
        "Use cast(… as TYPE) to change a value's type."
    }
}
