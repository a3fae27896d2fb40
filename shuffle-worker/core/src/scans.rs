//! What was read from an input, and what was left out.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// What tasks found in one input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ScanCounters {
    /// Before any filter, but without the row groups that were skipped.
    pub rows: u64,
    /// As they are stored. Of Parquet, only the columns that were read.
    pub bytes: u64,
    /// Rows above a header that were left out.
    pub title_rows: u64,
    /// Blank lines and rows with no values that were left out.
    pub empty_rows: u64,
    /// Comments that were left out.
    pub comment_lines: u64,
    /// Rows that repeat the header, and were left out.
    pub repeated_headers: u64,
    /// JSON records with a key that the first records lack, and that no query asks for.
    pub rows_with_other_keys: u64,
    /// By column, the values that have more digits than its type.
    pub rounded_values: BTreeMap<String, u64>,
}

impl AddAssign<&Self> for ScanCounters {
    fn add_assign(&mut self, other: &Self) {
        self.rows += other.rows;
        self.bytes += other.bytes;
        self.title_rows += other.title_rows;
        self.empty_rows += other.empty_rows;
        self.comment_lines += other.comment_lines;
        self.repeated_headers += other.repeated_headers;
        self.rows_with_other_keys += other.rows_with_other_keys;
        for (column, values) in &other.rounded_values {
            *self.rounded_values.entry(column.clone()).or_default() += values;
        }
    }
}

impl ScanCounters {
    /// Of all kinds.
    pub fn rows_left_out(&self) -> u64 {
        self.title_rows + self.empty_rows + self.comment_lines + self.repeated_headers
    }

    /// A line for each way in which the rows differ from the files, with what to change.
    pub fn warnings(&self) -> Vec<String> {
        let counts = [
            (self.title_rows, "title row", "left out; see options.skipRows"),
            (self.empty_rows, "empty row", "left out; see options.keepEmptyRows"),
            (self.repeated_headers, "repeated header", "left out"),
            (self.rows_with_other_keys, "record", "had a key that the first ones lack; give a `schema` to read it"),
        ];
        let plural = |number: u64| if number == 1 { "" } else { "s" };
        let mut warnings = Vec::new();
        for (number, noun, rest) in counts.into_iter().filter(|(number, ..)| *number > 0) {
            warnings.push(format!("{number} {noun}{} {rest}", plural(number)));
        }
        for (column, number) in &self.rounded_values {
            warnings.push(format!(
                "{number} value{} of {column} lost digits; give a `schema` in which it is VARCHAR, or has room for them",
                plural(*number)
            ));
        }
        warnings
    }
}

/// What planning found of one input.
#[derive(Clone, Debug, Default)]
pub struct InputSummary {
    /// As the user spells it.
    pub name: String,
    /// Its file, directory or glob.
    pub path: String,
    /// That of a Delta table.
    pub version: Option<u64>,
    /// The files that a query keeps.
    pub files_read: usize,
    /// Those that none does.
    pub files_pruned: usize,
    /// What the files left in doubt.
    pub warnings: Vec<String>,
}
