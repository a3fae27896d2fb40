//! Drops rows as they are read, so that less of them is decoded and copied.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::SchemaRef;

use crate::{Result, Tally, assemble};

/// Finds rows that a query does not want. It may let some of them pass.
///
/// It is given an entry for each column of the scan. Text may come as a dictionary.
pub trait RowFilter: Send + Sync {
    /// Whether it looks at this column of the scan.
    fn reads(&self, column: usize) -> bool;
    /// Whether a file may have a wanted row, given the columns that have one value throughout it.
    fn admits_file(&self, constants: &[Option<ArrayRef>]) -> bool;
    /// The rows to keep, in rising order, or `None` for all.
    fn select(&self, columns: &[Option<ArrayRef>], rows: usize) -> Option<UInt32Array>;
    /// Whether it has lately kept so few rows that the other columns are best decoded for those alone.
    fn keeps_few(&self) -> bool;
}

/// What becomes of the rows of one file.
#[derive(Clone)]
pub(crate) struct Selection {
    pub(crate) filter: Option<Arc<dyn RowFilter>>,
    /// Of the scan.
    pub(crate) schema: SchemaRef,
    /// For each of its columns, the value if that is the same for the whole file. The file stores the others.
    pub(crate) constants: Vec<Option<ArrayRef>>,
    pub(crate) tally: Tally,
}

impl Selection {
    fn is_read(&self, column: usize) -> bool {
        self.filter.as_ref().is_some_and(|filter| filter.reads(column))
    }

    /// For each stored column, whether the filter looks at it.
    pub(crate) fn filter_columns(&self) -> Vec<bool> {
        (0..self.constants.len()).filter(|at| self.constants[*at].is_none()).map(|at| self.is_read(at)).collect()
    }

    /// Counts the rows, and tests them. `stored` has at least the [`Self::filter_columns`].
    pub(crate) fn select(&self, stored: &[Option<ArrayRef>], rows: usize) -> Result<Option<UInt32Array>> {
        self.tally.update(|counters| counters.rows += rows as u64);
        let Some(filter) = &self.filter else { return Ok(None) };
        let mut stored = stored.iter().cloned();
        let mut columns = Vec::new();
        for (at, constant) in self.constants.iter().enumerate() {
            columns.push(match constant {
                Some(value) if self.is_read(at) => Some(repeat(value, rows)?),
                Some(_) => None,
                None => stored.next().flatten(),
            });
        }
        Ok(filter.select(&columns, rows))
    }

    /// The scan's batch, of the rows that pass. `stored` has every stored column.
    pub(crate) fn apply(&self, stored: Vec<Option<ArrayRef>>, rows: usize) -> Result<RecordBatch> {
        match self.select(&stored, rows)? {
            Some(kept) => self.complete(take_rows(&stored, &kept)?, kept.len()),
            None => self.complete(stored, rows),
        }
    }

    /// The scan's batch, of rows that have passed.
    pub(crate) fn complete(&self, stored: Vec<Option<ArrayRef>>, rows: usize) -> Result<RecordBatch> {
        let mut stored = stored.into_iter().flatten();
        let mut columns = Vec::new();
        for (constant, field) in self.constants.iter().zip(self.schema.fields()) {
            match constant {
                Some(value) => columns.push(repeat(value, rows)?),
                None => columns.extend(stored.next().map(|column| cast(&column, field.data_type())).transpose()?),
            }
        }
        assemble(&self.schema, columns, rows)
    }
}

pub(crate) fn take_rows(columns: &[Option<ArrayRef>], rows: &UInt32Array) -> Result<Vec<Option<ArrayRef>>> {
    let take_from = |column: &Option<ArrayRef>| column.as_ref().map(|column| take(column, rows, None)).transpose();
    Ok(columns.iter().map(take_from).collect::<Result<_, _>>()?)
}

fn repeat(value: &ArrayRef, rows: usize) -> Result<ArrayRef> {
    Ok(take(value, &UInt32Array::from_value(0, rows), None)?)
}
