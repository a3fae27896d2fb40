//! Runs one partition of a join with no help from the others, and within the task's memory.

mod gather;
mod pairs;
mod probe;
mod repeated_keys;
mod table;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::SortOptions;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryConsumer;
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

pub(crate) use self::table::JoinTable;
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
    /// Whether our hash join stands in for DataFusion's.
    is_ours: bool,
}

impl TaskJoin {
    /// `None` for anything but the joins whose partitions wait for each other or cannot spill.
    pub(crate) fn wrap(plan: &Plan, number: usize, is_fast: bool) -> Option<Plan> {
        if !plan.is::<HashJoinExec>() && !plan.is::<NestedLoopJoinExec>() {
            return None;
        }
        let is_ours = is_fast && plan.downcast_ref::<HashJoinExec>().is_some_and(probe::can_run);
        Some(Self { join: Arc::clone(plan), number, is_ours }.over(children(plan)))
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
        let Self { join, number, is_ours } = self.clone();
        let is_shared = is_broadcast(&sides[0]);
        let chosen = async move {
            // Only DataFusion's hash join can answer NOT IN.
            let Some(hash) = join.downcast_ref::<HashJoinExec>().filter(|hash| !hash.null_aware) else {
                return Ok(replace_children_if_necessary(join, vec![build, probe])?.execute(0, context)?.boxed());
            };
            let tables = &TaskResources::of(&context)?.join_tables;
            if is_shared
                && is_ours
                && let Some(table) = tables.ours(number, build_shared(hash, &build, &context)).await?
            {
                return probe_ours(hash, table, &probe, context);
            }
            if is_shared && let Some(table) = tables.get(number, hash, &build, &context).await {
                return probe_table(hash, table, vec![build, probe], context);
            }
            let plan = match read_build_side(&build, &context).await? {
                BuildSide::Held(rows) if is_ours => {
                    return probe_ours(hash, Arc::new(JoinTable::new(hash, rows)?), &probe, context);
                }
                BuildSide::Held(rows) => hash_join(hash, rows, &build, &probe, &context)?,
                BuildSide::TooLarge(rows) => merge_join(hash, StreamSource::plan(build.schema(), rows), probe)?,
            };
            Ok(plan.execute(0, context)?.boxed())
        };
        Ok(stream::once(chosen).try_flatten().boxed())
    }
}

enum BuildSide {
    Held(Vec<RecordBatch>),
    TooLarge(Batches),
}

/// A hash join cannot spill. So the build side is read first, to see whether it fits.
async fn read_build_side(build: &Plan, context: &Arc<TaskContext>) -> Result<BuildSide> {
    let reservation = MemoryConsumer::new("join build side").with_can_spill(true).register(context.memory_pool());
    let mut rest = build.execute(0, Arc::clone(context))?;
    let mut held = Vec::new();
    while let Some(batch) = rest.try_next().await? {
        // Twice, as the join copies the batches into one.
        let bytes = 2 * get_record_batch_memory_size(&batch) + TABLE_BYTES_PER_ROW * batch.num_rows();
        held.push(batch);
        if reservation.try_grow(bytes).is_err() {
            return Ok(BuildSide::TooLarge(stream::iter(held).map(Ok).chain(rest).boxed()));
        }
    }
    Ok(BuildSide::Held(held))
}

/// `None` if it does not fit.
async fn build_shared(join: &HashJoinExec, build: &Plan, context: &Arc<TaskContext>) -> Result<Option<Arc<JoinTable>>> {
    Ok(match read_build_side(build, context).await? {
        BuildSide::Held(rows) => Some(Arc::new(JoinTable::new(join, rows)?.with_coded_texts())),
        BuildSide::TooLarge(_) => None,
    })
}

/// Each task that uses a table counts it as its own memory.
fn counted(rows: Batches, table_bytes: usize, context: &TaskContext) -> Batches {
    let reservation = MemoryConsumer::new("hash join").register(context.memory_pool());
    reservation.grow(table_bytes);
    holding(rows, reservation)
}

fn probe_ours(join: &HashJoinExec, table: Arc<JoinTable>, rows: &Plan, context: Arc<TaskContext>) -> Result<Batches> {
    let bytes = table.bytes();
    let rows = rows.execute(0, Arc::clone(&context))?.boxed();
    Ok(counted(probe::run(join, table, rows, context.session_config().batch_size()), bytes, &context))
}

fn probe_table(
    join: &HashJoinExec,
    table: Arc<PreparedHashJoinBuild>,
    sides: Vec<Plan>,
    context: Arc<TaskContext>,
) -> Result<Batches> {
    let bytes = table.reserved_bytes();
    let join = join.builder().with_new_children(sides)?.with_prepared_build(table).build()?;
    Ok(counted(join.execute(0, Arc::clone(&context))?.boxed(), bytes, &context))
}

/// DataFusion's, over the `rows` that were read from `build`.
fn hash_join(
    join: &HashJoinExec,
    rows: Vec<RecordBatch>,
    build: &Plan,
    probe: &Plan,
    context: &Arc<TaskContext>,
) -> Result<Plan> {
    let [build_rows, probe_rows] = repeated_keys::reduce(join, rows, probe.execute(0, Arc::clone(context))?.boxed())?;
    let sides = vec![StreamSource::plan(build.schema(), build_rows), StreamSource::rows_of(probe, probe_rows)];
    let join = join.builder().reset_state().with_partition_mode(PartitionMode::Partitioned);
    join.with_new_children(sides)?.recompute_properties().build_exec()
}

fn merge_join(join: &HashJoinExec, build: Plan, probe: Plan) -> Result<Plan> {
    tracing::debug!("a hash join falls back to a sort-merge join, as its build side does not fit");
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
