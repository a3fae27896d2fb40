use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::PhysicalSortExpr;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::{Batches, Operator, Plan, Shape, column};
use crate::codec::Encodable;

/// The low bits of a position count the rows of one partition.
const ROW_BITS: u32 = 44;

/// Appends a number that rises from row to row and from partition to partition. As a last key, it makes a sort stable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowPosition;

impl RowPosition {
    /// Sorts by the last column of `rows`, which is a position.
    pub fn sort_key(rows: &Plan) -> PhysicalSortExpr {
        let schema = rows.schema();
        PhysicalSortExpr::new_default(column(&schema, schema.fields().len() - 1))
    }
}

impl fmt::Display for RowPosition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("to keep the order of equal keys")
    }
}

impl Operator for RowPosition {
    const NAME: &'static str = "RowPosition";
    const MAINTAINS_ORDER: bool = true;

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::appending(&children[0], [Arc::new(Field::new("row position", DataType::UInt64, false))])
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let schema = Arc::clone(self.shape(children).equivalences.schema());
        let mut next = (partition as u64) << ROW_BITS;
        let numbered = children[0].execute(partition, context)?.map(move |batch| {
            let batch = batch?;
            let positions = next..next + batch.num_rows() as u64;
            next = positions.end;
            let mut columns = batch.columns().to_vec();
            columns.push(Arc::new(UInt64Array::from_iter_values(positions)));
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns)?)
        });
        Ok(numbered.boxed())
    }
}

impl Encodable for RowPosition {
    type Wire = Self;

    fn to_wire(&self) -> Result<Self> {
        Ok(Self)
    }

    fn from_wire(wire: Self, _: &TaskContext) -> Result<Self> {
        Ok(wire)
    }
}
