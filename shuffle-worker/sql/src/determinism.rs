//! Whether two copies of a logical plan give the same rows, however each is run.

use std::any::Any;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::bool_and_or::{BoolAnd, BoolOr};
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::grouping::Grouping;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_window::cume_dist::CumeDist;
use datafusion::functions_window::rank::Rank;
use datafusion::logical_expr::{
    AggregateUDF, Distinct, Expr, ExprSchemable, LogicalPlan, WindowFrameUnits, WindowFunctionDefinition,
};

use crate::Directive;
use crate::aggregates::hyperloglog::HyperLogLog;
use crate::corrections::overflow::CheckedSum;

/// Whether an aggregate that returns `result` is known to give one value for any order of its rows. A sum of floats
/// does not, as each addition rounds.
pub fn aggregate_ignores_order(function: &AggregateUDF, result: &DataType) -> bool {
    let function: &dyn Any = function.inner().as_ref();
    if function.is::<CheckedSum>() || function.is::<Avg>() {
        return !result.is_floating();
    }
    function.is::<Count>()
        || function.is::<Min>()
        || function.is::<Max>()
        || function.is::<BoolAnd>()
        || function.is::<BoolOr>()
        || function.is::<Grouping>()
        || function.is::<HyperLogLog>()
}

/// The steps that the plan reads count as deterministic: one that is read twice is computed once.
pub(crate) fn is_deterministic(plan: &LogicalPlan) -> Result<bool> {
    let walk = plan.apply_with_subqueries(|node| {
        if ignores_order(node)? && !node.expressions().iter().any(Expr::is_volatile) {
            Ok(TreeNodeRecursion::Continue)
        } else {
            Ok(TreeNodeRecursion::Stop)
        }
    })?;
    Ok(walk != TreeNodeRecursion::Stop)
}

/// Whether the node gives the same rows for any order of its input. Ties count: a `LIMIT` may pick any of them.
fn ignores_order(node: &LogicalPlan) -> Result<bool> {
    match node {
        LogicalPlan::Aggregate(aggregate) => calls_ignore_order(&aggregate.aggr_expr, &aggregate.input),
        LogicalPlan::Window(window) => calls_ignore_order(&window.window_expr, &window.input),
        LogicalPlan::Sort(sort) => Ok(sort.fetch.is_none()),
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Join(_)
        | LogicalPlan::Union(_)
        | LogicalPlan::Unnest(_)
        | LogicalPlan::Distinct(Distinct::All(_))
        | LogicalPlan::TableScan(_)
        | LogicalPlan::Values(_)
        | LogicalPlan::EmptyRelation(_)
        | LogicalPlan::Subquery(_)
        | LogicalPlan::SubqueryAlias(_) => Ok(true),
        LogicalPlan::Extension(extension) => Ok(extension.node.as_any().is::<Directive>()),
        _ => Ok(false),
    }
}

fn calls_ignore_order(calls: &[Expr], input: &LogicalPlan) -> Result<bool> {
    for call in calls {
        let call = call.clone().unalias_nested().data;
        if !call_ignores_order(&call, &call.get_type(input.schema())?) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn call_ignores_order(call: &Expr, result: &DataType) -> bool {
    let window = match call {
        Expr::AggregateFunction(aggregate) => return aggregate_ignores_order(&aggregate.func, result),
        Expr::WindowFunction(window) => window,
        _ => return false,
    };
    match &window.fun {
        WindowFunctionDefinition::AggregateUDF(function) => {
            let frame = &window.params.window_frame;
            let is_whole_partition = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            let keeps_ties_together = is_whole_partition || frame.units != WindowFrameUnits::Rows;
            keeps_ties_together && aggregate_ignores_order(function, result)
        }
        WindowFunctionDefinition::WindowUDF(function) => {
            let function: &dyn Any = function.inner().as_ref();
            function.is::<Rank>() || function.is::<CumeDist>()
        }
    }
}
