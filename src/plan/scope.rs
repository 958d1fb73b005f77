//! The columns that a job can name, and a record of those it uses.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use polars::prelude::{DataType, Field, PlSmallStr};

use super::attribute::Attribute;
use super::steps::Computed;
use crate::date::written::Order;
use crate::error::usage;
use crate::job::layout::Content;
use crate::job::movies::RATING_RANGE;
use crate::number::column::Demands;
use crate::read::columns::{Need, number_names, value_name};
use crate::read::{Table, TableColumn, look_ahead};
use crate::value::column::{Target, Typed};
use crate::wording::{Notice, excerpt, listed, nearest};

pub struct Scope<'a> {
    pub tables: &'a [Table],
    pub attributes: Vec<Attribute>,
    pub needs: Vec<Vec<Need>>,
    /// For each join, the lookup's columns in use: their names there and in joined rows.
    pub joined: Vec<Vec<(PlSmallStr, PlSmallStr)>>,
    /// While the attributes are those of one lookup by itself.
    pub only_table: Option<usize>,
    pub computed: Vec<Computed>,
    pub notices: Vec<Notice>,
    /// The columns whose order of day and month has been looked for.
    dated: HashSet<(usize, usize)>,
    need_of: HashMap<(usize, usize), usize>,
    used: HashSet<PlSmallStr>,
}

pub fn attributes_of(tables: &[Table], table: usize, join: Option<usize>) -> Vec<Attribute> {
    let attribute = |column: &TableColumn| Attribute {
        name: column.name.clone(),
        table,
        column: column.clone(),
        join,
        shown: true,
        computed: None,
        gives: None,
    };
    tables[table].columns.iter().map(attribute).collect()
}

impl<'a> Scope<'a> {
    pub fn new(tables: &'a [Table], joins: usize) -> Self {
        Self {
            tables,
            attributes: attributes_of(tables, 0, None),
            needs: vec![Vec::new(); tables.len()],
            joined: vec![Vec::new(); joins],
            only_table: None,
            computed: Vec::new(),
            notices: Vec::new(),
            dated: HashSet::new(),
            need_of: HashMap::new(),
            used: HashSet::new(),
        }
    }

    /// Adds a lookup's columns, renaming those that clash.
    pub fn extend(&mut self, mut added: Vec<Attribute>) {
        let mut taken: HashSet<String> =
            self.attributes.iter().filter(|known| known.shown).map(|known| known.name.clone()).collect();
        let own: HashSet<String> = added.iter().map(|attribute| attribute.name.clone()).collect();
        for attribute in &mut added {
            let base = attribute.name.clone();
            for repeat in 1.. {
                if !taken.contains(&attribute.name) && (repeat == 1 || !own.contains(&attribute.name)) {
                    break;
                }
                attribute.name = if repeat == 1 { format!("{base}_lookup") } else { format!("{base}_lookup{repeat}") };
            }
            taken.extend(attribute.shown.then(|| attribute.name.clone()));
        }
        self.attributes.retain(|known| known.shown || !added.iter().any(|new| new.shown && new.name == known.name));
        self.attributes.extend(added);
        // The job's own computed columns follow all others.
        self.attributes.sort_by_key(|known| known.computed.is_some() && known.join.is_none());
    }

    pub fn find(&self, reference: &str, flag: &str) -> Result<Attribute> {
        let tables = self.only_table.map_or(self.tables, |table| &self.tables[table..=table]);
        let labels: Vec<String> = tables.iter().map(Table::label).collect();
        find(&self.attributes, reference, flag, &labels.join(" or "))
    }

    pub fn need(&mut self, attribute: &Attribute) -> Result<&mut Need> {
        if let Some(index) = attribute.computed {
            return Ok(&mut self.computed[index].need);
        }
        let (table, position) = (&self.tables[attribute.table], attribute.column.position);
        let needs = &mut self.needs[attribute.table];
        let at = *self.need_of.entry((attribute.table, position)).or_insert(needs.len());
        if at == needs.len() {
            let dtype = match attribute.column.content {
                Content::Id => DataType::Int64,
                Content::Genres | Content::GenreFlags => DataType::String,
                _ => table.dtypes[position].clone(),
            };
            let (spelling, profile) = table.examine(position)?;
            needs.push(Need::new(attribute.column.clone(), dtype, spelling.into(), profile.into()));
        }
        Ok(&mut needs[at])
    }

    fn carry(&mut self, attribute: &Attribute, in_lookup: PlSmallStr, in_joined: &PlSmallStr) {
        if let Some(join) = attribute.join.filter(|_| self.used.insert(in_joined.clone())) {
            self.joined[join].push((in_lookup, in_joined.clone()));
        }
    }

    /// Has the column read, and returns its name in joined rows.
    pub fn use_value(&mut self, attribute: &Attribute) -> Result<PlSmallStr> {
        self.need(attribute)?.value = true;
        self.carry(attribute, value_name(&attribute.column), &attribute.value_name());
        Ok(attribute.value_name())
    }

