//! Spark's types, and the one Arrow type that holds each.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit};

use super::decimals::MAX_PRECISION;
use crate::corrections::time_zones::UTC;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Null,
    Boolean,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    Decimal(u8, u8),
    Text,
    Binary,
    Date,
    /// An instant. Functions read it in the job's zone, whatever Arrow's label says.
    Timestamp,
    TimestampNtz,
    /// Months, with the first and last field that it shows.
    YearMonth(Unit, Unit),
    /// Microseconds, likewise.
    DayTime(Unit, Unit),
    /// Months, days and time, as `make_interval` gives them.
    Calendar,
    Array(Box<Type>),
    Map(Box<Type>, Box<Type>),
    Struct(Vec<(String, Type)>),
}

/// A field of an interval, from the largest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

impl Unit {
    pub(crate) const ALL: [Self; 6] = [Self::Year, Self::Month, Self::Day, Self::Hour, Self::Minute, Self::Second];

    pub(crate) fn name(self) -> &'static str {
        ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"][self as usize]
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|unit| unit.name().eq_ignore_ascii_case(name))
    }

    /// In months or in microseconds.
    pub(crate) const fn size(self) -> i64 {
        [12, 1, 86_400_000_000, 3_600_000_000, 60_000_000, 1_000_000][self as usize]
    }
}

impl Type {
    pub(crate) const YEAR_TO_MONTH: Self = Self::YearMonth(Unit::Year, Unit::Month);
    pub(crate) const DAY_TO_SECOND: Self = Self::DayTime(Unit::Day, Unit::Second);

    pub(crate) fn array(item: Self) -> Self {
        Self::Array(Box::new(item))
    }

    pub(crate) fn map(key: Self, value: Self) -> Self {
        Self::Map(Box::new(key), Box::new(value))
    }

    pub(crate) fn pair(names: [&str; 2], first: Self, second: Self) -> Self {
        Self::Struct(vec![(names[0].to_owned(), first), (names[1].to_owned(), second)])
    }

