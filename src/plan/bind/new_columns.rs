//! `--with` and `--lookup-with`. A column is bound as soon as a key needs it, and otherwise after the last join.

use anyhow::Result;

use super::formulas;
use crate::error::usage;
use crate::expr::check::Wanted;
use crate::expr::parse::parse;
use crate::expr::syntax::{Level, Parsed};
use crate::job::NewColumn;
use crate::plan::attribute::Attribute;
use crate::plan::scope::{self, Scope};
use crate::plan::steps::Place;

pub struct NewColumns<'a> {
    flag: &'static str,
    columns: &'a [NewColumn],
    parsed: Vec<Parsed>,
    bound: Vec<Option<Attribute>>,
}

impl<'a> NewColumns<'a> {
    pub fn new(flag: &'static str, columns: &'a [NewColumn]) -> Result<Self> {
        let parse = |column: &NewColumn| parse(&format!("{flag} {}", column.name), &column.sql, Level::Rows);
        let parsed = columns.iter().map(parse).collect::<Result<_>>()?;
        Ok(Self { flag, columns, parsed, bound: vec![None; columns.len()] })
    }

    /// Which of them `reference` means, if no column of a file has a better claim.
    fn meant_by(&self, scope: &Scope, reference: &str) -> Option<usize> {
        let others = scope.attributes.iter().map(|attribute| attribute.name.as_str());
        let names: Vec<&str> = others.chain(self.columns.iter().map(|column| column.name.as_str())).collect();
        let name = names[scope::position(&names, reference, "", "").ok()?];
        let is_taken = |attribute: &Attribute| attribute.name == name && !self.is_own(attribute);
        self.columns.iter().position(|column| column.name == name).filter(|_| !scope.attributes.iter().any(is_taken))
    }

    fn is_own(&self, attribute: &Attribute) -> bool {
        attribute.computed.is_some() && self.bound.iter().flatten().any(|own| own.computed == attribute.computed)
    }

    /// Binds the column that a key names, if it is one of these.
    pub fn provide(&mut self, scope: &mut Scope, reference: &str, place: Place) -> Result<()> {
        let Some(index) = self.meant_by(scope, reference) else { return Ok(()) };
        self.bind(scope, index, place).map_err(|error| match error.to_string() {
            message if message.contains("no column") => {
                usage!("{message}\n`{reference}` is a key, so it can use only the columns that are known before its lookup.")
            }
            _ => error,
        })
    }

    /// Binds the others, and puts all in the order in which they were given.
    pub fn finish(mut self, scope: &mut Scope, place: Place) -> Result<()> {
        (0..self.columns.len()).try_for_each(|index| self.bind(scope, index, place))?;
        scope.attributes.retain(|attribute| !self.is_own(attribute));
        scope.attributes.extend(self.bound.into_iter().flatten());
        Ok(())
    }

    /// Fails if a column that a lookup adds has the name of one of these.
    pub fn refuse_reuse(&self, added: &[Attribute]) -> Result<()> {
        let reused =
            self.columns.iter().find(|column| added.iter().any(|other| other.shown && other.name == column.name));
        reused.map_or(Ok(()), |column| Err(self.reuse(&column.name)))
    }

    fn reuse(&self, name: &str) -> anyhow::Error {
        usage!("{}: there is a column called `{name}` already; choose another name", self.flag)
    }

    fn bind(&mut self, scope: &mut Scope, index: usize, place: Place) -> Result<()> {
        if self.bound[index].is_some() {
            return Ok(());
        }
        let name = &self.columns[index].name;
        if scope.attributes.iter().any(|attribute| attribute.name == *name) {
            return Err(self.reuse(name));
        }
        for used in 0..self.parsed[index].names.len() {
            let (parsed, used) = (&self.parsed[index], &self.parsed[index].names[used]);
            match self.meant_by(scope, &used.text) {
                Some(earlier) if earlier < index => self.bind(scope, earlier, place)?,
                Some(_) => {
                    let advice = format!("A column can use only those whose {} stands before its own.", self.flag);
                    return Err(parsed.source.advise(
                        used.span,
                        &format!("`{}` is used before it exists", used.text),
                        &advice,
                    ));
                }
                None => {}
            }
        }
        let formula = formulas::on_rows(scope, &self.parsed[index], Wanted::Anything)?;
        let attribute = formulas::add_computed(scope, name, formula, place)?;
        scope.attributes.push(attribute.clone());
        self.bound[index] = Some(attribute);
        Ok(())
    }
}
