//! Keeps `IS NOT DISTINCT FROM` to the keys that it was written for.
//!
//! A join has one setting for how all its keys treat NULL. DataFusion's optimiser moves keys between joins and adds
//! more from `WHERE`, without regard to it. So null-safe keys stay conditions until the optimiser has finished.

use datafusion::common::NullEquality;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{LogicalPlan, Operator, binary_expr};
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

/// Stands in for [`ExtractEquijoinPredicate`], and leaves no join with null-safe keys.
#[derive(Debug)]
pub(crate) struct ExtractPlainKeys;

impl OptimizerRule for ExtractPlainKeys {
    fn name(&self) -> &str {
        "extract_plain_keys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let extracted =
            keys_to_conditions(plan).transform_data(|plan| ExtractEquijoinPredicate.rewrite(plan, config))?;
        extracted.transform_data(|plan| Ok(keys_to_conditions(plan)))
    }
}

fn keys_to_conditions(plan: LogicalPlan) -> Transformed<LogicalPlan> {
    match plan {
        LogicalPlan::Join(mut join) if join.null_equality == NullEquality::NullEqualsNull => {
            let keys = join.on.drain(..).map(|(left, right)| binary_expr(left, Operator::IsNotDistinctFrom, right));
            join.filter = conjunction(keys.chain(join.filter.take()));
            join.null_equality = NullEquality::NullEqualsNothing;
            Transformed::yes(LogicalPlan::Join(join))
        }
        other => Transformed::no(other),
    }
}

/// For an optimised plan: a join that has no other keys gets its null-safe ones, so that it can be a hash join.
pub(crate) fn extract_keys(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<LogicalPlan> {
    Ok(plan.transform_up_with_subqueries(|node| ExtractEquijoinPredicate.rewrite(node, config))?.data)
}
