//! Intervals, and arithmetic on dates and timestamps.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano, i256};
use datafusion::common::{exec_err, plan_err};
use datafusion::error::Result;

use super::arithmetic::{Operation, as_number, by_zero};
use super::{Function, call, coerce_all, custom, fixed, helper};
use crate::spark::coercion::wider;
use crate::spark::decimals::{self, Rounding};
use crate::spark::kernel::{Batch, kernel, kernel_or_null};
use crate::spark::time::{DAY, SECOND, out_of_range};
use crate::spark::types::Type::{self, Calendar, Date, DayTime, Int, Long, Text, Timestamp, TimestampNtz, YearMonth};
use crate::spark::types::Unit;
use crate::spark::value::Value;

const SECONDS: Type = Type::Decimal(18, 6);

pub(super) fn all() -> Vec<Function> {
    let zeros = || 0.into();
    vec![
        fixed("make_interval", [Int, Int, Int, Int, Int, Int, SECONDS], Calendar, |batch| batch.map(make_interval))
            .with_defaults([(); 7].map(|()| zeros())),
        fixed("make_dt_interval", [Int, Int, Int, SECONDS], Type::DAY_TO_SECOND, |batch| batch.map(micros_of))
            .with_defaults([(); 4].map(|()| zeros())),
        custom("make_ym_interval", |fields: [Value; 2]| {
            let mut fields = coerce_all(fields, &[Int])?;
            let months = call("+", [call("*", [fields.remove(0), 12.into()])?, fields.remove(0)])?;
            Ok(of_count(months, &Type::YEAR_TO_MONTH))
        })
        .with_defaults([zeros(), zeros()]),
        helper("count of interval", |batch| match batch.argument_type(0).primitive_width() {
            Some(4) => batch.map(|months: i32| i64::from(months)),
            _ => batch.map(|micros: i64| micros),
        }),
        helper("interval of count", |batch| match batch.returns.primitive_width() {
            Some(4) => batch.map(|months: i64| i32::try_from(months).map_err(|_| out_of_range())),
            _ => batch.map(|micros: i64| micros),
        }),
        helper("interval text", |batch| batch.map(text)),
        helper("calendar text", |batch| batch.map(calendar_text)),
        helper("scaled count", scale),
        helper("seconds of count", |batch| batch.map(|micros: i64| i128::from(micros % Unit::Minute.size()))),
        helper("add months", |batch| batch.map(|time: i64, months: i32| batch.zone_of(0).add(time, months, 0, 0))),
        helper("add time", |batch| {
            batch.map(|time: i64, micros: i64| batch.zone_of(0).add(time, 0, micros / DAY, micros % DAY))
        }),
        helper("add calendar", |batch| {
            batch.map(|time: i64, interval: IntervalMonthDayNano, sign: i32, is_date: bool| {
                if is_date && interval.nanoseconds != 0 {
                    return exec_err!(
                        "[INVALID_INTERVAL_WITH_MICROSECONDS_ADDITION] a date cannot be moved by hours or less"
                    );
                }
                let [days, micros] = [interval.days.into(), interval.nanoseconds / 1000].map(|it| it * i64::from(sign));
                batch.zone_of(0).add(time, interval.months * sign, days, micros)
            })
        }),
    ]
}

fn micros_of(days: i32, hours: i32, minutes: i32, micros: i128) -> Result<i64> {
    let parts = [(days, Unit::Day), (hours, Unit::Hour), (minutes, Unit::Minute)];
    let total: i128 = parts.iter().map(|(count, unit)| i128::from(*count) * i128::from(unit.size())).sum();
    (total + micros).try_into().map_err(|_| out_of_range())
}

fn make_interval(
    years: i32,
    months: i32,
    weeks: i32,
    days: i32,
    hours: i32,
    minutes: i32,
    micros: i128,
) -> Result<IntervalMonthDayNano> {
    let sum = |large: i32, size: i32, small: i32| {
        large.checked_mul(size).and_then(|it| it.checked_add(small)).ok_or_else(out_of_range)
    };
    let nanoseconds = micros_of(0, hours, minutes, micros)?.checked_mul(1000).ok_or_else(out_of_range)?;
    Ok(IntervalMonthDayNano::new(sum(years, 12, months)?, sum(weeks, 7, days)?, nanoseconds))
}

/// Its months or microseconds, as a BIGINT.
fn count(interval: Value) -> Value {
    kernel("count of interval", [interval], Long)
}

fn of_count(count: Value, ty: &Type) -> Value {
    kernel("interval of count", [count.convert(&Long)], ty.clone())
}

