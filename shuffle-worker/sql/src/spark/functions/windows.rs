//! The functions that exist only over a window.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::functions_window::{cume_dist, lead_lag, nth_value, ntile, rank, row_number};
use datafusion::logical_expr::expr::{NullTreatment, WindowFunction};
use datafusion::logical_expr::{Expr, WindowUDF, cast, lit};

use super::aggregates::constant_truth;
use super::{Function, Kind, custom};
use crate::spark::types::Type::{self, Double, Int};
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let ranking = |name, function: fn() -> Arc<WindowUDF>, ty: Type| {
        custom(name, move |[]| Ok(Value::new(cast(over(function(), Vec::new(), false), ty.arrow()), ty.clone())))
    };
    let offset = |name, sign| {
        custom(name, move |arguments| shifted(arguments, sign)).with_defaults([
            1.into(),
            Value::null(&Type::Null),
            false.into(),
        ])
    };
    let functions = [
        ranking("row_number", row_number::row_number_udwf, Int),
        ranking("rank", rank::rank_udwf, Int),
        ranking("dense_rank", rank::dense_rank_udwf, Int),
        ranking("percent_rank", rank::percent_rank_udwf, Double),
        ranking("cume_dist", cume_dist::cume_dist_udwf, Double),
        custom("ntile", |[tiles]| {
            Ok(Value::new(cast(over(ntile::ntile_udwf(), vec![positive(&tiles)?], false), Int.arrow()), Int))
        }),
        offset("lead", 1),
        offset("lag", -1),
        custom("nth_value", |[value, position, ignores_nulls]| {
            let arguments = vec![value.expr, positive(&position)?];
            Ok(Value::new(over(nth_value::nth_value_udwf(), arguments, constant_truth(&ignores_nulls)?), value.ty))
        })
        .with_defaults([false.into()]),
    ];
    functions.map(|function| function.of_kind(Kind::Window)).into()
}

pub(crate) fn over(function: Arc<WindowUDF>, arguments: Vec<Expr>, ignores_nulls: bool) -> Expr {
    let mut call = WindowFunction::new(function, arguments);
    call.params.null_treatment = ignores_nulls.then_some(NullTreatment::IgnoreNulls);
    call.into()
}

fn positive(count: &Value) -> Result<Expr> {
    match count.constant_integer("its number")? {
        count @ 1.. => Ok(lit(count)),
        _ => plan_err!("its number must be 1 or more"),
    }
}

fn shifted([value, offset, default, ignores_nulls]: [Value; 4], sign: i64) -> Result<Value> {
    let offset = sign * offset.constant_integer("the offset")?;
    let (has_default, ignores_nulls) = (default.ty != Type::Null, constant_truth(&ignores_nulls)?);
    if offset == 0 {
        return Ok(value);
    }
    let function = if offset > 0 { lead_lag::lead_udwf() } else { lead_lag::lag_udwf() };
    let of_other_row = |expr: Expr| over(Arc::clone(&function), vec![expr, lit(offset.abs())], ignores_nulls);
    let shifted = Value::new(of_other_row(value.expr.clone()), value.ty.clone());
    if !has_default {
        return Ok(shifted);
    }
    // DataFusion takes only a constant for the default, and Spark any value of the current row.
    let is_there = if ignores_nulls { shifted.expr.clone() } else { of_other_row(value.expr.is_null()) };
    Ok(Value::choose(is_there.is_not_null(), shifted, default.coerce(&value.ty)?))
}
