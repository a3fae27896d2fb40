//! Runs tasks on an executor.

mod combine;
mod partitions;
mod rewrite;
mod sample;
mod sinks;
mod spill;

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::disk_manager::DiskManagerBuilder;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use shuffle_blocks::SharedCounters;
use shuffle_core::{Buckets, StageId, Storing, Task, TaskEngine, TaskFailure, TaskOutput, TaskServices};
use shuffle_pipe::Reaper;
use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use tokio::task::JoinError;
use tokio_util::sync::CancellationToken;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};
use tracing::Instrument;

use self::partitions::{Partitions, Started};
use self::sinks::TaskSink;
use self::spill::SpillFactory;
use crate::failure::task_failure;
use crate::join_tables::LatestJoinTables;
use crate::memory::TaskPool;
use crate::resources::{ExecutorResources, Tallies};
use crate::{EngineSetup, Sink, StagePlan, TaskPlan, codec};

/// Runs that DataFusion merges at once.
const SPILL_FAN_IN: usize = 16;

/// An executor's task runner.
pub struct Engine {
    runner: Arc<Runner>,
    compute: Handle,
    tasks: TaskTracker,
}

struct Runner {
    executor: Arc<ExecutorResources>,
    /// Made for the first task, so that an executor which gets none stays small.
    session: OnceCell<Arc<SessionState>>,
    join_tables: LatestJoinTables,
}

impl Engine {
    /// Tasks run on `compute`, which comes from [`crate::compute_runtime`].
    pub fn new(
        setup: EngineSetup,
        services: TaskServices,
        buckets: Arc<dyn Buckets>,
        reaper: Arc<Reaper>,
        compute: Handle,
    ) -> anyhow::Result<Self> {
        let executor = Arc::new(ExecutorResources::new(setup, services, buckets, reaper)?);
        let runner = Runner { executor, session: OnceCell::new(), join_tables: LatestJoinTables::default() };
        Ok(Self { runner: Arc::new(runner), compute, tasks: TaskTracker::new() })
    }

    /// Storing blocks on the disk, which must hold up neither the next task nor the heartbeats.
    fn on_own_thread(&self, storing: Storing) -> Storing {
        let cancel = CancellationToken::new();
        let storing = cancel.clone().run_until_cancelled_owned(storing).in_current_span();
        let runtime = self.compute.clone();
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
        let running = self.tasks.spawn_on(Arc::clone(&self.runner).run(task).in_current_span(), &self.compute);
        let mut output = AbortOnDropHandle::new(running).await.map_err(bug)?.map_err(|error| task_failure(&error))?;
        output.storing = output.storing.map(|storing| self.on_own_thread(storing));
        Ok(output)
    }

    fn forget_stage(&self, stage: StageId) {
        self.runner.executor.storage.forget_stage(stage);
        self.runner.join_tables.forget(stage);
    }

    async fn quiesce(&self) {
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Runner {
    async fn run(self: Arc<Self>, mut task: Task) -> Result<TaskOutput> {
        let StagePlan { operators, batch_rows, time_zone, sink } = codec::from_bytes(&task.plan)?;
        let TaskPlan { partitions } = codec::from_bytes(&task.task_plan)?;
        let memory = self.executor.setup.memory;
        let limits = if task.inputs.is_empty() { memory.map } else { memory.reduce };
        let counters = SharedCounters::default();
        let tallies = Tallies::default();
        let new_session = || async { shuffle_sql::session(Vec::new(), time_zone.as_deref()).map(Arc::new) };
        let shared = Partitions {
            executor: Arc::clone(&self.executor),
            session: Arc::clone(self.session.get_or_try_init(new_session).await?),
            runtime: self.runtime(&counters, limits.operators)?,
            pool_bytes: limits.operators,
            operators,
            batch_rows,
            blocks: std::mem::take(&mut task.inputs),
            join_tables: self.join_tables.of(task.stage),
            counters: counters.clone(),
            tallies: Arc::clone(&tallies),
        };
        let Started { plan, context, rows } = shared.start_in_turn(partitions)?;

        // The rows of a sample are read again.
        let is_counted = !matches!(sink, Sink::Sample { .. });
        let task_sink =
            TaskSink { executor: &self.executor, task: &task, context, memory: limits.sink, counters: &counters };
        let mut output = task_sink.write(sink, &plan, rows).await?;
        if is_counted {
            output.counters.scans = tallies.lock().iter().map(|(input, tally)| (input.clone(), tally.get())).collect();
        }
        Ok(output)
    }

    fn runtime(&self, counters: &SharedCounters, pool_bytes: usize) -> Result<Arc<RuntimeEnv>> {
        let spills = SpillFactory { executor: Arc::clone(&self.executor), counters: counters.clone() };
        let disk = DiskManagerBuilder::default()
            .with_temp_file_factory(Arc::new(spills))
            .with_max_spill_merge_fan_in(SPILL_FAN_IN);
        let pool = Arc::new(TaskPool::new(pool_bytes));
        RuntimeEnvBuilder::new().with_memory_pool(pool).with_disk_manager_builder(disk).build_arc()
    }
}
