//! From values that are written as text to their column's type.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, Float64Array, Int64Array, StringArray, TimestampMicrosecondArray,
    new_null_array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, TimeUnit, TimestampMicrosecondType};

use crate::cell::{NULL_MARKERS, has_zone, is_boolean, overflows};
use crate::number::{DecimalMark, fraction_digits, is_code, loses_digits};
use crate::{InputError, Result, Tally};

/// An error shows this much of a value.
const MAX_QUOTED_CHARACTERS: usize = 80;
const DATE_LENGTH: usize = "2026-01-31".len();

/// Where a column's type comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Typing {
    /// It was guessed, so a value which would have led to another guess is an error.
    Inferred,
    Declared,
    /// We wrote the file, so bytes are in hexadecimal.
    Recorded,
}

#[derive(Clone, Copy)]
pub(crate) struct Conversion<'a> {
    pub(crate) mark: DecimalMark,
    pub(crate) typing: Typing,
    pub(crate) tally: &'a Tally,
}

/// Parses cells as the field's type. `lines` has the line of each cell, for errors.
pub(crate) fn convert(cells: StringArray, field: &Field, how: Conversion<'_>, lines: &[u64]) -> Result<ArrayRef> {
    let converted = Column { cells: &cells, field, how, lines }.convert()?;
    if !field.is_nullable()
        && let Some(row) = (0..converted.len()).find(|row| converted.is_null(*row))
    {
        return Err(
            InputError::new(format!("column {} is empty, and declared NOT NULL", field.name())).at_line(lines[row])
        );
    }
    Ok(converted)
}

/// The start of a value, for an error.
pub(crate) fn excerpt(value: &str) -> String {
    value.chars().take(MAX_QUOTED_CHARACTERS).collect()
}

struct Column<'a> {
    cells: &'a StringArray,
    field: &'a Field,
    how: Conversion<'a>,
    lines: &'a [u64],
}

impl<'a> Column<'a> {
    fn convert(&self) -> Result<ArrayRef> {
        use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
        let to = self.field.data_type();
        Ok(match to {
            DataType::Utf8 => Arc::new(self.cells.clone()),
            Binary | BinaryView | LargeBinary | FixedSizeBinary(_) if self.how.typing == Typing::Recorded => {
                let bytes = |(row, cell): (usize, Option<&str>)| {
                    cell.map(|cell| from_hex(cell).ok_or_else(|| self.mismatch(row))).transpose()
                };
                cast(&self.cells.iter().enumerate().map(bytes).collect::<Result<BinaryArray>>()?, to)?
            }
            DataType::LargeUtf8 | DataType::Utf8View | Binary => cast(self.cells, to)?,
            DataType::Null => {
                self.parse::<i64, Int64Array>(|_| None)?;
                new_null_array(to, self.cells.len())
            }
            DataType::Int64 => {
                let quick = |cell: &str| if is_code(cell) { None } else { cell.parse().ok() };
                Arc::new(self.parse::<i64, Int64Array>(|cell| quick(cell).or_else(|| self.number(cell)?.parse().ok()))?)
            }
            DataType::Float64 => Arc::new(self.floats()?),
            DataType::Duration(unit) => cast(&self.parse::<i64, Int64Array>(|cell| duration(cell, *unit))?, to)?,
            _ => self.cast()?,
        })
    }

    fn is_inferred(&self) -> bool {
        self.how.typing == Typing::Inferred
    }

    fn mismatch(&self, row: usize) -> InputError {
        let value = excerpt(self.cells.value(row));
        let name = self.field.name();
        let to = self.field.data_type();
        let cause = if to.is_numeric() && self.how.mark.doubts(value.trim()) {
            format!(
                "{value:?} in column {name} may have decimals or thousands, and the first rows do not show which; \
                 for CSV, set options.decimal, or else give a `schema` in which {name} is VARCHAR"
            )
        } else {
            let guessed = if self.is_inferred() { ", as the file's first rows suggested" } else { "" };
            let advice = format!("give a `schema` in which {name} is VARCHAR or another type that fits");
            format!("{value:?} in column {name} is no {to}{guessed}; {advice}")
        };
        InputError::new(cause).at_line(self.lines[row])
    }

