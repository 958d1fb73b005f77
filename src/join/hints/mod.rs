//! Why keys missed, and the flag that would find them.

mod columns;
mod evidence;
mod kinds;
mod spellings;

use anyhow::Result;

pub use self::evidence::Evidence;
use crate::job::{Diagnosis, MatchRule};

pub fn hints(evidence: &Evidence) -> Result<Vec<String>> {
    if evidence.tried.is_empty() {
        return Ok(Vec::new());
    }
    let step = evidence.step;
    let mut hints = spellings::rounded(evidence)?;
    hints.extend(spellings::invisible(evidence)?);
    // Where a key need only start the value, equal keys under another rule show nothing.
    if step.rule.goes_by_start() && (step.rule != MatchRule::Prefix || step.big_keys.len() > 1) {
        return Ok(hints);
    }
    if evidence.diagnosis == Diagnosis::Full {
        for rule in [MatchRule::Date, MatchRule::IgnoreCase, MatchRule::Number, MatchRule::Phone] {
            hints.extend(spellings::other_rule(evidence, rule)?);
        }
    }
    hints.extend(spellings::country(evidence)?);
    if hints.is_empty() && evidence.diagnosis == Diagnosis::Full && step.is_on_equal_keys() {
        hints.extend(kinds::span(evidence)?);
    }
    if hints.is_empty() && evidence.matched_share < 0.5 && step.big_keys.len() == 1 {
        hints.extend(kinds::prefixes(evidence)?);
        if evidence.diagnosis == Diagnosis::Full {
            hints.extend(kinds::starts(evidence)?);
            hints.extend(columns::other_big_column(evidence)?);
            hints.extend(columns::other_lookup_column(evidence)?);
        }
    }
    Ok(hints)
}
