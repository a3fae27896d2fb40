//! Runs tasks on an executor.

mod combine;
mod join_tables;
mod sinks;
mod spill;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::execution::disk_manager::DiskManagerBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use serde::{Deserialize, Serialize};
use shuffle_blocks::{Durable, Key, ReadLimits, SharedCounters, Storage};
use shuffle_core::{Block, Buckets, ShuffleSettings, Storing, Task, TaskEngine, TaskFailure, TaskOutput, TaskServices};
use shuffle_pipe::Reaper;
use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use tokio::task::JoinError;
use tokio_util::sync::CancellationToken;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};

use self::join_tables::{JoinTables, LatestTables};
use self::spill::Spills;
use crate::failure::task_failure;
use crate::memory::{TaskMemory, TaskPool};
use crate::nodes::{Explode, Plan, TaskJoin, TextCombine, WholeWindow};
use crate::row_file::Published;
use crate::stage_plan::StagePlan;
use crate::{codec, session};

/// Runs that DataFusion merges at once.
const SPILL_FAN_IN: usize = 16;
/// DataFusion keeps the top rows of a sort in a heap that cannot spill. For more than this, it sorts them all.
const MAX_TOP: usize = 20_000;

/// What the driver tells each executor's engine about the job.
#[derive(Clone, Serialize, Deserialize)]
pub struct EngineSetup {
    pub(crate) shuffle: ShuffleSettings,
    pub(crate) key: Option<Key>,
    /// A bucket and a prefix.
    pub(crate) storage: Option<(String, String)>,
    pub(crate) memory: TaskMemory,
    pub(crate) base_dir: PathBuf,
    pub(crate) withheld: Vec<String>,
}

pub struct Engine {
    executor: Arc<Executor>,
    compute: Handle,
    tasks: TaskTracker,
}

/// What all tasks of an executor share.
pub(crate) struct Executor {
    pub(crate) setup: EngineSetup,
    pub(crate) services: TaskServices,
    pub(crate) storage: Arc<Storage>,
    pub(crate) buckets: Arc<dyn Buckets>,
    pub(crate) reaper: Arc<Reaper>,
    /// Made for the first task, so that an executor which gets none stays small.
    session: OnceCell<SessionState>,
    join_tables: LatestTables,
    broadcast_directories: tokio::sync::Mutex<BTreeMap<u32, Arc<OnceCell<()>>>>,
}

/// What a task's operators find in their context.
pub(crate) struct TaskResources {
    pub(crate) executor: Arc<Executor>,
    pub(crate) inputs: Vec<Vec<Block>>,
    pub(crate) read_limits: ReadLimits,
    pub(crate) join_tables: Arc<JoinTables>,
    pub(crate) counters: SharedCounters,
}

impl TaskResources {
    pub(crate) fn of(context: &TaskContext) -> Result<Arc<Self>> {
        context.session_config().get_extension().ok_or_else(|| internal_datafusion_err!("this runs only in a task"))
    }
}

impl Engine {
    pub fn new(
        setup: EngineSetup,
        services: TaskServices,
        buckets: Arc<dyn Buckets>,
        reaper: Arc<Reaper>,
        compute: Handle,
    ) -> anyhow::Result<Self> {
        let durable = setup.storage.as_ref().map(|(bucket, prefix)| {
            object_store::path::Path::parse(prefix).map(|prefix| Durable { store: buckets.bucket(bucket), prefix })
        });
        let storage = Storage::new(setup.shuffle.clone(), setup.key.as_ref(), services.clone(), durable.transpose()?)?;
        let (session, join_tables, broadcast_directories) = Default::default();
        let executor =
            Executor { setup, services, storage, buckets, reaper, session, join_tables, broadcast_directories };
        Ok(Self { executor: Arc::new(executor), compute, tasks: TaskTracker::new() })
    }

    /// Storing blocks on the disk, which must hold up neither the next task nor the heartbeats.
    fn on_own_thread(&self, storing: Storing) -> Storing {
        let (cancel, runtime) = (CancellationToken::new(), self.compute.clone());
        let storing = cancel.clone().run_until_cancelled_owned(storing);
        let stored = self.tasks.spawn_blocking_on(move || runtime.block_on(storing), &self.compute);
        let cancel = cancel.drop_guard();
        Box::pin(async move {
            let _cancel = cancel;
            stored.await.map_err(bug)?.unwrap_or_else(|| Err(TaskFailure::Transient("it was cancelled".to_owned())))
        })
    }
}

fn bug(panic: JoinError) -> TaskFailure {
    TaskFailure::Transient(format!("a bug in ShuffleJob or DataFusion: {panic}"))
}

