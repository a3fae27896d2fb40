//! Directories named `key=value`, which become columns.

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::Field;
use percent_encoding::percent_decode_str;
use shuffle_core::HIVE_NULL;

use crate::cell::CellType;
use crate::convert::{Conversion, Typing, convert};
use crate::number::DecimalMark;
use crate::{Result, Tally};

/// The keys and values in a file's path below its table's directory.
pub(crate) fn parse(path: &str) -> Vec<(String, Option<String>)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let directories = path.rsplit_once('/').map_or("", |(directories, _)| directories).split('/');
    let pairs = directories.filter_map(|directory| directory.split_once('=')).filter(|(key, _)| !key.is_empty());
    pairs.map(|(key, value)| (decode(key), (value != HIVE_NULL).then(|| decode(value)))).collect()
}

/// Only values that would be written back in the same way get a type other than text.
pub(crate) fn kind(value: Option<&str>) -> CellType {
    let Some(value) = value else { return CellType::Empty };
    match CellType::of(value, false) {
        CellType::Integer if value.parse::<i64>().is_ok_and(|number| number.to_string() == value) => CellType::Integer,
        CellType::Date if value.len() == 10 => CellType::Date,
        CellType::Boolean if value == "true" || value == "false" => CellType::Boolean,
        _ => CellType::Text,
    }
}

pub(crate) fn values(values: Vec<Option<&str>>, field: &Field) -> Result<ArrayRef> {
    let lines = vec![0; values.len()];
    let how = Conversion { mark: DecimalMark::LikelyPoint, typing: Typing::Recorded, tally: &Tally::default() };
    let converted = convert(StringArray::from(values), field, how, &lines);
    converted.map_err(|error| crate::InputError { line: None, ..error })
}
