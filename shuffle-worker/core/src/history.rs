//! The detail of a run, for its page.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use crate::{BlockSize, ExecutorId, StageId};

#[derive(Clone, Debug, Default)]
pub struct History {
    /// Those that have ended, and then those that run. Of a very large job, only the first that ended.
    pub attempts: Vec<AttemptRecord>,
    /// The reduce partitions of each shuffle that has been written.
    pub partitions: BTreeMap<StageId, Vec<BlockSize>>,
    pub executor_names: BTreeMap<ExecutorId, String>,
}

#[derive(Clone, Debug)]
pub struct AttemptRecord {
    pub stage: StageId,
    pub task: u32,
    pub executor: ExecutorId,
    pub slot: u32,
    /// Since the driver began to listen.
    pub time: Range<Duration>,
    pub end: AttemptEnd,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttemptEnd {
    Running,
    Succeeded,
    Cancelled,
    Failed(String),
}
