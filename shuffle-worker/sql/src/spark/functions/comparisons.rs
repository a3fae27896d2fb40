//! Comparisons and logic. They are DataFusion's own operators, which its optimiser understands.

use datafusion::arrow::array::ArrayRef;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Operator, binary_expr};

use super::{Function, call, custom, fixed, variadic};
use crate::spark::coercion::unify;
use crate::spark::kernel::{Batch, Item, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let comparison = |names, operator| custom(names, move |operands| compare(operator, operands));
    let connective = |name, operator| variadic(name, 1, move |operands| connect(operator, operands).map(truth));
    vec![
        comparison("=", Operator::Eq),
        comparison("!=", Operator::NotEq),
        comparison("<", Operator::Lt),
        comparison("<=", Operator::LtEq),
        comparison(">", Operator::Gt),
        comparison(">=", Operator::GtEq),
        comparison("<=> equal_null", Operator::IsNotDistinctFrom),
        connective("and", Operator::And),
        connective("or", Operator::Or),
        custom("not", |[value]| Ok(truth(!value.coerce(&Type::Boolean)?.expr))),
        custom("isnull", |[value]| Ok(truth(value.expr.is_null()))),
        custom("isnotnull", |[value]| Ok(truth(value.expr.is_not_null()))),
        fixed("isnan", [Type::Double], Type::Boolean, |batch| batch.map(|it: Option<f64>| it.is_some_and(f64::is_nan))),
        custom("between", |[value, low, high]| {
            call("and", [call(">=", [value.clone(), low])?, call("<=", [value, high])?])
        }),
        variadic("in", 2, |values| {
            let mut values = comparable(values)?.0.into_iter().map(|value| value.expr);
            Ok(truth(values.next().unwrap_or_default().in_list(values.collect(), false)))
        }),
        variadic("greatest", 2, |values| extreme("greatest", values)).with_kernel(|batch| pick(batch, true)),
        variadic("least", 2, |values| extreme("least", values)).with_kernel(|batch| pick(batch, false)),
    ]
}

pub(super) fn truth(expr: Expr) -> Value {
    Value::new(expr, Type::Boolean)
}

fn comparable(values: Vec<Value>) -> Result<(Vec<Value>, Type)> {
    let (values, ty) = unify(values)?;
    Ok((values.into_iter().map(Value::comparable).collect::<Result<_>>()?, ty))
}

fn compare(operator: Operator, operands: [Value; 2]) -> Result<Value> {
    let (mut operands, _) = comparable(operands.to_vec())?;
    Ok(truth(binary_expr(operands.remove(0).expr, operator, operands.remove(0).expr)))
}

/// In halves, so that a long chain is a shallow tree. It is still evaluated from left to right.
fn connect(operator: Operator, mut operands: Vec<Value>) -> Result<Expr> {
    if operands.len() == 1 {
        return Ok(operands.remove(0).coerce(&Type::Boolean)?.expr);
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    Ok(binary_expr(connect(operator, operands)?, operator, connect(operator, right)?))
}

fn extreme(name: &str, values: Vec<Value>) -> Result<Value> {
    let (values, _) = comparable(values)?;
    let ty = values[0].ty.clone();
    Ok(kernel(name, values, ty))
}

fn pick(batch: &Batch, is_greatest: bool) -> Result<ArrayRef> {
    batch.map_all(|items| extreme_item(items.iter().copied(), is_greatest))
}

/// The first of the greatest or least. NULLs are skipped.
pub(super) fn extreme_item<'a>(items: impl Iterator<Item = Item<'a>>, is_greatest: bool) -> Result<Option<Item<'a>>> {
    let mut best: Option<(Item<'a>, &[u8])> = None;
    for item in items.filter(|item| !item.is_null()) {
        let key = item.key()?;
        if best.is_none_or(|(_, best)| if is_greatest { key > best } else { key < best }) {
            best = Some((item, key));
        }
    }
    Ok(best.map(|(item, _)| item))
}
