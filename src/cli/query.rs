//! The flags that say what to make of the rows, which `join` and `view` share.

use anyhow::Result;

use super::flags::COMPUTING;
use crate::error::usage;
use crate::job::{Job, syntax};

#[derive(clap::Args)]
#[group(skip)]
pub struct QueryFlags {
    /// Keep the rows that meet a SQL condition
    #[arg(long = "where", value_name = "SQL", allow_hyphen_values = true)]
    condition: Option<String>,
    /// These columns, in this order
    #[arg(long, value_name = "COLUMNS")]
    select: Vec<String>,
    /// One result row for each value of these columns
    #[arg(long, value_name = "COLUMNS")]
    group_by: Vec<String>,
    /// Such as 'count,cost=sum(minutes*rate)'
    ///
    /// count, count(distinct x), sum, mean, min, max, median, quantile(x, 0.95) or stddev, in and around SQL
    /// [default: count]
    #[arg(long, value_name = "AGGREGATES")]
    agg: Vec<String>,
    /// Such as 'total desc,name'
    ///
    /// Numbers, money and dates sort by value, empty cells last
    #[arg(long, value_name = "COLUMNS")]
    sort: Vec<String>,
    /// Add a column, such as 'cost = minutes * rate'; may be repeated
    #[arg(long, value_name = "NAME = SQL", help_heading = COMPUTING)]
    with: Vec<String>,
    /// Keep the groups that meet a SQL condition, such as 'count >= 50'
    #[arg(long, value_name = "SQL", allow_hyphen_values = true, help_heading = COMPUTING)]
    having: Option<String>,
}

pub fn parse_list<T>(flag: &str, lists: &[String], item: fn(&str) -> Result<T, String>) -> Result<Vec<T>> {
    let items = lists.iter().flat_map(|list| syntax::items(list).into_iter().map(move |text| (list, text)));
    items.map(|(list, text)| item(text).map_err(|reason| usage!("{flag} '{list}': {reason}"))).collect()
}

impl QueryFlags {
    pub fn apply(&self, job: Job) -> Result<Job> {
        Ok(Job {
            with: parse_list("--with", &self.with, syntax::new_column)?,
            filter: self.condition.clone(),
            select: parse_list("--select", &self.select, syntax::name)?,
            group_by: parse_list("--group-by", &self.group_by, syntax::name)?,
            aggregates: parse_list("--agg", &self.agg, syntax::aggregate)?,
            having: self.having.clone(),
            sort: parse_list("--sort", &self.sort, syntax::sort_key)?,
            ..job
        })
    }
}
