//! Functions that choose among their arguments, and evaluate only those that they need.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::{exec_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Case, Expr};

use super::{Function, call, custom, fixed, variadic};
use crate::spark::coercion::unify;
use crate::spark::kernel::{Batch, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    vec![
        variadic("when", 2, case),
        custom("if", |arguments: [Value; 3]| case(arguments.to_vec())),
        variadic("coalesce", 1, coalesce)
            .with_kernel(|batch| batch.map_all(|items| items.iter().copied().find(|item| !item.is_null()))),
        custom("nvl ifnull", |values: [Value; 2]| coalesce(values.to_vec())),
        custom("nvl2", |[value, present, absent]| case(vec![call("isnotnull", [value])?, present, absent])),
        custom("nullif", |[value, other]| Ok(value.clone().only_if(call("=", [value, other])?.expr.is_not_true()))),
        custom("nullifzero", |[value]| call("nullif", [value, 0.into()])),
        custom("zeroifnull", |[value]| coalesce(vec![value, 0.into()])),
        custom("nanvl", nanvl),
        variadic("decode", 3, decode),
        fixed("raise_error", [Type::Text], Type::Null, raise),
        custom("assert_true", |[condition, message]| {
            case(vec![condition, Value::null(&Type::Null), call("raise_error", [message])?])
        })
        .with_defaults(["an assertion does not hold".into()]),
    ]
}

/// Each condition is followed by its result. A last argument is the result where none holds.
fn case(mut arguments: Vec<Value>) -> Result<Value> {
    if arguments.len().is_multiple_of(2) {
        arguments.push(Value::null(&Type::Null));
    }
    let last = arguments.len() - 1;
    let (conditions, results): (Vec<_>, Vec<_>) =
        arguments.into_iter().enumerate().partition(|(index, _)| index % 2 == 0 && *index < last);
    let (mut results, ty) = unify(results.into_iter().map(|(_, result)| result).collect())?;
    let otherwise = results.pop().map(|otherwise| Box::new(otherwise.expr));
    let mut branches = Vec::new();
    for ((_, condition), result) in conditions.into_iter().zip(results) {
        branches.push((Box::new(condition.condition()?), Box::new(result.expr)));
    }
    Ok(Value::new(Expr::Case(Case::new(None, branches, otherwise)), ty))
}

/// A `CASE` has each value twice. Where nothing needs to be lazy, a kernel keeps nested calls from doubling.
fn coalesce(values: Vec<Value>) -> Result<Value> {
    let (mut values, ty) = unify(values)?;
    let is_computed = |value: &Value| !matches!(value.expr, Expr::Column(_)) && value.constant("").is_err();
    if values.len() > 1 && is_computed(&values[0]) && !values[1..].iter().any(is_computed) {
        return Ok(kernel("coalesce", values, ty));
    }
    let last = values.pop();
    if values.is_empty() {
        return Ok(last.unwrap_or_else(|| Value::null(&ty)));
    }
    let branches =
        values.into_iter().flat_map(|value| [Value::new(value.expr.clone().is_not_null(), Type::Boolean), value]);
    case(branches.chain(last).collect())
}

fn nanvl(values: [Value; 2]) -> Result<Value> {
    let ty = if values.iter().all(|value| value.ty == Type::Float) { Type::Float } else { Type::Double };
    let [value, other] = values.map(|value| value.coerce(&ty));
    let value = value?;
    Ok(Value::choose(call("isnan", [value.clone()])?.expr, other?, value))
}

/// As Oracle's: a value, and then each value that it may have with its result.
fn decode(mut arguments: Vec<Value>) -> Result<Value> {
    let value = arguments.remove(0);
    for pair in arguments.chunks_exact_mut(2) {
        pair[0] = call("<=>", [value.clone(), pair[0].clone()])?;
    }
    if arguments.len() == 2 && arguments[1].ty != Type::Text {
        return plan_err!("without a default, its results must be text");
    }
    case(arguments)
}

fn raise(batch: &Batch) -> Result<ArrayRef> {
    exec_err!("[USER_RAISED_EXCEPTION] {}", batch.arguments[0].item(0).get().unwrap_or("NULL"))
}
