//! `unnest` of one list, which passes its items on as slices. DataFusion's operator copies each.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::NullHandling;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::unnest::UnnestExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::{Batches, Operator, Plan, Shape, children};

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
        if !is_simple {
            return None;
        }
        Some(Self { unnest: Arc::clone(plan), column }.over(children(plan)))
    }
}

impl fmt::Display for Explode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "column {}", self.column)
    }
}

impl Operator for Explode {
    const NAME: &'static str = "Explode";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&self.unnest)
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let schema = self.unnest.schema();
        let column = self.column;
        let batch_rows = context.session_config().batch_size();
        let batches = children[0].execute(partition, context)?;
        Ok(batches
            .map_ok(move |batch| stream::iter(explode(batch, column, Arc::clone(&schema), batch_rows)))
            .try_flatten()
            .boxed())
    }
}

fn explode(
    batch: RecordBatch,
    column: usize,
    schema: SchemaRef,
    batch_rows: usize,
) -> impl Iterator<Item = Result<RecordBatch>> {
    let lists = batch.column(column).as_list::<i32>().clone();
    let is_shared = lists.values().get_buffer_memory_size() <= MAX_SHARED_BYTES;
    // The next row to read, and the next of the lists' items.
    let mut row = 0;
    let mut item = lists.value_offsets()[0] as u32;
    std::iter::from_fn(move || {
        let mut rows = Vec::with_capacity(batch_rows);
        let mut items = Vec::with_capacity(batch_rows);
        while row < lists.len() && items.len() < batch_rows {
            let end = lists.value_offsets()[row + 1] as u32;
            if lists.is_null(row) {
                // A NULL list may cover items.
                item = end;
            } else {
                let stop = end.min(item + (batch_rows - items.len()) as u32);
                items.extend(item..stop);
                rows.resize(items.len(), row as u32);
                item = stop;
            }
            if item == end {
                row += 1;
            }
        }
        let first = *items.first()? as usize;
        let count = items.len();
        let is_contiguous = items[count - 1] as usize == first + count - 1;
        let rows = UInt32Array::from(rows);
        let items = UInt32Array::from(items);
        let columns = batch.columns().iter().enumerate().map(|(index, array)| {
            if index != column {
                take(array, &rows, None)
            } else if is_shared && is_contiguous {
                Ok(lists.values().slice(first, count))
            } else {
                take(lists.values(), &items, None)
            }
        });
        let columns = columns.collect::<Result<Vec<ArrayRef>, _>>();
        Some(columns.and_then(|columns| RecordBatch::try_new(Arc::clone(&schema), columns)).map_err(Into::into))
    })
}
