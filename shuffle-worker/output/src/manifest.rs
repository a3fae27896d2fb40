//! What a commit records. The format of `intent` is stored, and must stay readable.

use serde::{Deserialize, Serialize};
use shuffle_table::{PublishedFile, Success};

use crate::Owner;

pub(crate) const VERSION: u32 = 1;

/// All that a commit will do. It is written first, so that another driver can finish the commit.
#[derive(Serialize, Deserialize)]
pub(crate) struct Intent {
    pub(crate) success: Success,
    /// The name in the staging directory of each new file. Those come first in `success`.
    pub(crate) staged: Vec<String>,
    /// The old files that the commit deletes.
    pub(crate) replaces: Vec<String>,
}

/// What a run has added to an output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Committed {
    /// The number of parts.
    pub files: usize,
    /// The rows in all parts.
    pub rows: u64,
    /// What the user may not have meant.
    pub warnings: Vec<String>,
}

impl Committed {
    pub(crate) fn of<'a>(files: impl IntoIterator<Item = &'a PublishedFile>) -> Self {
        let rows: Vec<u64> = files.into_iter().map(|file| file.rows.unwrap_or(0)).collect();
        Self { files: rows.len(), rows: rows.iter().sum(), warnings: Vec::new() }
    }

    /// For when `replace` has removed so many partitions that the new rows lack.
    pub fn warning_of_removed(partitions: usize, example: &str) -> String {
        let removed = if partitions == 1 { "1 partition".to_owned() } else { format!("{partitions} partitions") };
        format!(
            "mode: replace removed {removed} that the new rows lack, such as {example}; replacePartitions would keep such rows"
        )
    }

    /// What the owner's run has committed, if it has. Other runs may have added to the output since.
    pub(crate) fn by(owner: &Owner, success: &Success) -> Option<Self> {
        let committed = Self::of(owner.files_in(success).filter(|file| owner.published(&file.name)));
        (committed.files > 0 || (owner.wrote(success) && success.run == owner.run)).then_some(committed)
    }
}

impl Intent {
    /// The files that the commit publishes, keeps or deletes.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &String> {
        self.success.files.iter().map(|file| &file.name).chain(&self.replaces)
    }

    pub(crate) fn new_files(&self) -> &[PublishedFile] {
        self.success.files.get(..self.staged.len()).unwrap_or(&self.success.files)
    }
}

/// The directories of a file: empty, or ending in a slash.
pub(crate) fn directory_of(name: &str) -> &str {
    name.rfind('/').map_or("", |slash| &name[..=slash])
}

/// Whether it is a `part-*` file at the top or in partition directories.
pub(crate) fn is_part(name: &str) -> bool {
    let mut components = name.rsplit('/');
    components.next().is_some_and(|file| file.starts_with("part-"))
        && components.all(|directory| directory.contains('='))
}
