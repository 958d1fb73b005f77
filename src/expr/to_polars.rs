//! A typed expression as a Polars expression.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use polars::prelude::*;
use sqlparser::tokenizer::Span;

use super::arguments::Arguments;
use super::function::{Kernel, OnPolars};
use super::literal::Literal;
use super::source::Source;
use super::tree::{Call, Expression, How, Kind, Node};
use crate::date::moment::DAY;
use crate::frame;
use crate::number::column::Numbers;
use crate::number::exact::{self, Exact, MOST_SCALE};
use crate::number::sum::SCALE;
use crate::value::types::{TIMESTAMP, Type};
use crate::wording::excerpt;

/// Where the reader has put one of an expression's reads.
#[derive(Clone)]
pub enum Input {
    /// Cells as they are in the file, or as the reader has parsed them.
    Column(Field),
    /// The names of its millionths and of its wide numbers.
    Numbers([PlSmallStr; 2]),
}

impl Input {
    pub fn fields(&self) -> Vec<Field> {
        match self.clone() {
            Self::Column(field) => vec![field],
            Self::Numbers([millionths, wide]) => {
                vec![Field::new(millionths, DataType::Int64), Field::new(wide, DataType::String)]
            }
        }
    }
}

/// Polars recurses through an expression on small stacks, and types it in quadratic time.
const MOST_NESTING: usize = 12;

pub struct Lowered {
    /// The columns that it needs of the rows.
    pub reads: Schema,
    /// Columns to add to the rows first, one list after the other: each read once, however often it is used, and then
    /// the inner parts of a deep expression.
    pub stages: Vec<Vec<Expr>>,
    pub value: Expr,
}

#[derive(Clone)]
struct Value {
    expr: Expr,
    /// Of an exact number.
    scale: u32,
    nesting: usize,
    /// How many stages must have run.
    stages: usize,
}

impl Value {
    fn leaf(expr: Expr, scale: u32) -> Self {
        Self { expr, scale, nesting: 0, stages: 0 }
    }
}

/// A part of an expression whose value the rows bring along. It is no exact number.
pub struct Given<'a> {
    pub node: &'a Node,
    pub column: PlSmallStr,
}

pub struct Lowerer<'a> {
    expression: &'a Expression,
    inputs: &'a [Input],
    now: i64,
}

impl<'a> Lowerer<'a> {
    /// `inputs` has an entry for each of the expression's reads.
    pub fn new(expression: &'a Expression, inputs: &'a [Input]) -> Self {
        Self { expression, inputs, now: chrono::Utc::now().timestamp_micros() }
    }

    /// `node` is the expression's root, or any part of it.
    pub fn lower(&self, node: &Node, given: &[Given]) -> Result<Lowered> {
        let mut lowering = Lowering {
            of: self,
            given: given.iter().map(|given| (std::ptr::from_ref(given.node), given.column.clone())).collect(),
            operands: vec![None; self.inputs.len()],
            reads: Schema::default(),
            stages: Vec::new(),
        };
        let value = lowering.node(node)?.expr;
        Ok(Lowered { reads: lowering.reads, stages: lowering.stages, value })
    }
}

fn dtype(gives: Type, scale: u32) -> DataType {
    match gives {
        Type::Boolean => DataType::Boolean,
        Type::Whole | Type::Time | Type::Duration | Type::Months => DataType::Int64,
        Type::Number => exact::dtype(scale),
        Type::Float => DataType::Float64,
        Type::Text => DataType::String,
        Type::Date => DataType::Date,
        Type::Timestamp => TIMESTAMP,
    }
}

fn operand(how: &How, input: &Input) -> Value {
    let field = match input {
        Input::Column(field) => field,
        Input::Numbers(names) => {
            let scale = if let How::Number { scale } = how { *scale } else { SCALE as u32 };
            let expr = frame::mapped(names.clone().map(col).into(), "number", exact::dtype(scale), move |parts| {
                Numbers { millionths: parts[0].clone(), wide: parts[1].clone() }.exact(scale)?.into_column()
            });
            return Value::leaf(expr, scale);
        }
    };
    let cells = col(field.name.clone());
    let scale = if let DataType::Decimal(_, scale) = field.dtype { (scale as u32).min(MOST_SCALE) } else { 0 };
    let gives = how.value_type();
    let wanted = dtype(gives, scale);
    if field.dtype == wanted && gives != Type::Float {
        return Value::leaf(cells, scale);
    }
    let convert = move |columns: &[Column]| native(&columns[0], gives, scale);
    Value::leaf(frame::mapped(vec![cells], "value", wanted, convert), scale)
}

