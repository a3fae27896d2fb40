//! The columns of a correlated subquery get names of their own, as DataFusion confuses them with others.
//!
//! It drops a condition that is spelt like the `IN`'s own comparison. The two differ where a value is NULL: the condition
//! leaves a row out, and the comparison makes the answer NULL. And it refuses an alias that a condition's column has too.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::rewrite::rewrite_expressions;

pub(crate) fn rename_columns(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |mut expr, _| {
        let is_in = matches!(expr, Expr::InSubquery(_));
        let rows = match &mut expr {
            Expr::InSubquery(InSubquery { subquery, .. })
            | Expr::Exists(Exists { subquery, .. })
            | Expr::ScalarSubquery(subquery)
                if !subquery.outer_ref_columns.is_empty() =>
            {
                &mut subquery.subquery
            }
            _ => return Ok(Transformed::no(expr)),
        };
        let (input, values) = match &**rows {
            LogicalPlan::Projection(projection) => (Arc::clone(&projection.input), projection.expr.clone()),
            other => (Arc::clone(rows), other.schema().columns().into_iter().map(Expr::Column).collect()),
        };
        let renamed =
            values.into_iter().enumerate().map(|(index, value)| value.unalias().alias(format!("__value_{index}")));
        let renamed = LogicalPlanBuilder::new_from_arc(input).project(renamed)?;
        // DataFusion looks through a projection's aliases for the comparison, but not through a table's.
        *rows = Arc::new(if is_in { renamed.alias("__in")? } else { renamed }.build()?);
        Ok(Transformed::yes(expr))
    })
}
