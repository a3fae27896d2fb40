//! What the worker's crates say to each other: ids, stages, map outputs, failures, and a few traits.
//!
//! Nothing here knows Arrow, DataFusion, QUIC or Kubernetes. A stage's plan is opaque bytes.
//!
//! A job submits each [`StageSpec`] to a [`StageRunner`], hears from a [`JobEvent`] what the stage produced, and
//! submits the next. The runner hands each [`Task`] to an executor's [`TaskEngine`], and keeps every stage's
//! lineage, so that it can recompute a lost [`MapStatus`] without the planner's help.

mod block;
mod block_sizes;
mod buckets;
mod durable;
mod failure;
mod history;
mod ids;
mod limits;
mod location;
mod map_status;
mod optimizations;
mod packed_numbers;
mod progress;
mod read_at;
mod scans;
mod settings;
mod stage;
mod task;
mod upload;

pub use block::{Block, BlockLocation, ExpectedFile, Extent, ExtentSource, FetchError, ShuffleFile};
pub use block_sizes::BlockSize;
pub use buckets::{Buckets, Fetch, ListedObject, Outage};
pub use durable::{DurableStore, StoreFuture};
pub use failure::{RunError, TaskFailure, describe_store_error};
pub use history::{AttemptEnd, AttemptRecord, History};
pub use ids::{AttemptId, BroadcastId, ExecutorId, StageId};
pub use limits::{MAX_FETCH_BYTES, MAX_FETCH_EXTENTS, MAX_PARTITIONS, MAX_ROW_BYTES};
pub use location::{HIVE_NULL, Location, LocationError};
pub use map_status::{FileSet, MapOutputLayout, MapStatus};
pub use optimizations::{Optimization, Optimizations};
pub use progress::{BroadcastProgress, Counters, FilterCounters, OutputSummary, Progress, StageProgress};
pub use read_at::read_at;
pub use scans::{InputSummary, ScanCounters};
pub use settings::{Compression, Manager, ShuffleSettings, WriterKind};
pub use stage::{
    Checkpoint, JobEvent, ShuffleOutcome, Slice, StageInput, StageKind, StageOutcome, StageRunner, StageSpec,
    TaskResult,
};
pub use task::{BroadcastSource, Storing, Task, TaskEngine, TaskOutput, TaskProduct, TaskServices};
pub use upload::upload;
