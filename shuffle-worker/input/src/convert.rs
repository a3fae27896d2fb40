//! From values that are written as text to their column's type.

mod plain;

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, Float64Array, Int64Array, NullBufferBuilder, PrimitiveArray, StringArray,
    TimestampMicrosecondArray, new_null_array,
};
use arrow::compute::cast;
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Field, Float64Type, Int32Type, Int64Type, TimeUnit,
    TimestampMicrosecondType,
};

use crate::cell::{NULL_MARKERS, UTC, has_zone, is_boolean, overflows};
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
    let column = Column { cells: &cells, field, how, lines };
    let converted = match column.plain() {
        Some(converted) => converted,
        None => column.convert()?,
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
    /// What [`Self::convert`] gives, much sooner, if every cell is written plainly.
    fn plain(&self) -> Option<ArrayRef> {
        let has_point = matches!(self.how.mark, DecimalMark::Point | DecimalMark::LikelyPoint);
        let to = self.field.data_type();
        Some(match to {
            DataType::Int32 => Arc::new(self.each::<Int32Type>(plain::integer)?),
            DataType::Int64 => Arc::new(self.each::<Int64Type>(plain::integer)?),
            DataType::Float64 if has_point => Arc::new(self.each::<Float64Type>(plain::float)?),
            DataType::Decimal128(precision, scale) if has_point => {
                let decimals = self.each::<Decimal128Type>(|cell| plain::decimal(cell, *precision, *scale))?;
                Arc::new(decimals.with_data_type(to.clone()))
            }
            DataType::Date32 => Arc::new(self.each::<Date32Type>(plain::date)?),
            DataType::Timestamp(unit, zone) => {
                let is_utc = matches!(zone.as_deref(), Some(UTC | "UTC"));
                let takes_bare = zone.is_none() || (is_utc && !(self.is_inferred() && *unit == TimeUnit::Nanosecond));
                let times =
                    self.each::<Int64Type>(|cell| match cell.strip_suffix(b"Z").or(cell.strip_suffix(b"+00:00")) {
                        Some(in_utc) if zone.is_some() => plain::timestamp(in_utc, *unit),
                        None if takes_bare => plain::timestamp(cell, *unit),
                        _ => None,
                    })?;
                arrow::array::make_array(times.into_data().into_builder().data_type(to.clone()).build().ok()?)
            }
            _ => return None,
        })
    }

    fn each<T: ArrowPrimitiveType>(&self, read: impl Fn(&[u8]) -> Option<T::Native>) -> Option<PrimitiveArray<T>> {
        let content = self.cells.value_data();
        let mut values = Vec::with_capacity(self.cells.len());
        let mut missing = Vec::new();
        for ends in self.cells.value_offsets().windows(2) {
            let value = read(&content[ends[0] as usize..ends[1] as usize]);
            if value.is_none() {
                // A cell that is NULL has no text, which is a marker too.
                NULL_MARKERS.contains(&self.cells.value(values.len())).then(|| missing.push(values.len()))?;
            }
            values.push(value.unwrap_or_default());
        }
        let mut nulls = NullBufferBuilder::new(values.len());
        nulls.append_n_non_nulls(values.len());
        missing.into_iter().for_each(|row| nulls.set_bit(row, false));
        Some(PrimitiveArray::new(values.into(), nulls.finish()))
    }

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

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_plain_cell_gets_the_value_that_the_general_rules_give() {
        let numbers = ["0", "-7", "2147483647", "123456789012345678", "0.1", "-1234.5678", "99999999.99", "NA"];
        let times = ["2024-02-29", "1969-12-31 23:59:59.5", "2026-10-25T00:30:00.123456Z", "1677-09-22 00:00:00+00:00"];
        let mut types = vec![DataType::Int32, DataType::Int64, DataType::Float64, DataType::Date32];
        types.extend([(10, 2), (38, 6), (3, 0)].map(|(precision, scale)| DataType::Decimal128(precision, scale)));
        for zone in [None, Some(UTC), Some("Europe/Berlin")] {
            let units = [TimeUnit::Second, TimeUnit::Microsecond, TimeUnit::Nanosecond];
            types.extend(units.map(|unit| DataType::Timestamp(unit, zone.map(Into::into))));
        }
        let mut random = StdRng::seed_from_u64(1);
        let (tally, mut plain) = (Tally::default(), 0);
        for _ in 0..40_000 {
            let field = Field::new("c", types[random.random_range(0..types.len())].clone(), true);
            let seeds: &[&str] = if field.data_type().is_numeric() { &numbers } else { &times };
            let mut cell = seeds[random.random_range(0..seeds.len())].to_owned();
            let at = random.random_range(0..cell.len());
            let other = ["", "", "", "0", "3", "6", "9", ".", "-", " ", ","][random.random_range(0..11)];
            cell.replace_range(at..at + random.random_range(0..2), other);
            let marks = [DecimalMark::Point, DecimalMark::Comma, DecimalMark::LikelyPoint, DecimalMark::Unknown];
            let typing = [Typing::Inferred, Typing::Declared][random.random_range(0..2)];
            let how = Conversion { mark: marks[random.random_range(0..4)], typing, tally: &tally };
            let cells = StringArray::from(vec![Some(cell.as_str()), None]);
            let column = Column { cells: &cells, field: &field, how, lines: &[1, 2] };
            let Some(quick) = column.plain() else { continue };
            plain += 1;
            assert_eq!(column.convert().ok().as_ref(), Some(&quick), "{cell} as {field}, {:?}", how.mark);
        }
        assert!(plain > 4000 && tally.get().rounded_values.is_empty(), "{plain}");
    }
}
