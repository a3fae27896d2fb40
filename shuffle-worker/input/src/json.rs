//! JSON: objects one after another, or in one array.

mod records;

use std::io::{BufRead, BufReader, Cursor, Read};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use serde_json::Value;
use shuffle_core::MAX_ROW_BYTES;

use self::records::{FLOAT_NAMES, Records};
use crate::cell::{Conversion, NULL_MARKERS, convert};
use crate::error::refuse;
use crate::stream::{Sample, Text};
use crate::{BATCH_BYTES, Batches, InputError, Result, assemble, batches, position};
use shuffle_schema::map_leaves;

/// The spelling of a program's keys is taken from this much of its output, and the rest of the last line.
const SPELLING_SAMPLE_BYTES: u64 = 8 << 10;

/// The file's columns, and whether it has one object a line.
pub(crate) fn infer(sample: &Sample) -> Result<(Fields, bool)> {
    let mut records = Records::new(Box::new(Cursor::new(sample.text.clone())));
    let mut row = DataType::Struct(Fields::empty());
    let mut record = Vec::new();
    let mut by_line = true;
    loop {
        record.clear();
        let line = match records.next(&mut record) {
            Ok(Some(line)) => line,
            Err(error) if sample.is_whole => return Err(error),
            Ok(None) | Err(_) => break,
        };
        by_line &= records.open_arrays == 0 && line == records.line;
        let value: Value = serde_json::from_slice(&record).map_err(|error| {
            // The position in serde's message is within the record, so it is left out.
            let message = error.to_string();
            let cause = message.split(" at line").next().unwrap_or_default();
            InputError::new(format!("this is not JSON: {cause}")).at_line(line + error.line() as u64 - 1)
        })?;
        row = type_of_record(&value).and_then(|found| widen(&row, &found)).map_err(|error| error.at_line(line))?;
    }
    let DataType::Struct(fields) = row else { return refuse("the records are not objects") };
    Ok((fields, by_line))
}

/// Stands for a column that has had only strings such as "NA", which are NULL if it turns out to hold numbers.
pub(crate) const NULL_MARKER: DataType = DataType::Utf8View;

fn type_of_record(record: &Value) -> Result<DataType> {
    let column = |(name, value): (&String, &Value)| {
        let is_marker = value.as_str().is_some_and(|text| NULL_MARKERS.contains(&text));
        Ok(Field::new(name, if is_marker { NULL_MARKER } else { type_of(value)? }, true))
    };
    Ok(DataType::Struct(record.as_object().into_iter().flatten().map(column).collect::<Result<_>>()?))
}

fn type_of(value: &Value) -> Result<DataType> {
    Ok(match value {
        Value::Null => DataType::Null,
        Value::Bool(_) => DataType::Boolean,
        Value::Number(number) if number.is_i64() => DataType::Int64,
        Value::Number(number) if number.is_f64() => DataType::Float64,
        Value::String(text) if FLOAT_NAMES.contains(&text.as_str()) => DataType::Float64,
        Value::Number(_) | Value::String(_) => DataType::Utf8,
        Value::Array(items) => {
            DataType::new_list(items.iter().try_fold(DataType::Null, |all, item| widen(&all, &type_of(item)?))?, true)
        }
        Value::Object(members) => {
            let field = |(name, value): (&String, &Value)| Ok(Field::new(name, type_of(value)?, true));
            DataType::Struct(members.iter().map(field).collect::<Result<_>>()?)
        }
    })
}

/// A type that holds the values of both.
pub(crate) fn widen(a: &DataType, b: &DataType) -> Result<DataType> {
    use DataType::{Float64, Int64, List, Null, Struct, Utf8};
    Ok(match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Int64 | Float64, Int64 | Float64) => Float64,
        (&NULL_MARKER, number @ (Int64 | Float64)) | (number @ (Int64 | Float64), &NULL_MARKER) => number.clone(),
        (List(a), List(b)) => DataType::new_list(widen(a.data_type(), b.data_type())?, true),
        (Struct(a), Struct(b)) => {
            let mut fields: Vec<FieldRef> = a.to_vec();
            for new in b {
                let Some(old) = fields.iter_mut().find(|old| old.name() == new.name()) else {
                    fields.push(Arc::clone(new));
                    continue;
                };
                let widened = widen(old.data_type(), new.data_type());
                *old = Arc::new(Field::new(
                    new.name(),
                    widened.or_else(|error| refuse(format!("{}: {error}", new.name())))?,
                    true,
                ));
            }
            Struct(fields.into())
        }
        _ if a.is_nested() || b.is_nested() => {
            return refuse("it is an object or a list in some records and not in others; leave it out of a `schema`");
        }
        _ => Utf8,
    })
}

