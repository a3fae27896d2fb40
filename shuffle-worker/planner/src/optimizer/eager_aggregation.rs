//! Aggregates the rows of one side before they are joined, where that leaves far fewer (Yan and Larson, 1995).
//!
//! ```sql
//! SELECT brand, sum(amount), count(*) FROM sales JOIN products USING (product) GROUP BY brand
//! -- becomes
//! SELECT brand, sum(s), sum(n)
//! FROM (SELECT product, sum(amount) AS s, count(*) AS n FROM sales GROUP BY product) JOIN products USING (product)
//! GROUP BY brand
//! ```

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, JoinType};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Aggregate, Expr, ExprSchemable, Join, LogicalPlan, Projection, cast, ident, lit, when};
use shuffle_sql::{checked_sum, named_as};

use super::estimate::{Estimate, Estimator};
use super::safety::is_safe;
use crate::Tuning;

/// The rows for each group that pay for one more aggregate and its shuffle.
const MIN_REDUCTION: f64 = 30.0;
/// Fewer do, if the join's shuffle is that one, or if the aggregate above has keys of [`WIDE_KEY_BYTES`].
const MIN_CHEAP_REDUCTION: f64 = 3.0;
const WIDE_KEY_BYTES: f64 = 64.0;
/// Joins that keep a smaller share of the rows are better done first.
const MIN_KEPT_SHARE: f64 = 0.5;

pub(super) fn push_down(plan: LogicalPlan, estimator: &Estimator, tuning: &Tuning) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up(|node| {
        let LogicalPlan::Aggregate(aggregate) = &node else { return Ok(Transformed::no(node)) };
        Ok(split(aggregate, estimator, tuning)?.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(rewritten.data)
}

fn split(aggregate: &Aggregate, estimator: &Estimator, tuning: &Tuning) -> Result<Option<LogicalPlan>> {
    let schema = aggregate.input.schema();
    let mut calls = Calls::default();
    for call in &aggregate.aggr_expr {
        if calls.add(call, schema)?.is_none() {
            return Ok(None);
        }
    }
    let joined = estimator.estimate(&aggregate.input);
    let keys: HashSet<Column> = aggregate.group_expr.iter().flat_map(Expr::column_refs).cloned().collect();
    let key_bytes: f64 = keys.iter().map(|key| joined.of(&key.clone().into(), schema).bytes.round()).sum();
    let has_wide_keys = key_bytes >= WIDE_KEY_BYTES;
    let search = Search { estimator, tuning, partial: &calls.partial, joined_rows: joined.rows, has_wide_keys };
    let Some(input) = search.below(&aggregate.input, keys)? else { return Ok(None) };
    let merged = Aggregate::try_new(Arc::new(input), aggregate.group_expr.clone(), calls.merging)?;
    let mut columns: Vec<Expr> = merged.schema.columns().into_iter().map(Expr::Column).collect();
    columns.truncate(aggregate.schema.fields().len() - calls.results.len());
    let columns = named_as(columns.into_iter().chain(calls.results), &aggregate.schema);
    Ok(Some(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(LogicalPlan::Aggregate(merged)))?)))
}

/// An aggregate's calls, in three steps.
#[derive(Default)]
struct Calls {
    partial: Vec<Expr>,
    merging: Vec<Expr>,
    results: Vec<Expr>,
}

impl Calls {
    /// `None` if the call cannot be split, or if it could fail on rows that the join would drop.
    fn add(&mut self, expr: &Expr, schema: &DFSchema) -> Result<Option<()>> {
        let Expr::AggregateFunction(call) = expr.clone().unalias_nested().data else { return Ok(None) };
        let AggregateFunction { func, params } = &call;
        let [argument] = &params.args[..] else { return Ok(None) };
        if params.distinct || params.filter.is_some() || !params.order_by.is_empty() || !is_safe(argument, schema) {
            return Ok(None);
        }
        let sum = |terms: Expr| checked_sum().call(vec![terms]);
        let result_type = expr.get_type(schema)?;
        let result = match (func.name(), argument.get_type(schema)?) {
            ("count", _) => {
                let total = self.step(count(argument.clone()), sum);
                // Written so that the logical and the physical plan both see that it is never NULL.
                when(total.clone().is_not_null(), total).otherwise(lit(0i64))?
            }
            ("min" | "max", _) => self.step(func.call(vec![argument.clone()]), |partial| func.call(vec![partial])),
            ("sum", _) => match widened(argument, schema)? {
                Some(terms) => cast(self.step(sum(terms), sum), result_type),
                None => return Ok(None),
            },
            ("avg", DataType::Float64) => {
                let total = self.step(sum(argument.clone()), sum);
                total / cast(self.step(count(argument.clone()), sum), DataType::Float64)
            }
            _ => return Ok(None),
        };
        self.results.push(result);
        Ok(Some(()))
    }

