//! `roaming`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::{JobFlags, PhoneFlags};
use super::request::Request;
use crate::error::usage;
use crate::job::How;
use crate::job::roaming::{self, RoamingQuery};
use crate::phone::dialling::Dialling;
use crate::phone::digits;

/// Each customer with the country they roam in
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Examples:
  mapside roaming data/telecom/customers.csv data/telecom/roaming.csv \\
      --how inner
  mapside roaming --summary")]
pub struct Args {
    /// Id and phone first, or columns with their usual names [default: a built-in, made-up sample]
    #[arg(requires = "roaming")]
    customers: Option<PathBuf>,
    /// Phone and country
    roaming: Option<PathBuf>,
    /// Every customer, those who roam, or those who do not
    #[arg(long, default_value = "left", value_parser = ["left", "inner", "anti"])]
    how: String,
    /// Only the rows of this number, in any spelling
    #[arg(long, value_name = "NUMBER")]
    phone: Option<String>,
    /// Keep all of the customers' columns
    #[arg(long, conflicts_with = "summary")]
    all_columns: bool,
    /// The roaming table holds dialling prefixes
    #[arg(long)]
    prefix: bool,
    /// Count the customers in each country
    #[arg(long)]
    summary: bool,
    #[command(flatten)]
    phones: PhoneFlags,
    #[command(flatten)]
    flags: JobFlags,
}

impl Args {
    pub fn request(&self) -> Result<Request> {
        let named = self.customers.clone().zip(self.roaming.clone());
        let (customers, roaming) =
            named.map_or_else(roaming::sample, |(customers, roaming)| (customers.into(), roaming.into()));
        let query = RoamingQuery {
            how: <How as clap::ValueEnum>::from_str(&self.how, false).map_err(anyhow::Error::msg)?,
            phone_digits: self.phone.as_deref().map(|number| self.digits_of(number)).transpose()?,
            all_columns: self.all_columns,
            prefix: self.prefix,
            has_prefix_ranges: self.phones.prefix_ranges,
            country: self.phones.country.clone(),
            summary: self.summary,
            top: self.flags.output.top,
        };
        Ok(Request::new(
            query.job((customers, self.flags.read.options()), (roaming, self.flags.lookup_read.options())),
            &self.flags,
        ))
    }

    fn digits_of(&self, number: &str) -> Result<String> {
        let dialling = self.phones.country.as_ref().map(Dialling::of);
        let digits = digits(number, dialling).filter(|digits| !digits.is_empty());
        digits.ok_or_else(|| usage!("--phone: `{number}` is not a phone number"))
    }
}
