//! The type that a value suggests, when it is written as text.

use arrow::compute::kernels::cast_utils::{string_to_datetime, string_to_timestamp_nanos};
use arrow::datatypes::{DataType, TimeUnit};

use crate::number::{is_code, plain_number};

/// These mean NULL in any column but one of text.
pub(crate) const NULL_MARKERS: [&str; 9] = ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "\\N", "None"];
pub(crate) const UTC: &str = "+00:00";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum CellType {
    /// No value has been seen.
    #[default]
    Empty,
    Boolean,
    Integer,
    Float,
    /// Such as 12E3, which no program prints for a float. It is text, unless it stands among floats.
    Exponent,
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
        if is_boolean(cell) {
            return Self::Boolean;
        }
        if let Some(kind) = plain_number(cell, decimal_comma).and_then(|number| Self::of_number(&number)) {
            return kind;
        }
        let has_shape = |shape: &str| {
            let fits = |(byte, wanted): (u8, u8)| if wanted == b'0' { byte.is_ascii_digit() } else { byte == wanted };
            cell.len() >= shape.len() && cell.bytes().zip(shape.bytes()).all(fits)
        };
        if cell.len() == 10 && has_shape("0000-00-00") && cell.parse::<chrono::NaiveDate>().is_ok() {
            Self::Date
        } else if !has_shape("0000-00-00T00:00:") && !has_shape("0000-00-00 00:00:") {
            Self::Text
        } else if string_to_timestamp_nanos(cell).is_ok() {
            if has_zone(cell) { Self::ZonedTimestamp } else { Self::Timestamp }
        } else if string_to_datetime(&chrono::Utc, cell).is_ok() {
            Self::DistantTimestamp
        } else {
            Self::Text
        }
    }

    fn of_number(number: &str) -> Option<Self> {
        let float: f64 = number.parse().ok()?;
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let is_odd_exponent = |(mantissa, exponent): (&str, &str)| {
            is_digits(mantissa) && is_digits(exponent) && (mantissa.len() > 1 || number.contains('E'))
        };
        Some(if is_code(number) || overflows(number, float) {
            Self::Text
        } else if number.parse::<i64>().is_ok() {
            Self::Integer
        } else if is_digits(number.trim_start_matches('-')) {
            // As a float it would lose digits.
            Self::Text
        } else if number.split_once(['e', 'E']).is_some_and(is_odd_exponent) {
            Self::Exponent
        } else {
            Self::Float
        })
    }

    /// The type of a column that has cells of both types.
    pub(crate) fn widen(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, kind) | (kind, Self::Empty) => kind,
            _ if self == other => self,
            (Self::Integer, Self::Exponent) | (Self::Exponent, Self::Integer) => Self::Exponent,
            _ if self.is_number() && other.is_number() => Self::Float,
            (Self::Date | Self::Timestamp, Self::Date | Self::Timestamp) => Self::Timestamp,
            (Self::DistantTimestamp, Self::Date | Self::Timestamp | Self::ZonedTimestamp)
            | (Self::Date | Self::Timestamp | Self::ZonedTimestamp, Self::DistantTimestamp) => Self::DistantTimestamp,
            _ => Self::Text,
        }
    }

    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Float | Self::Exponent)
    }

    pub(crate) fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Nanosecond, None),
            Self::ZonedTimestamp => DataType::Timestamp(TimeUnit::Nanosecond, Some(UTC.into())),
            Self::Empty | Self::Text | Self::Exponent | Self::DistantTimestamp => DataType::Utf8,
        }
    }
}

pub(crate) fn is_boolean(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false")
}

/// Whether `float` is infinite, though `number` is written in digits.
pub(crate) fn overflows(number: &str, float: f64) -> bool {
    float.is_infinite() && number.ends_with(|last: char| last.is_ascii_digit())
}

pub(crate) fn has_zone(timestamp: &str) -> bool {
    timestamp.get(10..).is_some_and(|time| time.contains(['Z', 'z', '+', '-']))
}
