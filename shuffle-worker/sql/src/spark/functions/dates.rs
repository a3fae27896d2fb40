//! Functions of dates, and the fields of dates, timestamps and intervals.

use chrono::{Datelike, NaiveDate, Weekday};
use datafusion::arrow::array::ArrayRef;
use datafusion::common::{exec_datafusion_err, plan_err};
use datafusion::error::Result;

use super::{Function, call, custom, fixed, helper, intervals};
use crate::spark::java::date_pattern::WEEKDAYS;
use crate::spark::kernel::{Batch, kernel};
use crate::spark::time::{self, DAY, out_of_range};
use crate::spark::types::Type::{self, Date, Int, Text, Timestamp, TimestampNtz};
use crate::spark::types::Unit;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let of_date = |names, run| fixed(names, [Date], Int, run);
    let of_time = |name, run| custom(name, move |[time]| Ok(kernel(name, [as_timestamp(time)?], Int))).with_kernel(run);
    vec![
        of_date("year", |batch| field(batch, |date| date.year())),
        of_date("quarter", |batch| field(batch, |date| date.quarter() as i32)),
        of_date("month", |batch| field(batch, |date| date.month() as i32)),
        of_date("day dayofmonth", |batch| field(batch, |date| date.day() as i32)),
        of_date("dayofyear", |batch| field(batch, |date| date.ordinal() as i32)),
        of_date("dayofweek", |batch| field(batch, |date| date.weekday().number_from_sunday() as i32)),
        of_date("weekday", |batch| field(batch, |date| date.weekday().num_days_from_monday() as i32)),
        of_date("weekofyear", |batch| field(batch, |date| date.iso_week().week() as i32)),
        helper("year of week", |batch| field(batch, |date| date.iso_week().year())),
        of_time("hour", |batch| time_field(batch, Unit::Hour, 24)),
        of_time("minute", |batch| time_field(batch, Unit::Minute, 60)),
        of_time("second", |batch| time_field(batch, Unit::Second, 60)),
        helper("second with fraction", |batch| {
            batch.map(|time: i64| {
                batch.zone_of(0).local(time).map(|local| i128::from(local.rem_euclid(Unit::Minute.size())))
            })
        }),
        custom("extract date_part datepart", extract),
        custom("dayname", |[date]| call("date_format", [date.coerce(&Date)?, "E".into()])),
        custom("monthname", |[date]| call("date_format", [date.coerce(&Date)?, "MMM".into()])),
        custom("date_add dateadd", |[date, days]| add_days("date_add", date, days))
            .with_kernel(|batch| batch.map(|date: i32, days: i32| date.checked_add(days).ok_or_else(out_of_range))),
        custom("date_sub", |[date, days]| add_days("date_sub", date, days))
            .with_kernel(|batch| batch.map(|date: i32, days: i32| date.checked_sub(days).ok_or_else(out_of_range))),
        fixed("datediff date_diff", [Date, Date], Int, |batch| batch.map(i32::wrapping_sub)),
        fixed("add_months", [Date, Int], Date, |batch| {
            batch.map(|days: i32, months: i32| {
                time::add_months(time::date(days)?, months).map(|date| date.to_epoch_days())
            })
        }),
        fixed("last_day", [Date], Date, |batch| {
            field(batch, |date| date.to_epoch_days() + i32::from(date.num_days_in_month()) - date.day() as i32)
        }),
        fixed("next_day", [Date, Text], Date, |batch| batch.map(next_day)),
        fixed("trunc", [Date, Text], Date, |batch| {
            batch.map(|days: i32, unit: &str| time::date(days).map(|date| truncate(date, &unit.to_uppercase())))
        }),
        fixed("make_date", [Int, Int, Int], Date, |batch| {
            batch.map(|year: i32, month: i32, day: i32| make_date(year, month, day).map(|date| date.to_epoch_days()))
        }),
        fixed("unix_date", [Date], Int, |batch| batch.map(|days: i32| days)),
        fixed("date_from_unix_date", [Int], Date, |batch| batch.map(|days: i32| days)),
        custom("current_date curdate", |[]| Ok(call("now", [])?.convert(&Date))),
    ]
}

