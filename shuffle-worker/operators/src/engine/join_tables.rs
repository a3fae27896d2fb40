//! The hash tables of broadcast joins, which the tasks of a stage share on each executor.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryLimit};
use datafusion::physical_plan::joins::{HashJoinExec, PreparedHashJoinBuild};
use shuffle_core::StageId;
use tokio::sync::OnceCell;

use crate::nodes::Plan;

type Table = Option<Arc<PreparedHashJoinBuild>>;

/// Only the latest task's stage keeps its tables. So between tasks, they take no more than the memory of a free slot.
#[derive(Default)]
pub(super) struct LatestTables(Mutex<Option<(StageId, Arc<JoinTables>)>>);

impl LatestTables {
    pub(super) fn of(&self, stage: StageId) -> Arc<JoinTables> {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|(other, _)| *other != stage);
        Arc::clone(&latest.get_or_insert_with(|| (stage, Arc::default())).1)
    }
}

/// By the join's number within the stage's plan.
#[derive(Default)]
pub(crate) struct JoinTables(Mutex<BTreeMap<usize, Arc<OnceCell<Table>>>>);

impl JoinTables {
    /// `rows` must be the same in every task. There is no table for a join that DataFusion cannot prepare, such as an
    /// outer one, or if it does not fit. Any other error comes again when the task builds its own.
    pub(crate) async fn get(
        &self,
        number: usize,
        join: &HashJoinExec,
        rows: &Plan,
        context: &Arc<TaskContext>,
    ) -> Table {
        let table = Arc::clone(self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(number).or_default());
        let build = || async {
            let MemoryLimit::Finite(limit) = context.memory_pool().memory_limit() else { return None };
            let room = Arc::new(GreedyMemoryPool::new(limit.saturating_sub(context.memory_pool().reserved())));
            let rows = rows.execute(0, Arc::clone(context)).ok()?;
            join.prepare_build(rows, room, Arc::clone(context.session_config().options())).await.ok()
        };
        table.get_or_init(build).await.clone()
    }
}
