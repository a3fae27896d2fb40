//! Where only the first rows of each of a window's partitions are wanted, drops the others before the shuffle and again
//! before the sort.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::Operator as Comparison;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::BoundedWindowAggExec;
use shuffle_operators::nodes::{Expr, Operator, Plan, TopRows, function_of};

/// Each key takes memory for so many, and each row time.
const MAX_ROWS_PER_KEY: u64 = 100;

/// For an optimised plan that has not been cut.
pub(crate) fn insert(plan: Plan) -> Result<Plan> {
    let inserted = plan.transform_up(|node| {
        let conditions = node.downcast_ref::<FilterExec>().map(|filter| split_conjunction(filter.predicate()));
        let mut bounds = conditions.into_iter().flatten().filter_map(upper_bound);
        Ok(match bounds.find_map(|(column, count)| with_child(&node, |rows| below_window(rows, column, count))) {
            Some(changed) => Transformed::yes(changed),
            None => Transformed::no(node),
        })
    })?;
    Ok(inserted.data)
}

fn with_child(plan: &Plan, change: impl FnOnce(&Plan) -> Option<Plan>) -> Option<Plan> {
    replace_children_if_necessary(Arc::clone(plan), vec![change(plan.children()[0])?]).ok()
}

fn column_of(expr: &Expr) -> Option<usize> {
    match expr.downcast_ref::<CastExpr>() {
        Some(cast) if cast.cast_type().is_integer() => column_of(cast.expr()),
        _ => expr.downcast_ref::<Column>().map(Column::index),
    }
}

/// A column, and the most that the condition lets it be.
fn upper_bound(condition: &Expr) -> Option<(usize, usize)> {
    let comparison = condition.downcast_ref::<BinaryExpr>()?;
    let value = comparison.right().downcast_ref::<Literal>()?.value();
    let Ok(ScalarValue::UInt64(Some(count @ 1..=MAX_ROWS_PER_KEY))) = value.cast_to(&DataType::UInt64) else {
        return None;
    };
    let is_bound = matches!(comparison.op(), Comparison::Eq | Comparison::Lt | Comparison::LtEq);
    (is_bound && value.data_type().is_integer()).then_some((column_of(comparison.left())?, count as usize))
}

fn below_window(rows: &Plan, column: usize, count: usize) -> Option<Plan> {
    if let Some(projection) = rows.downcast_ref::<ProjectionExec>() {
        return with_child(rows, |rows| below_window(rows, column_of(&projection.expr()[column].expr)?, count));
    }
    let window = rows.downcast_ref::<BoundedWindowAggExec>()?;
    let schema = window.input().schema();
    let ranking = window.window_expr().get(column.checked_sub(schema.fields().len())?)?;
    // Any other call might look at the rows that are dropped.
    let only_ranks = window.window_expr().iter().all(|call| {
        matches!(function_of(&**call), Some("row_number" | "rank"))
            && call.partition_by() == ranking.partition_by()
            && call.order_by() == ranking.order_by()
    });
    let first_key = ranking.order_by().first().filter(|_| only_ranks)?;
    let top = TopRows::new(schema, ranking.partition_by(), &first_key.expr, first_key.options, count)?;
    let first_of = |rows: &Plan| Some(top.clone().over(vec![Arc::clone(rows)]));
    with_child(rows, |sort| {
        sort.downcast_ref::<SortExec>().filter(|sort| sort.fetch().is_none())?;
        with_child(sort, |rows| {
            if rows.is::<RepartitionExec>() { first_of(&with_child(rows, first_of)?) } else { first_of(rows) }
        })
    })
}
