//! Windows, evaluated a batch of whole partitions at a time.
//!
//! Where the calls must see all of a partition, DataFusion's operator would hold all of the task's rows, and count none.
//! Where they need not, it is slow, and takes over only at a partition that does not fit.

mod columnar;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::{SortColumn, concat, concat_batches};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::utils::evaluate_partition_ranges;
use datafusion::common::{human_readable_size, internal_datafusion_err, resources_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::logical_expr::Accumulator;
use datafusion::physical_expr::window::{PlainAggregateWindowExpr, WindowExpr};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{InputOrderMode, SpillManager};
use futures::{StreamExt, TryStreamExt, stream};

use self::columnar::Call;
pub use self::columnar::function_of;
use super::{Batches, Operator, Plan, Shape, StreamSource, children, sliced};

/// A partition that can spill does so when it takes the task's memory divided by this.
const SPILL_DIVISOR: usize = 4;
/// Of a partition that DataFusion could stream. Evaluating it here takes several times as much.
const MAX_HELD_BYTES: usize = 8 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Window {
    plan: Plan,
    calls: Vec<Arc<dyn WindowExpr>>,
    is_columnar: bool,
}

impl Window {
    pub(crate) fn replace(plan: &Plan, is_columnar: bool) -> Option<Plan> {
        let calls = match plan.downcast_ref::<BoundedWindowAggExec>() {
            Some(window) if is_columnar && window.input_order_mode == InputOrderMode::Sorted => {
                Some(window.window_expr()).filter(|calls| calls.iter().all(|call| function_of(&**call).is_some()))?
            }
            _ => plan.downcast_ref::<WindowAggExec>()?.window_expr(),
        };
        Some(Self { plan: Arc::clone(plan), calls: calls.to_vec(), is_columnar }.over(children(plan)))
    }
}

impl fmt::Display for Window {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} calls", self.calls.len())
    }
}

impl Operator for Window {
    const NAME: &'static str = "Window";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&self.plan)
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let rows = children[0].execute(partition, Arc::clone(&context))?.fuse().boxed();
        let Self { plan, calls, is_columnar } = self.clone();
        let windows = Windows { calls, schema: plan.schema(), plan, is_columnar, rows, unread: None, context };
        let next = |mut windows: Windows| async { Result::<_>::Ok(windows.next().await?.map(|rows| (rows, windows))) };
        Ok(stream::try_unfold(windows, next).try_flatten().boxed())
    }
}

/// Evaluates the calls over an input in which each partition's rows are adjacent.
struct Windows {
    calls: Vec<Arc<dyn WindowExpr>>,
    schema: SchemaRef,
    /// DataFusion's operator.
    plan: Plan,
    is_columnar: bool,
    rows: Batches,
    /// What is left of the last batch.
    unread: Option<RecordBatch>,
    context: Arc<TaskContext>,
}

