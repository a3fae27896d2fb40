//! `unnest` of one list, which hands the items on as they lie. DataFusion's copies each.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::NullHandling;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::unnest::UnnestExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::{Batches, Operator, Plan, children};

/// A slice holds all of its array, and is counted so by the operators above. Items of a larger array are copied.
const MAX_SHARED_BYTES: usize = 2 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Explode {
    unnest: Plan,
    column: usize,
}

impl Explode {
    pub(crate) fn replace(plan: &Plan) -> Option<Plan> {
        let unnest = plan.downcast_ref::<UnnestExec>()?;
        let [list] = unnest.list_column_indices() else { return None };
        let column = list.index_in_input_schema;
        let is_simple = list.depth == 1
            && unnest.struct_column_indices().is_empty()
            && unnest.options().null_handling == NullHandling::Drop
            && matches!(unnest.input().schema().field(column).data_type(), DataType::List(_));
        is_simple.then(|| Self { unnest: Arc::clone(plan), column }.over(children(plan)))
    }
}

impl fmt::Display for Explode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "column {}", self.column)
    }
}

impl Operator for Explode {
    const NAME: &'static str = "Explode";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        (self.unnest.equivalence_properties().clone(), self.unnest.output_partitioning().clone())
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let (schema, column, most) = (self.unnest.schema(), self.column, context.session_config().batch_size());
        let batches = children[0].execute(partition, context)?;
        Ok(batches
            .map_ok(move |batch| stream::iter(explode(batch, column, Arc::clone(&schema), most)))
            .try_flatten()
            .boxed())
    }
}

fn explode(
    batch: RecordBatch,
    column: usize,
    schema: SchemaRef,
    most: usize,
) -> impl Iterator<Item = Result<RecordBatch>> {
    let lists = batch.column(column).as_list::<i32>().clone();
    let is_shared = lists.values().get_buffer_memory_size() <= MAX_SHARED_BYTES;
    let (mut row, mut item) = (0, lists.value_offsets()[0] as u32);
    std::iter::from_fn(move || {
        let (mut rows, mut items) = (Vec::with_capacity(most), Vec::with_capacity(most));
        while row < lists.len() && items.len() < most {
            let end = lists.value_offsets()[row + 1] as u32;
            // A NULL list may cover items.
            let stop = if lists.is_null(row) { item } else { end.min(item + (most - items.len()) as u32) };
            items.extend(item..stop);
            rows.resize(items.len(), row as u32);
            (row, item) = if lists.is_null(row) || stop == end { (row + 1, end) } else { (row, stop) };
        }
        let (first, last, count) = (*items.first()? as usize, *items.last()? as usize, items.len());
        let (rows, items) = (UInt32Array::from(rows), UInt32Array::from(items));
        let columns = batch.columns().iter().enumerate().map(|(at, array)| match at {
            _ if at != column => take(array, &rows, None),
            _ if is_shared && last - first + 1 == count => Ok(lists.values().slice(first, count)),
            _ => take(lists.values(), &items, None),
        });
        let columns = columns.collect::<Result<Vec<ArrayRef>, _>>();
        Some(columns.and_then(|columns| RecordBatch::try_new(Arc::clone(&schema), columns)).map_err(Into::into))
    })
}
