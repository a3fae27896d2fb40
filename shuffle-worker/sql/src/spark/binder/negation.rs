//! In Spark, `IN (subquery)` and `NOT IN (subquery)` are both false where standard SQL has NULL. So it matters that its
//! optimiser first moves a `NOT` down to the `IN`, as is done here.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, Projection, binary_expr, ident};

use super::scope::Scope;
use crate::spark::functions::call;
use crate::spark::syntax::ast::{self, Call};
use crate::spark::value::Value;

impl Scope<'_, '_> {
    /// `NOT operand`.
    pub(super) fn negated(&mut self, operand: &ast::Expr) -> Result<Value> {
        match operand {
            ast::Expr::InSubquery(value, query) => self.in_subquery(value, query, true),
            ast::Expr::Call(connective) if has_in_subquery(operand) => {
                let opposite = match connective.name.as_str() {
                    "and" => "or",
                    "or" => "and",
                    _ => return self.bind(&connective.arguments[0]),
                };
                let operands = connective.arguments.iter().map(|operand| self.negated(operand));
                call(opposite, operands.collect::<Result<Vec<_>>>()?)
            }
            _ => call("not", [self.bind(operand)?]),
        }
    }
}

/// The `x` of `NOT x`, `x = false` or `x != true`.
pub(super) fn negated_operand(call: &Call) -> Option<&ast::Expr> {
    let is = |side: &ast::Expr, truth: bool| matches!(side, ast::Expr::Literal(value, _) if value.expr.as_literal() == Some(&ScalarValue::from(truth)));
    match (call.name.as_str(), &call.arguments[..]) {
        ("not", [operand]) => Some(operand),
        ("=" | "!=", [left, right]) if is(right, call.name == "!=") => Some(left),
        ("=" | "!=", [left, right]) if is(left, call.name == "!=") => Some(right),
        _ => None,
    }
}

/// Prepares a filter, whose `NOT` also moves down to an `IN` that a subquery in `FROM` has made a column of.
pub(super) fn for_filter(mut plan: LogicalPlan, condition: Expr) -> Result<(LogicalPlan, Expr)> {
    let condition = as_filter(condition).transform_down(|part| {
        if let Expr::Not(operand) = &part
            && let Expr::Column(column) = &**operand
            && let Some(wider) = with_opposite(&plan, column)?
        {
            plan = wider;
            return Ok(Transformed::yes(ident(opposite_name(column))));
        }
        Ok(Transformed::no(part))
    })?;
    Ok((plan, condition.data))
}

/// For a CTE, whose plan the filters that use it cannot reach.
pub(super) fn with_all_opposites(mut plan: LogicalPlan) -> Result<LogicalPlan> {
    for column in plan.schema().columns() {
        plan = with_opposite(&plan, &column)?.unwrap_or(plan);
    }
    Ok(plan)
}

fn opposite_name(column: &Column) -> String {
    format!("not {}", column.name)
}

/// If the column is an `IN (subquery)`, the plan with one more for its `NOT IN`.
fn with_opposite(plan: &LogicalPlan, column: &Column) -> Result<Option<LogicalPlan>> {
    let Some(index) = plan.schema().maybe_index_of_column(column) else { return Ok(None) };
    match plan {
        _ if plan.schema().has_column_with_unqualified_name(&opposite_name(column)) => Ok(Some(plan.clone())),
        LogicalPlan::Projection(Projection { expr, input, .. }) => {
            let (input, opposite) = match &expr[index].clone().unalias() {
                Expr::IsTrue(test) if let Expr::InSubquery(test) = &**test => {
                    let opposite = InSubquery { negated: !test.negated, ..test.clone() };
                    (input.clone(), Expr::InSubquery(opposite).is_true())
                }
                Expr::Column(source) if let Some(wider) = with_opposite(input, source)? => {
                    (wider.into(), ident(opposite_name(source)))
                }
                _ => return Ok(None),
            };
            let exprs = [expr.clone(), vec![opposite.alias(opposite_name(column))]].concat();
            Ok(Some(LogicalPlan::Projection(Projection::try_new(exprs, input)?)))
        }
        LogicalPlan::Filter(_) | LogicalPlan::Join(_) | LogicalPlan::Sort(_) => {
            let wider = plan.clone().map_children(|input| {
                Ok(with_opposite(&input, column)?.map_or_else(|| Transformed::no(input), Transformed::yes))
            })?;
            wider.transformed.then(|| wider.data.recompute_schema()).transpose()
        }
        _ => Ok(None),
    }
}

/// Whether it is an `IN (subquery)`, or joins one to other conditions.
fn has_in_subquery(condition: &ast::Expr) -> bool {
    match condition {
        ast::Expr::InSubquery(..) => true,
        ast::Expr::Call(connective) if ["and", "or", "not"].contains(&connective.name.as_str()) => {
            connective.arguments.iter().any(has_in_subquery)
        }
        _ => false,
    }
}

/// A filter takes NULL for false anyway, and DataFusion makes a semi join only of a bare `IN`.
fn as_filter(condition: Expr) -> Expr {
    match condition {
        Expr::IsTrue(test) => *test,
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            binary_expr(as_filter(*left), op, as_filter(*right))
        }
        other => other,
    }
}