fn fields(ty: &Type) -> Option<(Unit, Unit)> {
    if let YearMonth(from, to) | DayTime(from, to) = ty { Some((*from, *to)) } else { None }
}

/// An interval and an integer stand for each other in the unit of its last field.
pub(super) fn cast(value: Value, to: &Type, is_try: bool) -> Value {
    let times = |count: Value, unit: Unit| kernel_or_null(is_try, "*", [count, unit.size().into()], Long);
    let whole = |interval: Value, unit: Unit| kernel("div", [count(interval), unit.size().into()], Long);
    match (fields(&value.ty), fields(to)) {
        (None, None) => kernel("calendar text", [value], Text),
        (Some((from, last)), None) if *to == Text => {
            kernel("interval text", [count(value), (from as i32).into(), (last as i32).into()], Text)
        }
        (Some((_, last)), None) => super::casts::cast(whole(value, last), to, is_try),
        (None, Some((_, last))) => of_count(times(value.convert(&Long), last), to),
        (Some((_, last)), Some((_, to_last))) if to_last >= last => Value::new(value.expr, to.clone()),
        (Some(_), Some((_, to_last))) => of_count(times(whole(value, to_last), to_last), to),
    }
}

/// As a literal is named in a column's name.
pub(crate) fn literal_text(interval: &Value) -> Result<String> {
    Ok(interval.constant_text("an interval")?.unwrap_or_default())
}

/// As in `INTERVAL '1 02:30:00' DAY TO SECOND`.
fn text(count: i64, from: i32, to: i32) -> String {
    let units = &Unit::ALL[from as usize..=to as usize];
    let (mut rest, mut text) = (count.unsigned_abs(), String::new());
    for (index, unit) in units.iter().enumerate() {
        if index > 0 {
            text.push_str(["", "-", "", " ", ":", ":"][*unit as usize]);
        }
        let width = if *unit >= Unit::Hour { 2 } else { 1 };
        text += &format!("{:0width$}", rest / unit.size() as u64);
        rest %= unit.size() as u64;
    }
    if units.last() == Some(&Unit::Second) && rest > 0 {
        text += format!(".{rest:06}").trim_end_matches('0');
    }
    let names = if let [first, .., last] = units {
        format!("{} TO {}", first.name(), last.name())
    } else {
        units[0].name().into()
    };
    format!("INTERVAL '{}{text}' {names}", if count < 0 { "-" } else { "" })
}

/// As in `1 years 2 days 3.5 seconds`.
fn calendar_text(interval: IntervalMonthDayNano) -> String {
    let (months, micros) = (i64::from(interval.months), interval.nanoseconds / 1000);
    let minutes = micros / Unit::Minute.size();
    let counts = [months / 12, months % 12, interval.days.into(), minutes / 60, minutes % 60];
    let named = counts.iter().zip(Unit::ALL).filter(|(count, _)| **count != 0);
    let mut parts: Vec<String> =
        named.map(|(count, unit)| format!("{count} {}s", unit.name().to_lowercase())).collect();
    let seconds = micros % Unit::Minute.size();
    if seconds != 0 || parts.is_empty() {
        parts.push(format!("{} seconds", seconds as f64 / SECOND as f64));
    }
    parts.join(" ")
}

/// `field` is a unit's name.
pub(super) fn extract(interval: Value, field: &str) -> Result<Value> {
    let is_within = |unit: &Unit| fields(&interval.ty).is_some_and(|(from, to)| (from..=to).contains(unit));
    let Some(unit) = Unit::named(field).filter(is_within) else {
        return plan_err!("{} has no field {field}", interval.ty);
    };
    let whole = call("div", [count(interval.clone()), unit.size().into()])?;
    Ok(match unit {
        Unit::Year | Unit::Day => whole.convert(&Int),
        Unit::Second => kernel("seconds of count", [count(interval)], Type::Decimal(8, 6)),
        _ => call("%", [whole, (Unit::ALL[unit as usize - 1].size() / unit.size()).into()])?.convert(&Type::Byte),
    })
}

