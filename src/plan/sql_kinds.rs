//! What kind of value each piece of a SQL condition gives, and the functions that a condition may call.

use sqlparser::ast::{
    BinaryOperator, DataType, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, UnaryOperator, Value,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    Number,
    Truth,
    /// A column or NULL, which takes its kind from its neighbours.
    Open,
}

pub const NUMBER_FUNCTIONS: [&str; 17] = [
    "abs", "cbrt", "ceiling", "cos", "exp", "ln", "log", "log10", "log2", "mod", "pow", "power", "round", "sign",
    "sin", "sqrt", "tan",
];
pub const TEXT_FUNCTIONS: [&str; 14] = [
    "concat",
    "concat_ws",
    "initcap",
    "left",
    "lower",
    "ltrim",
    "replace",
    "reverse",
    "right",
    "rtrim",
    "split_part",
    "substr",
    "upper",
    "date",
];
pub const MEASURING_FUNCTIONS: [&str; 5] = ["char_length", "character_length", "length", "octet_length", "strpos"];
pub const TESTING_FUNCTIONS: [&str; 3] = ["ends_with", "regexp_like", "starts_with"];
pub const CHOOSING_FUNCTIONS: [&str; 5] = ["coalesce", "greatest", "ifnull", "least", "nullif"];

pub fn name_of(function: &Function) -> String {
    function.name.to_string().to_lowercase()
}

pub fn arguments(function: &mut Function) -> Vec<&mut Expr> {
    let FunctionArguments::List(list) = &mut function.args else { return Vec::new() };
    let plain = list.args.iter_mut().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    });
    plain.collect()
}

pub fn kind_of_type(name: &DataType) -> Kind {
    let name = name.to_string().to_lowercase();
    match () {
        _ if ["int", "float", "double", "real", "dec", "numeric"].iter().any(|word| name.contains(word)) => {
            Kind::Number
        }
        _ if name.starts_with("bool") => Kind::Truth,
        _ => Kind::Text,
    }
}

pub fn common_kind<'a>(exprs: impl IntoIterator<Item = &'a mut Expr>) -> Kind {
    let kinds: Vec<Kind> = exprs.into_iter().map(kind_of).collect();
    [Kind::Text, Kind::Number, Kind::Truth].into_iter().find(|kind| kinds.contains(kind)).unwrap_or(Kind::Open)
}

pub fn is_arithmetic(operator: &BinaryOperator) -> bool {
    use BinaryOperator::*;
    matches!(operator, Plus | Minus | Multiply | Divide | Modulo)
}

fn kind_of(expr: &mut Expr) -> Kind {
    match expr {
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) => Kind::Open,
        Expr::Nested(inner) => kind_of(inner),
        Expr::Value(value) => match value.value {
            Value::Number(..) => Kind::Number,
            Value::Boolean(_) => Kind::Truth,
            Value::Null => Kind::Open,
            _ => Kind::Text,
        },
        Expr::BinaryOp { op, .. } if is_arithmetic(op) => Kind::Number,
        Expr::UnaryOp { op: UnaryOperator::Minus | UnaryOperator::Plus, .. }
        | Expr::Ceil { .. }
        | Expr::Floor { .. } => Kind::Number,
        Expr::Position { .. } | Expr::Extract { .. } => Kind::Number,
        Expr::BinaryOp { op: BinaryOperator::StringConcat, .. }
        | Expr::Substring { .. }
        | Expr::Trim { .. }
        | Expr::TypedString(_) => Kind::Text,
        Expr::Cast { data_type, .. } => kind_of_type(data_type),
        Expr::Case { conditions, else_result, .. } => {
            common_kind(conditions.iter_mut().map(|case| &mut case.result).chain(else_result.as_deref_mut()))
        }
        Expr::Function(function) => match name_of(function).as_str() {
            name if CHOOSING_FUNCTIONS.contains(&name) => common_kind(arguments(function)),
            name if TEXT_FUNCTIONS.contains(&name) => Kind::Text,
            name if TESTING_FUNCTIONS.contains(&name) => Kind::Truth,
            _ => Kind::Number,
        },
        _ => Kind::Truth,
    }
}