    /// Has the column read as numbers, and returns the names of their two columns in joined rows.
    pub fn use_numbers(&mut self, attribute: &Attribute, wanted: Demands) -> Result<[PlSmallStr; 2]> {
        let range = (attribute.column.content == Content::Rating).then_some(RATING_RANGE);
        let demands = self.need(attribute)?.number.get_or_insert(Demands { range, ..wanted });
        demands.summable |= wanted.summable;
        demands.is_lenient &= wanted.is_lenient;
        for (in_lookup, in_joined) in
            number_names(&value_name(&attribute.column)).into_iter().zip(attribute.number_names())
        {
            self.carry(attribute, in_lookup, &in_joined);
        }
        Ok(attribute.number_names())
    }

    /// Has the column parsed, and returns the parsed column as it is in joined rows.
    pub fn use_typed(&mut self, attribute: &Attribute, wanted: Typed) -> Result<Field> {
        if matches!(wanted.target, Target::Date | Target::Timestamp) {
            self.settle_dates(attribute)?;
        }
        let in_lookup = wanted.target.name(&value_name(&attribute.column));
        let field = Field::new(attribute.joined(in_lookup.clone()), wanted.target.dtype());
        self.carry(attribute, in_lookup, &field.name);
        let typed = &mut self.need(attribute)?.typed;
        match typed.iter_mut().find(|typed| typed.target == wanted.target) {
            Some(known) => known.is_lenient &= wanted.is_lenient,
            None => typed.push(wanted),
        }
        Ok(field)
    }

    /// Prepares the column's cells to be ordered by value, if they are dates.
    pub fn use_order(&mut self, attribute: &Attribute) -> Result<()> {
        if self.need(attribute)?.profile.holds_dates() { self.settle_dates(attribute) } else { Ok(()) }
    }

    /// Finds out whether the column's dates have their day or their month first.
    pub fn settle_dates(&mut self, attribute: &Attribute) -> Result<()> {
        if attribute.computed.is_some() || !self.dated.insert((attribute.table, attribute.column.position)) {
            return Ok(());
        }
        let table = &self.tables[attribute.table];
        let need = self.need(attribute)?;
        look_ahead::settle_dates(table, need)?;
        let dates = &need.spelling.dates;
        if let Some(cell) = &need.profile.short_date
            && dates.format().is_none()
            && dates.order() == Some(Order::DayFirst)
        {
            let warning = format!(
                "column `{}`: took the end of `{}` for its year; say so with {2} dmy, or pass {2} '%y/%m/%d'",
                excerpt(&attribute.name),
                excerpt(cell),
                dates.flag()
            );
            self.notices.push(Notice::Warning(warning));
        }
        Ok(())
    }
}

pub fn find(attributes: &[Attribute], reference: &str, flag: &str, place: &str) -> Result<Attribute> {
    let names: Vec<&str> = attributes.iter().map(|attribute| attribute.name.as_str()).collect();
    let shown = || attributes.iter().filter(|attribute| attribute.shown);
    let by_position = reference.parse::<usize>().ok().and_then(|number| shown().nth(number.checked_sub(1)?));
    match by_position.filter(|_| !names.contains(&reference)) {
        Some(attribute) => Ok(attribute.clone()),
        None => Ok(attributes[position(&names, reference, flag, place)?].clone()),
    }
}

/// The name that `reference` means: exact, else ignoring case and outer spaces, else ignoring punctuation too.
pub fn position(names: &[&str], reference: &str, flag: &str, place: &str) -> Result<usize> {
    let spellings: [fn(&str) -> String; 3] =
        [str::to_owned, |name| name.trim().to_lowercase(), |name| name.replace([' ', '_', '-'], "").to_lowercase()];
    for spell in spellings {
        let wanted = spell(reference);
        match (0..names.len()).filter(|at| spell(names[*at]) == wanted).collect::<Vec<_>>()[..] {
            [] => {}
            [first, second, ..] if names[first] != names[second] => {
                return Err(usage!(
                    "{flag}: `{reference}` could be `{}` or `{}`; write the name exactly",
                    names[first],
                    names[second]
                ));
            }
            [only, ..] => return Ok(only),
        }
    }
    let nearest = nearest(reference, names.iter().copied());
    let mut guess = nearest.map_or(String::new(), |name| format!("; did you mean `{}`?", excerpt(name)));
    if ["--select", "--group-by", "--sort"].contains(&flag) && reference.contains(['(', '*', '+', '/', '|']) {
        guess = format!("; {flag} takes names, so name an expression with --with or --agg first");
    }
    Err(usage!(
        "{flag}: no column `{}` in {place}{guess}\nThe columns are: {}",
        excerpt(reference),
        listed(names.iter().copied())
    ))
}
