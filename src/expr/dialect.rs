//! Where `sqlparser` must be told how DuckDB reads an expression.

use std::cell::Cell;

use sqlparser::ast::{BinaryOperator, Expr, Ident};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use crate::date::interval::Unit;

/// Higher binds tighter.
mod level {
    pub const OR: u8 = 5;
    pub const XOR: u8 = 7;
    pub const AND: u8 = 10;
    pub const NOT: u8 = 15;
    pub const IS: u8 = 17;
    pub const COMPARISON: u8 = 19;
    pub const LIKE: u8 = 20;
    pub const OTHER: u8 = 25;
    pub const SUM: u8 = 30;
    pub const PRODUCT: u8 = 40;
    pub const POWER: u8 = 42;
    pub const SIGN: u8 = 45;
    pub const CAST: u8 = 50;
}

#[derive(Debug)]
pub struct Grammar {
    /// The parser retries a form that fails as another form, which takes exponential time where such forms nest.
    steps_left: Cell<usize>,
    /// The forms that are parsed here must copy their left side, which in a long chain takes quadratic time.
    bytes_to_copy: Cell<usize>,
}

impl Grammar {
    pub fn for_length(bytes: usize) -> Self {
        Self { steps_left: Cell::new(1000 + 2 * bytes), bytes_to_copy: Cell::new(200_000 + 4 * bytes) }
    }
}

/// The operators that the parser lacks or takes for others, and the tokens that each spans.
fn own_operator(parser: &Parser) -> Option<(BinaryOperator, usize)> {
    Some(match (&parser.peek_token_ref().token, &parser.peek_nth_token_ref(1).token) {
        (Token::Caret, _) => (BinaryOperator::PGExp, 1),
        (Token::Mul, Token::Mul) => (BinaryOperator::PGExp, 2),
        (Token::Div, Token::Div) => (BinaryOperator::DuckIntegerDivide, 2),
        (Token::CaretAt, _) => (BinaryOperator::PGStartsWith, 1),
        _ => return None,
    })
}

/// The parser's own `is distinct from` would swallow a following `and`.
fn distinct_from(parser: &mut Parser, left: &Expr) -> Option<Result<Expr, ParserError>> {
    let build = if parser.parse_keywords(&[Keyword::IS, Keyword::DISTINCT, Keyword::FROM]) {
        Expr::IsDistinctFrom
    } else if parser.parse_keywords(&[Keyword::IS, Keyword::NOT, Keyword::DISTINCT, Keyword::FROM]) {
        Expr::IsNotDistinctFrom
    } else {
        return None;
    };
    Some(parser.parse_subexpr(level::IS).map(|right| build(Box::new(left.clone()), Box::new(right))))
}

impl Dialect for Grammar {
    fn is_identifier_start(&self, c: char) -> bool {
        c.is_alphabetic() || matches!(c, '_' | '#' | '@')
    }

    fn is_identifier_part(&self, c: char) -> bool {
        c.is_alphanumeric() || matches!(c, '_' | '#' | '@' | '$')
    }

    /// A column may be called `interval`, `trim` or `exists`.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::NOT | Keyword::CAST | Keyword::TRY_CAST)
    }

    fn supports_numeric_literal_underscores(&self) -> bool {
        true
    }

    fn supports_comma_separated_trim(&self) -> bool {
        true
    }

    fn supports_trailing_commas(&self) -> bool {
        true
    }

    fn supports_notnull_operator(&self) -> bool {
        true
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    fn allow_extract_custom(&self) -> bool {
        true
    }

    fn allow_extract_single_quotes(&self) -> bool {
        true
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Or => level::OR,
            Precedence::Xor => level::XOR,
            Precedence::And => level::AND,
            Precedence::UnaryNot => level::NOT,
            Precedence::Is => level::IS,
            Precedence::Eq => level::COMPARISON,
            Precedence::Between | Precedence::Like => level::LIKE,
            Precedence::PgOther | Precedence::Pipe | Precedence::Colon | Precedence::Ampersand | Precedence::Caret => {
                level::OTHER
            }
            Precedence::PlusMinus => level::SUM,
            // The parser asks for this level only to read what follows a sign; the operators have their own below.
            Precedence::MulDivModOp | Precedence::AtTz => level::SIGN,
            Precedence::DoubleColon | Precedence::Period => level::CAST,
        }
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        Some(Ok(match &parser.peek_token_ref().token {
            _ if matches!(own_operator(parser), Some((BinaryOperator::PGExp, _))) => level::POWER,
            Token::Mul | Token::Div | Token::Mod => level::PRODUCT,
            Token::StringConcat | Token::CaretAt | Token::Tilde | Token::ExclamationMarkTilde => level::OTHER,
            _ => return None,
        }))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Result<Expr, ParserError>> {
        if !spend(&self.steps_left, 1) {
            return Some(Err(ParserError::RecursionLimitExceeded));
        }
        let first = parser.peek_token();
        let Token::Word(word) = &first.token else { return None };
        if word.keyword != Keyword::INTERVAL || starts_interval(parser) {
            return None;
        }
        parser.advance_token();
        Some(Ok(Expr::Identifier(Ident::with_span(first.span, &word.value))))
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Option<Result<Expr, ParserError>> {
        let is_distinct = [1, 2].iter().any(|ahead| is_keyword(parser, *ahead, Keyword::DISTINCT));
        let copies_left = own_operator(parser).is_some() || (is_keyword(parser, 0, Keyword::IS) && is_distinct);
        if copies_left && !spend(&self.bytes_to_copy, left.to_string().len()) {
            return Some(Err(ParserError::RecursionLimitExceeded));
        }
        let Some((op, tokens)) = own_operator(parser) else { return distinct_from(parser, left) };
        (0..tokens).for_each(|_| parser.advance_token());
        let build = |right| Expr::BinaryOp { left: Box::new(left.clone()), op, right: Box::new(right) };
        Some(parser.parse_subexpr(precedence).map(build))
    }
}

/// Whether the word `interval` is followed by a length, and so is not the name of a column.
fn starts_interval(parser: &Parser) -> bool {
    match [1, 2, 3].map(|ahead| &parser.peek_nth_token_ref(ahead).token) {
        [Token::SingleQuotedString(_) | Token::Number(..) | Token::LParen, ..] => true,
        [Token::Minus, Token::Number(..), Token::Word(unit)] => Unit::of(&unit.value).is_ok(),
        _ => false,
    }
}

fn is_keyword(parser: &Parser, ahead: usize, keyword: Keyword) -> bool {
    matches!(&parser.peek_nth_token_ref(ahead).token, Token::Word(word) if word.keyword == keyword)
}

/// False if too little is left.
fn spend(budget: &Cell<usize>, amount: usize) -> bool {
    budget.get().checked_sub(amount).map(|left| budget.set(left)).is_some()
}
