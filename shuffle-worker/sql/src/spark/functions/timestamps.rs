//! Functions of timestamps, and those that take a date pattern.

use chrono::{Datelike, NaiveDateTime};
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{exec_datafusion_err, exec_err, plan_err};
use datafusion::error::Result;
use datafusion::functions::datetime::expr_fn::now;
use datafusion::logical_expr::cast;

use super::arithmetic::as_number;
use super::dates::{as_timestamp, make_date, truncate};
use super::{Function, call, coerce_all, custom, fixed, helper};
use crate::spark::java::date_pattern::DatePattern;
use crate::spark::kernel::{Batch, kernel, kernel_or_null};
use crate::spark::time::{self, DAY, SECOND, Zone, out_of_range};
use crate::spark::types::Type::{self, Date, Int, Long, Text, Timestamp, TimestampNtz};
use crate::spark::types::Unit;
use crate::spark::value::Value;

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

pub(super) fn all() -> Vec<Function> {
    let parsing = |names, to: Type, is_try| custom(names, move |[text, pattern]| parse(text, &pattern, &to, is_try));
    let making = |names, to: Type| custom(names, move |fields: [Value; 6]| Ok(make_timestamp(fields)?.convert(&to)));
    let count = |name, run| custom(name, move |[time]| Ok(kernel(name, [as_timestamp(time)?], Long))).with_kernel(run);
    vec![
        custom("now current_timestamp", |[]| Ok(Value::new(cast(now(), Timestamp.arrow()), Timestamp))),
        custom("localtimestamp", |[]| Ok(call("now", [])?.convert(&TimestampNtz))),
        custom("date_format", |[time, pattern]| format(time, &pattern)).with_kernel(|batch| {
            let (pattern, zone) = (DatePattern::for_printing(batch.constant(1).unwrap_or_default())?, batch.zone_of(0));
            batch.map(|time: i64| pattern.print(time, zone))
        }),
        custom("to_char to_varchar", |[time, pattern]| match time.ty.is_datetime() {
            true => format(time, &pattern),
            false => plan_err!("it is supported only for dates and timestamps"),
        }),
        custom("from_unixtime", |[seconds, pattern]| format(seconds.coerce(&Long)?.convert(&Timestamp), &pattern))
            .with_defaults([DEFAULT_PATTERN.into()]),
        parsing("to_date", Date, false),
        parsing("try_to_date", Date, true),
        parsing("to_timestamp to_timestamp_ltz", Timestamp, false),
        parsing("try_to_timestamp", Timestamp, true),
        parsing("to_timestamp_ntz", TimestampNtz, false),
        helper("parse timestamp", run_parse),
        custom("unix_timestamp to_unix_timestamp", unix_timestamp).with_defaults([DEFAULT_PATTERN.into()]),
        custom("unix_timestamp", |[]| call("unix_timestamp", [call("now", [])?])),
        helper("windows of time", |batch| batch.map(windows_of)),
        helper("seconds towards zero", |batch| batch.map(|time: i64| time / SECOND)),
        count("unix_seconds", |batch| batch.map(|time: i64| time.div_euclid(SECOND))),
        count("unix_millis", |batch| batch.map(|time: i64| time.div_euclid(1000))),
        count("unix_micros", |batch| batch.map(|time: i64| time)),
        custom("timestamp_seconds", |[seconds]| Ok(as_number(seconds)?.convert(&Timestamp))),
        fixed("timestamp_millis", [Long], Timestamp, |batch| {
            batch.map(|time: i64| time.checked_mul(1000).ok_or_else(out_of_range))
        }),
        fixed("timestamp_micros", [Long], Timestamp, |batch| batch.map(|time: i64| time)),
        making("make_timestamp make_timestamp_ltz", Timestamp),
        making("make_timestamp_ntz", TimestampNtz),
        custom("make_timestamp make_timestamp_ltz", |[year, month, day, hour, minute, second, zone]| {
            let local = make_timestamp([year, month, day, hour, minute, second])?;
            Ok(kernel("to_utc_timestamp", [local, zone.coerce(&Text)?], Timestamp))
        }),
        helper("timestamp of fields", |batch| batch.map(timestamp_of_fields)),
        fixed("from_utc_timestamp", [Timestamp, Text], Timestamp, |batch| in_zones(batch, Zone::local)),
        fixed("to_utc_timestamp", [Timestamp, Text], Timestamp, |batch| in_zones(batch, Zone::instant)),
        custom("convert_timezone", |[from, to, time]| {
            let instant = kernel("to_utc_timestamp", [time.coerce(&TimestampNtz)?, from.coerce(&Text)?], Timestamp);
            Ok(kernel("from_utc_timestamp", [instant, to.coerce(&Text)?], TimestampNtz))
        }),
        custom("convert_timezone", |[to, time]| {
            let instant = time.coerce(&TimestampNtz)?.convert(&Timestamp);
            Ok(kernel("from_utc_timestamp", [instant, to.coerce(&Text)?], TimestampNtz))
        }),
        fixed("date_trunc", [Text, Timestamp], Timestamp, |batch| {
            let mut known = ("", String::new());
            batch.map(|unit, time: i64| {
                if known.0 != unit {
                    known = (unit, str::to_uppercase(unit));
                }
                truncate_time(&known.1, time, batch.zone)
            })
        }),
        fixed("months_between", [Timestamp, Timestamp, Type::Boolean], Type::Double, |batch| {
            batch.map(|end: i64, start: i64, rounds: bool| months_between(batch.zone, end, start, rounds))
        })
        .with_defaults([true.into()]),
        custom("timestampadd", |[unit, count, time]| {
            let time = as_timestamp(time)?;
            let ty = time.ty.clone();
            Ok(kernel("timestampadd", [constant_unit(&unit)?, count.coerce(&Long)?, time], ty))
        })
        .with_kernel(|batch| {
            batch.map(|unit: &str, count: i64, time: i64| add_units(batch.zone_of(2), unit, count, time))
        }),
        custom("timestampdiff", |[unit, start, end]| {
            let [start, end] = [start, end].map(|time| Ok(as_timestamp(time)?.convert(&TimestampNtz)));
            Ok(kernel(
                "timestampdiff",
                [Ok(constant_unit(&unit)?), start, end].into_iter().collect::<Result<Vec<_>>>()?,
                Long,
            ))
        })
        .with_kernel(|batch| batch.map(units_between)),
    ]
}

