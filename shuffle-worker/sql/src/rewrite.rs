//! Rewrites the expressions of a whole plan.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};

/// Gives `rewrite` every part of every expression, from the leaves up, with the columns that it may refer to. It must
/// keep each part's type. The plan's columns keep their names.
pub(crate) fn rewrite_expressions(
    plan: LogicalPlan,
    rewrite: impl Fn(Expr, &DFSchema) -> Result<Transformed<Expr>>,
) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(|node| {
        // A scan's filters only let it skip files. They are applied again above it.
        if matches!(node, LogicalPlan::TableScan(_)) {
            return Ok(Transformed::no(node));
        }
        let schema = merge_schema(&node.inputs());
        let names = NamePreserver::new(&node);
        let rewrite_named = |expr: Expr| {
            let name = names.save(&expr);
            let rewritten = expr.transform_up(|part| rewrite(part, &schema))?;
            Ok(rewritten.update_data(|expr| name.restore(expr)))
        };
        node.map_expressions(|expr| match expr {
            Expr::GroupingSet(_) => expr.map_children(rewrite_named),
            other => rewrite_named(other),
        })
    })?;
    Ok(rewritten.data)
}

/// Replaces `expr` with what `change` makes of it.
pub(crate) fn replace(expr: &mut Expr, change: impl FnOnce(Expr) -> Result<Expr>) -> Result<()> {
    *expr = change(std::mem::take(expr))?;
    Ok(())
}
