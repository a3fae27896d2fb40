//! The ways in which a task, or a whole run, can fail.

use serde::{Deserialize, Serialize};

use crate::{Block, StageId};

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
    /// Another try may succeed: a full disk, a stalled S3 request, a program that crashed.
    #[error("{0}")]
    Transient(String),
    /// Every try would end this way: a division by zero, a bad row, an input that changed.
    #[error("{0}")]
    Permanent(String),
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
    /// This stage was recomputed and gave other rows, after the planner had acted on results that came from its old
    /// ones. The runner has dropped every stage, and takes new ones after [`crate::StageRunner::restart`].
    #[error("stage {0} was lost and gave different rows when it ran again")]
    Invalidated(StageId),
}
