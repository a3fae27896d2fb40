use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use parking_lot::Mutex;

use super::{Batches, Operator, Plan, Shape};

/// Puts a stream under DataFusion's operators. It can be read once.
#[derive(Clone)]
pub(crate) struct StreamSource {
    equivalences: EquivalenceProperties,
    batches: Arc<Mutex<Option<Batches>>>,
}

impl StreamSource {
    pub(crate) fn plan(schema: SchemaRef, batches: Batches) -> Plan {
        Self::with(EquivalenceProperties::new(schema), batches)
    }

    /// For rows of one partition of `plan`, which are still in its order.
    pub(crate) fn rows_of(plan: &Plan, batches: Batches) -> Plan {
        Self::with(Shape::of(plan).equivalences, batches)
    }

    fn with(equivalences: EquivalenceProperties, batches: Batches) -> Plan {
        Self { equivalences, batches: Arc::new(Mutex::new(Some(batches))) }.leaf()
    }
}

impl fmt::Debug for StreamSource {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for StreamSource {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("rows of this task")
    }
}

impl Operator for StreamSource {
    const NAME: &'static str = "StreamSource";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape { equivalences: self.equivalences.clone(), partitioning: Partitioning::UnknownPartitioning(1) }
    }

    fn execute(&self, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        match self.batches.lock().take() {
            Some(batches) => Ok(batches),
            None => internal_err!("a stream was read twice"),
        }
    }
}
