//! The whole job as one lazy frame: Polars' own scans and its own join, the lookup as the build side.

use std::sync::{Arc, Mutex};

use anyhow::{Result, anyhow, ensure};
use polars::prelude::*;
use polars_buffer::Buffer;
use polars_plan::dsl::ScanSources;

use super::lookup::Lookup;
use super::matches::Matches;
use super::wanted::Wanted;
use crate::frame::{self, NO_ROW, Rows};
use crate::job::{Location, MatchRule};
use crate::key::Keys;
use crate::parallel::lock;
use crate::plan::Plan;
use crate::plan::join::{JoinStep, KeyColumn};
use crate::plan::steps::Steps;
use crate::read::columns::{self, Need};
use crate::read::parquet::usable;
use crate::read::{Table, TextFormat};
use crate::system;
use crate::wording::size;

const KEY: PlSmallStr = PlSmallStr::from_static("key");
/// True on a key's first lookup row, false on its others, null where nothing matched.
const FIRST: PlSmallStr = PlSmallStr::from_static("first");

/// What the plan's steps leave behind as they run.
pub struct Notes {
    pub matches: Vec<Mutex<Matches>>,
    /// Each lookup as it was read.
    pub lookups: Vec<Mutex<DataFrame>>,
    /// Polars passes errors on as text; this is the first as it was.
    pub failure: Mutex<Option<anyhow::Error>>,
}

impl Notes {
    pub fn new(matches: Vec<Matches>) -> Self {
        let lookups = matches.iter().map(|_| Mutex::default()).collect();
        Self { matches: matches.into_iter().map(Mutex::new).collect(), lookups, failure: Mutex::default() }
    }

    pub fn keep_failure(&self, error: anyhow::Error) -> PolarsError {
        let shown = frame::to_polars(anyhow!("{error:#}"));
        lock(&self.failure).get_or_insert(error);
        shown
    }
}

pub struct Builder {
    pub plan: Arc<Plan>,
    pub tables: Arc<Vec<Table>>,
    pub notes: Arc<Notes>,
    /// For each table, whether it has blank rows or repeats of its header.
    pub has_skipped_rows: Vec<bool>,
    pub memory_limit: usize,
}

impl Builder {
    /// The joined and filtered rows.
    pub fn joined(&self) -> Result<LazyFrame> {
        let mut rows = self.scan(0)?;
        for (index, step) in self.plan.joins.iter().enumerate() {
            let with_keys = self.with_steps(rows, move |plan| &plan.joins[index].before)?;
            rows = self.join(with_keys, index, step)?;
        }
        match &self.plan.steps.condition {
            Some(condition) if !self.plan.steps.adds_columns() => Ok(condition.apply(rows)),
            _ => self.with_steps(rows, |plan| &plan.steps),
        }
    }

    /// `pick` finds the steps in the plan, which must outlive this builder.
    fn with_steps(
        &self,
        mut rows: LazyFrame,
        pick: impl Fn(&Plan) -> &Steps + Send + Sync + 'static,
    ) -> Result<LazyFrame> {
        let steps = pick(&self.plan);
        if !steps.adds_columns() && steps.condition.is_none() {
            return Ok(rows);
        }
        let schema = rows.collect_schema()?.iter_fields().chain(steps.fields()).collect();
        let plan = self.plan.clone();
        Ok(self.step(rows, "compute", schema, true, move |batch| {
            pick(&plan).run(Rows::of(frame::concat(vec![batch])?))?.into_frame()
        }))
    }

    /// A step of our own. Nothing may be pushed past it, because it must see every row.
    fn step(
        &self,
        rows: LazyFrame,
        name: &'static str,
        schema: Schema,
        by_batch: bool,
        function: impl Fn(DataFrame) -> Result<DataFrame> + Send + Sync + 'static,
    ) -> LazyFrame {
        let (notes, schema) = (self.notes.clone(), Arc::new(schema));
        let flags = if by_batch { OptFlags::STREAMING } else { OptFlags::empty() };
        let call = move |batch| function(batch).map_err(|error| notes.keep_failure(error));
        rows.map(call, flags, Some(Arc::new(move |_: &Schema| Ok(schema.clone()))), Some(name))
    }

