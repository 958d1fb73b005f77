//! How a column would be read, in words, for `view --types` and `--explain`.

use super::profile::Profile;
use super::spelling::Spelling;
use crate::date::spelling::DateFormat;
use crate::wording::excerpt;

pub fn of_numbers(spelling: &Spelling, profile: &Profile) -> Vec<String> {
    let numbers = &spelling.numbers;
    let mut details = Vec::from_iter(numbers.unit().map(|unit| match unit {
        "%" => "percent".to_owned(),
        currency => format!("money in {currency}"),
    }));
    details.extend(profile.other_unit.as_ref().map(|unit| format!("also {unit}, which stops a run")));
    details.extend((numbers.decimal == Some(',')).then(|| "decimal comma".to_owned()));
    details.extend(profile.ambiguous.as_ref().map(|cell| numbers.ambiguity(cell)));
    details
}

pub fn of_dates(spelling: &Spelling, profile: &Profile) -> Vec<String> {
    let dates = &spelling.dates;
    Vec::from_iter(match dates.format() {
        Some(DateFormat::Pattern(pattern)) => Some(format!("by '{}'", pattern.text)),
        Some(DateFormat::Excel) if profile.numbers > 0 => Some("serial days".to_owned()),
        Some(DateFormat::Epoch) if profile.numbers > 0 => Some("seconds since 1970".to_owned()),
        _ if profile.needs_order => Some(dates.describe_order()),
        _ => profile.local_date.as_ref().map(|cell| format!("such as `{}`", excerpt(cell))),
    })
}
