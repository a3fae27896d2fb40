//! A correlated `IN` keeps all of its subquery's conditions.
//!
//! DataFusion drops a condition that is spelt like the `IN`'s own comparison. The two differ where a value is NULL: the
//! condition leaves a row out, and the comparison makes the answer NULL. So the subquery's column gets a name of its own.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::rewrite::rewrite_expressions;

pub(crate) fn rename_values(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |expr, _| match expr {
        Expr::InSubquery(mut test) if !test.subquery.outer_ref_columns.is_empty() => {
            let rows = &mut test.subquery.subquery;
            let columns = rows.schema().columns().into_iter().enumerate();
            let renamed = columns.map(|(index, column)| Expr::Column(column).alias(format!("__in_{index}")));
            *rows =
                Arc::new(LogicalPlanBuilder::new_from_arc(Arc::clone(rows)).project(renamed)?.alias("__in")?.build()?);
            Ok(Transformed::yes(Expr::InSubquery(test)))
        }
        other => Ok(Transformed::no(other)),
    })
}
