//! The telecom job: which country each customer is roaming in.

use super::layout::{Content, Layout, Role};
use super::options::ReadOptions;
use super::syntax::{known_aggregate, quoted};
use super::{Diagnosis, How, Job, KeyPair, Location, Lookup, MatchRule, SortKey, Source};
use crate::phone::dialling::Country;

const CUSTOMER_COLUMNS: &[&str] =
    &["customer_id", "phone", "gender", "senior", "plan", "calls", "sms", "internet", "monthly_charge", "churned"];
const PHONE_ALIASES: &[&str] = &[
    "phone",
    "phonenumber",
    "phoneno",
    "msisdn",
    "mobilenumber",
    "mobileno",
    "mobilephone",
    "mobile",
    "telephone",
    "telephonenumber",
    "tel",
    "cellphone",
    "cell",
    "number",
    "prefix",
    "diallingprefix",
    "dialingprefix",
    "dialcode",
    "callingcode",
];
const CUSTOMER_ALIASES: &[&str] = &[
    "customerid",
    "custid",
    "customernumber",
    "customerno",
    "subscriberid",
    "accountid",
    "userid",
    "clientid",
    "id",
    "customer",
    "subscriber",
];

#[derive(Debug, Clone)]
pub struct RoamingQuery {
    pub how: How,
    pub phone_digits: Option<String>,
    pub all_columns: bool,
    pub prefix: bool,
    pub has_prefix_ranges: bool,
    pub country: Option<Country>,
    pub summary: bool,
    pub top: Option<usize>,
}

pub fn sample() -> (Location, Location) {
    (
        Location::BuiltIn { name: "customers.csv", bytes: include_bytes!("../../data/telecom/customers.csv") },
        Location::BuiltIn { name: "roaming.csv", bytes: include_bytes!("../../data/telecom/roaming.csv") },
    )
}

impl RoamingQuery {
    pub fn job(&self, customers: (Location, ReadOptions), roaming: (Location, ReadOptions)) -> Job {
        let phone = |position| Role {
            name: "phone",
            aliases: PHONE_ALIASES,
            position,
            content: Content::Phone,
            lenient: false,
        };
        let label = |name, aliases, position| Role { name, aliases, position, content: Content::Text, lenient: true };
        let customers_layout = Layout {
            what: "customers",
            roles: vec![phone(1), label("customer_id", CUSTOMER_ALIASES, 0)],
            usual_columns: CUSTOMER_COLUMNS,
            keeps_others: self.all_columns,
        };
        let roaming_layout = Layout {
            what: "roaming",
            roles: vec![
                phone(0),
                label("country", &["country", "roamingcountry", "countryname", "visitedcountry", "location"], 1),
            ],
            usual_columns: &["phone", "country"],
            keeps_others: false,
        };
        let source = |(location, options), layout| Source { location, options, layout: Some(layout) };
        let rule = if self.prefix { MatchRule::Prefix } else { MatchRule::Phone };
        let digits = match &self.country {
            Some(country) => format!("phone_number(phone, '{country}')"),
            None => "phone_digits(phone)".to_owned(),
        };
        let mut job = Job {
            lookups: vec![Lookup {
                how: self.how,
                country: self.country.clone(),
                has_prefix_ranges: self.has_prefix_ranges,
                always_adds_columns: true,
                ..Lookup::new(source(roaming, roaming_layout), vec![KeyPair::same("phone")], rule)
            }],
            filter: self.phone_digits.as_deref().map(|wanted| format!("{digits} = {}", quoted(wanted))),
            top: self.top,
            diagnosis: Diagnosis::Brief,
            ..Job::over(source(customers, customers_layout))
        };
        if self.summary {
            job.group_by = vec!["country".into()];
            job.aggregates = vec![known_aggregate("customers = count")];
            job.sort = vec![SortKey::new("customers", true)];
        } else if !self.all_columns {
            job.select = ["customer_id", "phone", "country"].map(String::from).into();
        }
        job
    }
}
