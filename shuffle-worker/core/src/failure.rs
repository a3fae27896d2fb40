//! The ways in which a task, or a whole run, can fail.

use serde::{Deserialize, Serialize};

use crate::{Block, Outage, StageId};

/// Why an attempt ended without a result. The scheduler branches on the kind.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum TaskFailure {
    /// A block could not be read, or was damaged. Its map task reruns, and the reducer is not blamed.
    #[error("cannot read the output of task {} of stage {}: {cause}", block.map, block.stage)]
    Fetch {
        /// The first block that could not be read.
        block: Box<Block>,
        /// For the user.
        cause: String,
        /// True if the block's holder could not be reached after all retries. False for a missing or damaged file.
        unreachable: bool,
    },
    /// Another try may succeed: a full disk, a refused S3 request, a program that crashed.
    #[error("{0}")]
    Transient(String),
    /// Every try would end this way: a division by zero, a bad row, an input that changed.
    #[error("{0}")]
    Permanent(String),
    /// As `Transient`, but S3 is at fault and not the executor. See [`Outage`].
    #[error("{0}")]
    Outage(String),
    /// A CSV file was split within quotes, so the tasks that read it gave wrong rows. The job starts over.
    #[error("{0}")]
    BadSplit(String),
}

impl From<object_store::Error> for TaskFailure {
    fn from(error: object_store::Error) -> Self {
        let text = describe_store_error(&error);
        if Outage::caused(&error) { Self::Outage(text) } else { Self::Transient(text) }
    }
}

/// The error's text, without the words that say only that it is one of S3.
pub fn describe_store_error(error: &object_store::Error) -> String {
    match error {
        object_store::Error::Generic { source, .. } => source.to_string(),
        other => other.to_string(),
    }
}

impl TaskFailure {
    /// A transient failure from an I/O error. `action` is what was being tried.
    pub fn from_io(action: &str, error: &std::io::Error) -> Self {
        let advice = match error.kind() {
            std::io::ErrorKind::StorageFull => "; free some space, or give the job a larger disk",
            _ => "",
        };
        Self::Transient(format!("{action}: {error}{advice}"))
    }
}

/// Why a [`crate::StageRunner`] cannot go on with the stages that it was given.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RunError {
    /// The job cannot go on. The text is for the user.
    #[error("{0}")]
    Failed(String),
    /// As `Failed`, but because of an [`Outage`], so a later driver may succeed.
    #[error("{0}")]
    Outage(String),
    /// This stage was recomputed and gave other rows, after the planner had acted on results that came from its old
    /// ones. The runner has dropped every stage, and takes new ones after [`crate::StageRunner::restart`].
    #[error("stage {0} was lost and gave different rows when it ran again")]
    Invalidated(StageId),
    /// As `Invalidated`, after a [`TaskFailure::BadSplit`].
    #[error("{0}")]
    BadSplit(String),
}
