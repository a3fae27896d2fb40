use std::fmt;
use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use super::{Batches, Operator, Plan, plain};

/// Carries a plan that has no exchanges yet past DataFusion's check that it could be executed.
#[derive(Clone, Debug)]
pub(crate) struct Raw(pub(crate) Plan);

#[derive(Debug)]
pub(crate) struct KeepRaw;

impl PhysicalOptimizerRule for KeepRaw {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        Ok(Raw(plan).leaf())
    }

    fn name(&self) -> &str {
        "KeepRaw"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

impl fmt::Display for Raw {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Operator for Raw {
    const NAME: &'static str = "Raw";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&self.0.schema(), 1)
    }

    fn execute(&self, _: &[Plan], _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("a plan was never cut into stages")
    }
}
