//! A picture of a run at one moment.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::{StageId, WriterKind};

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

#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    /// Those that are registered now.
    pub executors: u32,
    /// Those that went without handing over their outputs.
    pub executors_lost: u32,
    pub stages: Vec<StageProgress>,
    pub broadcasts: Vec<BroadcastProgress>,
}

impl Progress {
    /// Summed over the stages.
    pub fn counters(&self) -> Counters {
        let mut sum = Counters::default();
        self.stages.iter().for_each(|stage| sum += stage.counters);
        sum
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StageProgress {
    pub id: StageId,
    pub name: String,
    pub inputs: Vec<StageId>,
    pub writer: Option<WriterKind>,
    pub tasks: u32,
    pub tasks_done: u32,
    /// Every attempt that was started.
    pub task_attempts: u32,
    /// By the one task that read most from shuffles.
    pub most_records_read: u64,
    /// From its first attempt's start to its last one's end.
    pub seconds: f64,
    /// Summed over the latest accepted attempt of each task.
    #[serde(flatten)]
    pub counters: Counters,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BroadcastProgress {
    pub name: String,
    pub bytes: u64,
    pub bytes_served_by_driver: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct OutputSummary {
    /// Absent if the rows were printed.
    pub path: Option<String>,
    pub rows: u64,
    pub files: usize,
}
