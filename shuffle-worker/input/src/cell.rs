//! Values that are written as text: what type they suggest, and their conversion.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, StringArray, TimestampMicrosecondArray};
use arrow::compute::cast;
use arrow::compute::kernels::cast_utils::{string_to_datetime, string_to_timestamp_nanos};
use arrow::datatypes::{DataType, Field, TimeUnit, TimestampMicrosecondType};

use crate::{InputError, Result};

/// These mean NULL in any column but one of text.
pub(crate) const NULL_MARKERS: [&str; 9] = ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "\\N", "None"];
pub(crate) const UTC: &str = "+00:00";
/// An error shows this much of a value.
const MAX_QUOTED_CHARACTERS: usize = 80;
/// Thousands separators, beside the point and the comma.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellType {
    /// No value has been seen.
    Empty,
    Boolean,
    Integer,
    Float,
    Date,
    Timestamp,
    ZonedTimestamp,
    /// Such as 9999-12-31 00:00:00, which nanoseconds cannot hold. It is text, unless timestamps are microseconds.
    DistantTimestamp,
    Text,
}

impl CellType {
    pub(crate) fn of(cell: &str, decimal_comma: bool) -> Self {
        let cell = cell.trim();
        if NULL_MARKERS.contains(&cell) {
            return Self::Empty;
        }
        if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") {
            return Self::Boolean;
        }
        if let Some(number) = plain_number(cell, decimal_comma) {
            let is_whole = number.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
            return match number.parse::<i64>() {
                _ if is_code(&number) => Self::Text,
                Ok(_) => Self::Integer,
                // As a float it would lose digits.
                Err(_) if is_whole => Self::Text,
                Err(_) if number.parse::<f64>().is_ok() => Self::Float,
                Err(_) => Self::Text,
            };
        }
        let shape: String = cell.chars().take(17).map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
        let parses = || string_to_timestamp_nanos(cell).is_ok();
        match shape.as_str() {
            "0000-00-00" if cell.parse::<chrono::NaiveDate>().is_ok() => Self::Date,
            "0000-00-00T00:00:" | "0000-00-00 00:00:" if parses() && has_zone(cell) => Self::ZonedTimestamp,
            "0000-00-00T00:00:" | "0000-00-00 00:00:" if parses() => Self::Timestamp,
            "0000-00-00T00:00:" | "0000-00-00 00:00:" if string_to_datetime(&chrono::Utc, cell).is_ok() => {
                Self::DistantTimestamp
            }
            _ => Self::Text,
        }
    }

    /// The type of a column that has cells of both types.
    pub(crate) fn widen(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, kind) | (kind, Self::Empty) => kind,
            _ if self == other => self,
            (Self::Integer | Self::Float, Self::Integer | Self::Float) => Self::Float,
            (Self::Date | Self::Timestamp, Self::Date | Self::Timestamp) => Self::Timestamp,
            (Self::DistantTimestamp, Self::Date | Self::Timestamp | Self::ZonedTimestamp)
            | (Self::Date | Self::Timestamp | Self::ZonedTimestamp, Self::DistantTimestamp) => Self::DistantTimestamp,
            _ => Self::Text,
        }
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::DistantTimestamp)
    }

    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Float)
    }

    pub(crate) fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Nanosecond, None),
            Self::ZonedTimestamp => DataType::Timestamp(TimeUnit::Nanosecond, Some(UTC.into())),
            Self::Empty | Self::Text | Self::DistantTimestamp => DataType::Utf8,
        }
    }
}

fn has_zone(timestamp: &str) -> bool {
    timestamp.get(10..).is_some_and(|time| time.contains(['Z', 'z', '+', '-']))
}

/// Whether it only looks like a number, as a postcode with a leading zero or a telephone number does.
fn is_code(number: &str) -> bool {
    matches!(number.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..])
}

/// The number with a decimal point and no thousands separators, if `cell` may be one.
fn plain_number(cell: &str, decimal_comma: bool) -> Option<Cow<'_, str>> {
    let (decimal, group) = if decimal_comma { (',', '.') } else { ('.', ',') };
    let is_plain = |byte: u8| {
        byte.is_ascii_digit() || matches!(byte, b'-' | b'+' | b'e' | b'E') || (byte == b'.' && !decimal_comma)
    };
    if cell.bytes().all(is_plain) {
        return cell.parse::<f64>().is_ok().then_some(Cow::Borrowed(cell));
    }
    if matches!(cell.trim_start_matches('-'), "NaN" | "inf" | "Infinity") {
        return Some(Cow::Borrowed(cell));
    }
    let (sign, digits) = match cell.strip_prefix(['-', '−']) {
        Some(digits) => ("-", digits),
        None => ("", cell),
    };
    let (whole, fraction) = match digits.split_once(decimal) {
        Some((whole, fraction)) => (whole, format!(".{fraction}")),
        None => (digits, String::new()),
    };
    let groups: Vec<&str> = whole.split(|mark| mark == group || GROUP_MARKS.contains(&mark)).collect();
    let well_grouped = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3));
    let number = format!("{sign}{}{fraction}", groups.concat());
    let is_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    (well_grouped && is_digits && number.parse::<f64>().is_ok()).then_some(Cow::Owned(number))
}

