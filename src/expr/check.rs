//! Types an expression in one pass from its leaves up, choosing each function's form from the table.

use anyhow::Result;
use sqlparser::tokenizer::Span;

use super::cast::cast;
use super::convert::{Converter, advice};
use super::doubts;
use super::function::{Fallback, Function, Meeting, Slot};
use super::functions;
use super::literal::Literal;
use super::meet::{common_type, of_choice};
use super::syntax::{CastTo, Form, Parsed, Syntax};
use super::term::{Facts, Leaves, Shape, Term};
use super::tree::{Call, Expression, How, Kind, Node};
use crate::date::pattern::Pattern;
use crate::value::column::Target;
use crate::value::types::Type;
use crate::wording::{excerpt, nearest};

const MOST_WARNINGS: usize = 3;

/// What an expression must give.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Condition,
    /// Of any kind. True counts as 1.
    Number,
    Anything,
}

/// `facts` has an entry for each of the parsed names.
pub fn check(parsed: &Parsed, facts: &[Facts], wanted: Wanted) -> Result<Expression> {
    let converter = Converter { source: parsed.source.clone(), facts, reads: Vec::new() };
    let mut checker = Checker { converter, warnings: Vec::new() };
    let term = checker.term(&parsed.root)?;
    let leaves = Leaves::of(&term, facts);
    let own = leaves.typed.first().copied().unwrap_or_else(|| of_choice(&leaves));
    let passes_cells = wanted == Wanted::Anything && own == Type::Text && !leaves.columns.is_empty();
    let cells_of =
        if passes_cells { leaves.columns.iter().map(|column| column.name.clone()).collect() } else { Vec::new() };
    let root = match wanted {
        Wanted::Condition => checker.converter.convert(term, Type::Boolean, None)?,
        Wanted::Number if own == Type::Boolean => cast(&mut checker.converter, term, CastTo::Type(Type::Whole), false)?,
        Wanted::Number if !own.is_numeric() => checker.converter.convert(term, Type::Number, None)?,
        Wanted::Number | Wanted::Anything => checker.converter.convert(term, own, None)?,
    };
    let Checker { converter, mut warnings } = checker;
    warnings.dedup();
    warnings.truncate(MOST_WARNINGS);
    Ok(Expression { source: converter.source, root, reads: converter.reads, cells_of, warnings })
}

struct Checker<'a> {
    converter: Converter<'a>,
    warnings: Vec<String>,
}

