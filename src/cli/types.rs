//! `view --types`.

use anyhow::Result;
use polars::prelude::{Column, DataFrame};

use super::request::Request;
use super::{messages, process};
use crate::engine;
use crate::plan::Output;
use crate::read::columns::Need;
use crate::read::look_ahead;
use crate::value::details;
use crate::value::types::Type;
use crate::wording::excerpt;
use crate::write::destination::Destination;
use crate::write::{self, Style, TableLayout};

pub fn show(request: &Request) -> Result<()> {
    process::start(request.resources.threads)?;
    request.protect_inputs(request.output.path())?;
    let settings = request.settings();
    let prepared = engine::prepare(&request.job, &settings)?;
    let (table, needs) = (&prepared.tables[0], &prepared.plan.needs[0]);
    for need in needs.iter().filter(|need| need.profile.holds_dates()) {
        look_ahead::settle_dates(table, need)?;
    }
    let column =
        |name: &str, cell: fn(&Need) -> String| Column::new(name.into(), needs.iter().map(cell).collect::<Vec<_>>());
    let rows = DataFrame::new_infer_height(vec![
        column("column", |need| need.column.name.clone()),
        column("type", |need| need.profile.usual().map_or("empty".into(), |usual| usual.to_string())),
        column("details", |need| details(need).join("; ")),
    ])?;

    let outputs = Output::all_of(&rows);
    let style = request.output.style(&outputs, &settings)?;
    let style = Style { table: TableLayout { most_rows: None, ..style.table }, ..style };
    let mut file = Destination::open(request.output.path())?;
    write::deliver(&style, &mut file, &mut |sink| sink.write(sink.encode(rows.clone())?))?;
    file.commit()?;
    messages::tell(&prepared.notices(), request.output.quiet);
    Ok(())
}

fn details(need: &Need) -> Vec<String> {
    let profile = &need.profile;
    let usual = profile.usual().unwrap_or(Type::Text);
    let mut details = if usual.is_numeric() { details::of_numbers(&need.spelling, profile) } else { Vec::new() };
    if profile.holds_dates() {
        let dates = details::of_dates(&need.spelling, profile).into_iter();
        details.extend(dates.map(|detail| if usual.is_numeric() { format!("as dates, {detail}") } else { detail }));
    }
    if let Some(cell) = profile.text.as_ref().filter(|_| usual != Type::Text && !profile.is_uniform()) {
        details.push(format!("also text such as `{}`", excerpt(cell)));
    }
    details
}