/// Either kind of timestamp as it is, and anything else as an instant.
pub(crate) fn as_timestamp(value: Value) -> Result<Value> {
    if value.ty == TimestampNtz { Ok(value) } else { value.coerce(&Timestamp) }
}

fn field(batch: &Batch, field: impl Fn(NaiveDate) -> i32) -> Result<ArrayRef> {
    batch.map(|days: i32| time::date(days).map(&field))
}

fn time_field(batch: &Batch, unit: Unit, count: i64) -> Result<ArrayRef> {
    let zone = batch.zone_of(0);
    batch.map(|time: i64| zone.local(time).map(|local| (local.rem_euclid(DAY) / unit.size() % count) as i32))
}

fn extract([field, source]: [Value; 2]) -> Result<Value> {
    let Some(field) = field.constant_text("the field")? else { return Ok(Value::null(&Type::Double)) };
    let function = match field.to_uppercase().as_str() {
        "YEAR" | "Y" | "YEARS" | "YR" | "YRS" => "year",
        "MONTH" | "MON" | "MONS" | "MONTHS" => "month",
        "DAY" | "D" | "DAYS" => "day",
        "HOUR" | "H" | "HOURS" | "HR" | "HRS" => "hour",
        "MINUTE" | "M" | "MIN" | "MINS" | "MINUTES" => "minute",
        "SECOND" | "S" | "SEC" | "SECONDS" | "SECS" => "second",
        "QUARTER" | "QTR" => "quarter",
        "WEEK" | "W" | "WEEKS" => "weekofyear",
        "DAYOFWEEK" | "DOW" => "dayofweek",
        "DAYOFWEEK_ISO" | "DOW_ISO" => "weekday",
        "DOY" => "dayofyear",
        "YEAROFWEEK" => "year of week",
        _ => return plan_err!("there is no field {field}"),
    };
    match function {
        _ if source.ty.is_interval() => intervals::extract(source, function),
        "second" => Ok(kernel("second with fraction", [as_timestamp(source)?], Type::Decimal(8, 6))),
        "year of week" => Ok(kernel(function, [source.coerce(&Date)?], Int)),
        "weekday" => call("+", [call(function, [source])?, 1.into()]),
        _ => call(function, [source]),
    }
}

/// Spark refuses a BIGINT here. We take it, as that is the type of any integer in a file without a schema.
fn add_days(name: &str, date: Value, days: Value) -> Result<Value> {
    if days.ty.is_number() && !days.ty.is_integer() {
        return plan_err!("it needs a whole number of days, and was given {}", days.ty);
    }
    Ok(kernel(name, [date.coerce(&Date)?, days.coerce(&Int)?], Date))
}

pub(super) fn make_date(year: i32, month: i32, day: i32) -> Result<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month as u32, day as u32)
        .ok_or_else(|| exec_datafusion_err!("[DATETIME_FIELD_OUT_OF_BOUNDS] there is no date {year}-{month}-{day}"))
}

fn next_day(days: i32, name: &str) -> Result<i32> {
    let is_named = |full: &&str| [&full[..2], &full[..3], full].iter().any(|known| known.eq_ignore_ascii_case(name));
    let weekday = WEEKDAYS.iter().position(is_named);
    let weekday =
        weekday.ok_or_else(|| exec_datafusion_err!("[ILLEGAL_DAY_OF_WEEK] '{name}' is no day of the week"))?;
    Ok(days + 1 + (weekday as i32 - time::date(days)?.weekday() as i32 - 1).rem_euclid(7))
}

/// The first day of its week, month, quarter or year.
pub(super) fn truncate(date: NaiveDate, unit: &str) -> Option<i32> {
    let first = match unit {
        "WEEK" => date.week(Weekday::Mon).checked_first_day(),
        "MONTH" | "MON" | "MM" => date.with_day(1),
        "QUARTER" => date.with_day(1)?.with_month0(date.month0() / 3 * 3),
        "YEAR" | "YYYY" | "YY" => date.with_ordinal(1),
        _ => None,
    };
    Some(first?.to_epoch_days())
}
