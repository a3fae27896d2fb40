//! `array_agg(x ORDER BY y)[1]` may stand beside the same with another order.
//!
//! DataFusion makes `nth_value` of each, which needs its rows sorted, and then refuses the two orders. `array_agg` can
//! sort for itself, at the cost of holding all values, so it is put back only where the orders differ.

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::functions_nested::expr_fn::array_element;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, Projection, SortExpr, ident};

pub(crate) fn allow_several(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Aggregate(aggregate) if has_several_orders(&aggregate) => {
            by_arrays(aggregate).map(Transformed::yes)
        }
        other => Ok(Transformed::no(other)),
    })?;
    Ok(plan.data)
}

fn needed_order(call: &Expr) -> Option<&[SortExpr]> {
    match call {
        Expr::Alias(alias) => needed_order(&alias.expr),
        Expr::AggregateFunction(call) if call.func.name() == "nth_value" && !call.params.order_by.is_empty() => {
            Some(&call.params.order_by)
        }
        _ => None,
    }
}

fn has_several_orders(aggregate: &Aggregate) -> bool {
    let orders: Vec<_> = aggregate.aggr_expr.iter().filter_map(needed_order).collect();
    orders.iter().any(|order| *order != orders[0])
}

fn by_arrays(Aggregate { input, group_expr, mut aggr_expr, schema, .. }: Aggregate) -> Result<LogicalPlan> {
    let mut columns: Vec<Expr> = schema.columns().into_iter().map(Expr::Column).collect();
    let keys = columns.len() - aggr_expr.len();
    for (index, expr) in aggr_expr.iter_mut().enumerate() {
        if needed_order(expr).is_some()
            && let Expr::AggregateFunction(mut call) = expr.clone().unalias()
            && let Some(position) = call.params.args.pop()
        {
            let items = format!("__items_{index}");
            call.func = array_agg_udaf();
            *expr = Expr::AggregateFunction(call).alias(&items);
            columns[keys + index] = array_element(ident(items), position).alias(schema.field(keys + index).name());
        }
    }
    let arrays = LogicalPlan::Aggregate(Aggregate::try_new(input, group_expr, aggr_expr)?);
    Ok(LogicalPlan::Projection(Projection::try_new(columns, arrays.into())?))
}
