//! A typed expression as Spark SQL. Times and intervals are integers there too.

use anyhow::Result;

use super::function::{OnSpark, SqlArgument};
use super::literal::Literal;
use super::sql::{self, EXACT};
use super::tree::{Call, Expression, Kind, Node};
use crate::value::types::Type;

/// SQL longer than this is computed once and given a name, so that nested calls do not multiply it.
const MOST_REPEATED_BYTES: usize = 200;

/// `reads` has the SQL for each of the expression's reads.
pub fn lower(expression: &Expression, reads: &[String]) -> Result<String> {
    Lowering { expression, reads, names: 0 }.node(&expression.root)
}

pub fn untranslatable(what: &str) -> String {
    format!("{what} cannot be translated for Spark; change that, or run the job locally")
}

pub fn type_name(gives: Type) -> &'static str {
    match gives {
        Type::Boolean => "BOOLEAN",
        Type::Whole | Type::Time | Type::Duration | Type::Months => "BIGINT",
        Type::Number => EXACT,
        Type::Float => "DOUBLE",
        Type::Text => "STRING",
        Type::Date => "DATE",
        Type::Timestamp => "TIMESTAMP",
    }
}

struct Lowering<'a> {
    expression: &'a Expression,
    reads: &'a [String],
    names: usize,
}

impl Lowering<'_> {
    fn node(&mut self, node: &Node) -> Result<String> {
        match &node.kind {
            Kind::Read(place) => Ok(self.reads[*place].clone()),
            Kind::Literal(literal) => {
                constant(literal, node.gives).ok_or_else(|| self.refusal(node, "a number with so many digits"))
            }
            Kind::Call(call) => self.call(call, node),
        }
    }

    fn refusal(&self, node: &Node, what: &str) -> anyhow::Error {
        self.expression.source.error(node.span, &untranslatable(what))
    }

    fn call(&mut self, call: &Call, node: &Node) -> Result<String> {
        let mut arguments = Vec::new();
        for argument in &call.arguments {
            arguments.push(SqlArgument { sql: self.node(argument)?, literal: argument.as_literal() });
        }
        let template = match call.function.spark {
            OnSpark::Sql(template) => Some(template.to_owned()),
            OnSpark::Built(build) => build(&arguments),
            OnSpark::Refused => None,
        };
        let Some(template) = template else {
            return Err(self.refusal(node, &format!("`{}` on {}", call.function.name(), call.function.signature())));
        };
        let mut template = format!("CAST({template} AS {})", type_name(node.gives));
        if let Some(failure) = call.function.failure.filter(|_| !call.is_lenient) {
            let given: Vec<String> = (0..arguments.len()).map(|place| format!("{{{place}}} IS NOT NULL")).collect();
            let message = sql::text(&format!(" {failure}"));
            let stop = format!("raise_error(concat(CAST({{0}} AS STRING), {message}))");
            template = format!("coalesce({template}, IF({}, {stop}, NULL))", given.join(" AND "));
        }
        Ok(self.fill(&template, arguments))
    }

    fn fill(&mut self, template: &str, mut arguments: Vec<SqlArgument>) -> String {
        let pieces = pieces(template);
        let mut uses = vec![0; arguments.len()];
        for piece in &pieces {
            match piece {
                Piece::Argument(place) => uses[*place] += 1,
                Piece::All => uses.iter_mut().for_each(|count| *count += 1),
                Piece::Sql(_) => {}
            }
        }
        let mut opening = String::new();
        let mut closing = String::new();
        for (argument, uses) in arguments.iter_mut().zip(uses) {
            if uses > 1 && argument.sql.len() > MOST_REPEATED_BYTES && argument.literal.is_none() {
                self.names += 1;
                let name = format!("v{}", self.names);
                opening += &format!("transform(array({}), {name} -> ", argument.sql);
                closing += ")[0]";
                argument.sql = name;
            }
        }
        for piece in pieces {
            match piece {
                Piece::Sql(sql) => opening += sql,
                Piece::Argument(place) => opening += &arguments[place].sql,
                Piece::All => {
                    opening += &arguments.iter().map(|argument| &argument.sql[..]).collect::<Vec<_>>().join(", ")
                }
            }
        }
        opening + &closing
    }
}

enum Piece<'a> {
    Sql(&'a str),
    Argument(usize),
    All,
}

/// Braces within quotes are SQL's own.
fn pieces(template: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut is_quoted = false;
    for (at, c) in template.char_indices() {
        match c {
            '\'' => is_quoted = !is_quoted,
            '{' if !is_quoted => pieces.push(Piece::Sql(&template[start..at])),
            '}' if !is_quoted => pieces.push(template[start..at].parse().map_or(Piece::All, Piece::Argument)),
            _ => {}
        }
        if matches!(c, '{' | '}') && !is_quoted {
            start = at + 1;
        }
    }
    pieces.push(Piece::Sql(&template[start..]));
    pieces
}

fn constant(literal: &Literal, gives: Type) -> Option<String> {
    Some(match (literal, gives) {
        (Literal::Null, _) => format!("CAST(NULL AS {})", type_name(gives)),
        (Literal::Boolean(truth), _) => truth.to_string(),
        (Literal::Integer(days), Type::Date) => format!("date_from_unix_date({days})"),
        (Literal::Integer(micros), Type::Timestamp) => format!("timestamp_micros({micros}L)"),
        (Literal::Integer(integer), _) => format!("({integer}L)"),
        (Literal::Number(number), _) if sql::fits_exact(number) => format!("CAST('{number}' AS {EXACT})"),
        (Literal::Number(_), _) => return None,
        (Literal::Float(float), _) => format!("CAST('{float:e}' AS DOUBLE)"),
        (Literal::Text(text), _) => sql::text(text),
        (Literal::List(items), _) => {
            items.iter().map(|item| constant(item, gives)).collect::<Option<Vec<_>>>()?.join(", ")
        }
    })
}
