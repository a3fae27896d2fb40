//! A picture of a run at one moment.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::{ScanCounters, StageId, WriterKind};

/// What tasks read, wrote and spilled. Outside `scans`, records and bytes count shuffle blocks only.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Counters {
    /// Rows written to map outputs.
    pub records_written: u64,
    /// Bytes written to map outputs, after compression.
    pub bytes_written: u64,
    /// Rows sent to the driver.
    pub records_sent: u64,
    /// Rows read from map outputs.
    pub records_read: u64,
    /// How often rows were spilled to disk.
    pub spills: u64,
    /// Bytes written to spills.
    pub bytes_spilled: u64,
    /// Bytes read from the executor's own disk.
    pub bytes_read_local: u64,
    /// Bytes read from other executors.
    pub bytes_read_quic: u64,
    /// Bytes read from shuffle storage on S3.
    pub bytes_read_s3: u64,
    /// By the name of each input that was read.
    pub scans: BTreeMap<String, ScanCounters>,
    /// By the name of each runtime filter.
    pub filters: BTreeMap<String, FilterCounters>,
}

/// What a runtime filter removed from a scan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FilterCounters {
    /// Files, or a task's parts of them, that were not opened.
    pub files: u64,
    /// Parquet row groups that were not read.
    pub row_groups: u64,
    /// Rows of those that were read.
    pub rows: u64,
}

impl AddAssign<&Self> for Counters {
    fn add_assign(&mut self, other: &Self) {
        self.records_written += other.records_written;
        self.bytes_written += other.bytes_written;
        self.records_sent += other.records_sent;
        self.records_read += other.records_read;
        self.spills += other.spills;
        self.bytes_spilled += other.bytes_spilled;
        self.bytes_read_local += other.bytes_read_local;
        self.bytes_read_quic += other.bytes_read_quic;
        self.bytes_read_s3 += other.bytes_read_s3;
        for (input, counters) in &other.scans {
            *self.scans.entry(input.clone()).or_default() += counters;
        }
        for (filter, removed) in &other.filters {
            let sum = self.filters.entry(filter.clone()).or_default();
            sum.files += removed.files;
            sum.row_groups += removed.row_groups;
            sum.rows += removed.rows;
        }
    }
}

/// The state of a run, as its report gives it.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    /// The executors that are registered now.
    pub executors: u32,
    /// The executors that went without migrating their map outputs.
    pub executors_lost: u32,
    /// Every stage that was submitted, in the order of their ids.
    pub stages: Vec<StageProgress>,
    /// Every value that was published.
    pub broadcasts: Vec<BroadcastProgress>,
}

impl Progress {
    /// Summed over the stages.
    pub fn counters(&self) -> Counters {
        let mut sum = Counters::default();
        for stage in &self.stages {
            sum += &stage.counters;
        }
        sum
    }
}

/// The state of one stage.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StageProgress {
    /// The stage's id.
    pub id: StageId,
    /// See [`crate::StageSpec::name`].
    pub name: String,
    /// The shuffles that it reads.
    pub inputs: Vec<StageId>,
    /// Absent if it writes no shuffle.
    pub writer: Option<WriterKind>,
    /// How many tasks it has. A cancelled stage counts only those that were done.
    pub tasks: u32,
    /// A stage that has finished stays done, even if its outputs are lost or freed afterwards.
    pub tasks_done: u32,
    /// Every attempt that was started.
    pub task_attempts: u32,
    /// See [`crate::StageSpec::estimated_records`].
    pub estimated_records: Option<u64>,
    /// By the one task that read most from shuffles.
    pub most_records_read: u64,
    /// From its first attempt's start to its last one's end.
    pub seconds: f64,
    /// Summed over the latest accepted attempt of each task.
    #[serde(flatten)]
    pub counters: Counters,
}

/// The state of one broadcast.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BroadcastProgress {
    /// For people.
    pub name: String,
    /// The size of the value.
    pub bytes: u64,
    /// What the driver sent itself. Executors pass the other copies on.
    pub bytes_served_by_driver: u64,
}

/// What one of a job's outputs came to.
#[derive(Clone, Debug, Serialize)]
pub struct OutputSummary {
    /// Absent if the rows were printed.
    pub path: Option<String>,
    /// The rows that were written or printed.
    pub rows: u64,
    /// The part files that hold them.
    pub files: usize,
    /// What the user may not have meant.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}
