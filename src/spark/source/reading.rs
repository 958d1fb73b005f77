//! What each format's reader gives.

use crate::spark::values::needs::Fault;

pub struct Reading {
    /// The view of the files.
    pub view: String,
    /// For each of the file's columns.
    pub cells: Vec<String>,
    /// Tests for rows that are no data.
    pub skipped: Vec<String>,
    pub faults: Vec<Fault>,
    /// For messages.
    pub row_text: String,
}

impl Reading {
    pub fn fault(&mut self, test: String, reason: &str) {
        self.faults.push(Fault { test, reason: reason.to_owned() });
    }

    pub fn refuse_undecodable(&mut self) {
        self.fault(format!("contains({}, '\\uFFFD')", self.row_text), "bytes that are not UTF-8; run the job locally");
    }
}
