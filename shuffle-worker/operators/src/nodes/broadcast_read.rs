use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use futures::{StreamExt, TryStreamExt};

use super::{Batches, Operator, PartitionSelector, Plan, Shape, partitions};
use crate::codec::{self, Encodable};
use crate::failure::failed;
use crate::resources::TaskResources;
use crate::{BroadcastRef, RowFiles};

/// The rows of a broadcast, whole, in every task.
#[derive(Clone, Debug)]
pub struct BroadcastRead {
    /// The file that holds them.
    pub broadcast: BroadcastRef,
    /// Their columns.
    pub schema: SchemaRef,
}

/// Whether every task can work these rows out from broadcasts, and gets the same.
pub fn is_broadcast(rows: &Plan) -> bool {
    partitions(rows) == 1 && only_reshapes_broadcasts(rows)
}

fn only_reshapes_broadcasts(plan: &Plan) -> bool {
    let is_simple = if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        !projection.expr().iter().any(|item| is_volatile(&item.expr))
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        !is_volatile(filter.predicate())
    } else {
        BroadcastRead::of(plan).is_some() || PartitionSelector::of(plan).is_some() || plan.is::<UnionExec>()
    };
    is_simple && plan.fetch().is_none() && plan.children().into_iter().all(only_reshapes_broadcasts)
}

impl fmt::Display for BroadcastRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.broadcast.name)
    }
}

impl Operator for BroadcastRead {
    const NAME: &'static str = "BroadcastRead";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::unknown(&self.schema, 1)
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let executor = Arc::clone(&TaskResources::of(&context)?.executor);
        let id = self.broadcast.id;
        let opened = async move {
            let file = executor.services.broadcasts.file(id).await.map_err(failed)?;
            Result::<_>::Ok(futures::stream::iter(RowFiles(&executor.scratch_codec).read(&file)))
        };
        Ok(futures::stream::once(opened).try_flatten().boxed())
    }
}

impl Encodable for BroadcastRead {
    type Wire = (BroadcastRef, Vec<u8>);

    fn to_wire(&self) -> Result<Self::Wire> {
        Ok((self.broadcast.clone(), codec::encode_schema(&self.schema)?))
    }

    fn from_wire((broadcast, schema): Self::Wire, _: &TaskContext) -> Result<Self> {
        Ok(Self { broadcast, schema: codec::decode_schema(&schema)? })
    }
}
