//! What the scheduler asks its caller to do.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use shuffle_core::{
    AttemptId, Block, BlockLocation, ExecutorId, ExpectedFile, JobEvent, MapStatus, RunError, ShuffleFile, StageId,
    TaskResult,
};

/// Something for the caller of [`crate::Scheduler::poll`] to do. An executor must get its messages in this order.
#[derive(Debug)]
pub enum Action {
    /// Start an attempt on this executor.
    Launch(ExecutorId, Assignment),
    /// End this attempt. No answer is expected.
    Cancel(ExecutorId, AttemptId),
    /// Have `target` copy files from an executor that is being decommissioned. Answer with
    /// [`crate::Scheduler::migrated`].
    Migrate {
        /// The executor that copies.
        target: ExecutorId,
        /// The executor that is leaving.
        source: ExecutorId,
        /// Where `source` serves its files.
        address: SocketAddr,
        /// The files of the map outputs that are still needed.
        files: Vec<ShuffleFile>,
    },
    /// Tell this executor to exit. The scheduler has already forgotten it.
    Remove {
        /// The executor whose decommissioning is over.
        executor: ExecutorId,
        /// Present if it kept failing. It should then exit with this error, so that another is started.
        failure: Option<String>,
    },
    /// Check that these files exist and are long enough. Answer with [`crate::Scheduler::verified`].
    Verify(Holder, Vec<ExpectedFile>),
    /// Delete what is kept for a stage: on every executor, on S3, and in its archive.
    Free(FreedStage),
    /// Write a shuffle's statuses to disk, so that they can leave memory. Answer with [`crate::Scheduler::archived`].
    Archive(StageId, Vec<Arc<MapStatus>>),
    /// Read a shuffle's archive back, and delete it. Answer with [`crate::Scheduler::restored`].
    Restore(StageId),
    /// Pass this on to the job.
    Notify(Result<JobEvent, RunError>),
}

/// An attempt that is to be started.
#[derive(Debug)]
pub struct Assignment {
    /// The task's stage.
    pub stage: StageId,
    /// Which task of the stage.
    pub partition: u32,
    /// The new attempt.
    pub attempt: AttemptId,
    /// The executor's slot that it takes.
    pub slot: u32,
    /// See [`shuffle_core::StageSpec::plan`].
    pub plan: Bytes,
    /// This task's entry in [`shuffle_core::StageSpec::tasks`].
    pub task_plan: Bytes,
    /// The blocks of each input. They travel with the task, so an executor caches no location that could go stale.
    pub inputs: Vec<Vec<Block>>,
    /// Whether `inputs` is so long that [`crate::Scheduler::launch_received`] must be called when it has arrived.
    pub acknowledge: bool,
}

/// A stage that nothing needs any more. It may still be computed again after a fault, and is then freed again.
#[derive(Debug)]
pub struct FreedStage {
    /// Which stage.
    pub stage: StageId,
    /// Whether it is a shuffle. Other stages leave nothing but their plan.
    pub is_shuffle: bool,
    /// The attempts whose files are to go. Those of earlier drivers may belong to other stages with the same id, and
    /// later ones to a recomputation.
    pub attempts: Range<AttemptId>,
    /// The files on S3 that its checkpoint named.
    pub checkpoint_files: Vec<ShuffleFile>,
}

/// Who has a map output's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holder {
    /// An executor, on its own disk.
    Executor(ExecutorId),
    /// The run's shuffle storage on S3.
    ObjectStore,
}

impl From<BlockLocation> for Holder {
    fn from(location: BlockLocation) -> Self {
        match location {
            BlockLocation::Executor { id, .. } => Self::Executor(id),
            BlockLocation::ObjectStore => Self::ObjectStore,
        }
    }
}

/// What a successful attempt made.
#[derive(Clone, Debug)]
pub enum Product {
    /// The output of a shuffle stage's task.
    Map(MapStatus),
    /// The output of any other task.
    Result(TaskResult),
}