    /// Applies `read` to each cell that is not NULL. One for which it gives `None` is an error.
    fn parse<T, A: FromIterator<Option<T>>>(&self, mut read: impl FnMut(&'a str) -> Option<T>) -> Result<A> {
        let parse = |(row, cell): (usize, Option<&'a str>)| match cell.map(str::trim) {
            Some(cell) if !NULL_MARKERS.contains(&cell) => read(cell).map(Some).ok_or_else(|| self.mismatch(row)),
            _ => Ok(None),
        };
        self.cells.iter().enumerate().map(parse).collect()
    }

    fn number(&self, cell: &'a str) -> Option<Cow<'a, str>> {
        self.how.mark.read(cell).filter(|number| !(self.is_inferred() && is_code(number)))
    }

    fn floats(&self) -> Result<Float64Array> {
        let mut rounded = 0;
        let floats = self.parse(|cell| {
            let number = self.number(cell)?;
            let float = number.parse().ok().filter(|float| !overflows(&number, *float))?;
            rounded += usize::from(self.is_inferred() && loses_digits(&number, float));
            Some(float)
        })?;
        self.how.tally.rounded(self.field.name(), rounded);
        Ok(floats)
    }

    /// Leaves the parsing to Arrow, but for what it would change without a word.
    fn cast(&self) -> Result<ArrayRef> {
        let to = self.field.data_type();
        let cleaned: StringArray = self.parse(|cell| match to {
            _ if to.is_numeric() => self.number(cell),
            DataType::Boolean if self.is_inferred() && !is_boolean(cell) => None,
            DataType::Date32 if self.is_inferred() && cell.len() != DATE_LENGTH => None,
            DataType::Date32 if cell.len() > DATE_LENGTH && self.how.typing != Typing::Recorded => None,
            DataType::Timestamp(TimeUnit::Nanosecond, zone)
                if self.is_inferred() && zone.is_some() != has_zone(cell) =>
            {
                None
            }
            _ => Some(Cow::Borrowed(cell)),
        })?;
        let converted = cast(&cleaned, to)?;
        if let Some(row) = (0..cleaned.len()).find(|row| cleaned.is_valid(*row) && converted.is_null(*row)) {
            return Err(self.mismatch(row));
        }
        if let Some(kept) = decimals(to) {
            let is_rounded = |cell: &&str| fraction_digits(cell) > kept && !cell.contains(['e', 'E']);
            self.how.tally.rounded(self.field.name(), cleaned.iter().flatten().filter(is_rounded).count());
        }
        first_of_repeated_times(converted, &cleaned)
    }
}

/// How many digits after the point a decimal or a time has.
fn decimals(data_type: &DataType) -> Option<usize> {
    match data_type {
        DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale) => usize::try_from(*scale).ok(),
        DataType::Timestamp(unit, _) | DataType::Time32(unit) | DataType::Time64(unit) => Some(decimals_of(*unit)),
        _ => None,
    }
}

fn decimals_of(unit: TimeUnit) -> usize {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok()).collect()
}

/// Reads what Arrow prints and cannot read, such as `-PT1.5S`.
fn duration(text: &str, unit: TimeUnit) -> Option<i64> {
    let (sign, text) = text.strip_prefix('-').map_or(("", text), |rest| ("-", rest));
    if text == "P0D" {
        return Some(0);
    }
    let seconds = text.strip_prefix("PT")?.strip_suffix('S')?;
    let (whole, fraction) = seconds.split_once('.').unwrap_or((seconds, ""));
    let digits = decimals_of(unit);
    format!("{sign}{whole}{fraction:0<digits$}").parse().ok().filter(|_| fraction.len() <= digits)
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
