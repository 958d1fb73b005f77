//! Seeded, made-up data in the usual form of each preset's files.

pub mod draws;
pub mod movies;
pub mod telecom;