pub(crate) struct Reader {
    /// All the keys that a record may have.
    pub(crate) known: Fields,
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its index in `known`.
    pub(crate) keys: Vec<Option<usize>>,
    /// Whether another key is an error.
    pub(crate) inferred: bool,
}

impl Reader {
    pub(crate) fn read(self, text: Text, batch_rows: usize) -> Batches {
        let mut records = Records::new(text);
        batches(move || {
            let mut bytes = Vec::new();
            let mut ends = vec![0];
            let mut lines = Vec::new();
            while lines.len() < batch_rows
                && bytes.len() < BATCH_BYTES
                && let Some(line) = records.next(&mut bytes)?
            {
                ends.push(bytes.len());
                lines.push(line);
            }
            if lines.is_empty() {
                return Ok(None);
            }
            // Arrow does not say which record it failed on, so each is then decoded alone.
            let alone = |at: usize| {
                self.decode(&bytes[ends[at]..ends[at + 1]], &lines[at..=at]).err().map(|e| e.at_line(lines[at]))
            };
            self.decode(&bytes, &lines).map(Some).map_err(|error| (0..lines.len()).find_map(alone).unwrap_or(error))
        })
    }

    /// Every value is first read as text, as Arrow would silently cut 1.5 to fit an integer.
    fn decode(&self, bytes: &[u8], lines: &[u64]) -> Result<RecordBatch> {
        let as_text =
            |field: &FieldRef| Field::new(field.name(), map_leaves(field.data_type(), &mut |_| DataType::Utf8), true);
        let texts = Arc::new(Schema::new(self.known.iter().map(as_text).collect::<Fields>()));
        let builder = ReaderBuilder::new(texts).with_batch_size(lines.len()).with_coerce_primitive(true);
        let mut decoder = builder.with_strict_mode(self.inferred).build_decoder()?;
        let decoded = decoder.decode(bytes).and_then(|_| decoder.flush());
        let decoded =
            decoded.or_else(|error| refuse(format!("{error}; give a `schema` with the keys and types to read")))?;
        let Some(decoded) = decoded else { return refuse("a record is cut short") };
        let column = |(key, field): (&Option<usize>, &FieldRef)| -> Result<ArrayRef> {
            let Some(values) = key.map(|key| decoded.column(key)) else {
                return Ok(new_null_array(field.data_type(), lines.len()));
            };
            if values.data_type() == &DataType::Utf8 {
                return convert(
                    values.as_string().clone(),
                    field,
                    Conversion { decimal_comma: false, inferred: self.inferred },
                    lines,
                );
            }
            cast_with_options(values, field.data_type(), &CastOptions { safe: false, ..CastOptions::default() })
                .or_else(|error| {
                    refuse(format!("column {}: {error}; give a `schema` with a type that fits", field.name()))
                })
        };
        assemble(
            &self.schema,
            self.keys.iter().zip(self.schema.fields()).map(column).collect::<Result<_>>()?,
            lines.len(),
        )
    }
}

/// Reads objects whose keys are the columns of `schema`, in any case.
///
/// Other keys are ignored, unless the one column is `line`: then no schema was given, and every row would be NULL.
pub fn read_lines(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    // Nothing is read until the first batch is asked for.
    let start = move || match start_reading_lines(text, schema, batch_rows) {
        Ok(batches) => batches,
        Err(error) => Box::new(std::iter::once(Err(error))),
    };
    Box::new(std::iter::once_with(start).flatten())
}

fn start_reading_lines(text: Text, schema: SchemaRef, batch_rows: usize) -> Result<Batches> {
    // The sample must not depend on how much one read happens to return, or a rerun could give other rows.
    let mut text = BufReader::new(text);
    let mut sample = Sample { text: Vec::new(), is_whole: false };
    text.by_ref().take(SPELLING_SAMPLE_BYTES).read_to_end(&mut sample.text)?;
    text.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut sample.text)?;
    let found = infer(&sample).map(|(fields, _)| fields).unwrap_or_default();
    let respell = |field: &FieldRef| match position(found.iter().map(|found| found.name().as_str()), field.name()) {
        Some(at) if schema.index_of(found[at].name()).is_err() => {
            Arc::new(field.as_ref().clone().with_name(found[at].name()))
        }
        _ => Arc::clone(field),
    };
    let known: Fields = schema.fields().iter().map(respell).collect();
    let keys = (0..known.len()).map(Some).collect();
    let inferred = matches!(&schema.fields()[..], [only] if only.name() == "line");
    Ok(Reader { known, schema, keys, inferred }.read(Box::new(Cursor::new(sample.text).chain(text)), batch_rows))
}
