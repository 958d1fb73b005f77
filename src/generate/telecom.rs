//! Customers who do not exist, and the countries that some of them roam in.

use std::io::{Result, Write};

use fastrand::Rng;

use super::draws::{Size, pick, skewed};

const COUNTRIES: &[&str] = &[
    "Spain",
    "France",
    "United States",
    "Germany",
    "Italy",
    "Türkiye",
    "India",
    "Japan",
    "Mexico",
    "Canada",
    "Brazil",
    "Thailand",
    "Kenya",
    "Norway",
    "Australia",
    "\"Korea, South\"",
    "Côte d'Ivoire",
    "Namibia",
];
/// There are this many phone numbers, so at most this many rows.
pub const NUMBERS: u64 = 1_000_000_000;

/// A different number for each person, in no visible order.
fn phone(person: u64, seed: u64) -> u64 {
    555 * NUMBERS + (person * 387_420_489 + seed % NUMBERS) % NUMBERS
}

pub fn write_customers(size: Size, output: &mut impl Write) -> Result<()> {
    let mut rng = Rng::with_seed(size.seed);
    for person in 0..size.rows {
        let (gender, senior) = (pick(&mut rng, &["Male", "Female"]), pick(&mut rng, &["N", "N", "N", "Y"]));
        let plan = pick(&mut rng, &["PrePaid", "PostPaid"]);
        let [calls, sms, internet] = [(); 3].map(|()| pick(&mut rng, &["Active", "Active", "InActive"]));
        let (charge, cents) = (rng.u32(8..90), pick(&mut rng, &["00", "50", "90", "99"]));
        let churned = if rng.u32(..200) < charge { "Y" } else { "N" };
        let (id, phone) = (person + 1, phone(person, size.seed));
        writeln!(
            output,
            "C{id:08},{phone},{gender},{senior},{plan},{calls},{sms},{internet},{charge}.{cents},{churned}"
        )?;
    }
    Ok(())
}

/// At least a tenth of the customers are left out; further rows are other networks' numbers.
pub fn write_roaming(size: Size, output: &mut impl Write) -> Result<()> {
    let mut rng = Rng::with_seed(size.seed ^ 1);
    let customers = size.lookup_rows.min(size.rows * 9 / 10);
    let mut people: Vec<u64> = Vec::new();
    for person in 0..size.rows {
        people.extend((rng.u64(..size.rows - person) < customers - people.len() as u64).then_some(person));
    }
    people.extend(size.rows..size.rows + size.lookup_rows - customers);
    rng.shuffle(&mut people);
    for person in people {
        writeln!(
            output,
            "{},{}",
            phone(person, size.seed),
            COUNTRIES[skewed(&mut rng, COUNTRIES.len() as u64, 3.0) as usize]
        )?;
    }
    Ok(())
}
