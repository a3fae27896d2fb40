use std::fmt;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::{Batches, Operator, Plan, Shape, partitions};
use crate::codec::Encodable;

/// Shows chosen partitions of its child.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartitionSelector {
    /// The child's partition behind each of ours. One without is empty, and gets no task.
    pub sources: Vec<Option<usize>>,
}

impl PartitionSelector {
    /// One partition of `plan`, as if it had no others.
    pub(crate) fn only(plan: &Plan, partition: usize) -> Plan {
        Self { sources: vec![Some(partition)] }.over(vec![Arc::clone(plan)])
    }

    /// Adds an empty partition to a lone one. DataFusion plans no exchange above a lone partition, which would leave all
    /// later work to one task.
    pub fn spread(plan: Plan) -> Plan {
        if partitions(&plan) == 1 { Self { sources: vec![Some(0), None] }.over(vec![plan]) } else { plan }
    }
}

impl fmt::Display for PartitionSelector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("one task")
    }
}

impl Operator for PartitionSelector {
    const NAME: &'static str = "PartitionSelector";

    fn shape(&self, children: &[Plan]) -> Shape {
        let unknown = Shape::unknown(&children[0].schema(), self.sources.len());
        if self.sources.len() > 1 {
            return unknown;
        }
        // An outer hash join keeps the order of its probe side only if it is told that there is one.
        Shape { equivalences: Shape::of(&children[0]).equivalences, ..unknown }
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        Ok(match self.sources[partition] {
            Some(source) => children[0].execute(source, context)?.boxed(),
            None => futures::stream::empty().boxed(),
        })
    }
}

impl Encodable for PartitionSelector {
    type Wire = Self;

    fn to_wire(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn from_wire(wire: Self, _: &TaskContext) -> Result<Self> {
        Ok(wire)
    }
}
