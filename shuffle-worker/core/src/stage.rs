//! The driver's side: what the planner asks of the cluster.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use crate::{AttemptId, BlockSize, BroadcastId, MapStatus, RunError, StageId, WriterKind};

#[derive(Clone, Debug)]
pub struct StageSpec {
    /// One line for people, such as "scan orders, aggregate".
    pub name: String,
    pub plan: Bytes,
    /// At least one.
    pub tasks: u32,
    pub kind: StageKind,
    /// Shuffles of stages submitted earlier. They need not be finished.
    pub inputs: Vec<StageInput>,
    /// Whether a second attempt at a task, given the same input rows, may give other rows.
    pub indeterminate: bool,
    /// For a shuffle, durable outputs that an earlier driver left, one for each task. Otherwise empty.
    pub restored: Vec<Arc<MapStatus>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StageKind {
    /// Each task leaves a map output.
    Shuffle { partitions: u32, writer: WriterKind },
    /// Each task sends its result to the driver.
    Result,
    /// As `Result`, but the results only guide the plan, so they stay good when their inputs are recomputed.
    Sample,
}

#[derive(Clone, Debug)]
pub struct StageInput {
    pub stage: StageId,
    /// What each task reads of that stage's shuffle, if anything.
    pub reads: Vec<Option<Slice>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slice {
    pub partitions: Range<u32>,
    pub maps: Range<u32>,
}

#[derive(Clone, Debug)]
pub enum StageOutcome {
    Shuffle(ShuffleOutcome),
    /// The accepted attempt of each task, in task order.
    Results(Vec<TaskResult>),
}

#[derive(Clone, Debug)]
pub struct ShuffleOutcome {
    /// Each reduce partition, summed over the map tasks.
    pub partitions: Vec<BlockSize>,
    /// In task order.
    pub maps: Vec<Arc<MapStatus>>,
}

#[derive(Clone, Debug)]
pub struct TaskResult {
    pub attempt: AttemptId,
    pub summary: Bytes,
    /// The driver's copy of the task's attachment. It stays until the driver ends.
    pub attachment: Option<PathBuf>,
}

#[async_trait]
pub trait StageRunner: Send + Sync {
    /// The stage runs once its inputs are complete, whether or not anyone waits for it.
    async fn submit(&self, stage: StageSpec) -> Result<StageId, RunError>;

    /// Returns at a moment when all of `stages` are complete. From then on the caller is taken to have acted on the
    /// results of any [`StageKind::Result`] among them: see [`RunError::Invalidated`].
    async fn wait(&self, stages: &[StageId]) -> Result<Vec<StageOutcome>, RunError>;

    /// Publishes a file's bytes. The file must stay as it is until the driver ends.
    async fn broadcast(&self, name: &str, file: &Path) -> Result<BroadcastId, RunError>;

    /// Ends all tasks and sends the executors away. Results that reached the driver stay.
    async fn stop(&self);
}
