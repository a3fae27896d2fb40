//! `EXCEPT ALL` and `INTERSECT ALL`, which count duplicates.
//!
//! DataFusion plans them as an anti join and a semi join on all columns, which ask only whether a row is there. So we
//! number the copies of each row on both sides, and make that number one more key.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{Distinct, Expr, ExprFunctionExt, Join, LogicalPlan, LogicalPlanBuilder, ident};

const LEFT_COPY: &str = "__left_copy";
const RIGHT_COPY: &str = "__right_copy";

/// For a plan that is analysed, so that both sides' keys have one type, and not yet optimised.
pub(crate) fn count_duplicates(plan: LogicalPlan) -> Result<LogicalPlan> {
    let counted = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Join(join) if is_bag_operation(&join) => number_copies(join).map(Transformed::yes),
        other => Ok(Transformed::no(other)),
    })?;
    Ok(counted.data)
}

/// Before optimising, only a set operation has null-safe keys. Without `ALL`, its left side has no duplicates.
fn is_bag_operation(join: &Join) -> bool {
    matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull
        && !matches!(*join.left, LogicalPlan::Distinct(Distinct::All(_)))
}

fn number_copies(mut join: Join) -> Result<LogicalPlan> {
    let columns = join.schema.columns();
    let (left_keys, right_keys) = join.on.iter().cloned().unzip();
    join.left = numbered(join.left, left_keys, LEFT_COPY)?;
    join.right = numbered(join.right, right_keys, RIGHT_COPY)?;
    join.on.push((ident(LEFT_COPY), ident(RIGHT_COPY)));
    let joined = LogicalPlan::Join(join).recompute_schema()?;
    LogicalPlanBuilder::from(joined).project(columns.into_iter().map(Expr::Column))?.build()
}

fn numbered(rows: Arc<LogicalPlan>, keys: Vec<Expr>, name: &str) -> Result<Arc<LogicalPlan>> {
    let number = row_number().partition_by(keys).build()?.alias(name);
    Ok(Arc::new(LogicalPlanBuilder::new_from_arc(rows).window([number])?.build()?))
}
