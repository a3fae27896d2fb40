//! `round`, `bround`, `ceil` and `floor`.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, i256};
use datafusion::common::plan_err;
use datafusion::error::Result;

use super::arithmetic::{as_number, overflow};
use super::casts::to_integer;
use super::{Function, custom, helper};
use crate::spark::decimals::{self, MAX_PRECISION, Rounding};
use crate::spark::kernel::{Batch, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let to_places = |name| custom(name, move |[value, places]| round(name, as_number(value)?, &places));
    vec![
        to_places("round").with_defaults([0.into()]).with_kernel(|batch| run(batch, Rounding::HalfUp)),
        to_places("bround").with_defaults([0.into()]).with_kernel(|batch| run(batch, Rounding::HalfEven)),
        custom("ceil ceiling", |[value, places]| round("ceil", as_decimal(value)?, &places))
            .with_kernel(|batch| run(batch, Rounding::Ceiling)),
        custom("floor", |[value, places]| round("floor", as_decimal(value)?, &places))
            .with_kernel(|batch| run(batch, Rounding::Floor)),
        custom("ceil ceiling", |[value]| to_whole("ceil", value)),
        custom("floor", |[value]| to_whole("floor", value)),
        helper("ceil of a double", |batch| batch.map(|double: f64| to_long(double.ceil()))),
        helper("floor of a double", |batch| batch.map(|double: f64| to_long(double.floor()))),
    ]
}

fn to_long(whole: f64) -> Result<i64> {
    if whole.abs() > i64::MAX as f64 { Err(overflow()) } else { Ok(whole as i64) }
}

fn as_decimal(value: Value) -> Result<Value> {
    let (precision, scale) = match value.ty {
        Type::Float => (14, 7),
        Type::Double => (30, 15),
        _ => value.ty.as_decimal().unwrap_or((38, 18)),
    };
    value.coerce(&Type::Decimal(precision, scale))
}

fn to_whole(name: &str, value: Value) -> Result<Value> {
    match value.ty {
        Type::Decimal(_, 0) | Type::Long => Ok(value),
        Type::Decimal(..) => round(name, value, &0.into()),
        _ => Ok(kernel(&format!("{name} of a double"), [value.coerce(&Type::Double)?], Type::Long)),
    }
}

fn round(name: &str, value: Value, places: &Value) -> Result<Value> {
    let places = places.constant_integer("the number of places")?;
    if places.abs() > 300 {
        return plan_err!("it is supported for up to 300 places");
    }
    let ty = match value.ty {
        Type::Decimal(precision, scale) => {
            let kept = places.clamp(0, scale.into());
            let whole = i64::from(precision - scale + 1).max(1 - places);
            Type::Decimal((whole + kept).min(MAX_PRECISION.into()) as u8, kept as u8)
        }
        ref other => other.clone(),
    };
    let value = if ty.is_integer() { value.convert(&Type::Long) } else { value };
    Ok(kernel(name, [value, (places as i32).into()], ty))
}

fn run(batch: &Batch, rounding: Rounding) -> Result<ArrayRef> {
    let places: i32 = batch.constant(1).unwrap_or(0);
    let exact = |unscaled: i128, scale: i32, result: (u8, u8)| {
        let kept = places.min(scale);
        let rounded = decimals::shift(i256::from_i128(unscaled), kept - scale, rounding);
        match rounded.ok_or_else(overflow)? {
            i256::ZERO => Ok(0),
            rounded => decimals::rescale(rounded, kept, result).ok_or_else(overflow),
        }
    };
    match (batch.argument_type(0), &batch.returns) {
        (DataType::Decimal128(_, scale), DataType::Decimal128(precision, kept)) => {
            batch.map(|unscaled: i128| exact(unscaled, (*scale).into(), (*precision, *kept as u8)))
        }
        (DataType::Float64, _) => batch.map(|double: f64| round_double(double, places, rounding)),
        (DataType::Float32, _) => batch.map(|float: f32| round_double(float.into(), places, rounding) as f32),
        _ => to_integer(batch, |integer: i64| exact(integer.into(), 0, (MAX_PRECISION, 0))),
    }
}

/// Rounds the digits that it is printed with, so 2.675 becomes 2.68, though the double is a little less.
fn round_double(double: f64, places: i32, rounding: Rounding) -> f64 {
    if !double.is_finite() {
        return double;
    }
    // Far from a half, the scaled double rounds as the digits do.
    if (0..=15).contains(&places) {
        let power = decimals::power(places as u8) as i64 as f64;
        let scaled = double * power;
        if scaled.abs() < 1e11 && (scaled.fract().abs() - 0.5).abs() > 1e-3 {
            return scaled.round() / power + 0.0;
        }
    }
    let (unscaled, scale) = decimals::from_double(double);
    let kept = places.min(scale);
    let rounded = decimals::shift(i256::from_i128(unscaled), kept - scale, rounding).unwrap_or_default();
    decimals::to_double(rounded.as_i128(), kept)
}
