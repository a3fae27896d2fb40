//! Finds a table's files, works out what they are, splits them into tasks, and decodes them.
//!
//! Columns are matched by name across files. A value that does not fit its column is an error that names it, and is
//! never dropped or made NULL. All calls block, and need a tokio runtime's context for S3.

mod blob;
mod cell;
mod convert;
mod csv;
mod error;
mod hive;
mod json;
mod listing;
mod logged;
mod number;
mod options;
mod parallel;
mod parquet;
mod progress;
mod scan;
mod selection;
mod simd;
mod source;
mod split;
mod stream;
mod table;
mod tally;
mod task_size;
mod text;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;

pub use self::csv::read_headless as read_csv;
pub use self::parquet::{MATCHED_ID, RowGroupFilter, RowGroupStatistics};
pub use blob::Blob;
pub use error::InputError;
pub use json::read_lines as read_json;
pub use listing::{Listing, list, list_either};
pub use logged::{LoggedFile, typed_values};
pub use options::{Format, Options};
pub use scan::ScanSpec;
pub use selection::RowFilter;
pub use source::{Bounds, Table};
pub use split::Split;
pub use table::{InputSpec, InputTable, Splitting, TableSize};
pub use tally::Tally;
pub use text::read_fields as read_tab_separated;

/// The result of anything that reads an input.
pub type Result<T, E = InputError> = std::result::Result<T, E>;
/// Decoded rows. Taking the next batch blocks.
pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// A batch ends at this size, however few rows it has.
const BATCH_BYTES: usize = 1 << 20;

/// Two names mean the same column if they are equal in this form.
fn normalized(name: &str) -> String {
    name.trim().to_lowercase()
}

/// Finds the name that is spelt exactly as `wanted`, or else the first that matches but for case and padding.
pub fn position<'a>(mut names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    names
        .clone()
        .position(|name| name == wanted)
        .or_else(|| names.position(|name| normalized(name) == normalized(wanted)))
}

fn batches(mut next: impl FnMut() -> Result<Option<RecordBatch>> + Send + 'static) -> Batches {
    Box::new(std::iter::from_fn(move || next().transpose()))
}

/// Makes a batch of `rows` rows, which may have no columns.
fn assemble(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}