/// A Parquet column in the form that kernels take.
fn native(column: &Column, gives: Type, scale: u32) -> Result<Column> {
    let in_micros = |unit: &TimeUnit| {
        let integers = column.to_physical_repr();
        let integers = integers.i64()?;
        Ok::<_, anyhow::Error>(match unit {
            TimeUnit::Nanoseconds => integers.apply_values(|nanos| nanos.div_euclid(1000)),
            TimeUnit::Microseconds => integers.clone(),
            TimeUnit::Milliseconds => integers.apply_values(|millis| millis.saturating_mul(1000)),
        })
    };
    Ok(match (gives, column.dtype()) {
        (Type::Text, _) => frame::as_text(column)?,
        (Type::Number, _) => Exact::of(column)?.rescaled(scale).into_column()?,
        // By way of its shortest spelling, 0.1 stays 0.1.
        (_, DataType::Float32) => native(&frame::as_text(column)?.cast(&DataType::Float64)?, gives, scale)?,
        (_, DataType::Float64) => column.f64()?.apply(|value| value.filter(|value| !value.is_nan())).into_column(),
        (_, DataType::Datetime(unit, _)) => in_micros(unit)?.cast(&TIMESTAMP)?.into_column(),
        (_, DataType::Duration(unit)) => in_micros(unit)?.into_column(),
        (_, DataType::Time) => in_micros(&TimeUnit::Nanoseconds)?.into_column(),
        _ => column.clone(),
    })
}

struct Lowering<'a> {
    of: &'a Lowerer<'a>,
    given: PlHashMap<*const Node, PlSmallStr>,
    /// For each of the expression's reads, once it is used.
    operands: Vec<Option<Value>>,
    reads: Schema,
    stages: Vec<Vec<Expr>>,
}

impl Lowering<'_> {
    /// The value as a column of the earliest stage that can have it.
    fn staged(&mut self, value: Value) -> Value {
        if self.stages.len() == value.stages {
            self.stages.push(Vec::new());
        }
        let stage = &mut self.stages[value.stages];
        let name = format!("operand {}.{}", value.stages, stage.len());
        stage.push(value.expr.alias(&name));
        Value { stages: value.stages + 1, ..Value::leaf(col(name), value.scale) }
    }

    fn read(&mut self, place: usize) -> Value {
        if let Some(known) = &self.operands[place] {
            return known.clone();
        }
        let input = &self.of.inputs[place];
        self.reads.extend(input.fields());
        let mut value = operand(&self.of.expression.reads[place].how, input);
        if !matches!(value.expr, Expr::Column(_)) {
            value = self.staged(value);
        }
        self.operands[place].insert(value).clone()
    }

    fn node(&mut self, node: &Node) -> Result<Value> {
        if let Some(column) = self.given.get(&std::ptr::from_ref(node)) {
            self.reads.insert(column.clone(), dtype(node.gives, 0));
            return Ok(Value::leaf(col(column.clone()), 0));
        }
        match &node.kind {
            Kind::Read(place) => Ok(self.read(*place)),
            Kind::Literal(literal) => constant(literal, node.gives),
            Kind::Call(call) => self.call(call, node),
        }
    }

    fn call(&mut self, call: &Call, node: &Node) -> Result<Value> {
        let mut inputs = Vec::new();
        let mut scales = Vec::new();
        let (mut nesting, mut stages) = (0, 0);
        for argument in &call.arguments {
            let value = self.node(argument)?;
            let value = if value.nesting >= MOST_NESTING { self.staged(value) } else { value };
            nesting = nesting.max(value.nesting + 1);
            stages = stages.max(value.stages);
            inputs.push(value.expr);
            scales.extend(matches!(argument.gives, Type::Number | Type::Whole).then_some(value.scale));
        }
        let scale = match call.function.adds_scales {
            true => scales.iter().sum::<u32>().min(MOST_SCALE),
            false => scales.into_iter().max().unwrap_or(SCALE as u32),
        };
        let result = dtype(node.gives, scale);
        let expr = match call.function.polars {
            OnPolars::Native(build) => build(&inputs).cast(result),
            OnPolars::Now => {
                let now = if node.gives == Type::Date { self.of.now.div_euclid(DAY) } else { self.of.now };
                constant(&Literal::Integer(now), node.gives)?.expr
            }
            OnPolars::Kernel(kernel) => {
                let failure = call.function.failure.filter(|_| !call.is_lenient);
                let source = self.of.expression.source.clone();
                let step = Step { kernel, failure, scale, result, source, span: node.span };
                frame::mapped(inputs, call.function.name(), step.result.clone(), move |columns| step.run(columns))
            }
        };
        Ok(Value { expr, scale: if node.gives == Type::Number { scale } else { 0 }, nesting, stages })
    }
}

