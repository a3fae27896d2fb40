//! What the operator and a job's pods agree on. A user's image may be older than the operator, so this only grows.

use serde::{Deserialize, Serialize};

use crate::{Phase, Totals};

/// Holds the job's name, on its pods and its Secret.
pub const JOB_LABEL: &str = "shufflejob.dev/job";
/// Holds the name of the schedule that made a job. The job's outputs belong to that name.
pub const SCHEDULE_LABEL: &str = "shufflejob.dev/schedule";
/// Holds [`DRIVER`] or [`EXECUTOR`].
pub const ROLE_LABEL: &str = "shufflejob.dev/role";
/// A new value of this annotation on a job starts a new run.
pub const RERUN_ANNOTATION: &str = "shufflejob.dev/rerun";
/// The operator notes the driver's address on each executor's pod, which sees it as the file [`DRIVER_FILE`].
pub const DRIVER_ANNOTATION: &str = "shufflejob.dev/driver";
/// A job with this label has its pods admitted by Kueue.
pub const KUEUE_QUEUE_LABEL: &str = "kueue.x-k8s.io/queue-name";

/// The role of the driver's pod, which is also the name of its own container.
pub const DRIVER: &str = "driver";
/// The role of an executor's pod, which is also the name of its own container.
pub const EXECUTOR: &str = "executor";

/// The UDP port on which drivers and executors listen.
pub const QUIC_PORT: u16 = 7337;
/// The driver answers `/progress` there with a [`Pulse`], and `/metrics` for Prometheus.
pub const PROGRESS_PORT: u16 = 7338;

/// All that the operator mounts lies below this.
pub const RESERVED_DIR: &str = "/run/shufflejob";
/// Holds the pod's credentials, and for the driver [`JOB_FILE`].
pub const RUN_DIR: &str = "/run/shufflejob/run";
/// The pod's scratch volume.
pub const WORK_DIR: &str = "/run/shufflejob/work";
/// Holds [`DRIVER_FILE`], in an executor's pod.
pub const DRIVER_DIR: &str = "/run/shufflejob/driver";
/// The file with the driver's address. It is empty until the operator has noted that.
pub const DRIVER_FILE: &str = "address";
/// The file with the job's manifest.
pub const JOB_FILE: &str = "job.json";

/// The keys of `s3.secretName`, which are also the variables that they become.
pub const S3_SECRET_KEYS: [&str; 2] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];
/// A further key of `s3.secretName`, which it need not have.
pub const S3_TOKEN_KEY: &str = "AWS_SESSION_TOKEN";

/// The variable that tells an executor how many seconds it has between SIGTERM and SIGKILL.
pub const GRACE_VARIABLE: &str = "SHUFFLE_GRACE_SECONDS";

/// The default of `executors.instances`.
pub const DEFAULT_EXECUTORS: i32 = 2;
/// The default of `executors.cores` and `driver.cores`.
pub const DEFAULT_CORES: i32 = 1;
/// The default of `executors.memory`, in bytes.
pub const DEFAULT_EXECUTOR_MEMORY: u64 = 2 << 30;
/// The default of `driver.memory`, in bytes.
pub const DEFAULT_DRIVER_MEMORY: u64 = 1 << 30;

/// What a running driver tells the operator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Pulse {
    /// The run's counters so far.
    pub totals: Totals,
    /// Tasks that could run, and have found no free slot for a while.
    pub tasks_waiting: u32,
    /// Pods that have long had no task, and hold no output that is still needed. Only the first few are named.
    pub idle_executors: Vec<String>,
    /// Absent from the drivers of releases before 0.4.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact: Option<Contact>,
}

/// Which executors the driver is in touch with, by the names of their pods.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Contact {
    /// How long the driver has listened for them. It begins once it has planned the job.
    pub seconds_listening: u64,
    /// Those that are registered.
    pub registered: Vec<String>,
    /// Those that were, and fell silent.
    pub silent: Vec<String>,
    /// Pairs of registered ones, of which the first cannot reach the second. Only the first few are named.
    pub cut_off: Vec<[String; 2]>,
}

/// The driver's termination message. A driver that ends without one was lost, and gets another attempt. One that gave
/// up for trouble that may pass leaves the cause as plain text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// Whether the run succeeded or failed.
    pub phase: Phase,
    /// What it wrote, or why it failed.
    pub message: String,
    /// The counters at its end.
    pub totals: Totals,
}
