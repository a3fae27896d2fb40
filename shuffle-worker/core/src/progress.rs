//! A picture of a run at one moment. Times count from the driver's start.

use std::ops::AddAssign;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{AttemptId, BlockSize, ExecutorId, StageId, WriterKind};

/// Records and bytes count shuffle blocks only.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Counters {
    pub records_written: u64,
    pub bytes_written: u64,
    pub records_read: u64,
    pub spills: u64,
    pub bytes_spilled: u64,
    pub bytes_read_local: u64,
    pub bytes_read_quic: u64,
    pub bytes_read_s3: u64,
}

impl AddAssign for Counters {
    fn add_assign(&mut self, other: Self) {
        self.records_written += other.records_written;
        self.bytes_written += other.bytes_written;
        self.records_read += other.records_read;
        self.spills += other.spills;
        self.bytes_spilled += other.bytes_spilled;
        self.bytes_read_local += other.bytes_read_local;
        self.bytes_read_quic += other.bytes_read_quic;
        self.bytes_read_s3 += other.bytes_read_s3;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Progress {
    pub elapsed: Duration,
    pub stages: Vec<StageProgress>,
    /// Every executor that ever registered.
    pub executors: Vec<ExecutorProgress>,
    pub broadcasts: Vec<BroadcastProgress>,
    /// Those that went without handing over their outputs.
    pub executors_lost: u32,
    /// Tasks that could start now, if a slot were free.
    pub tasks_waiting: u32,
}

#[derive(Clone, Debug)]
pub struct StageProgress {
    pub id: StageId,
    pub name: String,
    pub inputs: Vec<StageId>,
    pub writer: Option<WriterKind>,
    pub tasks: u32,
    pub tasks_done: u32,
    pub tasks_running: u32,
    /// Every attempt that was started.
    pub task_attempts: u32,
    /// Summed over the latest accepted attempt of each task.
    pub counters: Counters,
    /// The reduce partitions of its shuffle so far. Empty unless detail was asked for.
    pub partitions: Vec<BlockSize>,
    /// Empty unless detail was asked for.
    pub attempts: Vec<AttemptProgress>,
}

#[derive(Clone, Debug)]
pub struct AttemptProgress {
    pub id: AttemptId,
    pub partition: u32,
    pub executor: ExecutorId,
    pub speculative: bool,
    pub started: Duration,
    /// Absent while it runs.
    pub ended: Option<(Duration, AttemptOutcome)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttemptOutcome {
    Succeeded(Counters),
    Failed(String),
    /// No longer needed: another attempt won, its input was recomputed, or the job ended.
    Cancelled,
}

#[derive(Clone, Debug)]
pub struct ExecutorProgress {
    pub id: ExecutorId,
    /// Its pod's name, or the name that `shuffle run` gave it.
    pub name: String,
    pub slots: u32,
    pub alive: bool,
    /// It runs no task, and holds no map output that a stage still needs.
    pub releasable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BroadcastProgress {
    pub name: String,
    pub bytes: u64,
    pub bytes_served_by_driver: u64,
}
