//! `DISTINCT` aggregates as two plain ones, which can be spread over tasks and can spill.
//!
//! DataFusion does that for one distinct argument beside sums. Otherwise it keeps each group's values in one set.
//!
//! ```sql
//! SELECT k, count(DISTINCT a), count(DISTINCT b), avg(c) FROM t GROUP BY k
//! -- becomes
//! SELECT k, count(a), count(b), max(mean) FILTER (WHERE the set is (k))
//! FROM (SELECT k, a, b, avg(c) AS mean FROM t GROUP BY GROUPING SETS ((k, a), (k, b), (k))) GROUP BY k
//! ```

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::max;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, ExprSchemable, LogicalPlan, LogicalPlanBuilder, cast, grouping_set, ident, lit,
    when,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::steps::named_as;

/// These skip NULLs, have a small state, and give what `max` can pick.
const PLAIN_FUNCTIONS: [&str; 5] = ["count", "sum", "avg", "min", "max"];
/// A grouping set's id has a bit for each.
const MAX_COLUMNS: usize = 60;

#[derive(Debug)]
pub(crate) struct SpreadDistinct;

impl OptimizerRule for SpreadDistinct {
    fn name(&self) -> &str {
        "spread_distinct"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(aggregate) = &plan else { return Ok(Transformed::no(plan)) };
        match plain_calls(aggregate) {
            Some(calls) => spread(aggregate, calls).map(Transformed::yes),
            None => Ok(Transformed::no(plan)),
        }
    }
}

/// `None` if there is nothing to gain, or the rewrite might change a value.
fn plain_calls(aggregate: &Aggregate) -> Option<Vec<AggregateFunction>> {
    let plain = |expr: &Expr| {
        let Expr::AggregateFunction(call) = expr.clone().unalias_nested().data else { return None };
        let [argument] = &call.params.args[..] else { return None };
        let data_type = argument.get_type(aggregate.input.schema()).ok()?;
        let is_plain = !(data_type.is_nested() || data_type.is_null());
        (is_plain && PLAIN_FUNCTIONS.contains(&call.func.name()) && call.params.order_by.is_empty()).then_some(call)
    };
    let calls: Vec<AggregateFunction> = aggregate.aggr_expr.iter().map(plain).collect::<Option<_>>()?;
    let has_sets = aggregate.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_)));
    let fits = aggregate.group_expr.len() + calls.len() <= MAX_COLUMNS;
    (fits && !has_sets && calls.iter().any(|call| call.params.distinct)).then_some(calls)
}

fn spread(aggregate: &Aggregate, calls: Vec<AggregateFunction>) -> Result<LogicalPlan> {
    let name = |kind: &str, at: usize| format!("__spread_{kind}_{at}");
    let keys: Vec<Expr> = (0..aggregate.group_expr.len()).map(|at| ident(name("key", at))).collect();
    let mut values: Vec<Expr> = Vec::new();
    let mut value_indices = Vec::new();
    for call in &calls {
        let argument = call.params.args[0].clone();
        let value = match &call.params.filter {
            Some(filter) => when(*filter.clone(), argument).end()?,
            None => argument,
        };
        if call.params.distinct && !values.contains(&value) {
            values.push(value.clone());
        }
        value_indices.push(values.iter().position(|other| *other == value).filter(|_| call.params.distinct));
    }

    // A set's id has a bit for each column that it lacks, and the values come last.
    let is_keys_alone =
        cast(ident(Aggregate::INTERNAL_GROUPING_ID), DataType::UInt64).eq(lit((1u64 << values.len()) - 1));
    let mut inner = Vec::new();
    let mut outer = Vec::new();
    let mut results = keys.clone();
    for (at, (call, value)) in calls.into_iter().zip(value_indices).enumerate() {
        let partial = name("partial", at);
        let result = name("result", at);
        let is_count = call.func.name() == "count";
        outer.push(match value {
            Some(value) => call.func.call(vec![ident(name("value", value))]).alias(&result),
            None => {
                inner.push(Expr::AggregateFunction(call).alias(&partial));
                max(ident(partial)).filter(is_keys_alone.clone()).build()?.alias(&result)
            }
        });
        // Written so that the logical and the physical plan both see that it is never NULL.
        let result = ident(result);
        results.push(if is_count { when(result.clone().is_not_null(), result).otherwise(lit(0i64))? } else { result });
    }

    let with_value = |at: usize| keys.iter().cloned().chain([ident(name("value", at))]).collect();
    let mut sets: Vec<Vec<Expr>> = (0..values.len()).map(with_value).collect();
    if !inner.is_empty() {
        sets.push(keys.clone());
    }
    let named = |kind: &str, exprs: Vec<Expr>| -> Vec<Expr> {
        exprs.into_iter().enumerate().map(|(at, expr)| expr.unalias().alias(name(kind, at))).collect()
    };
    let sets = grouping_set(sets);
    let columns = aggregate.input.schema().columns().into_iter().map(Expr::Column);
    let columns = columns.chain(named("key", aggregate.group_expr.clone())).chain(named("value", values));
    let results = named_as(results.into_iter(), &aggregate.schema);
    let rows = LogicalPlanBuilder::new_from_arc(aggregate.input.clone()).project(columns)?;
    rows.aggregate([sets], inner)?.aggregate(keys, outer)?.project(results)?.build()
}
