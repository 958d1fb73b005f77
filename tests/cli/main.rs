//! Tests that drive the real binary in a scratch folder.

mod computing;
mod conditions;
mod docs;
mod folders;
mod job_files;
mod joining;
mod json;
mod lookups;
mod match_report;
mod movies;
mod parquet;
mod phones;
mod planning;
mod reading;
mod released;
mod roaming;
mod safety;
mod scratch;
mod sources;
mod spark_sql;
mod strategies;
mod untidy;
mod values;
mod workbooks;
mod writing;