    fn scan(&self, index: usize) -> Result<LazyFrame> {
        let (table, needs) = (&self.tables[index], self.plan.needs[index].clone());
        let mut positions: Vec<usize> = needs.iter().flat_map(Need::positions).collect();
        positions.sort_unstable();
        positions.dedup();
        let scans = table.parts.iter().map(|part| {
            let sources = match part {
                Location::BuiltIn { bytes, .. } => ScanSources::Buffers([Buffer::from_static(bytes)].into()),
                other => ScanSources::Paths(Buffer::from_vec(vec![PlRefPath::new(other.to_string())])),
            };
            let scan = match table.text_format() {
                Some(text) => scan_text(sources, text, self.has_skipped_rows[index])?,
                None => {
                    let scan = LazyFrame::scan_parquet_sources(
                        sources,
                        ScanArgsParquet { glob: false, ..Default::default() },
                    )?;
                    scan.rename(&table.file_names, (0..table.file_names.len()).map(field_name), true)
                }
            };
            Ok(scan.select(positions.iter().map(|position| col(field_name(*position))).collect::<Vec<_>>()))
        });
        let rows = concat(scans.collect::<Result<Vec<_>>>()?, UnionArgs::default())?;
        let (tables, limit) = (self.tables.clone(), self.memory_limit as u64);
        Ok(self.step(rows, "read cells", columns::schema(&needs), true, move |batch| {
            // Polars' joins and groups buffer as they see fit, so all that can be done is to watch.
            let advice = "use --strategy broadcast, or raise --memory-limit";
            ensure!(
                system::held_bytes().is_none_or(|held| held <= limit.max(128 << 20)),
                "Polars needs more than {}; {advice}",
                size(limit)
            );
            let table = &tables[index];
            let cells = |position: usize| {
                let column = usable(batch.column(&field_name(position))?.as_materialized_series().rechunk())?;
                frame::cast(&column, &table.dtypes[position])
            };
            let (batch, faults) = columns::build(&needs, batch.height(), &table.source.options.null, cells)?;
            faults.first().map_or(Ok(batch), |fault| Err(anyhow!("{}: {}", table.label(), fault.reason)))
        }))
    }

    fn key(&self, step: &JoinStep, columns: &[KeyColumn]) -> Expr {
        let is_whole = |key: &KeyColumn| {
            let needs = &self.plan.needs[key.attribute.table];
            needs
                .iter()
                .any(|need| need.column.position == key.attribute.column.position && need.dtype == DataType::Int64)
        };
        if matches!(columns, [key] if key.rule == MatchRule::Exact)
            && step.big_keys.iter().chain(&step.lookup_keys).all(is_whole)
        {
            return col(columns[0].name.clone()).alias(KEY);
        }
        let inputs = columns.iter().map(|key| col(key.name.clone())).collect();
        let keys = columns.to_vec();
        let key = frame::mapped(inputs, "match_key", DataType::String, move |columns| {
            let parts: Vec<_> = keys.iter().zip(columns).map(|(key, cells)| key.part(cells)).collect();
            Ok(Keys::new(&parts)?.text_column())
        });
        key.alias(KEY)
    }

