//! `CAST`, in ANSI mode: a value that does not fit is an error.

mod to_text;

use datafusion::arrow::array::{ArrayRef, new_null_array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, TimeUnit, i256};
use datafusion::common::{exec_datafusion_err, internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr;

pub(crate) use self::to_text::to_text;
use super::{Function, custom, helper, intervals};
use crate::spark::coercion::can_cast;
use crate::spark::decimals::{self, ParseError};
use crate::spark::java::numbers::parse_float;
use crate::spark::kernel::{Batch, Entries, Input, Item, List, Output, Source, column, kernel, kernel_or_null};
use crate::spark::time::{self, DAY, SECOND, Zone};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let named = |name, ty: Type| custom(name, move |[value]| explicit_cast(value, &ty, false));
    vec![
        helper("to type", run),
        helper("from arrow", from_arrow),
        named("boolean", Type::Boolean),
        named("tinyint", Type::Byte),
        named("smallint", Type::Short),
        named("int", Type::Int),
        named("bigint", Type::Long),
        named("float", Type::Float),
        named("double", Type::Double),
        named("decimal", Type::Decimal(10, 0)),
        named("string", Type::Text),
        named("binary", Type::Binary),
        named("date to_date", Type::Date),
        named("timestamp to_timestamp to_timestamp_ltz", Type::Timestamp),
        named("to_timestamp_ntz", Type::TimestampNtz),
        custom("try_to_date", |[value]| explicit_cast(value, &Type::Date, true)),
        custom("try_to_timestamp", |[value]| explicit_cast(value, &Type::Timestamp, true)),
        custom("typeof", |[value]| Ok(value.ty.to_string().as_str().into())),
    ]
}

pub(crate) fn explicit_cast(value: Value, to: &Type, is_try: bool) -> Result<Value> {
    if !can_cast(&value.ty, to) {
        return plan_err!("a cast from {} to {to} is not supported", value.ty);
    }
    Ok(cast(value, to, is_try))
}

pub(crate) fn cast(value: Value, to: &Type, is_try: bool) -> Value {
    if value.ty == *to {
        value
    } else if value.ty == Type::Null && value.expr.as_literal().is_some() {
        Value::null(to)
    } else if value.ty == Type::Null {
        // It may be raise_error.
        kernel("to type", [value], to.clone())
    } else if value.ty.is_interval() || to.is_interval() {
        intervals::cast(value, to, is_try)
    } else if loses_nothing(&value.ty, to) {
        // The optimiser can move DataFusion's own cast to the other side of a comparison, and then skip row groups.
        Value::new(logical_expr::cast(value.expr, to.arrow()), to.clone())
    } else {
        kernel_or_null(is_try, "to type", [value], to.clone())
    }
}

fn loses_nothing(from: &Type, to: &Type) -> bool {
    match (from.as_decimal(), to.as_decimal()) {
        (Some(_), Some(_)) if matches!(from, Type::Decimal(..)) && to.is_integer() => false,
        (Some((precision, scale)), Some((to_precision, to_scale))) => {
            to_scale >= scale && to_precision - to_scale >= precision - scale
        }
        _ => *to == Type::Double && (from.is_integer() || *from == Type::Float),
    }
}

/// A column of a table, in the Arrow type that the dialect has for `ty`.
pub(crate) fn import(expr: logical_expr::Expr, stored: &DataType, ty: Type) -> Value {
    let value = Value::new(expr, ty.clone());
    if *stored == ty.arrow() { value } else { kernel("from arrow", [value], ty) }
}

fn from_arrow(batch: &Batch) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    match batch.argument_type(0) {
        // Arrow would round a time before 1970 upwards.
        DataType::Timestamp(TimeUnit::Nanosecond, _) => batch.map(|nanoseconds: i64| nanoseconds.div_euclid(1000)),
        _ => Ok(cast_with_options(&batch.arguments[0].array, &batch.returns, &strict)?),
    }
}

fn type_name(data_type: &DataType) -> String {
    Type::of(data_type).map_or_else(|| data_type.to_string(), |ty| ty.to_string().to_uppercase())
}

fn too_large(value: impl std::fmt::Display, to: &DataType) -> DataFusionError {
    exec_datafusion_err!(
        "[CAST_OVERFLOW] overflow: {value} does not fit in {}; try_cast gives NULL instead",
        type_name(to)
    )
}

fn malformed(text: &str, to: &DataType) -> DataFusionError {
    exec_datafusion_err!("[CAST_INVALID_INPUT] '{text:.80}' is no {}; try_cast gives NULL instead", type_name(to))
}