/// The start and the end of each window that the time is in.
fn windows_of(time: i64, size: i64, slide: i64, offset: i64) -> Result<Vec<(i64, i64)>> {
    let mut start = time - time.checked_sub(offset).ok_or_else(out_of_range)?.rem_euclid(slide);
    let mut windows = Vec::new();
    loop {
        let end = start.checked_add(size).ok_or_else(out_of_range)?;
        if end <= time {
            return Ok(windows);
        }
        windows.push((start, end));
        start = start.checked_sub(slide).ok_or_else(out_of_range)?;
    }
}

fn format(time: Value, pattern: &Value) -> Result<Value> {
    let Some(pattern) = pattern.constant_text("a date pattern")? else { return Ok(Value::null(&Text)) };
    DatePattern::for_printing(&pattern)?;
    Ok(kernel("date_format", [time.coerce(&Timestamp)?, pattern.as_str().into()], Text))
}

/// A value that is a date or a timestamp already needs no pattern.
fn parse(text: Value, pattern: &Value, to: &Type, is_try: bool) -> Result<Value> {
    if text.ty.is_datetime() {
        return Ok(text.convert(to));
    }
    let Some(pattern) = pattern.constant_text("a date pattern")? else { return Ok(Value::null(to)) };
    DatePattern::for_parsing(&pattern)?;
    let parsed = if *to == Date { Timestamp } else { to.clone() };
    Ok(kernel_or_null(is_try, "parse timestamp", [text.coerce(&Text)?, pattern.as_str().into()], parsed).convert(to))
}

fn run_parse(batch: &Batch) -> Result<ArrayRef> {
    let source = batch.constant(1).unwrap_or_default();
    let pattern = DatePattern::for_parsing(source)?;
    batch.map(|text: &str| match (pattern.parse(text), &batch.returns) {
        (Some((local, zone)), DataType::Timestamp(_, Some(_))) => zone.unwrap_or(batch.zone).instant(time::micros(local)),
        (Some((local, None)), _) => Ok(time::micros(local)),
        _ => exec_err!("[CANNOT_PARSE_TIMESTAMP] '{text:.80}' does not fit the pattern '{source}'; try_to_timestamp gives NULL instead"),
    })
}

fn unix_timestamp([time, pattern]: [Value; 2]) -> Result<Value> {
    let time = if time.ty == TimestampNtz { time } else { parse(time, &pattern, &Timestamp, false)? };
    Ok(kernel("seconds towards zero", [time], Long))
}

fn make_timestamp(fields: [Value; 6]) -> Result<Value> {
    Ok(kernel(
        "timestamp of fields",
        coerce_all(fields, &[Int, Int, Int, Int, Int, Type::Decimal(16, 6)])?,
        TimestampNtz,
    ))
}

/// The second may be 60, which is the start of the next minute.
fn timestamp_of_fields(year: i32, month: i32, day: i32, hour: i32, minute: i32, micros: i128) -> Result<i64> {
    let start = make_date(year, month, day)?.and_hms_opt(hour as u32, minute as u32, 0);
    match start.filter(|_| (0..=60 * i128::from(SECOND)).contains(&micros)) {
        Some(start) => Ok(time::micros(start) + micros as i64),
        None => {
            exec_err!("[DATETIME_FIELD_OUT_OF_BOUNDS] there is no time {hour}:{minute}:{}", micros / i128::from(SECOND))
        }
    }
}

