//! `sequence`, of integers, dates or timestamps. Both of its ends are included.

use datafusion::arrow::datatypes::IntervalMonthDayNano;
use datafusion::common::{exec_err, plan_err};
use datafusion::error::Result;

use super::check_length;
use crate::spark::coercion::unify;
use crate::spark::functions::{Function, call, custom, helper};
use crate::spark::kernel::kernel;
use crate::spark::time::{DAY, Zone, out_of_range};
use crate::spark::types::Type::{self, Date, Long, Timestamp, TimestampNtz};
use crate::spark::types::Unit;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    vec![
        custom("sequence", bind).with_kernel(|batch| batch.map(integers)),
        custom("sequence", |[start, stop]| {
            let sign = call("if", [call("<=", [start.clone(), stop.clone()])?, 1.into(), (-1).into()])?;
            let step = if start.ty.is_datetime() { Type::DayTime(Unit::Day, Unit::Day) } else { Type::Byte };
            bind([start, stop, sign.convert(&step)])
        }),
        helper("sequence by months", |batch| {
            batch.map(|start, stop, months: i32| times(batch.zone_of(0), start, stop, months, 0))
        }),
        helper("sequence by time", |batch| {
            batch.map(|start, stop, micros: i64| times(batch.zone_of(0), start, stop, 0, micros))
        }),
        helper("sequence by calendar", |batch| {
            batch.map(|start, stop, step: IntervalMonthDayNano| {
                times(batch.zone_of(0), start, stop, step.months, i64::from(step.days) * DAY + step.nanoseconds / 1000)
            })
        }),
    ]
}

fn bind([start, stop, step]: [Value; 3]) -> Result<Value> {
    if [&start, &stop].iter().any(|end| end.ty == Type::Text) {
        return plan_err!("it needs integers, dates or timestamps, and was given text");
    }
    if !step.ty.is_interval() {
        let (arguments, ty) = unify(vec![start, stop, step])?;
        if !ty.is_integer() {
            return plan_err!("it needs integers, dates or timestamps, and was given {ty}");
        }
        let longs = arguments.into_iter().map(|argument| argument.convert(&Long));
        return Ok(kernel("sequence", longs, Type::array(Long)).convert(&Type::array(ty)));
    }
    let (ends, ty) = unify(vec![start, stop])?;
    let name = match step.ty {
        _ if !ty.is_datetime() => return plan_err!("an interval is no step for {ty}"),
        Type::YearMonth(..) => "sequence by months",
        Type::DayTime(_, last) if ty == Date && last != Unit::Day => {
            return plan_err!("a step for dates must be whole days");
        }
        Type::DayTime(..) => "sequence by time",
        _ => "sequence by calendar",
    };
    let time = if ty == Timestamp { Timestamp } else { TimestampNtz };
    let arguments: Vec<Value> = ends.into_iter().map(|end| end.convert(&time)).chain([step]).collect();
    Ok(kernel(name, arguments, Type::array(time)).convert(&Type::array(ty)))
}

/// How many items there are, by a step of about this size.
fn length(start: i64, stop: i64, step: i128) -> Result<usize> {
    let distance = i128::from(stop) - i128::from(start);
    if distance != 0 && distance.signum() != step.signum() {
        return exec_err!("a sequence cannot get from its start to its end by its step");
    }
    check_length(usize::try_from(distance.checked_div(step).unwrap_or(0) + 1).unwrap_or(usize::MAX))
}

fn integers(start: i64, stop: i64, step: i64) -> Result<Vec<i64>> {
    Ok((0..length(start, stop, step.into())? as i64)
        .map(|index| start.wrapping_add(index.wrapping_mul(step)))
        .collect())
}

/// Each is counted from the start, so that a short month does not shorten those after it.
fn times(zone: Zone, start: i64, stop: i64, months: i32, micros: i64) -> Result<Vec<i64>> {
    let step = i128::from(months) * 28 * i128::from(DAY) + i128::from(micros);
    // A change of the clocks may make room for one more.
    let most = if step == 0 { length(start, stop, step)? } else { length(start, stop, step)? + 1 };
    let mut times = Vec::new();
    for index in 0..most as i64 {
        let months = i32::try_from(index * i64::from(months)).map_err(|_| out_of_range())?;
        let time = zone.add(start, months, index * (micros / DAY), index * (micros % DAY))?;
        if if step > 0 { time > stop } else { time < stop } {
            break;
        }
        times.push(time);
    }
    Ok(times)
}
