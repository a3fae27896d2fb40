//! What the operator and a job's pods agree on. A user's image may be older than the operator, so this only grows.

use serde::{Deserialize, Serialize};

use crate::{Phase, Totals};

pub const JOB_LABEL: &str = "shufflejob.dev/job";
pub const ROLE_LABEL: &str = "shufflejob.dev/role";
pub const RERUN_ANNOTATION: &str = "shufflejob.dev/rerun";
/// The operator notes the driver's address on each executor's pod, which sees it as the file [`DRIVER_FILE`].
pub const DRIVER_ANNOTATION: &str = "shufflejob.dev/driver";
pub const KUEUE_QUEUE_LABEL: &str = "kueue.x-k8s.io/queue-name";

/// The roles, which are also the names of the pods' own containers.
pub const DRIVER: &str = "driver";
pub const EXECUTOR: &str = "executor";

/// UDP.
pub const QUIC_PORT: u16 = 7337;
/// The driver answers `/progress` there with a [`Pulse`], and `/metrics` for Prometheus.
pub const PROGRESS_PORT: u16 = 7338;

/// All that the operator mounts lies below this.
pub const RESERVED_DIR: &str = "/run/shufflejob";
/// The pod's credentials, and for the driver [`JOB_FILE`].
pub const RUN_DIR: &str = "/run/shufflejob/run";
pub const WORK_DIR: &str = "/run/shufflejob/work";
pub const DRIVER_DIR: &str = "/run/shufflejob/driver";
pub const DRIVER_FILE: &str = "address";
pub const JOB_FILE: &str = "job.json";

/// The keys of `s3.secretName`, which are also the variables that they become.
pub const S3_SECRET_KEYS: [&str; 2] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];

pub const DEFAULT_EXECUTORS: i32 = 2;
pub const DEFAULT_CORES: i32 = 1;
pub const DEFAULT_EXECUTOR_MEMORY: u64 = 2 << 30;
pub const DEFAULT_DRIVER_MEMORY: u64 = 1 << 30;

/// What a running driver tells the operator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Pulse {
    pub totals: Totals,
    /// Tasks that could run, and have found no free slot for a while.
    pub tasks_waiting: u32,
    /// Pods that have long had no task, and hold no output that is still needed. Only the first few are named.
    pub idle_executors: Vec<String>,
}

/// The driver's termination message. A driver that ends without one was lost, and gets another attempt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub phase: Phase,
    pub message: String,
    pub totals: Totals,
}
