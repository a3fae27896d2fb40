use std::fmt;
use std::sync::{Arc, Mutex};

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};

use super::{Batches, Operator, Plan, plain};

/// Puts a stream under DataFusion's operators. It can be read once.
#[derive(Clone)]
pub(crate) struct Replay {
    schema: SchemaRef,
    batches: Arc<Mutex<Option<Batches>>>,
}

impl Replay {
    pub(crate) fn plan(schema: SchemaRef, batches: Batches) -> Plan {
        Self { schema, batches: Arc::new(Mutex::new(Some(batches))) }.leaf()
    }
}

impl fmt::Debug for Replay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for Replay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("rows of this task")
    }
}

impl Operator for Replay {
    const NAME: &'static str = "Replay";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&self.schema, 1)
    }

    fn execute(&self, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        match self.batches.lock().ok().and_then(|mut batches| batches.take()) {
            Some(batches) => Ok(batches),
            None => internal_err!("a stream was read twice"),
        }
    }
}
