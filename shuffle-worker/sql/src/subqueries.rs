//! Keeps a subquery's rows the same where the optimiser copies it, as it does for `> ALL`, `BETWEEN` and `COALESCE`.

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::utils::find_out_reference_exprs;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::determinism::is_deterministic;
use crate::steps::HiddenSteps;

/// Makes a step of each subquery that is not deterministic. Of a correlated one, it takes the parts that stand alone.
pub(crate) fn extract_nondeterministic(
    state: &SessionState,
    plan: LogicalPlan,
    steps: &mut HiddenSteps,
) -> Result<LogicalPlan> {
    let extracted = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Subquery(_) => node.map_children(|body| extract(state, body, steps)),
        other => Ok(Transformed::no(other)),
    })?;
    Ok(extracted.data)
}

fn extract(state: &SessionState, plan: LogicalPlan, steps: &mut HiddenSteps) -> Result<Transformed<LogicalPlan>> {
    if is_deterministic(&plan)? {
        Ok(Transformed::no(plan))
    } else if is_correlated(&plan)? {
        plan.map_children(|input| extract(state, input, steps))
    } else {
        steps.add(state, plan).map(Transformed::yes)
    }
}

/// Whether the plan refers to a column of a query around it.
pub(crate) fn is_correlated(plan: &LogicalPlan) -> Result<bool> {
    Ok(!outer_columns(plan)?.is_empty())
}

fn outer_columns(node: &LogicalPlan) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    for expr in node.expressions().iter().flat_map(find_out_reference_exprs) {
        if let Expr::OuterReferenceColumn(_, column) = expr {
            columns.push(column);
        }
    }
    // What a subquery or a lateral join takes from this node's inputs does not come from further out.
    let inputs = node.inputs();
    node.apply_subqueries(|subquery| {
        columns.extend(not_supplied_by(&inputs, outer_columns(subquery)?));
        Ok(TreeNodeRecursion::Continue)
    })?;
    for (index, input) in inputs.iter().enumerate() {
        let suppliers = if is_lateral(input) { &inputs[..index] } else { &[] };
        columns.extend(not_supplied_by(suppliers, outer_columns(input)?));
    }
    Ok(columns)
}

fn not_supplied_by(suppliers: &[&LogicalPlan], mut columns: Vec<Column>) -> Vec<Column> {
    columns.retain(|column| !suppliers.iter().any(|supplier| supplier.schema().has_column(column)));
    columns
}

fn is_lateral(input: &LogicalPlan) -> bool {
    match input {
        LogicalPlan::SubqueryAlias(alias) => is_lateral(&alias.input),
        other => matches!(other, LogicalPlan::Subquery(_)),
    }
}
