//! Functions of doubles and of bits, and random numbers.

use std::f64::consts::{E, LN_2, PI};

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::functions::math::expr_fn::random;

use super::{Function, call, custom, fixed};
use crate::spark::kernel::kernel;
use crate::spark::types::Type::{self, Double, Int, Long};
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let unary = |names, run| fixed(names, [Double], Double, run);
    let binary = |names, run| fixed(names, [Double, Double], Double, run);
    vec![
        unary("sqrt", |batch| batch.map(f64::sqrt)),
        unary("cbrt", |batch| batch.map(f64::cbrt)),
        unary("exp", |batch| batch.map(f64::exp)),
        unary("expm1", |batch| batch.map(f64::exp_m1)),
        unary("ln log", |batch| batch.map(logarithm)),
        unary("log2", |batch| batch.map(|x: f64| Some(logarithm(x)? / LN_2))),
        unary("log10", |batch| batch.map(|x: f64| logarithm(x).map(|_| x.log10()))),
        unary("log1p", |batch| batch.map(|x: f64| logarithm(x + 1.0).map(|_| x.ln_1p()))),
        binary("log", |batch| batch.map(|base: f64, x: f64| Some(logarithm(x)? / logarithm(base)?))),
        binary("pow power", |batch| batch.map(power)),
        binary("hypot", |batch| batch.map(f64::hypot)),
        binary("atan2", |batch| batch.map(|y: f64, x: f64| (y + 0.0).atan2(x + 0.0))),
        unary("sin", |batch| batch.map(f64::sin)),
        unary("cos", |batch| batch.map(f64::cos)),
        unary("tan", |batch| batch.map(f64::tan)),
        unary("cot", |batch| batch.map(|x: f64| 1.0 / x.tan())),
        unary("sec", |batch| batch.map(|x: f64| 1.0 / x.cos())),
        unary("csc", |batch| batch.map(|x: f64| 1.0 / x.sin())),
        unary("asin", |batch| batch.map(f64::asin)),
        unary("acos", |batch| batch.map(f64::acos)),
        unary("atan", |batch| batch.map(f64::atan)),
        unary("sinh", |batch| batch.map(f64::sinh)),
        unary("cosh", |batch| batch.map(f64::cosh)),
        unary("tanh", |batch| batch.map(f64::tanh)),
        unary("asinh", |batch| batch.map(f64::asinh)),
        unary("acosh", |batch| batch.map(f64::acosh)),
        unary("atanh", |batch| batch.map(f64::atanh)),
        unary("degrees", |batch| batch.map(f64::to_degrees)),
        unary("radians", |batch| batch.map(f64::to_radians)),
        unary("rint", |batch| batch.map(f64::round_ties_even)),
        unary("sign signum", |batch| batch.map(|x: f64| if x == 0.0 { x } else { x.signum() })),
        custom("pi", |[]| Ok(PI.into())),
        custom("e", |[]| Ok(E.into())),
        fixed("factorial", [Int], Long, |batch| {
            batch.map(|n: i32| (0..=20).contains(&n).then(|| (1..=i64::from(n)).product::<i64>()))
        }),
        fixed("width_bucket", [Double, Double, Double, Long], Long, |batch| batch.map(width_bucket)),
        custom("shiftleft", |arguments| shift("shiftleft", arguments)).with_kernel(|batch| {
            match batch.returns == Long.arrow() {
                true => batch.map(|bits: i64, by: i32| bits.wrapping_shl(by as u32)),
                false => batch.map(|bits: i32, by: i32| bits.wrapping_shl(by as u32)),
            }
        }),
        custom("shiftright", |arguments| shift("shiftright", arguments)).with_kernel(|batch| {
            match batch.returns == Long.arrow() {
                true => batch.map(|bits: i64, by: i32| bits.wrapping_shr(by as u32)),
                false => batch.map(|bits: i32, by: i32| bits.wrapping_shr(by as u32)),
            }
        }),
        custom("shiftrightunsigned", |arguments| shift("shiftrightunsigned", arguments)).with_kernel(
            |batch| match batch.returns == Long.arrow() {
                true => batch.map(|bits: i64, by: i32| (bits as u64).wrapping_shr(by as u32) as i64),
                false => batch.map(|bits: i32, by: i32| (bits as u32).wrapping_shr(by as u32) as i32),
            },
        ),
        custom("bit_count", |[bits]| {
            let bits = if bits.ty == Type::Boolean { bits } else { integer(bits)? };
            Ok(kernel("bit_count", [bits.convert(&Long)], Int))
        })
        .with_kernel(|batch| batch.map(|bits: i64| bits.count_ones() as i32)),
        custom("rand random", |[]| Ok(uniform())),
        // By the Box-Muller transform.
        custom("randn", |[]| {
            let radius = call("sqrt", [call("*", [(-2.0).into(), call("log1p", [call("negative", [uniform()])?])?])?])?;
            call("*", [radius, call("cos", [call("*", [(2.0 * PI).into(), uniform()])?])?])
        }),
        custom("rand random randn", |[_]| {
            plan_err!("a seed is not supported, as Spark's numbers depend on its partitions")
        }),
    ]
}

fn uniform() -> Value {
    Value::new(random(), Double)
}

/// NULL where there is none.
fn logarithm(x: f64) -> Option<f64> {
    if x <= 0.0 { None } else { Some(x.ln()) }
}

/// Java differs from C where the base is 1 or -1.
fn power(base: f64, exponent: f64) -> f64 {
    if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) }
}

fn width_bucket(value: f64, from: f64, to: f64, buckets: i64) -> Option<i64> {
    if !(1..i64::MAX).contains(&buckets) || value.is_nan() || from == to || !from.is_finite() || !to.is_finite() {
        return None;
    }
    let [value, from, to] = if from < to { [value, from, to] } else { [-value, -from, -to] };
    Some(if value < from {
        0
    } else if value >= to {
        buckets + 1
    } else {
        (buckets as f64 * (value - from) / (to - from)) as i64 + 1
    })
}

fn integer(value: Value) -> Result<Value> {
    if value.ty.is_integer() { Ok(value) } else { plan_err!("it needs an integer, and was given {}", value.ty) }
}

fn shift(name: &str, [bits, by]: [Value; 2]) -> Result<Value> {
    let ty: Type = if bits.ty == Long { Long } else { Int };
    Ok(kernel(name, [bits.coerce(&ty)?, by.coerce(&Int)?], ty))
}