fn run(batch: &Batch) -> Result<ArrayRef> {
    use DataType::{Binary, Boolean, Date32, Decimal128, Float32, Float64, Int8, Int16, Int32, Int64, Timestamp, Utf8};
    let (from_zone, to_zone) = (batch.zone_of(0), batch.zone.for_type(&batch.returns));
    match (batch.argument_type(0), &batch.returns) {
        (from, to) if from == to => Ok(batch.arguments[0].array.clone()),
        (DataType::Null, to) => Ok(new_null_array(to, batch.rows)),
        (_, Utf8) => batch.map(|item: Item<'_>| to_text(item, batch.zone)),
        (Utf8, Binary) => batch.map(str::as_bytes),
        (Utf8, _) => from_text(batch),
        (from, _) if from.is_nested() => nested(batch),
        (Date32, Timestamp(..)) => batch.map(|days: i32| to_zone.instant(i64::from(days) * DAY)),
        (Timestamp(..), Date32) => {
            batch.map(|time: i64| from_zone.local(time).map(|local| local.div_euclid(DAY) as i32))
        }
        (Timestamp(..), Timestamp(..)) => batch.map(|time: i64| to_zone.instant(from_zone.local(time)?)),
        (Timestamp(..), to) if to.is_integer() => from_exact(batch, 0, |time: i64| time.div_euclid(SECOND).into()),
        (Timestamp(..), _) => from_double(batch, |time: i64| time as f64 / SECOND as f64),
        (Boolean, _) => from_exact(batch, 0, |truth: bool| truth.into()),
        (Int8, _) => from_exact(batch, 0, |integer: i8| integer.into()),
        (Int16, _) => from_exact(batch, 0, |integer: i16| integer.into()),
        (Int32, _) => from_exact(batch, 0, |integer: i32| integer.into()),
        (Int64, _) => from_exact(batch, 0, |integer: i64| integer.into()),
        (Decimal128(_, scale), _) => from_exact(batch, *scale as u8, |unscaled: i128| unscaled),
        (Float32, _) => from_double(batch, |float: f32| float.into()),
        (Float64, _) => from_double(batch, |double: f64| double),
        (from, to) => internal_err!("there is no cast from {from} to {to}"),
    }
}

/// `whole` gives the value without its fraction.
pub(super) fn to_integer<'a, T: Input<'a>>(batch: &'a Batch, whole: impl Fn(T) -> Result<i128>) -> Result<ArrayRef> {
    fn narrow<'a, T: Input<'a>, N: TryFrom<i128> + Output>(
        batch: &'a Batch,
        whole: impl Fn(T) -> Result<i128>,
    ) -> Result<ArrayRef> {
        batch.map(|value: T| {
            whole(value).and_then(|whole| N::try_from(whole).map_err(|_| too_large(whole, &batch.returns)))
        })
    }
    match batch.returns {
        DataType::Int8 => narrow::<T, i8>(batch, whole),
        DataType::Int16 => narrow::<T, i16>(batch, whole),
        DataType::Int32 => narrow::<T, i32>(batch, whole),
        _ => narrow::<T, i64>(batch, whole),
    }
}

fn from_exact<'a, T: Input<'a>>(batch: &'a Batch, scale: u8, unscaled: impl Fn(T) -> i128) -> Result<ArrayRef> {
    let to = &batch.returns;
    match to {
        DataType::Boolean => batch.map(|value: T| unscaled(value) != 0),
        DataType::Float32 if scale == 0 => batch.map(|value: T| unscaled(value) as f32),
        DataType::Float32 => batch.map(|value: T| decimals::text(unscaled(value), scale).parse::<f32>().ok()),
        DataType::Float64 => batch.map(|value: T| decimals::to_double(unscaled(value), scale.into())),
        DataType::Decimal128(precision, to_scale) => batch.map(|value: T| {
            let value = unscaled(value);
            let rescaled = decimals::rescale(i256::from_i128(value), scale.into(), (*precision, *to_scale as u8));
            rescaled.ok_or_else(|| too_large(decimals::text(value, scale), to))
        }),
        DataType::Timestamp(..) => batch.map(|seconds: T| {
            let seconds = unscaled(seconds);
            let micros = seconds.checked_mul(SECOND.into()).map(|micros| micros / decimals::power(scale));
            micros
                .and_then(|micros| i64::try_from(micros).ok())
                .ok_or_else(|| too_large(decimals::text(seconds, scale), to))
        }),
        _ => to_integer(batch, |value: T| Ok(unscaled(value) / decimals::power(scale))),
    }
}

fn from_double<'a, T: Input<'a>>(batch: &'a Batch, double: impl Fn(T) -> f64) -> Result<ArrayRef> {
    let to = &batch.returns;
    // As in Spark, 2^63 passes for the greatest BIGINT.
    let whole =
        |double: f64| if double.abs() <= i64::MAX as f64 { Ok(double as i64) } else { Err(too_large(double, to)) };
    match to {
        DataType::Boolean => batch.map(|value: T| double(value) != 0.0),
        DataType::Float32 => batch.map(|value: T| double(value) as f32),
        DataType::Float64 => batch.map(double),
        DataType::Timestamp(..) => batch.map(|seconds: T| whole(double(seconds) * SECOND as f64)),
        DataType::Decimal128(precision, scale) => batch.map(|value: T| {
            let double = Some(double(value)).filter(|double| double.is_finite())?;
            let (unscaled, own_scale) = decimals::from_double(double);
            let rescaled = decimals::rescale(i256::from_i128(unscaled), own_scale, (*precision, *scale as u8));
            Some(rescaled.ok_or_else(|| too_large(double, to)))
        }),
        _ => to_integer(batch, |value: T| whole(double(value)).map(i128::from)),
    }
}

fn from_text(batch: &Batch) -> Result<ArrayRef> {
    fn parsed<O: Output>(batch: &Batch, parse: impl Fn(&str) -> Option<O>) -> Result<ArrayRef> {
        batch.map(|text: &str| parse(time::trim(text)).ok_or_else(|| malformed(text, &batch.returns)))
    }
    let to = &batch.returns;
    match to {
        DataType::Boolean => parsed(batch, |text| match text.to_lowercase().as_str() {
            "t" | "true" | "y" | "yes" | "1" => Some(true),
            "f" | "false" | "n" | "no" | "0" => Some(false),
            _ => None,
        }),
        DataType::Int8 => parsed(batch, |text| text.parse::<i8>().ok()),
        DataType::Int16 => parsed(batch, |text| text.parse::<i16>().ok()),
        DataType::Int32 => parsed(batch, |text| text.parse::<i32>().ok()),
        DataType::Int64 => parsed(batch, |text| text.parse::<i64>().ok()),
        DataType::Float32 => parsed(batch, parse_float::<f32>),
        DataType::Float64 => parsed(batch, parse_float::<f64>),
        DataType::Decimal128(precision, scale) => batch.map(|text: &str| {
            decimals::parse(time::trim(text), *precision, *scale as u8).map_err(|error| match error {
                ParseError::Malformed => malformed(text, to),
                ParseError::TooLarge => too_large(text, to),
            })
        }),
        DataType::Date32 => parsed(batch, time::parse_date),
        DataType::Timestamp(_, label) => batch.map(|text: &str| {
            let today = || time::parse_time_today(text, batch.zone).filter(|_| label.is_some());
            let (local, zone) = time::parse_timestamp(text).or_else(today).ok_or_else(|| malformed(text, to))?;
            let zone = if label.is_some() { zone.unwrap_or(batch.zone) } else { Zone::UTC };
            zone.instant(time::micros(local))
        }),
        _ => internal_err!("there is no cast from text to {to}"),
    }
}

/// Only the items that the rows have are cast, as their column may hold others.
fn nested(batch: &Batch) -> Result<ArrayRef> {
    let source = &batch.arguments[0];
    let rows = || (0..batch.rows).map(|row| source.item(row));
    let cast_all = |items: Vec<Option<Item<'_>>>, from: &DataType, to: &DataType| -> Result<Source> {
        let (rows, arguments) = (items.len(), vec![Source::new(column(items, from)?)]);
        Ok(Source::new(run(&Batch { arguments, rows, returns: to.clone(), ..*batch })?))
    };
    let mut next = 0..;
    match (source.array.data_type(), &batch.returns) {
        (DataType::List(from), DataType::List(to)) => {
            let items = rows().filter_map(Item::get::<List<'_>>).flat_map(List::iter).map(Some).collect();
            let items = cast_all(items, from.data_type(), to.data_type())?;
            batch
                .map(|list: List<'_>| next.by_ref().take(list.len()).map(|index| items.item(index)).collect::<Vec<_>>())
        }
        (DataType::Map(from, _), DataType::Map(to, _))
            if let (DataType::Struct(from), DataType::Struct(to)) = (from.data_type(), to.data_type()) =>
        {
            let entries = rows().filter_map(Item::get::<Entries<'_>>).flat_map(Entries::iter);
            let (keys, values) = entries.map(|(key, value)| (Some(key), Some(value))).unzip();
            let keys = cast_all(keys, from[0].data_type(), to[0].data_type())?;
            let values = cast_all(values, from[1].data_type(), to[1].data_type())?;
            let entry = |index| (keys.item(index), values.item(index));
            batch.map(|map: Entries<'_>| next.by_ref().take(map.keys().len()).map(entry).collect::<Vec<_>>())
        }
        (DataType::Struct(from), DataType::Struct(to)) => {
            let mut fields = Vec::new();
            for (position, (from, to)) in from.iter().zip(to).enumerate() {
                let values = rows().map(|row| (!row.is_null()).then(|| row.field(position))).collect();
                fields.push(cast_all(values, from.data_type(), to.data_type())?);
            }
            let cast_row = |row: usize| fields.iter().map(|field| field.item(row)).collect::<Box<[_]>>();
            column(rows().enumerate().map(|(index, row)| (!row.is_null()).then(|| cast_row(index))), &batch.returns)
        }
        (from, to) => internal_err!("there is no cast from {from} to {to}"),
    }
}