    fn join(&self, big: LazyFrame, index: usize, step: &JoinStep) -> Result<LazyFrame> {
        let (plan, tables, notes) = (self.plan.clone(), self.tables.clone(), self.notes.clone());
        let table = step.table;
        let rows = self.with_steps(self.scan(table)?, move |plan| &plan.table_steps[table])?;
        let mut schema = plan.table_schema(table);
        schema.insert(FIRST, DataType::Boolean);
        let distinct = self.step(rows, "resolve duplicate keys", schema, false, move |rows| {
            let step = &plan.joins[index];
            let rows = frame::concat(vec![rows])?;
            *lock(&notes.lookups[index]) = rows.clone();
            let lookup = Lookup::build(rows, step, &tables[step.table])?;
            Ok(lookup.rows.hstack(&[Column::new(FIRST, lookup.first_rows())])?)
        });
        let carried = step.columns.iter().map(|(name, joined)| col(name.clone()).alias(joined.clone()));
        let lookup =
            distinct.select(carried.chain([self.key(step, &step.lookup_keys), col(FIRST)]).collect::<Vec<_>>());
        let args = JoinArgs {
            maintain_order: MaintainOrderJoin::LeftRight,
            build_side: Some(JoinBuildSide::ForceRight),
            ..JoinArgs::new(JoinType::Left)
        };
        let args = if self.plan.grouping.is_some() {
            JoinArgs { maintain_order: MaintainOrderJoin::None, ..args }
        } else {
            args
        };
        // Every kind starts as a left join, because the match report needs the rows that missed.
        let mut joined = big.with_column(self.key(step, &step.big_keys)).join(lookup, [col(KEY)], [col(KEY)], args);
        let (plan, notes, schema) = (self.plan.clone(), self.notes.clone(), (*joined.collect_schema()?).clone());
        let counted = self.step(joined, "count matches", schema, true, move |batch| {
            let step = &plan.joins[index];
            let first = batch.column(&FIRST)?.bool()?;
            let missed = frame::concat(vec![batch.filter(&first.is_null())?])?;
            let mut answers = vec![NO_ROW; missed.height()];
            let wanted = Wanted::new(missed, step)?;
            let mut matches = lock(&notes.matches[index]);
            matches.count(&wanted, &mut answers, step)?;
            matches.add_matched(first.num_trues() as u64);
            Ok(batch)
        });
        let kept = match (step.how.keeps_matches(), step.how.keeps_misses()) {
            (true, true) => counted,
            (true, false) => counted.filter(col(FIRST).is_not_null()),
            (false, _) => counted.filter(col(FIRST).is_null()),
        };
        let marker: Vec<Expr> =
            step.marker.iter().map(|marker| col(FIRST).is_not_null().alias(marker.clone())).collect();
        Ok(kept.with_columns(marker).drop(cols([KEY, FIRST])))
    }
}

fn field_name(position: usize) -> PlSmallStr {
    format!("field_{}", position + 1).into()
}

fn scan_text(sources: ScanSources, text: &TextFormat, has_skipped_rows: bool) -> Result<LazyFrame> {
    let (shape, dialect) = (&text.shape, &text.shape.dialect);
    let schema: Schema = (0..shape.columns + shape.trailing)
        .map(|position| Field::new(field_name(position), DataType::String))
        .collect();
    let scan = LazyCsvReader::new_with_sources(sources)
        .with_glob(false)
        .with_schema(Some(Arc::new(schema)))
        .with_has_header(false)
        .with_skip_lines(text.lines_before_body)
        .with_raise_if_empty(false)
        .with_separator(dialect.separator_byte())
        .with_quote_char(dialect.quote)
        .with_eol_char(dialect.line_end)
        .with_truncate_ragged_lines(has_skipped_rows)
        .finish()?;
    if !has_skipped_rows {
        return Ok(scan);
    }
    let trimmed =
        |position: usize| col(field_name(position)).fill_null(lit("")).str().strip_chars(lit(" \t\r\u{1a}\u{feff}"));
    let filled = (0..shape.columns).map(|position| trimmed(position).neq(lit(""))).reduce(Expr::or);
    let not_header = shape
        .header
        .iter()
        .enumerate()
        .map(|(position, name)| trimmed(position).neq(lit(name.as_str())))
        .reduce(Expr::or);
    Ok(filled.into_iter().chain(not_header).fold(scan, LazyFrame::filter))
}
