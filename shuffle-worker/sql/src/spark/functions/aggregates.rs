//! Aggregates. Most are an expression over DataFusion's, which can spill and can run over any window.

use std::sync::Arc;

use datafusion::common::{ScalarValue, exec_err, plan_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::{
    array_agg, average, bit_and_or_xor, bool_and_or, count, covariance, min_max, regr, stddev, variance,
};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{AggregateUDF, Expr, cast, lit};

use super::arithmetic::as_number;
use super::{Function, Kind, call, coerce_all, custom, helper, structs, variadic};
use crate::aggregates::hyperloglog::HyperLogLog;
use crate::aggregates::moments::Shape;
use crate::aggregates::percentiles::Percentiles;
use crate::aggregates::pick::Pick;
use crate::corrections::overflow::CheckedSum;
use crate::spark::decimals::MAX_PRECISION;
use crate::spark::kernel::{Item, List, kernel};
use crate::spark::types::Type::{self, Boolean, Double, Long, Text};
use crate::spark::value::Value;

type Udaf = fn() -> Arc<AggregateUDF>;

pub(super) fn all() -> Vec<Function> {
    let of_type = |names, function: Udaf, ty: Type| {
        custom(names, move |[value]| Ok(aggregate(function(), [value.coerce(&ty)?], &ty)))
    };
    let of_pairs = |name, function: Udaf| {
        custom(name, move |pair: [Value; 2]| Ok(aggregate(function(), coerce_all(pair, &[Double])?, &Double)))
    };
    let extreme = |name, function: Udaf| {
        custom(name, move |[value]| {
            if value.ty == Type::Null {
                Ok(picked(Pick::First, value, true.into()))
            } else {
                of_same_type(function, value.comparable()?)
            }
        })
    };
    let of_bits =
        |name, function: Udaf| {
            custom(name, move |[bits]| {
                if bits.ty.is_integer() { of_same_type(function, bits) } else { plan_err!("it needs integers") }
            })
        };
    let by_key = |name, pick: Pick| custom(name, move |[value, key]| Ok(picked(pick, value, key.comparable()?)));
    let in_order = |names, pick: Pick| {
        let bind = move |[value, ignores_nulls]: [Value; 2]| {
            let key = if constant_truth(&ignores_nulls)? { value.clone() } else { true.into() };
            Ok(picked(pick, value, key))
        };
        custom(names, bind).with_defaults([false.into()])
    };
    let aggregates = [
        variadic("count", 1, count_rows),
        custom("count_if", |[condition]| count_rows(vec![Value::from(true).only_if(condition.coerce(&Boolean)?.expr)])),
        custom("sum", |[value]| sum(value)),
        custom("avg mean", |[value]| mean(value)),
        extreme("min", min_max::min_udaf),
        extreme("max", min_max::max_udaf),
        by_key("max_by", Pick::Greatest),
        by_key("min_by", Pick::Least),
        in_order("first first_value any_value", Pick::First),
        in_order("last last_value", Pick::Last),
        of_type("bool_and every", bool_and_or::bool_and_udaf, Boolean),
        of_type("bool_or any some", bool_and_or::bool_or_udaf, Boolean),
        of_bits("bit_and", bit_and_or_xor::bit_and_udaf),
        of_bits("bit_or", bit_and_or_xor::bit_or_udaf),
        of_bits("bit_xor", bit_and_or_xor::bit_xor_udaf),
        of_type("stddev stddev_samp std", stddev::stddev_udaf, Double),
        of_type("stddev_pop", stddev::stddev_pop_udaf, Double),
        of_type("variance var_samp", variance::var_samp_udaf, Double),
        of_type("var_pop", variance::var_pop_udaf, Double),
        of_type("skewness", || Arc::new(Shape::Skewness.into()), Double),
        of_type("kurtosis", || Arc::new(Shape::Kurtosis.into()), Double),
        of_pairs("covar_samp", covariance::covar_samp_udaf),
        of_pairs("covar_pop", covariance::covar_pop_udaf),
        custom("corr", correlation),
        custom("regr_count", |pair: [Value; 2]| count_rows(coerce_all(pair, &[Double])?)),
        of_pairs("regr_slope", regr::regr_slope_udaf),
        of_pairs("regr_intercept", regr::regr_intercept_udaf),
        of_pairs("regr_avgx", regr::regr_avgx_udaf),
        of_pairs("regr_avgy", regr::regr_avgy_udaf),
        custom("collect_list array_agg", |[value]| collect(value, false)),
        // Over a window, the binder leaves DISTINCT out.
        custom("collect_set", |[value]| call("array_distinct", [collect(value.comparable()?, true)?])),
        custom("listagg string_agg", |[text, separator]| {
            let texts = collect(text.coerce(&Text)?, false)?;
            let separator = separator.constant_text("the separator")?.unwrap_or_default();
            let is_any = call(">", [call("size", [texts.clone()])?, 0.into()])?;
            Ok(call("array_join", [texts, separator.as_str().into()])?.only_if(is_any.expr))
        })
        .with_defaults(["".into()]),
        custom("mode", mode).with_defaults([false.into()]).with_kernel(|batch| batch.map(most_frequent)),
        custom("median", |[value]| percentile(Percentiles::Continuous, [value, 0.5.into(), 0.into()])),
        custom("percentile percentile_cont", |[value, shares]| {
            percentile(Percentiles::Continuous, [value, shares, 0.into()])
        }),
        custom("percentile_disc", |[value, shares]| percentile(Percentiles::Discrete, [value, shares, 0.into()])),
        custom("percentile_approx approx_percentile", approximate_percentile).with_defaults([10_000.into()]),
        custom("approx_count_distinct", |[value]| {
            let hash = call("xxhash64", [value.clone()])?.only_if(value.expr.is_not_null());
            Ok(aggregate(Arc::new(HyperLogLog.into()), [hash], &Long))
        }),
    ];
    let only_row = helper("only row", |batch| {
        batch.map(|value: Option<_>, rows: i64| match rows {
            ..=1 => Ok(value as Option<Item<'_>>),
            _ => exec_err!("[SCALAR_SUBQUERY_TOO_MANY_ROWS] a subquery that stands for a value gave {rows} rows"),
        })
    });
    aggregates.map(|function| function.of_kind(Kind::Aggregate)).into_iter().chain([only_row]).collect()
}

pub(super) fn constant_truth(value: &Value) -> Result<bool> {
    match value.constant("whether to ignore NULLs")? {
        ScalarValue::Boolean(Some(truth)) => Ok(truth),
        _ => plan_err!("whether to ignore NULLs must be true or false"),
    }
}

fn aggregate(function: Arc<AggregateUDF>, arguments: impl IntoIterator<Item = Value>, returns: &Type) -> Value {
    Value::new(function.call(arguments.into_iter().map(|argument| argument.expr).collect()), returns.clone())
}

fn of_same_type(function: Udaf, value: Value) -> Result<Value> {
    let ty = value.ty.clone();
    Ok(aggregate(function(), [value], &ty))
}

fn picked(pick: Pick, value: Value, key: Value) -> Value {
    let ty = value.ty.clone();
    aggregate(pick.function(), [value, key], &ty)
}

/// The rows in which none of the values is NULL.
fn count_rows(mut values: Vec<Value>) -> Result<Value> {
    let counted = if values.len() == 1 {
        values.remove(0)
    } else {
        let present = values.iter().map(|value| value.expr.clone().is_not_null()).reduce(Expr::and).unwrap_or_default();
        structs::new(values.into_iter().enumerate().map(|(index, value)| (index.to_string(), value))).only_if(present)
    };
    Ok(aggregate(count::count_udaf(), [counted], &Long))
}

fn sum(value: Value) -> Result<Value> {
    let function = Arc::new(CheckedSum::default().into());
    if let Type::DayTime(..) = value.ty {
        let micros = aggregate(function, [kernel("count of interval", [value.clone()], Long)], &Long);
        return Ok(kernel("interval of count", [micros], value.ty));
    }
    let value = as_number(value)?;
    Ok(match value.ty {
        Type::Decimal(precision, scale) => {
            aggregate(function, [value], &Type::Decimal((precision + 10).min(MAX_PRECISION), scale))
        }
        Type::Float | Double => aggregate(function, [value.convert(&Double)], &Double),
        _ => aggregate(function, [value.convert(&Long)], &Long),
    })
}

fn mean(value: Value) -> Result<Value> {
    match value.ty {
        Type::DayTime(..) => call("/", [sum(value.clone())?, count_rows(vec![value])?]),
        Type::Decimal(precision, scale) => {
            let ty = Type::Decimal((precision + 4).min(MAX_PRECISION), (scale + 4).min(MAX_PRECISION));
            let count = count_rows(vec![value.clone()])?.convert(&Type::Decimal(20, 0));
            Ok(kernel("mean of decimals", [sum(value)?, count], ty))
        }
        _ => Ok(aggregate(average::avg_udaf(), [value.coerce(&Double)?], &Double)),
    }
}

/// NULL where either value never varies.
fn correlation(pair: [Value; 2]) -> Result<Value> {
    let pair = coerce_all(pair, &[Double])?;
    let spread =
        |side: usize| call("var_samp", [pair[side].clone().only_if(pair[1 - side].expr.clone().is_not_null())]);
    call("try_divide", [call("covar_samp", pair.clone())?, call("sqrt", [call("*", [spread(0)?, spread(1)?])?])?])
}

/// NULLs are left out, and no rows give an empty array.
fn collect(value: Value, is_distinct: bool) -> Result<Value> {
    let ty = Type::array(value.ty.clone());
    let is_present = Box::new(value.expr.clone().is_not_null());
    let items = AggregateFunction::new_udf(
        array_agg::array_agg_udaf(),
        vec![value.expr],
        is_distinct,
        Some(is_present),
        vec![],
        None,
    );
    call("coalesce", [Value::new(Expr::AggregateFunction(items), ty.clone()), kernel("array", [], ty)])
}

/// Of values that tie, Spark gives the least if it is to be deterministic, and else any. This always gives the least.
fn mode([value, is_deterministic]: [Value; 2]) -> Result<Value> {
    if !matches!(is_deterministic.constant("whether it is deterministic")?, ScalarValue::Boolean(Some(_))) {
        return plan_err!("whether it is deterministic must be true or false");
    }
    Ok(kernel("mode", [call("sort_array", [collect(value.clone(), false)?])?], value.ty))
}

/// Of sorted items.
fn most_frequent(sorted: List<'_>) -> Result<Option<Item<'_>>> {
    let keys = sorted.iter().map(|item| Ok((item.key()?, item))).collect::<Result<Vec<_>>>()?;
    Ok(keys.chunk_by(|one, other| one.0 == other.0).rev().max_by_key(|run| run.len()).map(|run| run[0].1))
}

/// `shares` is one share of the values, or an array of them.
fn percentile(method: Percentiles, [value, shares, accuracy]: [Value; 3]) -> Result<Value> {
    let is_one = !matches!(shares.ty, Type::Array(_));
    let list = Type::array(Double);
    let shares = if is_one { call("array", [shares])? } else { shares }.coerce(&list)?.constant("the percentage")?;
    let accuracy = accuracy.constant_integer("the accuracy")?;
    Percentiles::shares(&shares)?;
    if method == Percentiles::Approximate && accuracy < 1 {
        return plan_err!("the accuracy must be 1 or more");
    }
    let arguments = vec![as_number(value)?.convert(&Double).expr, lit(shares), lit(accuracy)];
    let all = Value::new(method.function().call(arguments), list);
    if is_one { call("get", [all, 0.into()]) } else { Ok(all) }
}

/// It gives one of the values, and so has their type.
fn approximate_percentile([value, shares, accuracy]: [Value; 3]) -> Result<Value> {
    let value = if value.ty.is_datetime() { value } else { as_number(value)? };
    let ty = value.ty.clone();
    let stored = match ty {
        Type::Date => Type::Int,
        Type::Timestamp | Type::TimestampNtz => Long,
        _ => ty.clone(),
    };
    let number = Value::new(cast(value.expr, stored.arrow()), stored.clone());
    let found = percentile(Percentiles::Approximate, [number, shares, accuracy])?;
    let [stored, ty] = [stored, ty].map(|ty| if found.ty == Double { ty } else { Type::array(ty) });
    Ok(Value::new(cast(found.convert(&stored).expr, ty.arrow()), ty))
}
