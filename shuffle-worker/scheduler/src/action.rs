use std::net::SocketAddr;

use shuffle_core::{AttemptId, Block, ExecutorId, MapStatus, RunError, ShuffleFile, StageId, StageOutcome, TaskResult};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WaitId(pub(crate) u64);

/// What the scheduler wants done.
#[derive(Debug)]
pub enum Action {
    Launch(ExecutorId, Assignment),
    /// Nothing more need be said of this attempt.
    Cancel(ExecutorId, AttemptId),
    /// `heir` is to copy the files of an executor that is leaving. Answer with [`crate::Scheduler::adopted`].
    Adopt {
        heir: ExecutorId,
        from: ExecutorId,
        address: SocketAddr,
        files: Vec<ShuffleFile>,
    },
    /// The executor that was leaving may go.
    Dismiss(ExecutorId),
    Answer(WaitId, Result<Vec<StageOutcome>, RunError>),
}

#[derive(Debug)]
pub struct Assignment {
    pub stage: StageId,
    pub partition: u32,
    pub attempt: AttemptId,
    pub slot: u32,
    /// They travel with the task, so an executor caches no location that could go stale.
    pub inputs: Vec<Vec<Block>>,
}

/// What an attempt made.
#[derive(Clone, Debug)]
pub enum Product {
    Map(MapStatus),
    Result(TaskResult),
}
