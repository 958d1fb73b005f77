//! From text to [`Syntax`], within the limits of length and depth.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use sqlparser::ast::Expr;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use super::dialect::Grammar;
use super::simplify::{self, too_deep, too_many_operations};
use super::source::Source;
use super::syntax::{Level, MOST_BYTES, MOST_DEPTH, MOST_OPERATIONS, Parsed};
use crate::error::usage;
use crate::wording::grouped;

/// The parser's frames are large, and its tree for a long chain is as deep as the chain.
const STACK_BYTES: usize = 128 << 20;

pub fn parse(flag: &str, text: &str, level: Level) -> Result<Parsed> {
    if text.len() > MOST_BYTES {
        return Err(usage!(
            "{flag}: the expression is longer than {} bytes; put a long list in a file, and join it with --how semi",
            grouped(MOST_BYTES as u64)
        ));
    }
    let source = Arc::new(Source { flag: flag.to_owned(), text: text.to_owned() });
    let parser = std::thread::Builder::new().stack_size(STACK_BYTES);
    let parser = parser.spawn(move || simplify::simplify(&sql_tree(&source)?, &source, level))?;
    parser.join().map_err(|_| anyhow!("unexpected failure while parsing {flag}"))?
}

fn sql_tree(source: &Source) -> Result<Expr> {
    let grammar = Grammar::for_length(source.text.len());
    let tokens = Tokenizer::new(&grammar, &source.text)
        .tokenize_with_location()
        .map_err(|error| source.error(Span::new(error.location, error.location), &plain_words(&error.message)))?;
    // No operation takes more than four such tokens.
    if let Some(surplus) = tokens.iter().filter(|token| is_structure(token)).nth(4 * MOST_OPERATIONS) {
        return Err(too_many_operations(source, surplus.span));
    }
    let mut parser = Parser::new(&grammar).with_recursion_limit(MOST_DEPTH + 10).with_tokens_with_locations(tokens);
    let tree = match parser.parse_expr() {
        Ok(tree) => tree,
        Err(ParserError::RecursionLimitExceeded) => return Err(too_deep(source, parser.peek_token().span)),
        Err(ParserError::ParserError(message) | ParserError::TokenizerError(message)) => {
            let (reason, place) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
            return Err(source.error(span_of(place).unwrap_or_else(|| source.end()), &plain_words(reason)));
        }
    };
    match parser.peek_token() {
        TokenWithSpan { token: Token::EOF, .. } => Ok(tree),
        extra => Err(source.advise(
            extra.span,
            "expected an operator, AND, OR or the end",
            "A name with spaces goes in double quotes, as in \"unit price\" > 5, and text in single ones.",
        )),
    }
}

/// Anything but what a list of constants is made of.
fn is_structure(token: &TokenWithSpan) -> bool {
    !matches!(token.token, Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_))
}

/// From the `1, Column: 7` that ends the parser's messages.
fn span_of(place: &str) -> Option<Span> {
    let (line, column) = place.split_once(", Column: ")?;
    let location = Location::new(line.parse().ok()?, column.parse().ok()?);
    Some(Span::new(location, location))
}

fn plain_words(message: &str) -> String {
    let message = crate::wording::excerpt(message);
    match message.strip_prefix("Expected: ") {
        Some(rest) => format!("expected {}", rest.replace("found: EOF", "found the end").replace("found: ", "found ")),
        None if message.starts_with("Unterminated") || message.contains("close delimiter") => {
            "this quote is never closed".into()
        }
        None => "this is not understood".into(),
    }
}
