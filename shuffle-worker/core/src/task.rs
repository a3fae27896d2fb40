//! The executor's side: what the cluster asks of the engine.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{AttemptId, Block, BroadcastId, Counters, ExecutorId, ExtentSource, MapStatus, StageId, TaskFailure};

/// One attempt at one task, as an executor runs it.
#[derive(Clone, Debug)]
pub struct Task {
    /// The stage that it belongs to.
    pub stage: StageId,
    /// Which task of the stage this is.
    pub partition: u32,
    /// Names the files that it writes.
    pub attempt: AttemptId,
    /// Below the executor's core count. No two tasks compute in one slot at once.
    pub slot: u32,
    /// See [`crate::StageSpec::plan`].
    pub plan: Bytes,
    /// This task's entry in [`crate::StageSpec::tasks`].
    pub task_plan: Bytes,
    /// For each of the stage's inputs, the blocks of this task's slices.
    pub inputs: Vec<Vec<Block>>,
}

/// What a task reports to the driver when it succeeds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum TaskProduct {
    /// The map output of a shuffle stage's task.
    Shuffle(MapStatus),
    /// The summary of any other task: a few kilobytes at most. Rows go in the attachment.
    Result(Bytes),
}

/// The wait for a disk or for S3 to hold a task's files. It needs next to no processor, so the slot can run another
/// task.
pub type Storing = Pin<Box<dyn Future<Output = Result<(), TaskFailure>> + Send>>;

/// All that a task leaves when it has finished computing.
pub struct TaskOutput {
    /// What the driver is told.
    pub product: TaskProduct,
    /// A file of any size that is moved to the driver before the task counts as done.
    pub attachment: Option<PathBuf>,
    /// It must succeed before the task counts as done.
    pub storing: Option<Storing>,
    /// What the task read, wrote and spilled.
    pub counters: Counters,
}

/// Brings broadcast values to an executor.
#[async_trait]
pub trait BroadcastSource: Send + Sync {
    /// A read-only file with the value. It is fetched once, however many tasks ask.
    async fn file(&self, id: BroadcastId) -> Result<PathBuf, TaskFailure>;
}

/// What an executor lends to its engine. The futures of both traits may be polled on any runtime.
#[derive(Clone)]
pub struct TaskServices {
    /// This executor's id, by which a reader knows its local blocks.
    pub executor: ExecutorId,
    /// Where map outputs go, each under [`crate::ShuffleFile::name`]. Peers are served from here.
    pub shuffle_dir: PathBuf,
    /// Reads other executors' blocks.
    pub peers: Arc<dyn ExtentSource>,
    /// Fetches broadcast values.
    pub broadcasts: Arc<dyn BroadcastSource>,
}

/// Runs tasks in an executor. It alone understands a stage's plan.
#[async_trait]
pub trait TaskEngine: Send + Sync {
    /// Does its work on threads of its own. Dropping the future cancels the task.
    async fn run(&self, task: Task) -> Result<TaskOutput, TaskFailure>;

    /// Drops whatever is kept for the stage, whose files are about to be deleted or may be damaged. Its tasks may
    /// still be running, and more may come.
    fn forget_stage(&self, stage: StageId);

    /// Returns once the tasks that were cancelled have stopped.
    async fn quiesce(&self);
}
