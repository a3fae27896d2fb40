use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    Pending,
    Running,
    Suspended,
    Succeeded,
    Failed,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ShuffleJobStatus {
    /// The generation that this status is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// Where the run stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// Why the job waits or failed, or what it wrote.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Ready means finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Vec<Condition>>,
    /// Names the run in its pods, its output's files and its `_SUCCESS`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
    /// A hash of what the run computes. A new one starts a new run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spec_hash: Option<String>,
    /// Which driver of the run this is, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<i32>,
    /// How many of the run's drivers were lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drivers_lost: Option<i32>,
    /// The attempt's driver, once it has been seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub driver_pod: Option<String>,
    /// When the run began, or was resumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// When the attempt began to wait for its pods.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt_start_time: Option<Time>,
    /// When the job last gave up its pods to make room for an older job. It is removed once the job runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub yield_time: Option<Time>,
    /// When the run succeeded or failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
    /// From the start to the end, or to the last progress.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<String>,
    /// Done, of those planned so far.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stages: Option<String>,
    /// Done, of those planned so far.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tasks: Option<String>,
    /// Those that are running.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub executors: Option<i32>,
    /// Why an executor pod last ended unasked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub executor_loss: Option<String>,
    /// The counters of the report's stages, summed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Totals {
    pub stages: i64,
    pub stages_done: i64,
    pub tasks: i64,
    pub tasks_done: i64,
    pub task_attempts: i64,
    pub records_written: i64,
    pub bytes_written: i64,
    pub spills: i64,
    pub bytes_spilled: i64,
    pub bytes_read_local: i64,
    pub bytes_read_quic: i64,
    pub bytes_read_s3: i64,
    pub executors_lost: i64,
}
