//! The driver's side: what a job asks of the cluster, and what it hears back.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{AttemptId, Block, BlockSize, BroadcastId, MapStatus, RunError, StageId, WriterKind};

/// A stage as the scheduler sees it.
#[derive(Clone, Debug)]
pub struct StageSpec {
    /// Chosen by the planner, and above the ids of its inputs. Stages may be submitted in any order, and ids may be
    /// skipped. A lower id gets free slots first.
    pub id: StageId,
    /// One line for people, such as "scan orders, aggregate".
    pub name: String,
    /// For people too: how many rows it was expected to give, if they are one side of a join.
    pub estimated_records: Option<u64>,
    /// What all its tasks share. An executor is sent it once.
    pub plan: Bytes,
    /// What each task alone needs, such as its splits. There is at least one task.
    pub tasks: Vec<Bytes>,
    /// What its tasks produce.
    pub kind: StageKind,
    /// The shuffles that it reads. They were submitted earlier, and have not been released.
    pub inputs: Vec<StageInput>,
    /// What an earlier driver of the run left of this shuffle. It is used only if its inputs are still the same.
    pub checkpoint: Option<Checkpoint>,
}

/// What a stage's tasks produce, which decides what happens when the rows of its inputs change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StageKind {
    /// Each task leaves a map output.
    Shuffle {
        /// The number of reduce partitions.
        partitions: u32,
        /// For the report.
        writer: WriterKind,
    },
    /// Each task sends rows to the driver, which builds later stages on them: a broadcast, or a subquery's value.
    /// Once it has finished it cannot be rolled back: see [`RunError::Invalidated`].
    Result,
    /// As `Result`, but the rows only guide the plan, so they stay good when its inputs are recomputed.
    Sample,
    /// The last stage of one of the job's outputs. It can be rolled back until [`JobEvent::OutputsFinished`].
    Output,
}

/// A shuffle that a stage reads.
#[derive(Clone, Debug)]
pub struct StageInput {
    /// The stage that writes it.
    pub stage: StageId,
    /// What each task reads of it. A task's slices do not overlap.
    pub reads: Vec<Vec<Slice>>,
}

/// The blocks that these map tasks wrote for these reduce partitions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slice {
    /// The reduce partitions.
    pub partitions: Range<u32>,
    /// The map tasks.
    pub maps: Range<u32>,
}

impl Slice {
    /// Whether some block is in both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let meet = |a: &Range<u32>, b: &Range<u32>| a.start.max(b.start) < a.end.min(b.end);
        meet(&self.partitions, &other.partitions) && meet(&self.maps, &other.maps)
    }

    /// Whether a block that was listed for one of a task's slices was listed for this one.
    pub fn contains(&self, block: &Block) -> bool {
        self.partitions.contains(&block.partition) && self.maps.contains(&block.map)
    }
}

/// A finished shuffle, in the form in which another driver can take it over from S3.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    /// In task order.
    pub maps: Vec<Arc<MapStatus>>,
    /// For each of the stage's inputs, a digest of the rows that `maps` were made from.
    pub input_digests: Vec<u64>,
}

/// What a finished stage produced.
#[derive(Clone, Debug)]
pub enum StageOutcome {
    /// Of a [`StageKind::Shuffle`].
    Shuffle(ShuffleOutcome),
    /// Of any other kind: the accepted attempt of each task, in task order.
    Results(Vec<TaskResult>),
}

/// The measured sizes of a shuffle.
#[derive(Clone, Debug)]
pub struct ShuffleOutcome {
    /// Each reduce partition, summed over the map tasks.
    pub partitions: Vec<BlockSize>,
    /// In task order.
    pub maps: Vec<Arc<MapStatus>>,
    /// As [`Checkpoint::input_digests`], taken at the same moment as `maps`.
    pub input_digests: Vec<u64>,
    /// Whether it came from [`StageSpec::checkpoint`], so that no task ran.
    pub restored: bool,
}

/// What one task sent to the driver.
#[derive(Clone, Debug)]
pub struct TaskResult {
    /// The attempt that was accepted.
    pub attempt: AttemptId,
    /// A few kilobytes at most.
    pub summary: Bytes,
    /// The driver's copy of the task's attachment. It stays until the driver ends.
    pub attachment: Option<PathBuf>,
}

/// What the cluster tells a job.
#[derive(Clone, Debug)]
pub enum JobEvent {
    /// A stage that is no [`StageKind::Output`] is complete for the first time. Map outputs that are lost afterwards
    /// are recomputed when they are needed, and the job is not told.
    StageFinished(StageId, StageOutcome),
    /// Slots have been free for a while, with no task to take them. It comes at most once after each submission.
    SlotsIdle,
    /// After [`StageRunner::finish`]: all output stages are complete at one moment, from the same rows.
    OutputsFinished(BTreeMap<StageId, Vec<TaskResult>>),
}

/// Runs a job's stages. Errors come only from [`StageRunner::next_event`]; after one, other calls do nothing.
#[async_trait]
pub trait StageRunner: Send + Sync {
    /// The stage runs once its inputs are complete.
    fn submit(&self, stage: StageSpec);

    /// No stage that is yet to be submitted reads this one. If it has not finished, it is cancelled. A shuffle's map
    /// outputs are freed once no stage that was submitted can need them again.
    fn release(&self, stage: StageId);

    /// No more stages will be submitted. [`JobEvent::OutputsFinished`] follows.
    fn finish(&self);

    /// After [`RunError::Invalidated`] or [`JobEvent::OutputsFinished`], takes stages again. Their ids are above all earlier ones.
    fn restart(&self);

    /// Waits for the next event. No event is lost if the future is dropped.
    async fn next_event(&self) -> Result<JobEvent, RunError>;

    /// Publishes a file's bytes. The file must stay as it is until the driver ends. Blocks while it reads the file.
    fn broadcast(&self, name: &str, file: &Path) -> Result<BroadcastId, RunError>;

    /// Ends all tasks and stops the executors. Results that reached the driver stay.
    async fn stop(&self);
}
