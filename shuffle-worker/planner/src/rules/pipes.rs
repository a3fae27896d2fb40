//! Arranges a pipe's rows as its program expects them.

use datafusion::arrow::compute::SortOptions;
use datafusion::error::Result;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use shuffle_operators::nodes::{Expr, Operator, PartitionSelector, Plan, RowPosition};
use shuffle_sql::column_key;

use super::{order, when_written};
use crate::PipePlan;
use crate::context::Context;
use crate::exchange::{self, Routing};
use crate::leaves::Sealed;
use crate::node::Node;
use crate::properties::is_totally_ordered;

/// `rows` is the resolved plan of what the pipe reads. Without `sortBy`, the program gets them in any order they have.
pub(crate) fn plan(context: &mut Context, rows: Plan, pipe: PipePlan) -> Result<Node> {
    let PipePlan { operator, partition_by, sort_by } = pipe;
    let schema = rows.schema();
    let keys: Vec<Expr> = partition_by.iter().map(|index| column_key(&schema, *index)).collect::<Result<_>>()?;
    let sort_keys =
        sort_by.iter().map(|key| Ok(PhysicalSortExpr::new(column_key(&schema, key.column)?, key.options())));
    let arranged = match LexOrdering::new(sort_keys.collect::<Result<Vec<_>>>()?) {
        Some(order) if keys.is_empty() => order::sort(context, rows, order)?.then(|_, cut| Ok(Sealed::node(cut))),
        Some(order) => partition(context, rows, keys, Some(order))?,
        None if keys.is_empty() => order::keep_order(context, rows)?,
        None => order::keep_order(context, rows)?.then(|context, rows| group(context, rows, keys)),
    };
    Ok(arranged.then(|_, rows| Ok(Node::Resolved(operator.over(vec![PartitionSelector::spread(rows)])))))
}

/// Brings the rows of each key together, in the order they had.
fn group(context: &mut Context, mut rows: Plan, keys: Vec<Expr>) -> Result<Node> {
    let nulls_last = SortOptions::new(false, false);
    let mut order: Vec<_> = keys.iter().map(|key| PhysicalSortExpr::new(key.clone(), nulls_last)).collect();
    if is_totally_ordered(&rows) {
        rows = RowPosition.over(vec![rows]);
        order.push(RowPosition::sort_key(&rows));
    }
    partition(context, rows, keys, LexOrdering::new(order))
}

pub(super) fn partition(
    context: &mut Context,
    rows: Plan,
    keys: Vec<Expr>,
    order: Option<LexOrdering>,
) -> Result<Node> {
    let rows = context.optimize_and_cut(rows)?;
    let routing = Routing::Hash { keys, partitions: context.tuning.partitions };
    Ok(when_written(exchange::shuffle(context, rows, routing, order)?))
}
