//! `cast` and `try_cast`.

use anyhow::Result;
use sqlparser::tokenizer::Span;

use super::convert::{Converter, advice};
use super::functions;
use super::literal::Literal;
use super::syntax::CastTo;
use super::term::{Shape, Term};
use super::tree::{How, Node};
use crate::number::decimal::Decimal;
use crate::value::types::Type;

pub fn cast(converter: &mut Converter, term: Term, to: CastTo, is_lenient: bool) -> Result<Node> {
    let span = term.span;
    let wanted = if let CastTo::Type(wanted) = to { wanted } else { Type::Number };
    let mut node = match term.shape {
        Shape::Typed(node) => node,
        Shape::Column(column) => column_for(converter, column, wanted, is_lenient, span)?,
        Shape::Quoted(text) if is_lenient => {
            Node::literal(Literal::of_text(&text, wanted, None).unwrap_or(Literal::Null), wanted, span)
        }
        Shape::Choice { .. } if is_lenient => converter.convert(term, Type::Text, None)?,
        Shape::Choice { .. } if wanted == Type::Date => converter.convert(term, Type::Timestamp, None)?,
        Shape::Quoted(_) | Shape::Null | Shape::Choice { .. } => converter.convert(term, wanted, None)?,
    };
    if node.gives == Type::Float && matches!(to, CastTo::Integer { .. }) {
        node = Node::call(&functions::ROUND_TO_EVEN, vec![node], Type::Float, span);
    }
    let node = change_type(converter, node, wanted, is_lenient)?;
    let (decimals, least, most) = match to {
        CastTo::Type(_) => return Ok(node),
        CastTo::Integer { least, most } => (0, least, most),
        CastTo::Decimal { digits, decimals } => (decimals, 1 - 10i128.pow(digits), 10i128.pow(digits) - 1),
    };
    let bound = |units| Node::literal(Literal::Number(Decimal::of_scaled(units, decimals as i32)), Type::Number, span);
    let decimals = Node::literal(Literal::Integer(decimals.into()), Type::Whole, span);
    Ok(Node::call(&functions::FIT, vec![node, decimals, bound(least), bound(most)], Type::Number, span)
        .lenient(is_lenient))
}

/// The reader parses a cast column, since it knows the column's spelling and the line of a cell that fails.
fn column_for(converter: &mut Converter, column: usize, wanted: Type, is_lenient: bool, span: Span) -> Result<Node> {
    let profile = &converter.facts[column].profile;
    let usual = profile.usual();
    let read_as = match wanted {
        Type::Date => Type::Timestamp,
        Type::Time if profile.holds_dates() => Type::Timestamp,
        _ if wanted.is_numeric() && usual == Some(Type::Boolean) && !is_lenient => Type::Boolean,
        _ => wanted,
    };
    let is_expected = match usual {
        None => true,
        Some(_) if read_as.is_dated() => profile.holds_dates(),
        Some(usual) => usual.widened(read_as).is_some(),
    };
    // A column of other things has no spelling to go by, so `try_cast` takes only plain values from it.
    if is_lenient && !is_expected && profile.native.is_none() {
        return Ok(converter.read(column, How::Text, false, span));
    }
    converter.column(column, read_as, is_lenient, span)
}

fn change_type(converter: &Converter, node: Node, wanted: Type, is_lenient: bool) -> Result<Node> {
    let (own, span) = (node.gives, node.span);
    if own == wanted {
        return Ok(node);
    }
    if let Some(function) = functions::conversion(own, wanted) {
        return Ok(Node::call(function, vec![node], wanted, span).lenient(is_lenient));
    }
    let leads_there =
        |via: &Type| functions::conversion(own, *via).is_some() && functions::conversion(*via, wanted).is_some();
    match [Type::Float, Type::Whole, Type::Timestamp].into_iter().find(leads_there) {
        Some(via) => change_type(converter, change_type(converter, node, via, is_lenient)?, wanted, is_lenient),
        None => {
            let problem = format!("{} cannot be cast as {}", own.with_article(), wanted.with_article());
            Err(converter.source.advise(span, &problem, advice(own, wanted)))
        }
    }
}
