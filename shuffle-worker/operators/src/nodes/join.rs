//! Runs one partition of a join with no help from the others, and within the task's memory.

mod repeated_keys;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, PartitionMode, PreparedHashJoinBuild, SortMergeJoinExec,
};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, TryStreamExt, stream};

use super::{
    Batches, Expr, Operator, PartitionSelector, Plan, Shape, StreamSource, children, holding, is_broadcast, partitions,
};
use crate::resources::TaskResources;

/// What a hash table adds to each row of the build side.
const TABLE_BYTES_PER_ROW: usize = 40;

#[derive(Clone, Debug)]
pub(crate) struct TaskJoin {
    join: Plan,
    /// Which node of its stage it is.
    number: usize,
}

impl TaskJoin {
    /// `None` for anything but the joins whose partitions wait for each other or cannot spill.
    pub(crate) fn wrap(plan: &Plan, number: usize) -> Option<Plan> {
        if !plan.is::<HashJoinExec>() && !plan.is::<NestedLoopJoinExec>() {
            return None;
        }
        Some(Self { join: Arc::clone(plan), number }.over(children(plan)))
    }
}

impl fmt::Display for TaskJoin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.join.name())
    }
}

impl Operator for TaskJoin {
    const NAME: &'static str = "TaskJoin";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&self.join)
    }

    fn execute(&self, sides: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let build = PartitionSelector::only(&sides[0], if partitions(&sides[0]) == 1 { 0 } else { partition });
        let probe = PartitionSelector::only(&sides[1], partition);
        let Self { join, number } = self.clone();
        let is_shared = is_broadcast(&sides[0]);
        let chosen = async move {
            if let Some(hash) = join.downcast_ref::<HashJoinExec>().filter(|_| is_shared)
                && let Some(table) = TaskResources::of(&context)?.join_tables.get(number, hash, &build, &context).await
            {
                return probe_table(hash, table, vec![build, probe], context);
            }
            let plan = match join.downcast_ref::<HashJoinExec>() {
                // Only a hash join can answer NOT IN.
                Some(hash) if !hash.null_aware => hash_or_merge(hash, &build, probe, &context).await?,
                _ => replace_children_if_necessary(join, vec![build, probe])?,
            };
            Ok(plan.execute(0, context)?.boxed())
        };
        Ok(stream::once(chosen).try_flatten().boxed())
    }
}

/// Each task that uses the table counts it as its own memory.
fn probe_table(
    join: &HashJoinExec,
    table: Arc<PreparedHashJoinBuild>,
    sides: Vec<Plan>,
    context: Arc<TaskContext>,
) -> Result<Batches> {
    let reservation = MemoryConsumer::new("broadcast join").register(context.memory_pool());
    reservation.grow(table.reserved_bytes());
    let join = join.builder().with_new_children(sides)?.with_prepared_build(table).build()?;
    Ok(holding(join.execute(0, context)?.boxed(), reservation))
}

/// DataFusion's hash join cannot spill. So this reads the build side first, and sorts instead if it does not fit.
async fn hash_or_merge(join: &HashJoinExec, build: &Plan, probe: Plan, context: &Arc<TaskContext>) -> Result<Plan> {
    let reservation = MemoryConsumer::new("join build side").with_can_spill(true).register(context.memory_pool());
    let mut rest: SendableRecordBatchStream = build.execute(0, Arc::clone(context))?;
    let mut held = Vec::new();
    let mut fits = true;
    while fits && let Some(batch) = rest.try_next().await? {
        // Twice, as the join copies the batches into one.
        let bytes = 2 * get_record_batch_memory_size(&batch) + TABLE_BYTES_PER_ROW * batch.num_rows();
        fits = reservation.try_grow(bytes).is_ok();
        held.push(batch);
    }
    if fits {
        let [build_rows, probe_rows] =
            repeated_keys::reduce(join, held, probe.execute(0, Arc::clone(context))?.boxed())?;
        let (build, probe) =
            (StreamSource::plan(build.schema(), build_rows), StreamSource::rows_of(&probe, probe_rows));
        let join = join.builder().reset_state().with_partition_mode(PartitionMode::Partitioned);
        return join.with_new_children(vec![build, probe])?.recompute_properties().build_exec();
    }

    tracing::debug!("a hash join falls back to a sort-merge join, as its build side does not fit");
    let build = StreamSource::plan(build.schema(), stream::iter(held).map(Ok).chain(rest).boxed());
    let (build_keys, probe_keys): (Vec<Expr>, Vec<Expr>) = join.on().iter().cloned().unzip();
    let merge = SortMergeJoinExec::try_new(
        sorted(build, build_keys)?,
        sorted(probe, probe_keys)?,
        join.on().to_vec(),
        join.filter().cloned(),
        *join.join_type(),
        vec![SortOptions::default(); join.on().len()],
        join.null_equality(),
    )?;
    let mut plan: Plan = Arc::new(merge.with_projection(join.projection.as_deref().map(<[usize]>::to_vec))?);
    // The operators above may rely on the order that a hash join would have kept.
    if let Some(order) = join.properties().output_ordering() {
        plan = Arc::new(SortExec::new(order.clone(), plan));
    }
    if let Some(fetch) = join.fetch() {
        plan = Arc::new(LocalLimitExec::new(plan, fetch));
    }
    Ok(plan)
}

fn sorted(plan: Plan, keys: Vec<Expr>) -> Result<Plan> {
    let order = LexOrdering::new(keys.into_iter().map(|key| PhysicalSortExpr::new(key, SortOptions::default())));
    Ok(Arc::new(SortExec::new(order.ok_or_else(|| internal_datafusion_err!("a hash join has no keys"))?, plan)))
}
