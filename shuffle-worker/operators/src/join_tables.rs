//! The hash tables of broadcast joins, and the keys of runtime filters, which the tasks of a stage share on each executor.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryLimit};
use datafusion::physical_plan::joins::{HashJoinExec, PreparedHashJoinBuild};
use parking_lot::Mutex;
use shuffle_core::{BroadcastId, StageId};
use tokio::sync::OnceCell;

use crate::nodes::{JoinTable, KeyFilter, KeySet, Plan};

type HashTable = Option<Arc<PreparedHashJoinBuild>>;

/// Only the latest task's stage keeps its tables. So between tasks, they take no more than the memory of a free slot.
#[derive(Default)]
pub(crate) struct LatestJoinTables(Mutex<Option<(StageId, Arc<JoinTables>)>>);

impl LatestJoinTables {
    pub(crate) fn of(&self, stage: StageId) -> Arc<JoinTables> {
        let mut latest = self.0.lock();
        if let Some((latest_stage, tables)) = &*latest
            && *latest_stage == stage
        {
            return Arc::clone(tables);
        }
        let tables = Arc::default();
        *latest = Some((stage, Arc::clone(&tables)));
        tables
    }

    pub(crate) fn forget(&self, stage: StageId) {
        self.0.lock().take_if(|(latest_stage, _)| *latest_stage == stage);
    }
}

type Shared<K, V> = Mutex<BTreeMap<K, Arc<OnceCell<V>>>>;

#[derive(Default)]
pub(crate) struct JoinTables {
    /// By the join's number within the stage's plan.
    ours: Shared<usize, Option<Arc<JoinTable>>>,
    /// Likewise, for the joins that are left to DataFusion.
    tables: Shared<usize, HashTable>,
    /// By the broadcast and its column.
    key_sets: Shared<(BroadcastId, usize), Arc<KeySet>>,
}

impl JoinTables {
    pub(crate) async fn key_set(&self, filter: &KeyFilter, context: &Arc<TaskContext>) -> Result<Arc<KeySet>> {
        let keys = Arc::clone(self.key_sets.lock().entry((filter.source.broadcast.id, filter.key)).or_default());
        keys.get_or_try_init(|| filter.read_keys(context)).await.cloned()
    }

    /// `build` must give the same in every task, and is awaited only by the first.
    pub(crate) async fn ours(
        &self,
        number: usize,
        build: impl Future<Output = Result<Option<Arc<JoinTable>>>>,
    ) -> Result<Option<Arc<JoinTable>>> {
        let table = Arc::clone(self.ours.lock().entry(number).or_default());
        table.get_or_try_init(|| build).await.cloned()
    }

    /// `rows` must be the same in every task. There is no table for a join that DataFusion cannot prepare, such as an
    /// outer one, or if it does not fit. Any other error comes again when the task builds its own.
    pub(crate) async fn get(
        &self,
        number: usize,
        join: &HashJoinExec,
        rows: &Plan,
        context: &Arc<TaskContext>,
    ) -> HashTable {
        let table = Arc::clone(self.tables.lock().entry(number).or_default());
        let build = || async {
            let MemoryLimit::Finite(limit) = context.memory_pool().memory_limit() else { return None };
            let pool = Arc::new(GreedyMemoryPool::new(limit.saturating_sub(context.memory_pool().reserved())));
            let rows = rows.execute(0, Arc::clone(context)).ok()?;
            join.prepare_build(rows, pool, Arc::clone(context.session_config().options())).await.ok()
        };
        table.get_or_init(build).await.clone()
    }
}
