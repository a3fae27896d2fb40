//! The detail of a run, for its page.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use crate::{BlockSize, ExecutorId, StageId};

/// What a run's page shows beyond its [`crate::Progress`].
#[derive(Clone, Debug, Default)]
pub struct History {
    /// Those that have ended, and then those that run. Of a very large job, only the first that ended.
    pub attempts: Vec<AttemptRecord>,
    /// The reduce partitions of each shuffle that has been written.
    pub partitions: BTreeMap<StageId, Vec<BlockSize>>,
    /// Of every executor that ever registered.
    pub executor_names: BTreeMap<ExecutorId, String>,
}

/// Where and when one attempt ran.
#[derive(Clone, Debug)]
pub struct AttemptRecord {
    /// The task's stage.
    pub stage: StageId,
    /// Which task of the stage.
    pub task: u32,
    /// Where it ran.
    pub executor: ExecutorId,
    /// Which of the executor's slots it had.
    pub slot: u32,
    /// When it had the slot, counted from when the driver began to listen.
    pub time: Range<Duration>,
    /// How it ended.
    pub end: AttemptEnd,
}

/// How an attempt ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttemptEnd {
    /// It has not ended yet.
    Running,
    /// It was accepted.
    Succeeded,
    /// The driver no longer needed it.
    Cancelled,
    /// It failed, with this cause.
    Failed(String),
}
