//! Dates, instants and zones, as Java has them. Days and microseconds count from 1970.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveDateTime, Offset, TimeDelta, TimeZone};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::exec_datafusion_err;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};

use super::types::Unit;

pub(crate) const SECOND: i64 = Unit::Second.size();
pub(crate) const DAY: i64 = Unit::Day.size();
const DAYS_IN_400_YEARS: i32 = 146_097;
/// chrono-tz lists the changes of the clocks up to this year.
const LAST_LISTED_YEAR: i32 = 2099;

/// Java's short names that the table of zones lacks.
#[rustfmt::skip]
const SHORT_NAMES: [(&str, &str); 15] = [
    ("AET", "Australia/Sydney"), ("AST", "America/Anchorage"), ("BET", "America/Sao_Paulo"), ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"), ("CST", "America/Chicago"), ("CTT", "Asia/Shanghai"), ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"), ("EST", "-05:00"), ("HST", "-10:00"), ("IST", "Asia/Kolkata"), ("JST", "Asia/Tokyo"),
    ("MST", "-07:00"), ("PST", "America/Los_Angeles"),
];

pub(crate) fn out_of_range() -> DataFusionError {
    exec_datafusion_err!("[DATETIME_OVERFLOW] a date, timestamp or interval is out of range")
}

pub(crate) fn date(days: i32) -> Result<NaiveDate> {
    NaiveDate::from_epoch_days(days).ok_or_else(out_of_range)
}

pub(crate) fn datetime(micros: i64) -> Result<NaiveDateTime> {
    Ok(DateTime::from_timestamp_micros(micros).ok_or_else(out_of_range)?.naive_utc())
}

pub(crate) fn micros(datetime: NaiveDateTime) -> i64 {
    datetime.and_utc().timestamp_micros()
}

/// A day that the new month lacks becomes its last.
pub(crate) fn add_months(date: NaiveDate, months: i32) -> Result<NaiveDate> {
    let count = Months::new(months.unsigned_abs());
    let moved = if months < 0 { date.checked_sub_months(count) } else { date.checked_add_months(count) };
    moved.ok_or_else(out_of_range)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Zone {
    /// In seconds east of UTC.
    Fixed(i32),
    Region(chrono_tz::Tz),
}

impl Zone {
    pub(crate) const UTC: Self = Self::Fixed(0);

    pub(crate) fn of_job(options: &ConfigOptions) -> Result<Self> {
        options.execution.time_zone.as_ref().map_or(Ok(Self::UTC), |zone| Self::named(zone.as_str()))
    }

    /// A timestamp without a zone is a time of day already.
    pub(crate) fn for_type(self, data_type: &DataType) -> Self {
        if matches!(data_type, DataType::Timestamp(_, Some(_))) { self } else { Self::UTC }
    }

    pub(crate) fn named(name: &str) -> Result<Self> {
        Self::parse(name).ok_or_else(|| exec_datafusion_err!("[INVALID_TIMEZONE] there is no time zone '{name}'"))
    }

    /// Such as `Europe/Berlin`, `PST`, `Z`, `+01:00` or `GMT+8`.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let name = SHORT_NAMES.iter().find(|(short, _)| *short == name).map_or(name, |(_, long)| long);
        if ["Z", "UTC", "GMT", "UT"].contains(&name) {
            return Some(Self::UTC);
        }
        let offset = ["UTC", "GMT", "UT"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        let Some(digits) = offset.strip_prefix(['+', '-']) else { return name.parse().ok().map(Self::Region) };
        let parts: Vec<&str> = match digits.len() {
            4 | 6 if !digits.contains(':') => {
                (0..digits.len()).step_by(2).map(|at| digits.get(at..at + 2)).collect::<Option<_>>()?
            }
            _ => digits.split(':').collect(),
        };
        let mut seconds = 0;
        for (index, part) in parts.iter().enumerate() {
            let number = part.parse::<u8>().ok().filter(|number| *number < 60 && part.len() <= 2)?;
            seconds += i32::from(number) * [3600, 60, 1].get(index)?;
        }
        (seconds <= 18 * 3600).then_some(Self::Fixed(if offset.starts_with('-') { -seconds } else { seconds }))
    }

    /// In microseconds, at this instant.
    pub(crate) fn offset(self, instant: i64) -> Result<i64> {
        let seconds = match self {
            Self::Fixed(seconds) => seconds,
            Self::Region(region) => {
                region.offset_from_utc_datetime(&in_listed_year(datetime(instant)?)).fix().local_minus_utc()
            }
        };
        Ok(i64::from(seconds) * SECOND)
    }

    /// What the clocks show at this instant.
    pub(crate) fn local(self, instant: i64) -> Result<i64> {
        instant.checked_add(self.offset(instant)?).ok_or_else(out_of_range)
    }

    pub(crate) fn datetime(self, instant: i64) -> Result<NaiveDateTime> {
        datetime(self.local(instant)?)
    }

    /// When the clocks show this. Of a time that comes twice it is the first, and one that is skipped is moved on.
    pub(crate) fn instant(self, local: i64) -> Result<i64> {
        let before = self.offset(local.saturating_sub(DAY))?;
        self.instant_at_offset(local, before)
    }

    /// As [`Self::instant`], but a time that comes twice keeps the offset of `near`.
    pub(crate) fn instant_near(self, local: i64, near: i64) -> Result<i64> {
        let offset = self.offset(near)?;
        let instant = local.checked_sub(offset).ok_or_else(out_of_range)?;
        if self.offset(instant)? == offset { Ok(instant) } else { self.instant(local) }
    }

    fn instant_at_offset(self, local: i64, before: i64) -> Result<i64> {
        let first = local.checked_sub(before).ok_or_else(out_of_range)?;
        let after = self.offset(first)?;
        if after != before && self.offset(local - after)? == after { Ok(local - after) } else { Ok(first) }
    }

    /// Months and days move the calendar, and keep the time of day.
    pub(crate) fn add(self, instant: i64, months: i32, days: i64, time: i64) -> Result<i64> {
        let mut moved = instant;
        if months != 0 {
            let local = self.datetime(moved)?;
            moved = self.instant_near(micros(add_months(local.date(), months)?.and_time(local.time())), moved)?;
        }
        if days != 0 {
            let local = days.checked_mul(DAY).and_then(|days| days.checked_add(self.local(moved).ok()?));
            moved = self.instant_near(local.ok_or_else(out_of_range)?, moved)?;
        }
        moved.checked_add(time).ok_or_else(out_of_range)
    }
}

/// A zone's last rules go on for ever, so a later year has the offsets of a listed one with the same calendar.
fn in_listed_year(datetime: NaiveDateTime) -> NaiveDateTime {
    let date = datetime.date();
    if date.year() <= LAST_LISTED_YEAR {
        return datetime;
    }
    let years = (LAST_LISTED_YEAR - 28..=LAST_LISTED_YEAR).filter_map(|year| date.with_year(year));
    let mut same = years.filter(|other| other.weekday() == date.weekday() && other.leap_year() == date.leap_year());
    same.next().map_or(datetime, |other| other.and_time(datetime.time()))
}

/// Reads a date such as `2024`, `2024-1` or `2024-01-07`. Anything may follow a whole date, after a space or a T.
pub(crate) fn parse_date(text: &str) -> Option<i32> {
    split_date(trim(text)).map(|(days, _)| days)
}

/// As a cast does: without white space or control characters at its ends.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|character: char| character <= ' ' || character == '\u{7f}')
}