fn in_zones(batch: &Batch, convert: fn(Zone, i64) -> Result<i64>) -> Result<ArrayRef> {
    let mut known = ("Z", Zone::UTC);
    batch.map(|time: i64, name| {
        if known.0 != name {
            known = (name, Zone::named(name)?);
        }
        convert(known.1, time)
    })
}

/// NULL for a unit that is none.
fn truncate_time(unit: &str, time: i64, zone: Zone) -> Result<Option<i64>> {
    let local = zone.local(time)?;
    let size = match unit {
        "MICROSECOND" => 1,
        "MILLISECOND" => 1000,
        "SECOND" => SECOND,
        "MINUTE" => Unit::Minute.size(),
        "HOUR" => Unit::Hour.size(),
        "DAY" | "DD" => DAY,
        _ => {
            return truncate(time::datetime(local)?.date(), unit)
                .map(|day| zone.instant(i64::from(day) * DAY))
                .transpose();
        }
    };
    zone.instant_near(local - local.rem_euclid(size), time).map(Some)
}

fn month_number(time: NaiveDateTime) -> i64 {
    i64::from(time.year()) * 12 + i64::from(time.month0())
}

/// Whole between the same days of two months, or their last days. Otherwise a month has 31 days.
fn months_between(zone: Zone, end: i64, start: i64, rounds: bool) -> Result<f64> {
    let (local_end, local_start) = (zone.datetime(end)?, zone.datetime(start)?);
    let months = (month_number(local_end) - month_number(local_start)) as f64;
    let is_last_day = |time: NaiveDateTime| time.day() == u32::from(time.num_days_in_month());
    if local_end.day() == local_start.day() || is_last_day(local_end) && is_last_day(local_start) {
        return Ok(months);
    }
    let seconds_into_month = |time: i64, local: NaiveDateTime| -> Result<i64> {
        let midnight = zone.instant(time::micros(local.date().into()))?;
        Ok(i64::from(local.day()) * (DAY / SECOND) + (time - midnight) / SECOND)
    };
    let seconds = seconds_into_month(end, local_end)? - seconds_into_month(start, local_start)?;
    let months = months + seconds as f64 / (31 * DAY / SECOND) as f64;
    Ok(if rounds { (months * 1e8 + 0.5).floor() / 1e8 } else { months })
}

/// In months, days and microseconds, of which two are 0.
fn unit_size(unit: &str) -> Result<[i64; 3]> {
    Ok(match unit {
        "YEAR" => [12, 0, 0],
        "QUARTER" => [3, 0, 0],
        "MONTH" => [1, 0, 0],
        "WEEK" => [0, 7, 0],
        "DAY" | "DAYOFYEAR" => [0, 1, 0],
        "MILLISECOND" => [0, 0, 1000],
        "MICROSECOND" => [0, 0, 1],
        _ => [0, 0, Unit::named(unit).ok_or_else(|| exec_datafusion_err!("there is no unit {unit}"))?.size()],
    })
}

fn constant_unit(unit: &Value) -> Result<Value> {
    let unit = unit.constant_text("the unit")?.unwrap_or_default().to_uppercase();
    unit_size(&unit)?;
    Ok(unit.as_str().into())
}

/// Hours that make whole days move the calendar, as those of an interval do.
fn add_units(zone: Zone, unit: &str, count: i64, time: i64) -> Result<i64> {
    let [months, days, micros] = unit_size(unit)?.map(|size| size.checked_mul(count).ok_or_else(out_of_range));
    let micros = micros?;
    zone.add(time, months?.try_into().map_err(|_| out_of_range())?, days? + micros / DAY, micros % DAY)
}

/// Whole units, between two times of day.
fn units_between(unit: &str, start: i64, end: i64) -> Result<i64> {
    let [months, days, micros] = unit_size(unit)?;
    if months == 0 {
        return Ok(end.checked_sub(start).ok_or_else(out_of_range)? / (days * DAY + micros));
    }
    // The last day counts only once it has reached the first one's time.
    let is_short = (end.rem_euclid(DAY) - start.rem_euclid(DAY)).signum()
        == -(end.div_euclid(DAY) - start.div_euclid(DAY)).signum();
    let last_day = if is_short { end - DAY * (end.div_euclid(DAY) - start.div_euclid(DAY)).signum() } else { end };
    let position = |time: i64| time::datetime(time).map(|time| 32 * month_number(time) + i64::from(time.day()));
    Ok((position(last_day)? - position(start)?) / 32 / months)
}
