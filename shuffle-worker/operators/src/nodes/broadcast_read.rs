use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use futures::{StreamExt, TryStreamExt};

use super::{Batches, Operator, Plan, plain};
use crate::codec::{self, Portable};
use crate::engine::TaskResources;
use crate::failure::failed;
use crate::row_file::{self, Published};

/// The rows of a broadcast, whole, in every task.
#[derive(Clone, Debug)]
pub(crate) struct BroadcastRead {
    pub(crate) value: Published,
    pub(crate) schema: SchemaRef,
}

impl fmt::Display for BroadcastRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.value.name)
    }
}

impl Operator for BroadcastRead {
    const NAME: &'static str = "BroadcastRead";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&self.schema, 1)
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let (task, id) = (TaskResources::of(&context)?, self.value.id);
        let opened = async move {
            let file = task.executor.services.broadcasts.file(id).await.map_err(failed)?;
            row_file::read(&file).map(futures::stream::iter)
        };
        Ok(futures::stream::once(opened).try_flatten().boxed())
    }
}

impl Portable for BroadcastRead {
    type Wire = (Published, Vec<u8>);

    fn to_wire(&self) -> Result<Self::Wire> {
        Ok((self.value.clone(), codec::encode_schema(&self.schema)?))
    }

    fn from_wire((value, schema): Self::Wire, _: &TaskContext) -> Result<Self> {
        Ok(Self { value, schema: codec::decode_schema(&schema)? })
    }
}