impl Windows {
    /// The results for one or more partitions.
    async fn next(&mut self) -> Result<Option<Batches>> {
        let Some(batch) = self.read().await? else { return Ok(None) };
        let mut partitions = self.partitions(&batch, None)?;
        if let Some(last) = partitions.pop().filter(|last| last.start > 0) {
            self.unread = Some(batch.slice(last.start, last.len()));
            return self.evaluate(batch.slice(0, last.start), &partitions).map(Some);
        }

        let limit = match self.context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => limit,
            MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
        };
        let mut bytes = 0;
        let mut held = vec![batch.clone()];
        while let Some(more) = self.more_of(&batch).await? {
            for column in more.columns() {
                bytes += column.to_data().get_slice_memory_size()?;
            }
            held.push(more);
            if bytes > MAX_HELD_BYTES.min(limit / SPILL_DIVISOR) && self.plan.is::<BoundedWindowAggExec>() {
                return self.hand_over(held).map(Some);
            }
            if bytes > limit / SPILL_DIVISOR
                && let Some(totals) = self.accumulators()?
            {
                return self.spill_partition(held, totals).await.map(Some);
            }
            if bytes > limit {
                return resources_err!("one partition of a window takes over {}", human_readable_size(limit));
            }
        }
        let whole = concat_batches(batch.schema_ref(), &std::mem::take(&mut held))?;
        let all = 0..whole.num_rows();
        self.evaluate(whole, &[all]).map(Some)
    }

    /// Has DataFusion do all the rest, from the partition that `held` begins.
    fn hand_over(&mut self, held: Vec<RecordBatch>) -> Result<Batches> {
        let first = stream::iter(held.into_iter().chain(self.unread.take())).map(Ok);
        let rest = std::mem::replace(&mut self.rows, stream::empty().boxed());
        let rows = StreamSource::rows_of(self.plan.children()[0], first.chain(rest).boxed());
        let window = replace_children_if_necessary(Arc::clone(&self.plan), vec![rows])?;
        Ok(window.execute(0, Arc::clone(&self.context))?.boxed())
    }

    async fn read(&mut self) -> Result<Option<RecordBatch>> {
        while self.unread.as_ref().is_none_or(|batch| batch.num_rows() == 0) {
            let Some(batch) = self.rows.try_next().await? else { return Ok(None) };
            self.unread = Some(batch);
        }
        Ok(self.unread.take())
    }

    /// The next rows, if they are of the partition that `first` starts with.
    async fn more_of(&mut self, first: &RecordBatch) -> Result<Option<RecordBatch>> {
        let Some(batch) = self.read().await? else { return Ok(None) };
        let rows = self.partitions(&batch, Some(&first.slice(0, 1)))?[0].len() - 1;
        self.unread = Some(batch.slice(rows, batch.num_rows() - rows));
        Ok(if rows > 0 { Some(batch.slice(0, rows)) } else { None })
    }

    /// The ranges of the partitions in the rows of `before` followed by those of `batch`.
    fn partitions(&self, batch: &RecordBatch, before: Option<&RecordBatch>) -> Result<Vec<Range<usize>>> {
        let batches = || before.into_iter().chain([batch]);
        let keys = self.calls[0].partition_by().iter().map(|key| {
            let values = joined(batches().map(|batch| key.evaluate(batch)?.into_array(batch.num_rows())))?;
            Ok(SortColumn { values, options: None })
        });
        evaluate_partition_ranges(batches().map(RecordBatch::num_rows).sum(), &keys.collect::<Result<Vec<_>>>()?)
    }

    fn evaluate(&self, batch: RecordBatch, partitions: &[Range<usize>]) -> Result<Batches> {
        let results = self.calls.iter().map(|call| {
            if self.is_columnar
                && let Some(result) = (Call { call: &**call, batch: &batch, partitions }).evaluate()?
            {
                return Ok(result);
            }
            joined(partitions.iter().map(|partition| call.evaluate(&batch.slice(partition.start, partition.len()))))
        });
        let batch = extended(&self.schema, &batch, results)?;
        Ok(sliced(batch, self.context.session_config().batch_size()))
    }

    /// `None` unless every call is an aggregate of the whole partition. None has a filter: see `window_calls.rs`.
    fn accumulators(&self) -> Result<Option<Vec<Box<dyn Accumulator>>>> {
        let accumulator = |call: &Arc<dyn WindowExpr>| {
            let aggregate = call.as_any().downcast_ref::<PlainAggregateWindowExpr>()?.get_aggregate_expr();
            let frame = call.get_window_frame();
            let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            if is_whole { Some(aggregate.create_accumulator()) } else { None }
        };
        self.calls.iter().map(accumulator).collect::<Option<Result<_>>>().transpose()
    }

    /// Adds the partition up on its way to a spill, and then reads it back.
    async fn spill_partition(
        &mut self,
        held: Vec<RecordBatch>,
        mut totals: Vec<Box<dyn Accumulator>>,
    ) -> Result<Batches> {
        let first = held[0].clone();
        let metrics = SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
        let spills = SpillManager::new(self.context.runtime_env(), metrics, first.schema());
        let mut file = spills.create_in_progress_file("a window's partition")?;
        let mut held = held.into_iter();
        loop {
            let batch = match held.next() {
                Some(batch) => batch,
                None => match self.more_of(&first).await? {
                    Some(batch) => batch,
                    None => break,
                },
            };
            for (call, total) in self.calls.iter().zip(&mut totals) {
                total.update_batch(&call.evaluate_args(&batch)?)?;
            }
            file.append_batch(&batch)?;
        }
        let file = file.finish()?.ok_or_else(|| internal_datafusion_err!("a window's spill is empty"))?;
        let totals = totals.iter_mut().map(|total| total.evaluate()).collect::<Result<Vec<_>>>()?;
        let schema = Arc::clone(&self.schema);
        let with_totals = move |batch: Result<RecordBatch>| {
            let batch = batch?;
            extended(&schema, &batch, totals.iter().map(|total| total.to_array_of_size(batch.num_rows())))
        };
        Ok(spills.read_spill_as_stream_unbuffered(file, None)?.map(with_totals).boxed())
    }
}

fn joined(arrays: impl Iterator<Item = Result<ArrayRef>>) -> Result<ArrayRef> {
    let arrays = arrays.collect::<Result<Vec<_>>>()?;
    Ok(concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}

fn extended(
    schema: &SchemaRef,
    batch: &RecordBatch,
    more: impl Iterator<Item = Result<ArrayRef>>,
) -> Result<RecordBatch> {
    let columns = batch.columns().iter().cloned().map(Ok).chain(more).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(Arc::clone(schema), columns)?)
}
