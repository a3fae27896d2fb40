use std::fmt;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::{Batches, Operator, Plan, partitions, plain};
use crate::codec::Portable;

/// Shows chosen partitions of its child.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct View {
    /// The child's partition behind each of ours. One without is empty, and gets no task.
    pub(crate) sources: Vec<Option<usize>>,
}

impl View {
    /// One partition of `plan`, as if it had no others.
    pub(crate) fn only(plan: &Plan, partition: usize) -> Plan {
        Self { sources: vec![Some(partition)] }.over(vec![Arc::clone(plan)])
    }

    /// DataFusion plans no exchange above a lone partition, which would leave all later work to one task.
    pub(crate) fn spread(plan: Plan) -> Plan {
        if partitions(&plan) == 1 { Self { sources: vec![Some(0), None] }.over(vec![plan]) } else { plan }
    }
}

impl fmt::Display for View {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("one task")
    }
}

impl Operator for View {
    const NAME: &'static str = "View";

    fn shape(&self, children: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&children[0].schema(), self.sources.len())
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        Ok(match self.sources[partition] {
            Some(source) => children[0].execute(source, context)?.boxed(),
            None => futures::stream::empty().boxed(),
        })
    }
}

impl Portable for View {
    type Wire = Self;

    fn to_wire(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn from_wire(wire: Self, _: &TaskContext) -> Result<Self> {
        Ok(wire)
    }
}