fn split_date(text: &str) -> Option<(i32, Option<&str>)> {
    let (date, time) = text.split_once([' ', 'T']).map_or((text, None), |(date, time)| (date, Some(time)));
    let mut parts = date.strip_prefix(['-', '+']).unwrap_or(date).split('-');
    let year = digits(parts.next()?, 4..=7)? as i32;
    let year = if date.starts_with('-') { -year } else { year };
    let (month, day) = (parts.next(), parts.next());
    if parts.next().is_some() || time.is_some() && day.is_none() {
        return None;
    }
    let [month, day] = [month, day].map(|part| part.map_or(Some(1), |part| digits(part, 1..=2)));
    // Spark has years of seven digits, and chrono has not. The calendar repeats every 400 years.
    let days = NaiveDate::from_ymd_opt(year % 400, month?, day?)?.to_epoch_days();
    Some(((year / 400).checked_mul(DAYS_IN_400_YEARS)?.checked_add(days)?, time))
}

fn digits(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let is_digits = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_digits { text.parse().ok() } else { None }
}

/// Reads a date, and then any of `10`, `10:30`, `10:30:15` or `10:30:15.25`. A zone may follow the seconds.
pub(crate) fn parse_timestamp(text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
    let (days, time) = split_date(trim(text))?;
    let date = NaiveDate::from_epoch_days(days)?;
    let Some(time) = time else { return Some((date.into(), None)) };
    let (time, zone) =
        time.split_at(time.find(|it: char| !it.is_ascii_digit() && it != ':' && it != '.').unwrap_or(time.len()));
    let (whole, fraction) = time.split_once('.').unwrap_or((time, ""));
    let parts: Vec<u32> = whole.split(':').map(|part| digits(part, 1..=2)).collect::<Option<_>>()?;
    if parts.len() > 3 || parts.len() < 3 && (time.contains('.') || !zone.is_empty()) || fraction.contains(['.', ':']) {
        return None;
    }
    let part = |index: usize| parts.get(index).copied().unwrap_or(0);
    let fraction = TimeDelta::microseconds(format!("{fraction:0<6.6}").parse().ok()?);
    let zone = if zone.is_empty() { None } else { Some(Zone::parse(zone.trim())?) };
    Some((date.and_hms_opt(part(0), part(1), part(2))? + fraction, zone))
}

/// Spark reads a time alone, such as `10:30` or `T10`, as one of the day on which it reads it.
pub(crate) fn parse_time_today(text: &str, job_zone: Zone) -> Option<(NaiveDateTime, Option<Zone>)> {
    let text = trim(text);
    let time = text.strip_prefix('T').or(text.contains(':').then_some(text))?;
    let (time, zone) = parse_timestamp(&format!("1970-01-01 {time}"))?;
    let today = zone.unwrap_or(job_zone).datetime(chrono::Utc::now().timestamp_micros()).ok()?.date();
    Some((today.and_time(time.time()), zone))
}

/// As in `2024-01-07 10:30:15.25`.
pub(crate) fn timestamp_text(datetime: NaiveDateTime) -> String {
    let text = datetime.to_string();
    if text.contains('.') { text.trim_end_matches('0').to_owned() } else { text }
}