#[async_trait]
impl TaskEngine for Engine {
    async fn run(&self, task: Task) -> Result<TaskOutput, TaskFailure> {
        let running = self.tasks.spawn_on(Arc::clone(&self.executor).run(task), &self.compute);
        let mut output = AbortOnDropHandle::new(running).await.map_err(bug)?.map_err(|error| task_failure(&error))?;
        output.storing = output.storing.map(|storing| self.on_own_thread(storing));
        Ok(output)
    }

    async fn quiesce(&self) {
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Executor {
    async fn run(self: Arc<Self>, mut task: Task) -> Result<TaskOutput> {
        let stage: StagePlan = codec::from_bytes(&task.plan)?;
        let inputs = std::mem::take(&mut task.inputs);
        let readers = inputs.iter().filter(|blocks| !blocks.is_empty()).count();
        let memory = self.setup.memory;
        let (pool, sink_memory) = match inputs.len() {
            0 => (memory.map_pool, memory.map_sink),
            _ => (memory.reduce_pool, memory.reduce_sink),
        };
        let read_limits = ReadLimits {
            batch_rows: stage.batch_rows,
            in_flight: memory.in_flight / readers.max(1),
            merge: pool / readers.max(1),
        };
        let counters = SharedCounters::default();
        let join_tables = self.join_tables.of(task.stage);
        let resources =
            TaskResources { executor: Arc::clone(&self), inputs, read_limits, join_tables, counters: counters.clone() };

        let session = self.session.get_or_try_init(|| async { session::session() }).await?;
        let mut config = session.config().clone().with_batch_size(stage.batch_rows).with_extension(Arc::new(resources));
        let execution = &mut config.options_mut().execution;
        execution.sort_spill_reservation_bytes = execution.sort_spill_reservation_bytes.min(pool / 16);
        let spills = Spills { executor: Arc::clone(&self), counters: counters.clone() };
        let disk = DiskManagerBuilder::default()
            .with_temp_file_factory(Arc::new(spills))
            .with_max_spill_merge_fan_in(SPILL_FAN_IN);
        let runtime =
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(TaskPool::new(pool))).with_disk_manager_builder(disk);
        let context =
            Arc::new(TaskContext::from(session).with_session_config(config).with_runtime(runtime.build_arc()?));

        // Decoded anew for each attempt, as operators keep state between executions.
        let plan = codec::decode(&stage.operators, &context)?;
        let partition = stage.partitions[task.partition as usize] as usize;
        let rows = fit_to_a_task(Arc::clone(&plan))?.execute(partition, Arc::clone(&context))?;
        let sink = sinks::Filling { executor: &self, task: &task, context, memory: sink_memory, counters: &counters };
        sink.fill(stage.sink, &plan, rows).await
    }

    /// A directory with each of `files` under its name.
    pub(crate) async fn broadcast_directory(&self, files: &[(String, Published)]) -> Result<PathBuf, TaskFailure> {
        // A job that starts over publishes its files again.
        let edition = files.first().map_or(0, |(_, value)| value.id.0);
        let directory = self.services.shuffle_dir.join(format!("broadcasts_{edition}"));
        let once = Arc::clone(self.broadcast_directories.lock().await.entry(edition).or_default());
        let failed = |error| TaskFailure::from_io(&format!("cannot fill {}", directory.display()), &error);
        let fill = || async {
            let _ = std::fs::remove_dir_all(&directory);
            std::fs::create_dir_all(&directory).map_err(failed)?;
            for (name, value) in files {
                let (copy, link) = (self.services.broadcasts.file(value.id).await?, directory.join(name));
                std::fs::create_dir_all(link.parent().unwrap_or(&directory))
                    .and_then(|()| std::fs::hard_link(copy, link))
                    .map_err(failed)?;
            }
            Ok(())
        };
        once.get_or_try_init(fill).await.map(|()| directory.clone())
    }
}

/// Puts operators that can spill in the place of those that cannot, and faster ones where we have them.
fn fit_to_a_task(plan: Plan) -> Result<Plan> {
    let mut number = 0;
    let rewrite = |node: Plan| {
        number += 1;
        let large_top =
            node.downcast_ref::<SortExec>().and_then(|sort| Some((sort, sort.fetch().filter(|rows| *rows > MAX_TOP)?)));
        let rewritten = TaskJoin::wrap(&node, number)
            .or_else(|| WholeWindow::replace(&node))
            .or_else(|| Explode::replace(&node))
            .or_else(|| TextCombine::replace(&node))
            .or_else(|| {
                let (sort, rows) = large_top?;
                let whole =
                    SortExec::new(sort.expr().clone(), Arc::clone(sort.input())).with_preserve_partitioning(true);
                Some(Arc::new(LocalLimitExec::new(Arc::new(whole), rows)))
            });
        Ok(rewritten.map_or_else(|| Transformed::no(Arc::clone(&node)), Transformed::yes))
    };
    Ok(plan.transform_up(rewrite)?.data)
}
