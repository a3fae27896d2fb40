//! Evaluates each call of a volatile function, such as `random()` or `uuid()`, once for each row.
//!
//! DataFusion copies expressions: `COALESCE(x, 0)` becomes a `CASE` with `x` twice, and a join's or a window's key is
//! evaluated once by the shuffle and again by the operator. So each call moves to a [`VolatileProjection`] below its
//! operator, as in Spark's rule PullOutNondeterministic, and only references to its column can be copied. Where a call
//! cannot move and is then copied, the query is refused.

mod projection;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, plan_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    BinaryExpr, Distinct, Expr, Filter, Join, LogicalPlan, LogicalPlanBuilder, Operator, Volatility, ident,
};
use datafusion::sql::sqlparser::ast;

pub use self::projection::VolatileProjection;
use crate::steps::named_as;
use crate::subqueries::is_correlated;
use crate::walk::each_expression;

const COLUMN_PREFIX: &str = "__volatile_";

/// How many volatile calls the user wrote.
pub(crate) fn count_written_calls(state: &SessionState, statement: &mut ast::Statement) -> usize {
    let mut count = 0;
    each_expression(statement, |expr| {
        if let ast::Expr::Function(call) = expr
            && let Some(name) = call.name.0.last().and_then(|part| part.as_ident())
            && let Some(function) = state.scalar_functions().get(&name.value.to_lowercase())
            && function.signature().volatility == Volatility::Volatile
        {
            count += 1;
        }
    });
    count
}

/// How many volatile calls the plan evaluates.
pub(crate) fn count_calls(plan: &LogicalPlan) -> Result<usize> {
    let mut count = 0;
    plan.apply_with_subqueries(|node| {
        if has_call(node) {
            Calls::new(&mut count).replace_all(node)?;
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(count)
}

/// Refuses a plan that has more volatile calls than it had before.
pub(crate) fn check_not_copied(plan: &LogicalPlan, calls_before: usize) -> Result<()> {
    if calls_before > 0 && count_calls(plan)? > calls_before {
        return plan_err!(
            "a call such as random() or uuid() would be evaluated twice here, with two results; select it as a column \
             in an earlier step or in a subquery of FROM, and use that column"
        );
    }
    Ok(())
}

/// Moves the volatile calls of an analysed plan to projections of their own.
pub(crate) fn pull_out(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut count = 0;
    let pulled = plan.transform_up_with_subqueries(|node| {
        // DataFusion cannot decorrelate a subquery through an operator that it does not know.
        if !has_call(&node) || is_correlated(&node)? {
            return Ok(Transformed::no(node));
        }
        let schema = Arc::clone(node.schema());
        let has_own_columns =
            matches!(node, LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_));
        let rewritten = match node {
            LogicalPlan::Filter(filter) => {
                filtered(Arc::unwrap_or_clone(filter.input), split_conjunction_owned(filter.predicate), &mut count)?
            }
            LogicalPlan::Join(join) => pull_out_of_join(join, &mut count)?,
            LogicalPlan::Projection(_)
            | LogicalPlan::Aggregate(_)
            | LogicalPlan::Distinct(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Sort(_) => pull_into_input(node, &mut count)?,
            other => return Ok(Transformed::no(other)),
        };
        let mut columns = rewritten.schema().columns();
        if !has_own_columns {
            // These operators pass their input's columns on, the new ones among them.
            columns.retain(|column| !column.name.starts_with(COLUMN_PREFIX) || schema.has_column(column));
        }
        let original_columns = named_as(columns.into_iter().map(Expr::Column), &schema);
        Ok(Transformed::yes(LogicalPlanBuilder::from(rewritten).project(original_columns)?.build()?))
    })?;
    Ok(pulled.data)
}

fn has_call(node: &LogicalPlan) -> bool {
    node.expressions().iter().any(Expr::is_volatile)
}

/// For an operator with one input.
fn pull_into_input(node: LogicalPlan, count: &mut usize) -> Result<LogicalPlan> {
    let mut calls = Calls::new(count);
    let mut replacements = calls.replace_all(&node)?.into_iter();
    // The input comes first, as an operator checks its new expressions against it.
    let node = node.map_children(|input| VolatileProjection::over(input, calls.found.clone()).map(Transformed::yes))?;
    let node = node.data.map_expressions(|original| Ok(Transformed::yes(replacements.next().unwrap_or(original))))?;
    node.data.recompute_schema()
}

/// The conditions that are not volatile stay next to the input, where they can become join keys or prune files.
fn filtered(mut input: LogicalPlan, conditions: Vec<Expr>, count: &mut usize) -> Result<LogicalPlan> {
    let (volatile, stable): (Vec<Expr>, Vec<Expr>) = conditions.into_iter().partition(Expr::is_volatile);
    if let Some(condition) = conjunction(stable) {
        input = LogicalPlan::Filter(Filter::try_new(condition, Arc::new(input))?);
    }
    match conjunction(volatile) {
        Some(condition) => pull_into_input(LogicalPlan::Filter(Filter::try_new(condition, Arc::new(input))?), count),
        None => Ok(input),
    }
}

/// A call in a join key is evaluated once for each row of its side. Any other is evaluated for each pair of rows: above
/// an inner join, and within an outer one.
fn pull_out_of_join(mut join: Join, count: &mut usize) -> Result<LogicalPlan> {
    let mut conditions = join.filter.take().map(split_conjunction_owned).unwrap_or_default();
    for side in [&mut join.left, &mut join.right] {
        let mut calls = Calls::new(count);
        for condition in &mut conditions {
            let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right }) =
                condition
            else {
                continue;
            };
            for key in [left, right] {
                let columns = key.column_refs();
                if !columns.is_empty() && columns.iter().all(|column| side.schema().has_column(column)) {
                    **key = calls.replace(key.as_ref().clone())?;
                }
            }
        }
        *side = Arc::new(VolatileProjection::over(LogicalPlan::clone(side), calls.found)?);
    }
    let mut above = Vec::new();
    if join.join_type == JoinType::Inner {
        (above, conditions) = conditions.into_iter().partition(Expr::is_volatile);
    }
    join.filter = conjunction(conditions);
    filtered(LogicalPlan::Join(join).recompute_schema()?, above, count)
}

/// Replaces the volatile calls of one operator with columns.
struct Calls<'a> {
    /// The calls of the whole plan so far, which numbers the columns.
    count: &'a mut usize,
    /// Each with its column's name as an alias.
    found: Vec<Expr>,
    /// What each key was replaced with. Windows and grouping sets repeat their keys, and mean one value by them.
    keys: HashMap<Expr, Expr>,
}

