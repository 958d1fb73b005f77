//! Each country's dialling rules, which `build.rs` takes from libphonenumber's data.

/// Patterns are regular expressions. A number is without its country code and trunk prefix.
#[derive(Debug, PartialEq)]
pub struct Rules {
    /// Its two letters, or `001` for a code that no country has.
    pub country: &'static str,
    pub code: &'static str,
    /// What is dialled before a number abroad.
    pub exit: Option<&'static str>,
    /// What is dialled before a number at home.
    pub trunk: Option<&'static str>,
    pub trunk_replacement: Option<&'static str>,
    /// A bit for each length that a number can have.
    pub lengths: u32,
    /// A number may start with a zero, as Italy's do.
    pub keeps_zero: bool,
    pub numbers: &'static str,
    pub mobiles: &'static str,
    /// The numbers that may be short, and dialled without a trunk prefix.
    pub services: &'static str,
    /// A fixed and a mobile number.
    pub examples: &'static [&'static str],
    #[cfg(test)]
    pub usual_trunk: &'static str,
}

/// Of the countries that share a code, the main one is first.
pub static ALL: &[Rules] = include!(concat!(env!("OUT_DIR"), "/dialling_rules.rs"));

pub fn with_code(code: &str) -> impl Iterator<Item = &'static Rules> {
    ALL.iter().filter(move |rules| rules.code == code)
}
