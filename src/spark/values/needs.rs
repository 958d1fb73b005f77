//! What a job takes from a column: its cells, their numbers and their dates, with the tests that find a bad cell.

use anyhow::Result;
use polars::prelude::PlSmallStr;

use super::dates;
use super::missing::present;
use super::numbers::Numbers;
use crate::expr::sql;
use crate::job::MatchRule;
use crate::job::layout::Content;
use crate::read::columns::{Need, number_names, value_name};
use crate::spark::refusal::refusal;
use crate::value::column::{Target, Typed};

pub struct Fault {
    pub test: String,
    pub reason: String,
}

pub struct NewColumn {
    /// In the plan.
    pub name: PlSmallStr,
    pub sql: String,
}

/// A number is one column here, under the name of its millionths.
#[derive(Default)]
pub struct Taken {
    pub columns: Vec<NewColumn>,
    pub faults: Vec<Fault>,
}

impl Taken {
    pub fn of(need: &Need, cell: &str) -> Result<Self> {
        let mut taken = Self::default();
        let text = format!("CAST({cell} AS STRING)");
        let (name, number) = (value_name(&need.column), taken.number(need, &text));
        if need.value {
            let is_id = need.column.content == Content::Id;
            let sql = if is_id { format!("try_cast({number} AS BIGINT)") } else { cell.to_owned() };
            taken.columns.push(NewColumn { name: name.clone(), sql });
        }
        if need.number.is_some() {
            taken.columns.push(NewColumn { name: number_names(&name)[0].clone(), sql: number });
        }
        for typed in &need.typed {
            let sql = taken.typed(need, typed, &present(&text))?;
            taken.columns.push(NewColumn { name: typed.target.name(&name), sql });
        }
        if need.key_rules.contains(&MatchRule::Date) {
            taken.refuse_open_order(need, &text)?;
        }
        for fault in &mut taken.faults {
            fault.reason = format!("{}: {}", need.column.name, fault.reason);
        }
        Ok(taken)
    }

    fn fault(&mut self, test: String, reason: &str) {
        self.faults.push(Fault { test, reason: reason.to_owned() });
    }

    fn number(&mut self, need: &Need, cell: &str) -> String {
        let numbers = Numbers::of(need);
        let number = numbers.respelt(cell);
        let (exact, is_id) = (sql::exact(&number), need.column.content == Content::Id);
        if let Some(test) = numbers.is_doubtful(&number)
            && (need.number.is_some() || need.key_rules.contains(&MatchRule::Number) || is_id)
        {
            self.fault(test, "a number could be read in two ways; pass --decimal . or --decimal ,");
        }
        if need.number.is_some() || is_id {
            if !need.number.as_ref().is_some_and(|demands| demands.is_lenient) {
                let reason = "not a number, or not spelt as the first are; mend the row";
                self.fault(format!("NOT {}", sql::is_number(&number)), reason);
            }
            let is_too_long = format!("{} AND NOT {}", sql::is_number(&number), sql::fits_exactly(&number));
            self.fault(is_too_long, "too many digits for Spark's decimals; run the job locally");
        }
        if is_id {
            self.fault(
                format!("NOT coalesce({exact} % 1 = 0 AND abs({exact}) < 1e18, false)"),
                "not an id; mend the row",
            );
        }
        if let Some(range) = need.number.as_ref().and_then(|demands| demands.range.as_ref()) {
            let (least, most) = (range.start(), range.end());
            let reason = format!("outside {least} to {most}, as if the columns had shifted");
            self.fault(format!("{exact} NOT BETWEEN {least} AND {most}"), &reason);
        }
        exact
    }

    fn typed(&mut self, need: &Need, typed: &Typed, cell: &str) -> Result<String> {
        let (value, expected) = match typed.target {
            Target::Boolean => {
                (format!("coalesce(try_cast({cell} AS BOOLEAN), {} <> 0)", sql::exact(cell)), "true or false")
            }
            Target::Date | Target::Timestamp => {
                self.refuse_open_order(need, cell)?;
                (dates::timestamp(cell, &need.spelling.dates)?, "a date")
            }
            Target::Time => (dates::time_of_day(cell)?, "a time of day"),
            Target::Pattern(_) => return Err(refusal(format!("`strptime` on the column `{}`", need.column.name))),
        };
        if !typed.is_lenient {
            self.fault(format!("{cell} IS NOT NULL AND {value} IS NULL"), &format!("not {expected}; mend the row"));
        }
        if typed.target != Target::Date {
            return Ok(value);
        }
        let has_time = format!("unix_micros({value}) % {}L <> 0", crate::date::moment::DAY);
        self.fault(has_time, "a time of day; cast the column as timestamp or as date");
        Ok(format!("CAST({value} AS DATE)"))
    }

    /// Even where a bad date is only null or a miss, one that may be in the other order stops the job.
    fn refuse_open_order(&mut self, need: &Need, cell: &str) -> Result<()> {
        let spelling = &need.spelling.dates;
        if spelling.format().is_none() {
            let test =
                format!("{} AND {} IS NULL", sql::matches(cell, dates::NEEDS_ORDER), dates::timestamp(cell, spelling)?);
            self.fault(test, "the first rows do not show that this date has its day or its month first; pass --date-format dmy or mdy");
        }
        Ok(())
    }
}
