//! What a commit records. The format of `intent` is stored, and must stay readable.

use serde::{Deserialize, Serialize};
use shuffle_table::Success;

pub(crate) const VERSION: u32 = 1;

/// All that a commit will do. It is written first, so that another driver can finish the commit.
#[derive(Serialize, Deserialize)]
pub(crate) struct Intent {
    pub(crate) success: Success,
    /// The name in the staging directory of each file of `success`.
    pub(crate) staged: Vec<String>,
    /// The old parts, which the commit deletes.
    pub(crate) replaces: Vec<String>,
}

/// The size of a committed result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Committed {
    /// The number of parts.
    pub files: usize,
    /// The rows in all parts.
    pub rows: u64,
}

impl Committed {
    pub(crate) fn of(success: &Success) -> Self {
        Self { files: success.files.len(), rows: success.files.iter().map(|file| file.rows).sum() }
    }
}

impl Intent {
    /// The parts that the commit publishes or deletes.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &String> {
        self.success.files.iter().map(|file| &file.name).chain(&self.replaces)
    }
}

/// Whether it is a `part-*` file at the top or in partition directories.
pub(crate) fn is_part(name: &str) -> bool {
    let mut components = name.rsplit('/');
    components.next().is_some_and(|file| file.starts_with("part-"))
        && components.all(|directory| directory.contains('='))
}
