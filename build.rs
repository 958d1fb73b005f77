//! Writes the dialling rules of libphonenumber, as the `phonenumber` crate carries them, into a table for
//! `src/phone/rules.rs`. Loading that crate's whole database in each run would take longer than a small job does.

use std::path::Path;

use phonenumber::Metadata;
use phonenumber::metadata::{DATABASE, Descriptor};

/// The expressions are spread over lines.
fn tight(pattern: &str) -> String {
    pattern.split_whitespace().collect()
}

/// An expression for the numbers of any of these kinds.
fn pattern_of(kinds: &[Option<&Descriptor>]) -> String {
    let patterns: Vec<String> = kinds.iter().flatten().map(|kind| tight(kind.national_number().as_str())).collect();
    patterns.join("|")
}

fn rules(country: &Metadata) -> String {
    let all = country.descriptors();
    let ordinary = [all.fixed_line(), all.mobile()];
    let services = [all.toll_free(), all.shared_cost(), all.premium_rate(), all.uan()];
    let others = [all.voip(), all.personal_number(), all.pager(), all.voicemail()];
    let kinds = || ordinary.iter().chain(&services).chain(&others).flatten();
    let trunk = country.national_prefix_for_parsing().map(|pattern| pattern.as_str()).or(country.national_prefix());
    let examples: Vec<&str> = ordinary.iter().flatten().filter_map(|kind| kind.example()).collect();
    let fields = [
        format!("country: {:?}", country.id()),
        format!("code: \"{}\"", country.country_code()),
        format!("exit: {:?}", country.international_prefix().map(|pattern| tight(pattern.as_str()))),
        format!("trunk: {:?}", trunk.map(tight)),
        format!("trunk_replacement: {:?}", country.national_prefix_transform_rule()),
        format!(
            "lengths: {}",
            kinds().flat_map(|kind| kind.possible_length()).fold(0u32, |all, length| all | 1 << length)
        ),
        format!("keeps_zero: {}", kinds().filter_map(|kind| kind.example()).any(|example| example.starts_with('0'))),
        format!("numbers: {:?}", pattern_of(&[Some(all.general())])),
        format!("mobiles: {:?}", pattern_of(&[all.mobile()])),
        format!("services: {:?}", pattern_of(&services)),
        format!("examples: &{examples:?}"),
        format!("#[cfg(test)] usual_trunk: {:?}", country.national_prefix().unwrap_or("")),
    ];
    format!("Rules {{ {} }},\n", fields.join(", "))
}

fn main() -> std::io::Result<()> {
    let countries = (1..1000).flat_map(|code: u16| DATABASE.by_code(&code).unwrap_or_default());
    let table = format!("&[\n{}]", countries.map(rules).collect::<String>());
    println!("cargo:rerun-if-changed=build.rs");
    std::fs::write(Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("dialling_rules.rs"), table)
}
