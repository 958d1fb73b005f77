//! `strftime` patterns, with the meanings that SQL gives them. chrono does the reading and writing.

use std::fmt::Write;

use chrono::format::{Item, Parsed, StrftimeItems};
use chrono::{Datelike, NaiveDateTime, TimeDelta};

use super::moment::Moment;

/// The fields that mean the same to chrono.
const PLAIN_FIELDS: &str = "aAbBdDeFGhHIjmMpRsSTuUVwWyY%";
const UNPADDED_FIELDS: &str = "dHIjmMSy";

#[derive(Debug, Clone, PartialEq)]
pub struct Pattern {
    pub text: String,
    for_reading: Vec<Item<'static>>,
    for_writing: Vec<Item<'static>>,
}

impl Pattern {
    pub fn new(text: &str) -> Result<Self, String> {
        let mut for_reading = String::new();
        let mut for_writing = String::new();
        let mut rest = text;
        while let Some((literal, after)) = rest.split_once('%') {
            let length = after.chars().take(1 + usize::from(after.starts_with('-'))).map(char::len_utf8).sum();
            let field = &after[..length];
            let own = format!("%{field}");
            let same = |chrono| (chrono, chrono);
            let (reads, writes) = match field {
                "f" => same("%6f"),
                "g" => same("%3f"),
                "n" => same("%9f"),
                "c" => same("%F %T"),
                "x" => same("%F"),
                "X" => same("%T"),
                "z" => ("%#z", "+00"),
                "Z" => ("UTC", ""),
                _ if is_plain(field) => same(own.as_str()),
                _ => return Err(format!("`{own}` is no field of a date; use such as %Y %m %d %H %M %S %b %p")),
            };
            match literal.strip_suffix('.') {
                // After a point, a fraction may have any number of digits.
                Some(before) if reads.ends_with('f') => for_reading.extend([before, "%.f"]),
                _ => for_reading.extend([literal, reads]),
            }
            for_writing.extend([literal, writes]);
            rest = &after[length..];
        }
        let items = |start: String| {
            StrftimeItems::new(&(start + rest)).parse_to_owned().map_err(|_| format!("`{text}` is no date pattern"))
        };
        Ok(Self { text: text.to_owned(), for_reading: items(for_reading)?, for_writing: items(for_writing)? })
    }

    /// What the pattern leaves out is taken from 1900-01-01 00:00:00.
    pub fn read(&self, text: &str) -> Option<Moment> {
        let mut fields = Parsed::new();
        chrono::format::parse(&mut fields, text.trim(), self.for_reading.iter()).ok()?;
        let has_time = fields.hour_mod_12().is_some() || fields.timestamp().is_some();
        if fields.timestamp().is_none() {
            fill_in(&mut fields)?;
        }
        let offset = fields.offset().unwrap_or(0);
        let local = fields.to_naive_datetime_with_offset(offset).ok().filter(|_| fields.second() != Some(60))?;
        Some(Moment { at: local.checked_sub_signed(TimeDelta::seconds(offset.into()))?, has_time })
    }

    /// Like [`Pattern::read`], but `%Y` does not take `25` for the year 25.
    pub fn read_cell(&self, cell: &str) -> Option<Moment> {
        self.read(cell).filter(|moment| moment.at.year() >= 100 || cell.contains(&format!("{:04}", moment.at.year())))
    }

    pub fn write(&self, at: NaiveDateTime) -> Option<String> {
        let mut text = String::new();
        write!(text, "{}", at.format_with_items(self.for_writing.iter())).ok()?;
        Some(text)
    }
}

fn is_plain(field: &str) -> bool {
    match field.strip_prefix('-') {
        Some(letter) => letter.len() == 1 && UNPADDED_FIELDS.contains(letter),
        None => field.len() == 1 && PLAIN_FIELDS.contains(field),
    }
}

fn fill_in(fields: &mut Parsed) -> Option<()> {
    // chrono's century turns a year later than POSIX's.
    if fields.year_mod_100() == Some(69) && fields.year().is_none() {
        fields.set_year(1969).ok()?;
    }
    if fields.year().or(fields.year_mod_100()).or(fields.isoyear()).is_none() {
        fields.set_year(1900).ok()?;
    }
    let week = fields.isoweek().or(fields.week_from_mon()).or(fields.week_from_sun());
    // Setting a field that has been read fails and changes nothing.
    if week.or(fields.ordinal()).is_none() {
        fields.set_month(1).ok();
        fields.set_day(1).ok();
    }
    fields.set_ampm(false).ok();
    fields.set_hour12(12).ok();
    fields.set_minute(0).ok();
    fields.set_second(0).ok();
    Some(())
}
