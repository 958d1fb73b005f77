//! Turns the names in a job into a plan over its tables' columns.

mod formulas;
mod groups;
mod joins;
mod measures;
mod new_columns;
mod outputs;
mod shared_key;
mod spans;

use anyhow::Result;

use self::new_columns::NewColumns;
use self::outputs::{Binder, distinct_names};
use super::Plan;
use super::scope::Scope;
use super::steps::{Place, Steps};
use crate::error::usage;
use crate::job::{Duplicates, Job};
use crate::read::Table;

/// `table_of` gives each lookup's place in `tables`; the big table is first.
pub fn bind(job: &Job, tables: &[Table], table_of: &[usize]) -> Result<Plan> {
    let mut scope = Scope::new(tables, job.lookups.len());
    let mut new_columns = NewColumns::new("--with", &job.with)?;
    let mut lookups = Vec::new();
    let mut joins = Vec::new();
    for (lookup, &table) in job.lookups.iter().zip(table_of) {
        if table > lookups.len() {
            lookups.push(joins::own_rows(&mut scope, lookup, table)?);
        }
        joins.push(joins::bind(&mut scope, lookup, joins.len(), &lookups[table - 1].attributes, &mut new_columns)?);
    }
    new_columns.finish(&mut scope, Place::Joined)?;
    let condition = formulas::condition(&mut scope, "--where", job.filter.as_ref())?;

    let mut binder = Binder { job, scope, joins };
    let (mut grouping, having, ordering, outputs) = if !job.group_by.is_empty() || !job.aggregates.is_empty() {
        let grouped = groups::bind(&mut binder)?;
        (Some(grouped.grouping), grouped.having, grouped.ordering, grouped.outputs)
    } else if job.having.is_some() {
        return Err(usage!("--having is a condition on groups; add --group-by or --agg, or use --where"));
    } else {
        let (ordering, outputs) = binder.rows()?;
        (None, None, ordering, outputs)
    };
    distinct_names(&outputs)?;

    let Binder { mut scope, mut joins, .. } = binder;
    // A batch needs a column to have rows.
    for table in 0..tables.len() {
        if scope.needs[table].iter().all(|need| need.fields().is_empty()) {
            let all = super::scope::attributes_of(tables, table, None);
            scope
                .use_value(all.iter().find(|own| tables[table].is_readable(own.column.position)).unwrap_or(&all[0]))?;
        }
    }
    let mut computed = scope.computed;
    for (index, (join, columns)) in joins.iter_mut().zip(scope.joined).enumerate() {
        if join.duplicates != Duplicates::All {
            join.compared = columns.iter().map(|(name, _)| name.clone()).collect();
        }
        join.columns = columns;
        join.before = Steps::take(&mut computed, Place::Key(index), None);
    }
    if let Some(grouping) = &mut grouping {
        grouping.steps = Steps::take(&mut computed, Place::Groups, having);
    }
    let mut table_steps = vec![Steps::default()];
    for lookup in lookups {
        table_steps.push(Steps::take(&mut computed, Place::Lookup(table_steps.len()), lookup.condition));
    }
    let steps = Steps::take(&mut computed, Place::Joined, condition);
    Ok(Plan {
        needs: scope.needs,
        table_steps,
        joins,
        steps,
        grouping,
        ordering,
        top: job.top,
        outputs,
        notices: scope.notices,
    })
}
