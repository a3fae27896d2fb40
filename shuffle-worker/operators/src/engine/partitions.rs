//! Executes a task's partitions of its stage's operators.

use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_blocks::{ReadLimits, SharedCounters};
use shuffle_core::Block;

use super::rewrite;
use crate::join_tables::JoinTables;
use crate::nodes::Plan;
use crate::resources::{ExecutorResources, Tallies, TaskResources};
use crate::{PartitionPlan, codec};

/// A sort sets memory aside for merging its spills: at most the task's pool divided by this.
const SORT_RESERVE_DIVISOR: usize = 16;

/// What the partitions of one task share.
pub(super) struct Partitions {
    pub(super) executor: Arc<ExecutorResources>,
    pub(super) session: Arc<SessionState>,
    pub(super) runtime: Arc<RuntimeEnv>,
    pub(super) pool_bytes: usize,
    pub(super) operators: Vec<u8>,
    pub(super) batch_rows: usize,
    /// By input.
    pub(super) blocks: Vec<Vec<Block>>,
    pub(super) join_tables: Arc<JoinTables>,
    pub(super) counters: SharedCounters,
    pub(super) tallies: Tallies,
}

pub(super) struct Started {
    /// As it was sent, without the operators that stand in for its own.
    pub(super) plan: Plan,
    pub(super) context: Arc<TaskContext>,
    pub(super) rows: SendableRecordBatchStream,
}

impl Partitions {
    /// The rows of them all. Each starts when the one before it has ended and freed its memory.
    pub(super) fn start_in_turn(self, partitions: Vec<PartitionPlan>) -> Result<Started> {
        let mut partitions = partitions.into_iter();
        let Some(first) = partitions.next() else { return internal_err!("a task has no partition") };
        let Started { plan, context, rows } = self.start(first)?;
        let schema = rows.schema();
        let others = stream::iter(partitions).map(move |next| self.start(next).map(|started| started.rows));
        let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows.chain(others.try_flatten())));
        Ok(Started { plan, context, rows })
    }

    fn start(&self, partition: PartitionPlan) -> Result<Started> {
        let number = partition.partition;
        let context = self.context(partition);
        // Decoded anew each time, as operators keep state between executions.
        let plan = codec::decode(&self.operators, &context)?;
        let rewritten = rewrite::for_task(Arc::clone(&plan), self.executor.setup.optimizations)?;
        let rows = rewritten.execute(number, Arc::clone(&context))?;
        Ok(Started { plan, context, rows })
    }

    fn context(&self, PartitionPlan { slices, splits, .. }: PartitionPlan) -> Arc<TaskContext> {
        let mut inputs: Vec<Vec<Block>> = Vec::new();
        for (blocks, slice) in self.blocks.iter().zip(slices) {
            inputs.push(match slice {
                Some(slice) => blocks.iter().filter(|block| slice.contains(block)).copied().collect(),
                None => Vec::new(),
            });
        }
        let readers = inputs.iter().filter(|blocks| !blocks.is_empty()).count().max(1);
        let resources = TaskResources {
            executor: Arc::clone(&self.executor),
            inputs,
            splits,
            read_limits: ReadLimits {
                batch_rows: self.batch_rows,
                in_flight: self.executor.setup.memory.in_flight / readers,
                merge: self.pool_bytes / readers,
            },
            join_tables: Arc::clone(&self.join_tables),
            counters: self.counters.clone(),
            tallies: Arc::clone(&self.tallies),
        };
        let config = self.session.config().clone().with_batch_size(self.batch_rows);
        let mut config = config.with_extension(Arc::new(resources));
        let sort_reserve = &mut config.options_mut().execution.sort_spill_reservation_bytes;
        *sort_reserve = (*sort_reserve).min(self.pool_bytes / SORT_RESERVE_DIVISOR);
        Arc::new(TaskContext::from(&*self.session).with_session_config(config).with_runtime(Arc::clone(&self.runtime)))
    }
}
