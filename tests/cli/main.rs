//! Tests that drive the real binary in a scratch folder.

mod computing;
mod conditions;
mod docs;
mod job_files;
mod joining;
mod lookups;
mod match_report;
mod movies;
mod phones;
mod planning;
mod reading;
mod released;
mod roaming;
mod scratch;
mod sources;
mod spark_sql;
mod strategies;
mod values;
mod writing;
