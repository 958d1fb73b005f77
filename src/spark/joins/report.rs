//! The query behind a join's match report.

use crate::expr::sql::{self, text};
use crate::job::layout::Content;
use crate::join::misses::PART_SEPARATOR;
use crate::join::reasons::Reason;
use crate::plan::Plan;
use crate::plan::join::{JoinStep, KeyColumn};
use crate::read::columns::{number_names, value_name};
use crate::spark::statements::Statements;

/// Gives `reason`, `missed_key`, `rows` and `empty_ratings`: first the totals of each reason, and of the matches, whose
/// reason is null; then those of each missed key. `outcomes` has the column `reason`.
pub fn query(plan: &Plan, step: &JoinStep, outcomes: &str, statements: &Statements) -> String {
    let written = |key: &KeyColumn| {
        format!("coalesce({}, '')", sql::trimmed(&format!("CAST({} AS STRING)", statements.name(&key.name))))
    };
    let mut parts: Vec<String> = step.big_keys.iter().map(written).collect();
    if let Some(span) = &step.span {
        let [unknown, no_number] = [Reason::UnknownKey, Reason::NoWholeNumber].map(Reason::answer);
        let is_keys_fault = format!("{} AND reason IN ({unknown}L, {no_number}L)", !parts.is_empty());
        parts.push(format!("IF({is_keys_fault}, NULL, {})", written(&span.value)));
    }
    let missed_key = format!(
        "IF(reason <> {}L, concat_ws({}, {}), NULL)",
        Reason::EmptyKey.answer(),
        text(PART_SEPARATOR),
        parts.join(", ")
    );
    let rating = plan.needs[0].iter().find(|need| need.column.content == Content::Rating);
    let is_unrated = rating.map_or("false".into(), |need| {
        format!("{} IS NULL", statements.name(&number_names(&value_name(&need.column))[0]))
    });
    format!(
        "SELECT reason, missed_key, count(*) AS `rows`, count_if(is_unrated) AS empty_ratings\n\
         FROM (SELECT reason, {missed_key} AS missed_key, {is_unrated} AS is_unrated FROM {outcomes})\n\
         GROUP BY GROUPING SETS ((reason), (missed_key)) HAVING grouping(reason) = 0 OR missed_key IS NOT NULL\n\
         ORDER BY missed_key IS NOT NULL, `rows` DESC, missed_key"
    )
}
