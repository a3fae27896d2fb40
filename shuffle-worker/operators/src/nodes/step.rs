use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};

use super::{Batches, Operator, Plan, plain};

/// Stands for a named step or a declared broadcast until the planner of stages supplies its rows.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) name: String,
    pub(crate) schema: SchemaRef,
}

impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl Operator for Step {
    const NAME: &'static str = "Step";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        // Several, so that DataFusion plans what is above for many tasks.
        plain(&self.schema, 2)
    }

    fn execute(&self, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("the rows of {} were never supplied", self.name)
    }
}
