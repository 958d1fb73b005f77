//! The one type that values come to where they meet, as both sides of a comparison do.
//!
//! Cells are text, so the expression itself says how to read them: `x > 60` needs numbers, `x = '060'` text.
//! Only where it leaves that open do the column's first cells decide.

use super::function::{Function, Meeting, Slot};
use super::term::{Facts, Leaves};
use crate::date::interval::Interval;
use crate::date::written::{Order, Written, time_of_day};
use crate::value::spelling::truth;
use crate::value::types::Type;

pub fn common_type(leaves: &Leaves, function: &Function) -> Type {
    let meeting = function.meeting;
    let common = if !leaves.typed.is_empty() {
        with_typed(leaves)
    } else if meeting == Meeting::Choice {
        of_choice(leaves)
    } else if !leaves.quoted.is_empty() {
        with_quoted(leaves, meeting)
    } else {
        of_natives(leaves).unwrap_or_else(|| of_columns(&leaves.columns, meeting))
    };
    if !common.is_dated() {
        return common;
    }
    // A date is its midnight, and a later cell of text may have a time though the first ones do not.
    let are_typed_days = of_natives(leaves) == Some(Type::Date);
    if (function.gives == Slot::Common || are_typed_days) && are_days(leaves) { Type::Date } else { Type::Timestamp }
}

/// Where nothing says what the values are needed as.
pub fn of_choice(leaves: &Leaves) -> Type {
    of_natives(leaves).filter(|_| leaves.quoted.is_empty()).unwrap_or(Type::Text)
}

fn are_days(leaves: &Leaves) -> bool {
    !leaves.typed.contains(&Type::Timestamp)
        && !leaves.quoted.iter().any(|text| has_time(text))
        && leaves.columns.iter().all(|column| column.profile.date_type() == Type::Date)
}

/// A value that does not fit the result is refused later, where its place is known.
fn with_typed(leaves: &Leaves) -> Type {
    let columns = leaves.columns.iter().map(|column| column.profile.native.unwrap_or(Type::Number));
    let quoted = leaves.quoted.iter().map(|_| Type::Number);
    let others = leaves.typed.iter().copied().chain(columns).chain(quoted);
    others.fold(leaves.typed[0], |common, other| common.widened(other).unwrap_or(common))
}

/// `None` unless all are Parquet columns of one family.
fn of_natives(leaves: &Leaves) -> Option<Type> {
    let mut common = leaves.columns.first()?.profile.native?;
    for column in &leaves.columns {
        common = common.widened(column.profile.native?)?;
    }
    Some(common)
}

fn with_quoted(leaves: &Leaves, meeting: Meeting) -> Type {
    let all_quoted = |test: fn(&str) -> bool| leaves.quoted.iter().all(|text| test(text.trim()));
    let all_columns =
        |test: &dyn Fn(&Facts) -> bool| !leaves.columns.is_empty() && leaves.columns.iter().all(|c| test(c));
    let holds =
        |wanted: Type| all_columns(&|column| column.profile.usual() == Some(wanted) && column.profile.is_uniform());
    // `day <> '0000-00-00'` weeds out a placeholder, and is no mistake.
    let are_dates = if meeting == Meeting::Order { all_quoted(looks_like_date) } else { all_quoted(is_date) };
    let are_booleans = match of_natives(leaves) {
        Some(own) => own == Type::Boolean && all_quoted(|text| truth(text).is_some()),
        None => holds(Type::Boolean) && all_quoted(is_true_or_false),
    };
    if are_dates && all_columns(&|column| meets_dates(column, meeting)) {
        Type::Timestamp
    } else if all_quoted(|text| time_of_day(text).is_some()) && holds(Type::Time) {
        Type::Time
    } else if all_quoted(|text| Interval::parse(text).is_ok()) && holds(Type::Duration) {
        Type::Duration
    } else if are_booleans {
        Type::Boolean
    } else {
        Type::Text
    }
}

/// Not `'F'` or `'NO'`, which are as often a code.
fn is_true_or_false(text: &str) -> bool {
    text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false")
}

pub fn looks_like_date(text: &str) -> bool {
    Written::of(text.trim()).is_some()
}

pub fn has_time(text: &str) -> bool {
    Written::of(text.trim()).is_some_and(|written| written.has_time())
}

fn is_date(text: &str) -> bool {
    Written::of(text).is_some_and(|written| written.moment(written.order().unwrap_or(Order::DayFirst)).is_some())
}

/// Whether the column is read as dates when it meets one.
fn meets_dates(column: &Facts, meeting: Meeting) -> bool {
    let profile = &column.profile;
    match profile.usual() {
        None => true,
        Some(Type::Text) => false,
        // Text finds an ISO date as well, and does not stumble over the cells that are none.
        _ if profile.holds_dates() => meeting == Meeting::Order || profile.is_uniform() || profile.local_date.is_some(),
        // The reader then says how to have such numbers read as dates.
        Some(usual) => usual.is_numeric() && meeting == Meeting::Order,
    }
}

/// Where only columns meet. A later cell that is not of the chosen type is a bad row.
fn of_columns(columns: &[&Facts], meeting: Meeting) -> Type {
    let usual: Vec<Type> = columns.iter().filter_map(|column| column.profile.usual()).collect();
    let are_uniform = columns.iter().all(|column| column.profile.is_uniform());
    let all = |test: fn(Type) -> bool| usual.iter().all(|usual| test(*usual));
    let any = |test: fn(Type) -> bool| usual.iter().any(|usual| test(*usual));
    let numbers = if usual.contains(&Type::Float) { Type::Float } else { Type::Number };
    if any(Type::is_dated) && columns.iter().all(|column| meets_dates(column, meeting)) {
        Type::Timestamp
    } else if !usual.is_empty() && are_uniform && all(|usual| usual == Type::Time) {
        Type::Time
    } else if columns.iter().any(|column| column.profile.native == Some(Type::Boolean))
        && all(|usual| usual != Type::Text)
    {
        Type::Boolean
    } else if meeting == Meeting::Order {
        // With nothing to go by, an order of text would be silently wrong for numbers; the reverse is an error.
        if any(Type::is_numeric) || (usual.is_empty() && !columns.is_empty()) { numbers } else { Type::Text }
    } else if !usual.is_empty() && are_uniform && all(Type::is_numeric) {
        numbers
    } else {
        Type::Text
    }
}
