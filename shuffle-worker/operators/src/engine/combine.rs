//! The map-side combine. The plan's partial aggregate is its hash table, and this merges the states that it emitted early.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use futures::{StreamExt, TryStreamExt};
use shuffle_blocks::Combiner;
use shuffle_core::TaskFailure;

use crate::failure::task_failure;
use crate::nodes::{Plan, StreamSource};

pub(super) struct StateCombiner {
    pub(super) partial: Plan,
    pub(super) keys: usize,
    pub(super) context: Arc<TaskContext>,
}

impl StateCombiner {
    fn fold(&self, states: RecordBatch) -> Result<Vec<RecordBatch>> {
        let partial = self.partial.downcast_ref::<AggregateExec>();
        let partial = partial.ok_or_else(|| internal_datafusion_err!("only an aggregate can be combined"))?;
        let reduce = AggregateExec::try_new(
            AggregateMode::PartialReduce,
            partial.group_expr().as_final(),
            partial.aggr_expr().to_vec(),
            vec![None; partial.aggr_expr().len()],
            StreamSource::plan(partial.schema(), futures::stream::iter([Ok(states)]).boxed()),
            partial.input_schema(),
        )?;
        // It waits for nothing, as long as tokio does not ask it to yield.
        let folded = reduce.execute(0, Arc::clone(&self.context))?.try_collect();
        futures::executor::block_on(tokio::task::unconstrained(folded))
    }
}

impl Combiner for StateCombiner {
    fn keys(&self) -> usize {
        self.keys
    }

    fn combine(&self, batch: RecordBatch) -> Result<Vec<RecordBatch>, TaskFailure> {
        self.fold(batch).map_err(|error| task_failure(&error))
    }
}
