//! The status of a ShuffleJob. The doc comments here are descriptions in the CRD, and so are written for users.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where a run stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    Pending,
    Running,
    Suspended,
    Succeeded,
    Failed,
}

/// What the operator has seen of the job's latest run.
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
    /// How many of the run's drivers were evicted or preempted, or went with their node. They are not among the lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disruptions: Option<i32>,
    /// Why Kubernetes is ending the attempt's driver, while it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disruption: Option<String>,
    /// The attempt's driver, once it has been seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub driver_pod: Option<String>,
    /// When the run began, or was resumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// When the attempt began to wait for its pods.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt_start_time: Option<Time>,
    /// When the job last gave up its pods to free capacity for an older job. It is removed once the job runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub yield_time: Option<Time>,
    /// When the run succeeded or failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
    /// From the start to the end, or to the last progress.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<String>,
    /// The stages that are done, of those planned so far.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stages: Option<String>,
    /// The tasks that are done, of those planned so far.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tasks: Option<String>,
    /// The executors that are running.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub executors: Option<i32>,
    /// Why an executor pod last ended unexpectedly.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub executor_loss: Option<String>,
    /// Where the run's page is kept, if `spec.report` asks for that. Its JSON is beside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub report: Option<String>,
    /// The counters of the report's stages, summed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
}

/// The counters of a run's stages, summed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Totals {
    /// The stages planned so far.
    pub stages: i64,
    /// The stages that have finished.
    pub stages_done: i64,
    /// The tasks planned so far.
    pub tasks: i64,
    /// The tasks that have finished.
    pub tasks_done: i64,
    /// Every attempt that was started.
    pub task_attempts: i64,
    /// The rows written to shuffles.
    pub records_written: i64,
    /// The bytes written to shuffles.
    pub bytes_written: i64,
    /// How often rows were spilled to disk.
    pub spills: i64,
    /// The bytes that were spilled.
    pub bytes_spilled: i64,
    /// The shuffle bytes read from an executor's own disk.
    pub bytes_read_local: i64,
    /// The shuffle bytes read from other executors.
    pub bytes_read_quic: i64,
    /// The shuffle bytes read from S3.
    pub bytes_read_s3: i64,
    /// The executors that went without migrating their map outputs.
    pub executors_lost: i64,
}