    pub(crate) fn interval(from: Unit, to: Unit) -> Option<Self> {
        if from > to {
            None
        } else if to <= Unit::Month {
            Some(Self::YearMonth(from, to))
        } else {
            (from >= Unit::Day).then_some(Self::DayTime(from, to))
        }
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self, Self::Byte | Self::Short | Self::Int | Self::Long)
    }

    pub(crate) fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub(crate) fn is_number(&self) -> bool {
        self.is_integer() || self.is_floating() || matches!(self, Self::Decimal(..))
    }

    pub(crate) fn is_datetime(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::TimestampNtz)
    }

    pub(crate) fn is_interval(&self) -> bool {
        matches!(self, Self::YearMonth(..) | Self::DayTime(..) | Self::Calendar)
    }

    pub(crate) fn is_nested(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Map(..) | Self::Struct(_))
    }

    /// Whether it, or any type within it, passes `test`.
    pub(crate) fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Array(item) => item.contains(test),
                Self::Map(key, value) => key.contains(test) || value.contains(test),
                Self::Struct(fields) => fields.iter().any(|(_, field)| field.contains(test)),
                _ => false,
            }
    }

    pub(crate) fn is_comparable(&self) -> bool {
        !self.contains(&|part| matches!(part, Self::Map(..) | Self::Calendar))
    }

    /// The precision and scale of the least decimal that holds it.
    pub(crate) fn as_decimal(&self) -> Option<(u8, u8)> {
        match self {
            Self::Byte => Some((3, 0)),
            Self::Short => Some((5, 0)),
            Self::Int => Some((10, 0)),
            Self::Long => Some((20, 0)),
            Self::Decimal(precision, scale) => Some((*precision, *scale)),
            _ => None,
        }
    }

    pub(crate) fn arrow(&self) -> DataType {
        match self {
            Self::Null => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::Byte => DataType::Int8,
            Self::Short => DataType::Int16,
            Self::Int => DataType::Int32,
            Self::Long => DataType::Int64,
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::Decimal(precision, scale) => DataType::Decimal128(*precision, *scale as i8),
            Self::Text => DataType::Utf8,
            Self::Binary => DataType::Binary,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some(UTC.into())),
            Self::TimestampNtz => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::YearMonth(..) => DataType::Interval(IntervalUnit::YearMonth),
            Self::DayTime(..) => DataType::Duration(TimeUnit::Microsecond),
            Self::Calendar => DataType::Interval(IntervalUnit::MonthDayNano),
            Self::Array(item) => DataType::new_list(item.arrow(), true),
            Self::Map(key, value) => {
                let entry = vec![Field::new("key", key.arrow(), false), Field::new("value", value.arrow(), true)];
                DataType::Map(Arc::new(Field::new_struct("key_value", entry, false)), false)
            }
            Self::Struct(fields) => {
                DataType::Struct(fields.iter().map(|(name, field)| Field::new(name, field.arrow(), true)).collect())
            }
        }
    }

    /// The type that Spark reads such a column as, if it has one.
    pub(crate) fn of(data_type: &DataType) -> Option<Self> {
        Some(match data_type {
            DataType::Null => Self::Null,
            DataType::Boolean => Self::Boolean,
            DataType::Int8 => Self::Byte,
            DataType::Int16 | DataType::UInt8 => Self::Short,
            DataType::Int32 | DataType::UInt16 => Self::Int,
            DataType::Int64 | DataType::UInt32 => Self::Long,
            DataType::UInt64 => Self::Decimal(20, 0),
            DataType::Float32 => Self::Float,
            DataType::Float64 => Self::Double,
            DataType::Decimal32(precision, scale @ 0..)
            | DataType::Decimal64(precision, scale @ 0..)
            | DataType::Decimal128(precision, scale @ 0..)
            | DataType::Decimal256(precision @ ..=MAX_PRECISION, scale @ 0..) => {
                Self::Decimal(*precision, *scale as u8)
            }
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Self::Text,
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
                Self::Binary
            }
            DataType::Date32 | DataType::Date64 => Self::Date,
            DataType::Timestamp(_, Some(_)) => Self::Timestamp,
            DataType::Timestamp(_, None) => Self::TimestampNtz,
            DataType::Dictionary(_, values) => Self::of(values)?,
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                Self::array(Self::of(item.data_type())?)
            }
            DataType::Map(entries, _) => match &Self::of(entries.data_type())? {
                Self::Struct(entry) if let [(_, key), (_, value)] = &entry[..] => Self::map(key.clone(), value.clone()),
                _ => return None,
            },
            DataType::Struct(fields) => {
                let fields = fields.iter().map(|field| Some((field.name().clone(), Self::of(field.data_type())?)));
                Self::Struct(fields.collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }
}

/// As Spark's `typeof` spells it.
impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Null => "void",
            Self::Boolean => "boolean",
            Self::Byte => "tinyint",
            Self::Short => "smallint",
            Self::Int => "int",
            Self::Long => "bigint",
            Self::Float => "float",
            Self::Double => "double",
            Self::Decimal(precision, scale) => &format!("decimal({precision},{scale})"),
            Self::Text => "string",
            Self::Binary => "binary",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::TimestampNtz => "timestamp_ntz",
            Self::YearMonth(from, to) | Self::DayTime(from, to) if from == to => {
                &format!("interval {}", from.name()).to_lowercase()
            }
            Self::YearMonth(from, to) | Self::DayTime(from, to) => {
                &format!("interval {} to {}", from.name(), to.name()).to_lowercase()
            }
            Self::Calendar => "interval",
            Self::Array(item) => &format!("array<{item}>"),
            Self::Map(key, value) => &format!("map<{key},{value}>"),
            Self::Struct(fields) => {
                let fields: Vec<String> = fields.iter().map(|(name, field)| format!("{name}:{field}")).collect();
                &format!("struct<{}>", fields.join(","))
            }
        };
        formatter.write_str(name)
    }
}
