//! The options of `from_json` and `to_json`, which are written as a constant map.

use datafusion::arrow::array::{Array, AsArray};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;

use crate::spark::java::date_pattern::DatePattern;
use crate::spark::kernel::Batch;
use crate::spark::types::Type::{self, Text};
use crate::spark::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Read,
    Write,
}

pub(super) struct Options {
    pub(super) date_format: Option<DatePattern>,
    /// Not for `TIMESTAMP_NTZ`.
    pub(super) timestamp_format: Option<DatePattern>,
    pub(super) ignores_null_fields: bool,
}

impl Options {
    /// Checks the options, and gives them as the arguments that follow a kernel's first.
    pub(super) fn bind(map: Option<Value>, direction: Direction) -> Result<[Value; 3]> {
        let [mut date_format, mut timestamp_format] = [Value::null(&Text), Value::null(&Text)];
        let mut ignores_null_fields = true;
        for (name, value) in map.map(entries).transpose()?.unwrap_or_default() {
            match (name.to_lowercase().as_str(), direction) {
                ("dateformat", _) => {
                    date_pattern(&value, direction)?;
                    date_format = value.as_str().into();
                }
                ("timestampformat", _) => {
                    timestamp_pattern(&value, direction)?;
                    timestamp_format = value.as_str().into();
                }
                ("ignorenullfields", Direction::Write) if let Ok(truth) = value.to_lowercase().parse() => {
                    ignores_null_fields = truth;
                }
                ("mode", Direction::Read) if value.eq_ignore_ascii_case("PERMISSIVE") => {}
                _ => return plan_err!("the option {name} = '{value}' is not supported"),
            }
        }
        Ok([date_format, timestamp_format, ignores_null_fields.into()])
    }

    pub(super) fn of(batch: &Batch, direction: Direction) -> Result<Self> {
        Ok(Self {
            date_format: batch.constant(1).map(|source| date_pattern(source, direction)).transpose()?,
            timestamp_format: batch.constant(2).map(|source| timestamp_pattern(source, direction)).transpose()?,
            ignores_null_fields: batch.constant(3).unwrap_or(true),
        })
    }
}

fn date_pattern(source: &str, direction: Direction) -> Result<DatePattern> {
    match direction {
        Direction::Read => DatePattern::for_parsing(source),
        Direction::Write => DatePattern::for_printing_dates(source),
    }
}

fn timestamp_pattern(source: &str, direction: Direction) -> Result<DatePattern> {
    match direction {
        Direction::Read => DatePattern::for_parsing(source),
        Direction::Write => DatePattern::for_printing(source),
    }
}

fn entries(map: Value) -> Result<Vec<(String, String)>> {
    let is_of_texts = matches!(&map.ty, Type::Map(key, value) if **key == Text && **value == Text);
    match map.constant("the options")? {
        ScalarValue::Map(map) if is_of_texts && map.is_valid(0) && map.values().null_count() == 0 => {
            let entries = map.value(0);
            let [names, values] = [0, 1].map(|side| entries.column(side).as_string::<i32>().iter().flatten());
            Ok(names.zip(values).map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
        }
        _ => plan_err!("the options are written as map('name', 'value')"),
    }
}
