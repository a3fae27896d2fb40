//! `NOT IN` over a large subquery, as an anti join that can be spread over tasks and can spill.
//!
//! It differs from one in only two cases, which are settled first: the subquery has a NULL, or has no rows.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::{is_not_null, is_null, lit};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use shuffle_operators::nodes::{Expr, Plan};

use super::{collect, joins, materialize};
use crate::context::Context;
use crate::graph::StageRef;
use crate::node::{Event, Node};

/// `None` for any other join, and for a `NOT IN` that is correlated or has several columns.
pub(super) fn as_anti_join(context: &mut Context, plan: &Plan) -> Result<Option<Node>> {
    let Some(join) = plan.downcast_ref::<HashJoinExec>() else { return Ok(None) };
    let is_not_in = join.null_aware && *join.join_type() == JoinType::LeftAnti;
    let [(value, candidate)] = join.on() else { return Ok(None) };
    if !is_not_in || join.filter().is_some() {
        return Ok(None);
    }
    let has_value = is_not_null(Arc::clone(value))?;
    let lacks_candidate = is_null(Arc::clone(candidate))?;
    let left = Arc::clone(join.left());
    let anti_join = join.builder().with_null_aware(false);

    let node = materialize(context, Arc::clone(join.right()))?.then(|context, candidates| {
        let nulls = collect(context, filtered(&candidates, lacks_candidate)?, 1)?;
        let any = collect(context, Arc::clone(&candidates), 1)?;
        Ok(Node::after_event(Event::Finished(vec![Arc::clone(&nulls), Arc::clone(&any)]), move |context| {
            let rows = if has_rows(&nulls)? {
                filtered(&left, lit(false))?
            } else if has_rows(&any)? {
                filtered(&left, has_value)?
            } else {
                left
            };
            let join = anti_join.with_new_children(vec![rows, candidates])?.recompute_properties().build_exec()?;
            joins::choose(context, join, None)
        }))
    });
    Ok(Some(node))
}

fn has_rows(stage: &StageRef) -> Result<bool> {
    Ok(stage.rows()?.iter().any(|batch| batch.num_rows() > 0))
}

fn filtered(rows: &Plan, condition: Expr) -> Result<Plan> {
    Ok(Arc::new(FilterExec::try_new(condition, Arc::clone(rows))?))
}
