//! The two files that record a commit: `_SUCCESS` and `intent`. Their formats are stored, and must stay readable.

use serde::{Deserialize, Serialize};

use crate::Owner;

pub(crate) const SUCCESS: &str = "_SUCCESS";
pub(crate) const INTENT: &str = "intent";
pub(crate) const VERSION: u32 = 1;

/// The content of `_SUCCESS`: who wrote the result, and its files.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Success {
    pub(crate) version: u32,
    pub(crate) job: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) namespace: Option<String>,
    pub(crate) run: String,
    pub(crate) files: Vec<PublishedFile>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PublishedFile {
    pub(crate) name: String,
    pub(crate) rows: u64,
    pub(crate) bytes: u64,
}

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

impl Success {
    /// Whether any run of the owner's job wrote it.
    pub(crate) fn is_of(&self, owner: &Owner) -> bool {
        self.job == owner.job && self.namespace == owner.namespace
    }

    pub(crate) fn job_name(&self) -> String {
        match &self.namespace {
            Some(namespace) => format!("{namespace}/{}", self.job),
            None => self.job.clone(),
        }
    }

    pub(crate) fn totals(&self) -> Committed {
        Committed { files: self.files.len(), rows: self.files.iter().map(|file| file.rows).sum() }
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
