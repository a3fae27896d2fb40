//! In `n <> 0 AND total / n > 1`, the division is not done where `n` is 0.
//!
//! DataFusion may evaluate both sides of `AND` and `OR` for a whole batch, and so fail on a row that the left side was
//! meant to keep away. It evaluates a `CASE` lazily, so such conditions become one. That is done after optimising, when
//! they have given their join keys and have been pushed down.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, Operator, binary_expr, lit};

use super::floats::CANONICAL;
use crate::rewrite::{replace, rewrite_expressions};

pub(crate) fn evaluate_lazily(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = plan.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Filter(filter) = &mut node {
            replace(&mut filter.predicate, |predicate| filter_in_turn(predicate, filter.input.schema()))?;
        }
        Ok(Transformed::yes(node))
    })?;
    rewrite_expressions(plan.data, |expr, schema| match &expr {
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right })
            if can_fail(right, schema)? =>
        {
            // A NULL on the left settles nothing, so the right side is still needed.
            let settling = lit(*op == Operator::Or);
            let branches = [(settling.clone(), settling.clone()), (lit(*op == Operator::And), Expr::clone(right))];
            let after_null = binary_expr(Expr::Literal(None::<bool>.into(), None), *op, Expr::clone(right));
            let branches = branches.map(|(when, then)| (Box::new(when), Box::new(then))).to_vec();
            Ok(Transformed::yes(Expr::Case(Case::new(Some(left.clone()), branches, Some(Box::new(after_null))))))
        }
        _ => Ok(Transformed::no(expr)),
    })
}

/// The conditions that cannot fail go first, wherever the optimiser has put them. A filter takes NULL for false.
fn filter_in_turn(predicate: Expr, schema: &DFSchema) -> Result<Expr> {
    let (mut safe, mut fallible) = (Vec::new(), Vec::new());
    for condition in split_binary(&predicate, Operator::And) {
        if can_fail(condition, schema)? {
            let mut place = 0;
            while place < fallible.len() && !fails_only_with(condition, &fallible[place], schema)? {
                place += 1;
            }
            fallible.insert(place, condition.clone());
        } else {
            safe.push(condition.clone());
        }
    }
    let Some(last) = fallible.pop() else { return Ok(predicate) };
    let guards = safe.into_iter().reduce(Expr::and).into_iter().chain(fallible);
    let branches: Vec<_> = guards.map(|guard| (Box::new(guard.is_not_true()), Box::new(lit(false)))).collect();
    if branches.is_empty() {
        return Ok(last);
    }
    Ok(Expr::Case(Case::new(None, branches, Some(Box::new(last)))))
}

/// Whether all that can fail in `guard` is a part of `other` too, as in `f(x) <> 0` and `1 / f(x) > 0`. Then it may go
/// first. The optimiser turns such pairs round as it simplifies a filter.
fn fails_only_with(guard: &Expr, other: &Expr, schema: &DFSchema) -> Result<bool> {
    let has_own_risk = guard.exists(|part| Ok(is_fallible(part, schema)? && !other.exists(|it| Ok(it == part))?))?;
    Ok(!has_own_risk)
}

fn can_fail(expr: &Expr, schema: &DFSchema) -> Result<bool> {
    expr.exists(|part| is_fallible(part, schema))
}

/// Whether its outermost operation can fail.
pub fn is_fallible(expr: &Expr, schema: &DFSchema) -> Result<bool> {
    Ok(match expr {
        Expr::ScalarFunction(call) => call.func != *CANONICAL && call.name() != "get_field",
        Expr::BinaryExpr(binary) => matches!(binary.op, Operator::Divide | Operator::Modulo),
        Expr::Cast(cast) => !is_widening(&cast.expr.get_type(schema)?, cast.field.data_type()),
        _ => false,
    })
}

fn is_widening(from: &DataType, to: &DataType) -> bool {
    from.is_numeric() && to.is_floating() || from.is_signed_integer() && *to == DataType::Int64
}