/// For an operator of which an operand is a date, a timestamp or an interval.
pub(super) fn bind_operator(operation: Operation, left: Value, right: Value) -> Result<Value> {
    use Operation::{Add, Divide, Multiply, Subtract, WholeDivide};
    let refusal = plan_err!("it is not supported for {} and {}", left.ty, right.ty);
    let is_counted = |value: &Value| fields(&value.ty).is_some();
    match operation {
        Add | Subtract if is_counted(&left) && right.ty.is_interval() => {
            let Some(ty) = wider(&left.ty, &right.ty) else { return refusal };
            Ok(kernel(operation.symbol(), [left, right], ty))
        }
        WholeDivide if is_counted(&left) && is_counted(&right) && wider(&left.ty, &right.ty).is_some() => {
            call("div", [count(left), count(right)])
        }
        Multiply | Divide if is_counted(&left) => scaled(left, as_number(right)?, operation == Divide),
        Multiply if is_counted(&right) => scaled(right, as_number(left)?, false),
        Add | Subtract if right.ty.is_interval() && (left.ty.is_datetime() || left.ty == Text) => {
            moved(left, right, operation)
        }
        Add if left.ty.is_interval() && (right.ty.is_datetime() || right.ty == Text) => moved(right, left, operation),
        Add if left.ty == Date && (right.ty.is_integer() || right.ty == Type::Null) => call("date_add", [left, right]),
        Add if right.ty == Date && left.ty.is_integer() => call("date_add", [right, left]),
        Subtract if left.ty == Date && right.ty.is_integer() => call("date_sub", [left, right]),
        Subtract => match wider(&left.ty, &right.ty) {
            Some(Date) if right.ty != Text => {
                Ok(call("datediff", [left, right])?.convert(&DayTime(Unit::Day, Unit::Day)))
            }
            Some(ty @ (Timestamp | TimestampNtz)) => {
                let local = [left, right].map(|time| time.convert(&ty).convert(&TimestampNtz));
                Ok(kernel("-", local, Type::DAY_TO_SECOND))
            }
            _ => refusal,
        },
        _ => refusal,
    }
}

/// A date stays a date, unless the interval has hours or less. Text is read as a timestamp, and becomes text again.
fn moved(time: Value, interval: Value, operation: Operation) -> Result<Value> {
    let is_backwards = operation == Operation::Subtract;
    let original = time.ty.clone();
    let is_date = original == Date;
    let interval = if is_backwards && interval.ty != Calendar { call("negative", [interval])? } else { interval };
    let ty = if original == TimestampNtz || is_date && interval.ty == Calendar { TimestampNtz } else { Timestamp };
    match interval.ty {
        YearMonth(..) if is_date => call("add_months", [time, count(interval)]),
        DayTime(Unit::Day, Unit::Day) if is_date => call("date_add", [time, interval.convert(&Int)]),
        YearMonth(..) if original == Text => plan_err!("months cannot be added to text; cast it to a date first"),
        YearMonth(..) => Ok(kernel("add months", [time, interval], ty)),
        DayTime(..) if is_date => Ok(kernel("add time", [time.convert(&ty), interval], ty)),
        DayTime(..) => Ok(kernel("add time", [time.convert(&ty), interval], ty).convert(&original)),
        _ => {
            let arguments = [time.convert(&ty), interval, if is_backwards { -1 } else { 1 }.into(), is_date.into()];
            Ok(kernel("add calendar", arguments, ty).convert(&original))
        }
    }
}

fn scaled(interval: Value, factor: Value, divides: bool) -> Result<Value> {
    let ty = if let YearMonth(..) = interval.ty { Type::YEAR_TO_MONTH } else { Type::DAY_TO_SECOND };
    let exact = factor.ty.as_decimal().map_or(Type::Double, |(precision, scale)| Type::Decimal(precision, scale));
    Ok(of_count(kernel("scaled count", [count(interval), factor.convert(&exact), divides.into()], Long), &ty))
}

fn scale(batch: &Batch) -> Result<ArrayRef> {
    let DataType::Decimal128(_, scale) = batch.argument_type(1) else {
        return batch.map(|count: i64, factor: f64, divides: bool| {
            let scaled = if divides { count as f64 / factor } else { count as f64 * factor }.round();
            match scaled.abs() < i64::MAX as f64 {
                true => Ok(scaled as i64),
                false if divides && factor == 0.0 => Err(by_zero()),
                false => Err(out_of_range()),
            }
        });
    };
    batch.map(|count: i64, factor: i128, divides: bool| {
        let one = decimals::power(*scale as u8);
        let [multiplier, divisor] = if divides { [one, factor] } else { [factor, one] }.map(i256::from_i128);
        if divisor == i256::ZERO {
            return Err(by_zero());
        }
        let scaled = decimals::divide(i256::from(count) * multiplier, divisor, Rounding::HalfUp);
        scaled.to_i128().and_then(|scaled| i64::try_from(scaled).ok()).ok_or_else(out_of_range)
    })
}
