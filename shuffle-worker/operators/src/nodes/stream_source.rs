use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;

use parking_lot::Mutex;

use super::{Batches, Operator, Plan, Shape};

/// Puts a stream under DataFusion's operators. It can be read once.
#[derive(Clone)]
pub(crate) struct StreamSource {
    schema: SchemaRef,
    batches: Arc<Mutex<Option<Batches>>>,
}

impl StreamSource {
    pub(crate) fn plan(schema: SchemaRef, batches: Batches) -> Plan {
        Self { schema, batches: Arc::new(Mutex::new(Some(batches))) }.leaf()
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
        Shape::unknown(&self.schema, 1)
    }

    fn execute(&self, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        match self.batches.lock().take() {
            Some(batches) => Ok(batches),
            None => internal_err!("a stream was read twice"),
        }
    }
}
