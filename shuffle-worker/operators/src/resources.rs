//! What a task's operators need from their executor.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use shuffle_blocks::{Durable, Key, ReadLimits, ScratchCodec, SharedCounters, Storage};
use shuffle_core::{Block, Buckets, Location, Optimizations, ShuffleSettings, TaskServices};
use shuffle_input::Tally;
use shuffle_pipe::Reaper;

use crate::TaskMemory;
use crate::broadcast_files::BroadcastFiles;
use crate::join_tables::JoinTables;

/// What the driver tells each executor's engine about the job.
#[derive(Clone, Serialize, Deserialize)]
pub struct EngineSetup {
    /// The job's `spec.shuffle`.
    pub shuffle: ShuffleSettings,
    /// Those that are on.
    pub optimizations: Optimizations,
    /// Encrypts all that goes to a scratch disk or to the shuffle storage.
    pub key: Option<Key>,
    /// Where map outputs go, if on S3.
    pub storage: Option<Location>,
    /// The limits of each task.
    pub memory: TaskMemory,
    /// Where pipes run.
    pub base_dir: PathBuf,
    /// Environment variables that pipes do not get.
    pub withheld: Vec<String>,
    /// The job's, which pipes get.
    pub parameters: shuffle_sql::Parameters,
}

impl EngineSetup {
    /// The run's shuffle storage on S3, if it has any.
    pub fn durable(&self, buckets: &dyn Buckets) -> anyhow::Result<Option<Durable>> {
        let Some(Location::S3 { bucket, key }) = &self.storage else { return Ok(None) };
        Ok(Some(Durable { store: buckets.bucket(bucket), prefix: object_store::path::Path::parse(key)? }))
    }
}

/// What all tasks of an executor share.
pub(crate) struct ExecutorResources {
    pub(crate) setup: EngineSetup,
    pub(crate) services: TaskServices,
    pub(crate) storage: Arc<Storage>,
    pub(crate) scratch_codec: ScratchCodec,
    pub(crate) buckets: Arc<dyn Buckets>,
    pub(crate) reaper: Arc<Reaper>,
    pub(crate) broadcast_files: BroadcastFiles,
}

impl ExecutorResources {
    pub(crate) fn new(
        setup: EngineSetup,
        services: TaskServices,
        buckets: Arc<dyn Buckets>,
        reaper: Arc<Reaper>,
    ) -> anyhow::Result<Self> {
        let key = setup.key.as_ref();
        let storage = Storage::new(setup.shuffle.clone(), key, services.clone(), setup.durable(&*buckets)?)?;
        let scratch_codec = ScratchCodec::new(key)?;
        let broadcast_files = BroadcastFiles::new(&services.shuffle_dir, key.map(|_| scratch_codec.clone()));
        Ok(Self { setup, services, storage, scratch_codec, buckets, reaper, broadcast_files })
    }
}

/// The counters of each input that a task reads, by its name.
pub(crate) type Tallies = Arc<Mutex<BTreeMap<String, Tally>>>;

/// What a task's operators find in their context.
pub(crate) struct TaskResources {
    pub(crate) executor: Arc<ExecutorResources>,
    /// The blocks of each shuffle that the stage reads.
    pub(crate) inputs: Vec<Vec<Block>>,
    /// See [`crate::PartitionPlan::splits`].
    pub(crate) splits: Vec<Option<Bytes>>,
    pub(crate) read_limits: ReadLimits,
    pub(crate) join_tables: Arc<JoinTables>,
    pub(crate) counters: SharedCounters,
    pub(crate) tallies: Tallies,
}

impl TaskResources {
    pub(crate) fn of(context: &TaskContext) -> Result<Arc<Self>> {
        context.session_config().get_extension().ok_or_else(|| internal_datafusion_err!("this runs only in a task"))
    }
}
