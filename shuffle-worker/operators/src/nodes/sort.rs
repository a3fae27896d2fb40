//! Sorts rows that fit in memory. Any others go to DataFusion's sort, which can spill.

mod order;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{Array, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::{concat, take_record_batch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_blocks::row_bytes;

use super::{Batches, Operator, Plan, Shape, StreamSource, children, holding};

/// For the packed keys, their copy in the first pass, and the order.
const SORTING_BYTES_PER_ROW: usize = 44;
/// Within the reach of 32-bit offsets and row numbers.
const MAX_BYTES: usize = 2 << 30;

#[derive(Clone, Debug)]
pub(crate) struct MemorySort(SortExec);

impl MemorySort {
    pub(crate) fn replace(plan: &Plan) -> Option<Plan> {
        let sort = plan.downcast_ref::<SortExec>().filter(|sort| sort.fetch().is_none())?;
        Some(Self(sort.clone()).over(children(plan)))
    }
}

impl fmt::Display for MemorySort {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "by {}", self.0.expr())
    }
}

impl Operator for MemorySort {
    const NAME: &'static str = "MemorySort";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&(Arc::new(self.0.clone()) as Plan))
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let rows = children[0].execute(partition, Arc::clone(&context))?.boxed();
        Ok(stream::once(sort(rows, self.0.schema(), self.0.expr().clone(), context)).try_flatten().boxed())
    }
}

async fn sort(mut input: Batches, schema: SchemaRef, by: LexOrdering, context: Arc<TaskContext>) -> Result<Batches> {
    let reservation = MemoryConsumer::new(MemorySort::NAME).with_can_spill(true).register(context.memory_pool());
    let mut held = Vec::new();
    while let Some(batch) = input.try_next().await? {
        // Twice, as the batches are copied into one.
        let bytes = 2 * row_bytes(&batch) + SORTING_BYTES_PER_ROW * batch.num_rows();
        held.push(batch);
        if reservation.size() + bytes > MAX_BYTES || reservation.try_grow(bytes).is_err() {
            let rows = StreamSource::plan(schema, stream::iter(held).map(Ok).chain(input).boxed());
            return Ok(SortExec::new(by, rows).execute(0, context)?.boxed());
        }
    }
    drop(input);
    let rows = held.iter().map(RecordBatch::num_rows).sum();
    if rows == 0 {
        return Ok(stream::empty().boxed());
    }
    let whole = joined(schema, held, rows)?;
    let keys = by.iter().map(|key| key.evaluate_to_sort_column(&whole)).collect::<Result<Vec<_>>>()?;
    let order = UInt32Array::from(order::of_rows(&keys)?);
    reservation.resize(row_bytes(&whole) + order.get_buffer_memory_size());
    let batch_rows = context.session_config().batch_size();
    let piece = move |start: usize| Ok(take_record_batch(&whole, &order.slice(start, batch_rows.min(rows - start)))?);
    Ok(holding(stream::iter((0..rows).step_by(batch_rows).map(piece)).boxed(), reservation))
}

/// Frees each column's pieces as soon as it has been copied.
fn joined(schema: SchemaRef, batches: Vec<RecordBatch>, rows: usize) -> Result<RecordBatch> {
    let mut pieces: Vec<_> = batches.into_iter().map(|batch| batch.into_parts().1.into_iter()).collect();
    let mut columns = Vec::new();
    for _ in schema.fields() {
        let arrays: Vec<_> = pieces.iter_mut().filter_map(Iterator::next).collect();
        columns.push(concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>())?);
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows)).with_match_field_names(false);
    Ok(RecordBatch::try_new_with_options(schema, columns, &options)?)
}