    /// Returns the merged column.
    fn step(&mut self, partial: Expr, merge: impl FnOnce(Expr) -> Expr) -> Expr {
        let [partial_name, merged_name] = ["partial", "merged"].map(|kind| format!("__{kind}_{}", self.partial.len()));
        self.partial.push(partial.alias(&partial_name));
        self.merging.push(merge(ident(partial_name)).alias(&merged_name));
        ident(merged_name)
    }
}

/// The terms of a sum, in a type in which it cannot overflow. A partial sum may be of rows that the join drops.
fn widened(terms: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let is_narrow = match terms {
        Expr::Cast(cast) => cast.expr.get_type(schema)? == DataType::Int32,
        _ => false,
    };
    Ok(match terms.get_type(schema)? {
        DataType::Float64 => Some(terms.clone()),
        // A sum has ten more digits than its terms, up to 38.
        DataType::Decimal128(..=28, _) => Some(terms.clone()),
        DataType::Int64 if is_narrow => Some(terms.clone()),
        DataType::Int64 => Some(cast(terms.clone(), DataType::Decimal128(19, 0))),
        _ => None,
    })
}

struct Search<'a> {
    estimator: &'a Estimator,
    tuning: &'a Tuning,
    partial: &'a [Expr],
    joined_rows: f64,
    has_wide_keys: bool,
}

impl Search<'_> {
    /// The plan with the partial aggregate as low in it as pays. It then has the `needed` columns and the partial ones.
    fn below(&self, plan: &LogicalPlan, mut needed: HashSet<Column>) -> Result<Option<LogicalPlan>> {
        let join = match plan {
            LogicalPlan::Projection(projection) if projection.expr.iter().all(|item| item.try_as_col().is_some()) => {
                let kept =
                    plan.schema().columns().into_iter().filter(|column| needed.contains(column)).map(Expr::Column);
                let kept = kept.chain(self.partial.iter().map(|call| ident(call.schema_name().to_string()))).collect();
                let Some(input) = self.below(&projection.input, needed)? else { return Ok(None) };
                return Ok(Some(LogicalPlan::Projection(Projection::try_new(kept, Arc::new(input))?)));
            }
            LogicalPlan::Join(join) if join.join_type == JoinType::Inner && !join.on.is_empty() => join,
            _ => return Ok(None),
        };
        needed
            .extend(join.on.iter().flat_map(|(a, b)| [a, b]).chain(&join.filter).flat_map(Expr::column_refs).cloned());
        let mut sides = [&join.left, &join.right].map(Arc::clone);
        let estimates = [0, 1].map(|side| self.estimator.estimate(&sides[side]));
        let larger = usize::from(estimates[1].rows > estimates[0].rows);
        let side = &sides[larger];
        if !self.partial.iter().flat_map(Expr::column_refs).all(|column| side.schema().has_column(column)) {
            return Ok(None);
        }
        let keys: Vec<Column> = side.schema().columns().into_iter().filter(|column| needed.contains(column)).collect();
        let is_join_key =
            |key: &Column| join.on.iter().flat_map(|(a, b)| [a, b]).any(|it| it.try_as_col() == Some(key));
        let shares_shuffle =
            estimates[1 - larger].size().bytes > self.tuning.broadcast_bytes && keys.iter().all(is_join_key);
        sides[larger] = Arc::new(match self.below(side, needed)? {
            Some(deeper) => deeper,
            None if self.pays(side.schema(), &estimates[larger], &keys, shares_shuffle)? => {
                let keys = keys.into_iter().map(Expr::Column).collect();
                LogicalPlan::Aggregate(Aggregate::try_new(Arc::clone(side), keys, self.partial.to_vec())?)
            }
            None => return Ok(None),
        });
        let [left, right] = sides;
        let Join { on, filter, join_constraint, null_equality, .. } = join.clone();
        let join = Join::try_new(left, right, on, filter, JoinType::Inner, join_constraint, null_equality, false);
        // It fails if the other side has partial columns of the same names, from an aggregate of its own.
        Ok(join.ok().map(LogicalPlan::Join))
    }

    fn pays(&self, schema: &DFSchema, rows: &Estimate, keys: &[Column], shares_shuffle: bool) -> Result<bool> {
        let mut columns = Vec::new();
        for key in keys {
            let at = schema.index_of_column(key)?;
            // Grouping would make one of the two zeros.
            if schema.field(at).data_type().is_floating() || schema.field(at).data_type().is_nested() {
                return Ok(false);
            }
            columns.push(&rows.columns[at]);
        }
        let least = if shares_shuffle || self.has_wide_keys { MIN_CHEAP_REDUCTION } else { MIN_REDUCTION };
        Ok(!keys.is_empty()
            && self.joined_rows >= MIN_KEPT_SHARE * rows.rows
            && rows.rows >= least * rows.groups(columns.into_iter()))
    }
}
