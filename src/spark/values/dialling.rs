//! `--country`: the steps of [`Dialling::complete`], with each country code's plan as an entry of a map.

use crate::expr::sql::{self, matches, replaced, text, with_names};
use crate::phone::dialling::{Dialling, LEAST_WHOLE_DIGITS};
use crate::phone::plan::Plan;

fn whole_match(pattern: &str) -> String {
    format!(r"^(?:{pattern})\z")
}

fn as_struct(plan: &Plan) -> String {
    let rules = plan.rules;
    let trunk = format!("^(?:{})", rules.trunk.unwrap_or(""));
    // The replacement holds only where the last group took part.
    let last_group =
        rules.trunk_replacement.and(regex::Regex::new(&trunk).ok()).map_or(0, |trunk| trunk.captures_len() - 1);
    format!(
        "named_struct('lengths', {}L, 'trunk', {}, 'replacement', {}, 'last_group', {last_group}, 'numbers', {}, 'keeps_zero', {})",
        plan.lengths,
        text(&trunk),
        text(rules.trunk_replacement.unwrap_or("")),
        text(&whole_match(rules.numbers)),
        plan.keeps_zero
    )
}

/// The name that a plan's struct has in SQL. Its methods are those of [`Plan`].
struct NamedPlan(&'static str);

impl NamedPlan {
    fn lengths_from(&self, number: &str) -> String {
        format!("shiftright({}.lengths, least(length({number}), 40))", self.0)
    }

    fn has_length(&self, number: &str) -> String {
        format!("{} % 2 = 1", self.lengths_from(number))
    }

    fn is_too_long(&self, number: &str) -> String {
        format!("{} = 0", self.lengths_from(number))
    }

    fn has_form(&self, number: &str) -> String {
        format!("{number} RLIKE {}.numbers", self.0)
    }

    fn may_start(&self, number: &str) -> String {
        format!("({}.keeps_zero OR NOT startswith({number}, '0'))", self.0)
    }

    fn without_trunk(&self, digits: &str) -> String {
        let plan = self.0;
        let is_replaced = format!(
            "{plan}.last_group > 0 AND length(regexp_substr({digits}, {plan}.trunk)) > 1 AND regexp_extract({digits}, {plan}.trunk, {plan}.last_group) <> ''"
        );
        let stripped = format!("regexp_replace({digits}, {plan}.trunk, IF({is_replaced}, {plan}.replacement, ''))");
        let is_own_start = format!(
            "{} AND {} AND (NOT {} OR ({} AND NOT {}))",
            self.may_start(digits),
            self.has_length(digits),
            self.has_length("stripped"),
            self.has_form(digits),
            self.has_form("stripped")
        );
        with_names(&[("stripped", stripped)], &format!("IF(stripped = {digits} OR ({is_own_start}), NULL, stripped)"))
    }
}

const HOME: NamedPlan = NamedPlan("home");
/// That of the country code which the number starts with; null if there is none.
const FAR: NamedPlan = NamedPlan("far");

/// The whole number; empty if the cell has no digits, and null if it is no whole phone number.
pub fn whole_number(cell: &str, dialling: &Dialling) -> String {
    let plans = Plan::of_every_code();
    let codes: Vec<&str> = plans.iter().map(|plan| plan.rules.code).collect();
    let entries: Vec<String> = plans.iter().map(|plan| format!("'{}', {}", plan.rules.code, as_struct(plan))).collect();
    let exit = format!("^(?:{})", dialling.home.rules.exit.unwrap_or(""));
    let has_plus = matches("written", r"^[^0-9]*\+");
    let has_zero = matches("written", sql::BEFORE_BRACKETED_ZERO);
    let uses_exit = format!(
        "after_exit <> digits AND NOT startswith(after_exit, '0') AND (NOT {has_plus} OR startswith(digits, '0'))"
    );
    let names = [
        ("written", sql::unwrapped_phone(cell)),
        ("digits", sql::digits_of_phone("written")),
        ("after_exit", replaced("digits", &exit, "")),
        ("full_number", format!("IF({uses_exit}, after_exit, digits)")),
        ("code", format!("regexp_extract(full_number, '^(?:{})', 0)", codes.join("|"))),
        (FAR.0, format!("try_element_at(map({}), code)", entries.join(",\n    "))),
        ("after_code", "substr(full_number, length(code) + 1)".into()),
        ("rest", format!("coalesce({}, after_code)", FAR.without_trunk("after_code"))),
        (HOME.0, as_struct(&dialling.home)),
    ];
    let is_abroad = format!("full_number <> digits OR {has_plus} OR {has_zero}");
    with_names(
        &names,
        &format!(
            "CASE WHEN digits = '' THEN '' WHEN {is_abroad} THEN {} ELSE {} END",
            abroad(&has_zero),
            at_home(dialling)
        ),
    )
}

fn abroad(has_bracketed_zero: &str) -> String {
    let is_whole = format!("length(full_number) >= {LEAST_WHOLE_DIGITS} AND NOT startswith(full_number, '0')");
    let keeps_zero = format!(
        "{has_bracketed_zero} AND far.keeps_zero AND {} AND NOT {}",
        FAR.has_form("('0' || after_code)"),
        FAR.has_form("after_code")
    );
    format!(
        "CASE WHEN far IS NULL THEN IF({is_whole}, full_number, NULL) WHEN {keeps_zero} THEN code || '0' || after_code \
         WHEN {} OR {} THEN code || rest END",
        FAR.has_length("rest"),
        FAR.is_too_long("rest")
    )
}

fn at_home(dialling: &Dialling) -> String {
    let (rules, [shortest, longest]) = (dialling.home.rules, dialling.usual_lengths);
    let (code, longest) = (rules.code, longest.min(i32::MAX as usize));
    let [is_mobile, is_service] = [rules.mobiles, rules.services].map(|kind| matches("digits", &whole_match(kind)));
    let lacks_only_its_plus = format!(
        "{} AND {} AND IF(length(digits) > {longest}, NOT {} OR NOT ({is_mobile} OR {is_service}), code = '{code}' AND NOT {} AND {})",
        FAR.has_length("rest"),
        FAR.may_start("rest"),
        HOME.has_length("digits"),
        HOME.has_form("digits"),
        HOME.has_form("rest")
    );
    let least = if dialling.home.has_trunk() { shortest } else { 0 };
    let is_whole_without_trunk = format!(
        "{} AND {} AND (length(digits) >= {least} OR {is_service})",
        HOME.has_length("digits"),
        HOME.may_start("digits")
    );
    let names =
        [("bare", HOME.without_trunk("digits")), ("national", format!("IF({}, bare, NULL)", HOME.may_start("bare")))];
    let number = format!(
        "CASE WHEN national IS NOT NULL AND {} THEN '{code}' || national WHEN {lacks_only_its_plus} THEN code || rest \
         WHEN national IS NOT NULL THEN IF({}, '{code}' || national, NULL) WHEN {is_whole_without_trunk} THEN '{code}' || digits END",
        HOME.has_length("national"),
        HOME.is_too_long("national")
    );
    with_names(&names, &number)
}
