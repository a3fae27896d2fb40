use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::{Batches, Expr, Operator, Plan, Shape};
use crate::codec::{self, Encodable};

/// Appends a column for each call of a volatile function. See [`shuffle_sql::VolatileProjection`].
#[derive(Clone, Debug)]
pub struct VolatileProjection {
    /// The columns that `calls` refer to.
    pub input: SchemaRef,
    /// Each is evaluated once for each row.
    pub calls: Vec<Expr>,
    /// A column for each call.
    pub appended: SchemaRef,
}

impl fmt::Display for VolatileProjection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let calls = self.calls.iter().zip(self.appended.fields());
        let calls: Vec<String> = calls.map(|(call, field)| format!("{call} as {}", field.name())).collect();
        formatter.write_str(&calls.join(", "))
    }
}

impl Operator for VolatileProjection {
    const NAME: &'static str = "VolatileProjection";
    const MAINTAINS_ORDER: bool = true;

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::appending(&children[0], self.appended.fields().iter().cloned())
    }

    fn expressions(&self) -> &[Expr] {
        &self.calls
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let schema = Arc::clone(self.shape(children).equivalences.schema());
        let calls = self.calls.clone();
        let extended = children[0].execute(partition, context)?.map(move |batch| {
            let batch = batch?;
            let mut columns = batch.columns().to_vec();
            for call in &calls {
                columns.push(call.evaluate(&batch)?.into_array(batch.num_rows())?);
            }
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns)?)
        });
        Ok(extended.boxed())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct VolatileProjectionWire {
    calls: Vec<u8>,
    appended: Vec<u8>,
}

impl Encodable for VolatileProjection {
    type Wire = VolatileProjectionWire;

    fn to_wire(&self) -> Result<Self::Wire> {
        let calls = codec::encode_exprs(&self.input, &self.calls)?;
        Ok(VolatileProjectionWire { calls, appended: codec::encode_schema(&self.appended)? })
    }

    fn from_wire(wire: Self::Wire, context: &TaskContext) -> Result<Self> {
        let (input, calls) = codec::decode_exprs(&wire.calls, context)?;
        Ok(Self { input, calls, appended: codec::decode_schema(&wire.appended)? })
    }
}