#[derive(Clone, Copy)]
pub(crate) struct Conversion {
    pub(crate) decimal_comma: bool,
    /// Whether the type was guessed, so that a value which would have led to another guess is an error.
    pub(crate) inferred: bool,
}

/// Parses cells as the field's type. `lines` has the line of each cell, for errors.
pub(crate) fn convert(cells: StringArray, field: &Field, how: Conversion, lines: &[u64]) -> Result<ArrayRef> {
    let to = field.data_type();
    let mismatch = |row: usize| {
        let value: String = cells.value(row).chars().take(MAX_QUOTED_CHARACTERS).collect();
        let name = field.name();
        let guessed = if how.inferred { ", as the file's first rows suggested" } else { "" };
        let advice = format!("give a `schema` in which {name} is VARCHAR or another type that fits");
        InputError::new(format!("{value:?} in column {name} is no {to}{guessed}; {advice}")).at_line(lines[row])
    };
    let present =
        |row: usize| cells.is_valid(row).then(|| cells.value(row).trim()).filter(|cell| !NULL_MARKERS.contains(cell));
    let number = |cell| plain_number(cell, how.decimal_comma).filter(|number| !(how.inferred && is_code(number)));
    let rows = 0..cells.len();
    let converted: ArrayRef = match to {
        DataType::Utf8 => Arc::new(cells.clone()),
        DataType::LargeUtf8 | DataType::Utf8View | DataType::Binary => cast(&cells, to)?,
        DataType::Int64 => {
            let quick = |cell: &str| if is_code(cell) { None } else { cell.parse().ok() };
            let parse = |row| {
                present(row).map(|cell| quick(cell).or_else(|| number(cell)?.parse().ok()).ok_or_else(|| mismatch(row)))
            };
            Arc::new(rows.map(|row| parse(row).transpose()).collect::<Result<Int64Array>>()?)
        }
        DataType::Float64 => {
            let parse =
                |row| present(row).map(|cell| number(cell).and_then(|n| n.parse().ok()).ok_or_else(|| mismatch(row)));
            Arc::new(rows.map(|row| parse(row).transpose()).collect::<Result<Float64Array>>()?)
        }
        _ => {
            // Arrow would cut the time off a date, and apply a zone that the other values lack.
            let clean = |cell| match to {
                _ if to.is_numeric() => number(cell),
                DataType::Date32 if cell.len() > 10 => None,
                DataType::Timestamp(TimeUnit::Nanosecond, zone) if how.inferred && zone.is_some() != has_zone(cell) => {
                    None
                }
                _ => Some(Cow::Borrowed(cell)),
            };
            let cleaned =
                rows.clone().map(|row| present(row).map(|cell| clean(cell).ok_or_else(|| mismatch(row))).transpose());
            let cleaned: StringArray = cleaned.collect::<Result<_>>()?;
            let converted = cast(&cleaned, to)?;
            if let Some(row) = rows.clone().find(|row| cleaned.is_valid(*row) && converted.is_null(*row)) {
                return Err(mismatch(row));
            }
            first_of_repeated_times(converted, &cleaned)?
        }
    };
    if !field.is_nullable()
        && let Some(row) = (0..converted.len()).find(|row| converted.is_null(*row))
    {
        return Err(
            InputError::new(format!("column {} is empty, and declared NOT NULL", field.name())).at_line(lines[row])
        );
    }
    Ok(converted)
}

/// When the clocks go back, a time of day comes twice. Arrow reads it as the second, and Spark as the first.
fn first_of_repeated_times(read: ArrayRef, cells: &StringArray) -> Result<ArrayRef> {
    let DataType::Timestamp(TimeUnit::Microsecond, Some(name)) = read.data_type() else { return Ok(read) };
    let (times, zone) = (read.as_primitive::<TimestampMicrosecondType>(), name.parse::<Tz>()?);
    let first = |(row, cell): (usize, Option<&str>)| {
        if has_zone(cell?) {
            return Some(times.value(row));
        }
        let local = times.value_as_datetime_with_tz(row, zone)?.naive_local();
        Some(local.and_local_timezone(zone).earliest()?.timestamp_micros())
    };
    let times: TimestampMicrosecondArray = cells.iter().enumerate().map(first).collect();
    Ok(Arc::new(times.with_timezone(Arc::clone(name))))
}
