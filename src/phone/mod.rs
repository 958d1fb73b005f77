//! Phone numbers: their digits however they are written, and the whole number that was dialled in a country.

pub mod dialling;
mod opening;
pub mod plan;
mod rules;
pub mod written;

use self::dialling::Dialling;

/// What `--match phone` compares; `None` if the cell is no phone number.
pub fn digits(cell: &str, dialling: Option<&Dialling>) -> Option<String> {
    let mut digits = String::new();
    let written = written::read(cell.trim(), &mut digits)?;
    let Some(dialling) = dialling else { return Some(digits) };
    let mut whole = String::new();
    dialling.complete(&digits, written, &mut whole).then_some(whole)
}
