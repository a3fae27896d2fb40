//! `NOT IN` over a large subquery, as an anti join that can be spread over tasks and can spill.
//!
//! It differs from one in only two cases, which are settled first: the subquery has a NULL, or has no rows.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::{is_not_null, is_null, lit};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::limit::LocalLimitExec;

use super::Planner;
use crate::nodes::{Expr, Plan};
use crate::row_file;

impl Planner<'_> {
    /// `None` for any other join, and for a `NOT IN` that is correlated or has several columns.
    pub(super) async fn not_in_as_anti_join(&self, plan: &Plan) -> Result<Option<Plan>> {
        let is_simple = |join: &&HashJoinExec| {
            join.null_aware && *join.join_type() == JoinType::LeftAnti && join.filter().is_none()
        };
        let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(is_simple) else { return Ok(None) };
        let [(value, candidate)] = join.on() else { return Ok(None) };
        let candidates = self.materialize(Arc::clone(join.right())).await?;
        let rows = if self.has_rows(filtered(&candidates, is_null(Arc::clone(candidate))?)?).await? {
            filtered(join.left(), lit(false))?
        } else if self.has_rows(Arc::clone(&candidates)).await? {
            filtered(join.left(), is_not_null(Arc::clone(value))?)?
        } else {
            Arc::clone(join.left())
        };
        let anti = join.builder().with_null_aware(false).with_new_children(vec![rows, candidates])?;
        anti.recompute_properties().build_exec().map(Some)
    }

    async fn has_rows(&self, rows: Plan) -> Result<bool> {
        let mut found = false;
        for file in self.collect(Arc::new(LocalLimitExec::new(self.stages(rows).await?, 1))).await? {
            for batch in row_file::read(&file)? {
                found |= batch?.num_rows() > 0;
            }
        }
        Ok(found)
    }
}

fn filtered(rows: &Plan, condition: Expr) -> Result<Plan> {
    Ok(Arc::new(FilterExec::try_new(condition, Arc::clone(rows))?))
}