impl Checker<'_> {
    fn term(&mut self, syntax: &Syntax) -> Result<Term> {
        let span = syntax.span;
        let shape = match &syntax.form {
            Form::Column(column) => Shape::Column(*column),
            Form::Null => Shape::Null,
            Form::Quoted(text) => Shape::Quoted(text.clone()),
            Form::Constant(literal, gives) => Shape::Typed(Node::literal(literal.clone(), *gives, span)),
            Form::Cast { value, to, is_lenient } => {
                let value = self.term(value)?;
                Shape::Typed(cast(&mut self.converter, value, *to, *is_lenient)?)
            }
            Form::Call { name, arguments } => {
                let mut terms = Vec::new();
                for argument in arguments {
                    terms.push(self.term(argument)?);
                }
                self.call(name, terms, span)?
            }
        };
        Ok(Term { shape, span })
    }

    fn call(&mut self, name: &str, arguments: Vec<Term>, span: Span) -> Result<Shape> {
        let function = self.choose(name, &arguments, span)?;
        let arguments = self.complete(function, arguments, span)?;
        if let Some(read) = self.strptime_of_column(function, &arguments)? {
            return Ok(Shape::Typed(read));
        }
        let leaves = Leaves::in_common(function, &arguments, self.converter.facts);
        if function.gives == Slot::Common && function.meeting == Meeting::Choice && leaves.typed.is_empty() {
            return Ok(Shape::Choice { function, arguments });
        }
        let common = common_type(&leaves, function);
        let order = leaves.columns.iter().find_map(|column| column.spelling.dates.order());
        let mut node = self.converter.apply(function, arguments, common, order, span)?;
        if let Kind::Call(call) = &mut node.kind {
            // A sign of plus only makes a number of its operand.
            if let ("+", 1) = (function.name(), call.arguments.len()) {
                return Ok(Shape::Typed(call.arguments.remove(0)));
            }
            if common == Type::Text && function.meeting != Meeting::Choice {
                self.warnings.extend(doubts::dates_as_text(call, &self.converter));
            }
            if function.name() == "in" {
                gather_constants(call, common, span);
            }
        }
        Ok(Shape::Typed(node))
    }

    /// The form of the function that its arguments fit best; the earlier on a tie.
    fn choose(&self, name: &str, arguments: &[Term], span: Span) -> Result<&'static Function> {
        let forms: Vec<&Function> = functions::all().filter(|function| function.names.contains(&name)).collect();
        if forms.is_empty() {
            return Err(self.unknown(name, span));
        }
        let cost = |function: &Function| {
            let costs =
                arguments.iter().enumerate().map(|(place, term)| self.converter.cost(term, function.slot(place)));
            costs.sum::<Option<u32>>()
        };
        let has_its_words = |function: &Function| {
            let mut places = arguments.iter().enumerate();
            places.all(|(place, term)| function.slot(place) != Slot::Word || matches!(term.shape, Shape::Quoted(_)))
        };
        let counted: Vec<&Function> = forms.iter().copied().filter(|form| form.takes_count(arguments.len())).collect();
        let fitting = counted.iter().filter_map(|function| Some((cost(function)?, *function)));
        match (fitting.min_by_key(|(cost, _)| *cost), &counted[..]) {
            (Some((_, function)), _) => Ok(function),
            // Converting the arguments will point at the one that does not fit.
            (None, [only]) if has_its_words(only) => Ok(only),
            (None, _) => Err(self.misfit(name, if counted.is_empty() { &forms } else { &counted }, arguments, span)),
        }
    }

    fn unknown(&self, name: &str, span: Span) -> anyhow::Error {
        let known = functions::all().flat_map(|function| function.names).copied();
        let guess = nearest(name, known).map_or(String::new(), |near| format!("Did you mean `{near}`? "));
        let advice = format!("{guess}The manual's page on values and expressions lists the functions.");
        self.converter.source.advise(
            span,
            &format!("`{}` is not a function of one row's cells", excerpt(name)),
            &advice,
        )
    }

    fn misfit(&self, name: &str, forms: &[&Function], arguments: &[Term], span: Span) -> anyhow::Error {
        let facts = self.converter.facts;
        let given: Vec<String> = arguments.iter().take(8).map(|term| term.describe(facts)).collect();
        let signatures: Vec<String> = forms.iter().map(|function| function.signature()).collect();
        let mut would_work = format!("It takes {}.", signatures.join(" or "));
        let type_of = |term: &Term| match &term.shape {
            Shape::Typed(node) => Some(node.gives),
            Shape::Column(column) => facts[*column].profile.usual(),
            _ => None,
        };
        let types: Vec<Type> = arguments.iter().filter_map(type_of).collect();
        if types.iter().any(|own| own.is_dated()) && types.iter().any(|own| own.is_numeric()) {
            would_work += &format!("\n{}", advice(Type::Duration, Type::Number));
        } else if types.contains(&Type::Text) {
            would_work += "\nUse cast(… as TYPE) to change a value's type, and || to join text.";
        }
        self.converter.source.advise(span, &format!("`{name}` does not take ({})", given.join(", ")), &would_work)
    }

    /// Adds the arguments that were left out, and makes text of those that are only shown.
    fn complete(&mut self, function: &Function, arguments: Vec<Term>, span: Span) -> Result<Vec<Term>> {
        let missing = function.takes.len().saturating_sub(arguments.len());
        let mut complete = Vec::new();
        for (place, argument) in arguments.into_iter().enumerate() {
            complete.push(match function.slot(place) {
                Slot::Shown => Term::typed(cast(&mut self.converter, argument, CastTo::Type(Type::Text), false)?),
                _ => argument,
            });
        }
        for fallback in &function.fallbacks[function.fallbacks.len() - missing..] {
            complete.push(match fallback {
                Fallback::Whole(value) => Term::typed(Node::literal(Literal::Integer(*value), Type::Whole, span)),
                Fallback::Text(text) => Term { shape: Shape::Quoted((*text).to_owned()), span },
            });
        }
        Ok(complete)
    }

    /// The reader does this one, so that a cell that does not fit is a bad row with its line.
    fn strptime_of_column(&mut self, function: &Function, arguments: &[Term]) -> Result<Option<Node>> {
        let ("strptime", [cells, pattern]) = (function.name(), arguments) else { return Ok(None) };
        let (Shape::Column(column), Shape::Quoted(text)) = (&cells.shape, &pattern.shape) else { return Ok(None) };
        let pattern = Pattern::new(text).map_err(|problem| self.converter.source.error(pattern.span, &problem))?;
        Ok(Some(self.converter.read(*column, How::Parsed(Target::Pattern(pattern)), false, cells.span)))
    }
}

/// Makes the constants of an `in` list one value, its second argument, so that a long list is one look-up.
fn gather_constants(call: &mut Call, common: Type, span: Span) {
    let mut constants = Vec::new();
    for node in call.arguments.split_off(1) {
        match node.kind {
            Kind::Literal(literal) => constants.push(literal),
            _ => call.arguments.push(node),
        }
    }
    call.arguments.insert(1, Node::literal(Literal::List(constants), common, span));
}
