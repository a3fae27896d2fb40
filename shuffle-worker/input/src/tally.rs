//! What the user is told about an input: its counters, and what was in doubt.

use std::sync::Arc;

use parking_lot::Mutex;
use shuffle_core::ScanCounters;

/// The counters of one scan, shared by its readers.
#[derive(Clone, Debug, Default)]
pub struct Tally(Arc<Mutex<ScanCounters>>);

impl Tally {
    /// The counters as they are now.
    pub fn get(&self) -> ScanCounters {
        self.0.lock().clone()
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut ScanCounters)) {
        change(&mut self.0.lock());
    }

    pub(crate) fn rounded(&self, column: &str, values: usize) {
        if values > 0 {
            *self.0.lock().rounded_values.entry(column.to_owned()).or_default() += values as u64;
        }
    }
}

/// A guess that the files do not settle, with the option that does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Note {
    /// Set if it matters only to a query that reads this column.
    pub(crate) column: Option<String>,
    pub(crate) text: String,
}

impl Note {
    pub(crate) fn new(text: impl ToString) -> Self {
        Self { column: None, text: text.to_string() }
    }

    /// `text` follows the column's name.
    pub(crate) fn about(column: &str, text: &str) -> Self {
        Self { column: Some(column.to_owned()), text: format!("{column} {text}") }
    }
}