/// A kernel in its place in the expression.
struct Step {
    kernel: Kernel,
    failure: Option<&'static str>,
    scale: u32,
    result: DataType,
    source: Arc<Source>,
    span: Span,
}

impl Step {
    fn run(&self, columns: &[Column]) -> Result<Column> {
        let arguments = Arguments::new(columns, self.scale);
        self.compute(&arguments).map_err(|error| anyhow!("{}", self.source.point(self.span, &error.to_string())))
    }

    fn compute(&self, arguments: &Arguments) -> Result<Column> {
        let result = arguments.full((self.kernel)(arguments)?);
        let result = if *result.dtype() == self.result { result } else { result.cast(&self.result)? };
        let Some(failure) = self.failure.filter(|_| result.has_nulls()) else { return Ok(result) };
        let failed = arguments.columns.iter().fold(result.is_null(), |failed, column| failed & column.is_not_null());
        let Some(row) = failed.iter().position(|failed| failed == Some(true)) else { return Ok(result) };
        let first = arguments.full(arguments.columns[0].clone()).slice(row as i64, 1);
        let value = match exact::is_exact(first.dtype()) {
            true => Exact::of(&first)?.decimal(0).unwrap_or_default().to_string(),
            false => frame::text(&first)?.value(0).to_owned(),
        };
        bail!("`{}` {failure}", excerpt(&value))
    }
}

fn constant(literal: &Literal, gives: Type) -> Result<Value> {
    let Literal::List(items) = literal else {
        let (column, scale) = constants(std::slice::from_ref(literal), gives)?;
        return Ok(Value::leaf(lit(Scalar::new(column.dtype().clone(), column.get(0)?.into_static())), scale));
    };
    let (column, _) = constants(items, gives)?;
    Ok(Value::leaf(lit(Scalar::new_list(column.take_materialized_series())), 0))
}

/// Also gives their scale.
fn constants(literals: &[Literal], gives: Type) -> Result<(Column, u32)> {
    if gives == Type::Number {
        let number =
            |literal: &Literal| if let Literal::Number(number) = literal { Some(number.clone()) } else { None };
        let numbers = Exact::of_decimals(&literals.iter().map(number).collect::<Vec<_>>());
        let scale = numbers.scale();
        return Ok((numbers.into_column()?, scale));
    }
    let value = |literal: &Literal| match literal {
        Literal::Boolean(truth) => AnyValue::Boolean(*truth),
        Literal::Integer(integer) => AnyValue::Int64(*integer),
        Literal::Float(float) => AnyValue::Float64(*float),
        Literal::Text(text) => AnyValue::StringOwned(text.into()),
        Literal::Null | Literal::Number(_) | Literal::List(_) => AnyValue::Null,
    };
    let values: Vec<AnyValue> = literals.iter().map(value).collect();
    Ok((Series::from_any_values(PlSmallStr::EMPTY, &values, true)?.cast(&dtype(gives, 0))?.into_column(), 0))
}
