//! What the readers and the writers of a table's directory agree on: `_SUCCESS`, the names that hold no rows, and the
//! marks of table formats.

mod formats;
mod nested;
mod success;

pub use formats::{DELTA_LOG, TableFormat, enclosing_table, has_delta_log, partition_parents};
pub use nested::{list_item, rename_fields};
pub use success::{CsvDialect, Layout, PublishedFile, SUCCESS, Success};

/// The directory within an output that holds each driver's staging directory.
pub const STAGING: &str = "_staging";
/// The file in a staging directory that says what its commit will do.
pub const INTENT: &str = "intent";

/// If `path` is that of an intent, the start of it that is the output's directory.
pub fn output_of_intent(path: &str) -> Option<&str> {
    let (staging, _driver) = path.strip_suffix(INTENT)?.strip_suffix('/')?.rsplit_once('/')?;
    staging.strip_suffix(STAGING).filter(|output| output.is_empty() || output.ends_with('/'))
}

/// Whether readers skip a file or directory of this name. As in Spark, `_day=1` is a partition directory.
pub fn is_hidden_name(name: &str, is_directory: bool) -> bool {
    let is_partition = is_directory && name.contains('=');
    name.starts_with('.') || (name.starts_with('_') && !is_partition) || name.ends_with("._COPYING_")
}

/// Whether readers skip the file at this path below a table's directory.
pub fn is_hidden(path: &str) -> bool {
    path.rsplit('/').enumerate().any(|(height, name)| is_hidden_name(name, height > 0))
}
