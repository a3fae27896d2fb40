//! Refuses SQL that Spark has and DataFusion lacks, and says what to write instead.

use std::ops::ControlFlow;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Diagnostic, Span};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::{self, Spanned, VisitorMut};

use crate::parser::visit_result;
use crate::walk::walk;

const USE_PIPE_KEYS: &str = "use ORDER BY, or a pipe's partitionBy and sortBy, or give the job `dialect: spark`";
const USE_JOIN: &str = "write it as a join";

/// Each function, with the way round it.
const FUNCTIONS: [(&str, &str); 3] = [
    ("explode_outer", "use explode(CASE WHEN cardinality(list) > 0 THEN list ELSE [NULL] END)"),
    ("posexplode", "select explode(range(cardinality(list)::BIGINT)) AS pos beside explode(list)"),
    ("percentile_approx", "use approx_percentile_cont(0.5) WITHIN GROUP (ORDER BY value)"),
];

pub(crate) fn refusal(construct: &str, advice: &str) -> DataFusionError {
    DataFusionError::Plan(format!("{construct} is not supported; {advice}"))
}

/// For what DataFusion cannot turn into a logical plan.
pub(crate) fn check_syntax(statement: &mut ast::Statement) -> Result<()> {
    visit_result(walk(statement, &mut SyntaxCheck))
}

struct SyntaxCheck;

impl VisitorMut for SyntaxCheck {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<DataFusionError> {
        if !select.lateral_views.is_empty() {
            let advice = "put explode in the select list: SELECT id, explode(tags) AS tag FROM ...";
            ControlFlow::Break(refusal("LATERAL VIEW", advice))
        } else if !select.cluster_by.is_empty() {
            ControlFlow::Break(refusal("CLUSTER BY", USE_PIPE_KEYS))
        } else if !select.sort_by.is_empty() {
            ControlFlow::Break(refusal("SORT BY", USE_PIPE_KEYS))
        } else {
            ControlFlow::Continue(())
        }
    }

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<DataFusionError> {
        match expr {
            ast::Expr::RLike { .. } => {
                ControlFlow::Break(refusal("RLIKE", "use regexp_like(text, pattern), with single backslashes"))
            }
            ast::Expr::Function(call) => {
                let name = call.name.to_string().to_lowercase();
                let Some((_, advice)) = FUNCTIONS.iter().find(|(function, _)| *function == name) else {
                    return ControlFlow::Continue(());
                };
                let diagnostic = Diagnostic::new_error(&name, Span::try_from_sqlparser_span(call.name.span()));
                ControlFlow::Break(refusal(&name, advice).with_diagnostic(diagnostic))
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

/// For what is left in an optimised plan, and cannot be executed.
pub(crate) fn check_plan(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::Repartition(_) = node {
            return Err(refusal("DISTRIBUTE BY", USE_PIPE_KEYS));
        }
        node.apply_expressions(|expr| expr.apply(check_expression))
    })?;
    Ok(())
}

fn check_expression(expr: &Expr) -> Result<TreeNodeRecursion> {
    match expr {
        Expr::InSubquery(_) => Err(refusal("this IN subquery", USE_JOIN)),
        Expr::Exists(_) => Err(refusal("this EXISTS subquery", USE_JOIN)),
        Expr::ScalarSubquery(subquery) if !subquery.outer_ref_columns.is_empty() => {
            Err(refusal("this correlated subquery", USE_JOIN))
        }
        Expr::OuterReferenceColumn(..) => Err(refusal(
            "this reference to another table's column",
            "write it as a join, or put explode or unnest in the select list",
        )),
        _ => Ok(TreeNodeRecursion::Continue),
    }
}