impl<'a> Calls<'a> {
    fn new(count: &'a mut usize) -> Self {
        Self { count, found: Vec::new(), keys: HashMap::new() }
    }

    /// The operator's expressions, in their order.
    fn replace_all(&mut self, node: &LogicalPlan) -> Result<Vec<Expr>> {
        let distinct_keys = match node {
            LogicalPlan::Distinct(Distinct::On(distinct)) => {
                let sort_keys = distinct.sort_expr.iter().flatten().map(|key| key.expr.clone());
                distinct.on_expr.iter().cloned().chain(sort_keys).map(Expr::unalias).collect()
            }
            _ => Vec::new(),
        };
        let mut replaced = Vec::new();
        for expr in node.expressions() {
            let unaliased = expr.clone().unalias();
            if expr.is_volatile() && distinct_keys.contains(&unaliased) {
                replaced.push(self.replace_key(unaliased)?);
            } else {
                replaced.push(self.replace(expr)?);
            }
        }
        Ok(replaced)
    }

    fn replace_key(&mut self, key: Expr) -> Result<Expr> {
        if let Some(replacement) = self.keys.get(&key) {
            return Ok(replacement.clone());
        }
        let replacement = self.replace(key.clone())?;
        self.keys.insert(key, replacement.clone());
        Ok(replacement)
    }

    fn replace(&mut self, expr: Expr) -> Result<Expr> {
        let replaced = expr.transform_down(|part| match part {
            Expr::ScalarFunction(_) if part.is_volatile_node() => {
                *self.count += 1;
                let name = format!("{COLUMN_PREFIX}{}", self.count);
                self.found.push(part.alias(&name));
                Ok(Transformed::yes(ident(name)))
            }
            Expr::GroupingSet(_) => part.map_children(|key| self.replace_key(key).map(Transformed::yes)),
            Expr::WindowFunction(mut window) => {
                let sort_keys = window.params.order_by.iter_mut().map(|key| &mut key.expr);
                for key in window.params.partition_by.iter_mut().chain(sort_keys) {
                    *key = self.replace_key(key.clone())?;
                }
                Ok(Transformed::yes(Expr::WindowFunction(window)))
            }
            // A call in a lambda is evaluated for each element, and not for each row.
            Expr::Lambda(_) => Ok(Transformed::new(part, false, TreeNodeRecursion::Jump)),
            other => Ok(Transformed::no(other)),
        })?;
        Ok(replaced.data)
    }
}
