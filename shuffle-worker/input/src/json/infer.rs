//! The types that JSON values suggest.

use std::collections::HashMap;
use std::io::Cursor;

use arrow::datatypes::{DataType, Field, Fields};

use super::raw::{self, Raw};
use super::records::{FLOAT_NAMES, Records};
use crate::Result;
use crate::cell::NULL_MARKERS;
use crate::stream::Sample;

/// Stands for a column that has had only strings such as "NA", which are NULL if it turns out to hold numbers.
pub(crate) const NULL_MARKER: DataType = DataType::Utf8View;
/// What lies deeper is read as JSON text, as a schema must fit in a plan.
const MAX_DEPTH: usize = 40;

/// What has been seen at one place of the records.
#[derive(Default)]
enum Shape {
    #[default]
    Null,
    Leaf(DataType),
    List(Box<Shape>),
    Object(Members),
}

#[derive(Default)]
struct Members {
    shapes: Vec<(String, Shape)>,
    positions: HashMap<Vec<u8>, usize>,
}

/// The file's columns, and whether it has one object a line.
pub(crate) fn infer(sample: &Sample) -> Result<(Fields, bool)> {
    let mut records = Records::new(Box::new(Cursor::new(sample.text.clone())));
    let mut row = Members::default();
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
        row.add(&String::from_utf8_lossy(&record), 0, line)?;
    }
    Ok((row.fields(), by_line))
}

impl Members {
    fn add(&mut self, object: &str, depth: usize, line: u64) -> Result<()> {
        let mut members = Vec::new();
        raw::members(object, line, |key, value| {
            let at = self.positions.get(key).copied().unwrap_or_else(|| {
                self.shapes.push((raw::to_text(key).into_owned(), Shape::Null));
                *self.positions.entry(key.to_vec()).or_insert(self.shapes.len() - 1)
            });
            members.push((at, value));
        })?;
        members.into_iter().try_for_each(|(at, value)| self.shapes[at].1.add(value, depth + 1, line))
    }

    fn fields(&self) -> Fields {
        self.shapes.iter().map(|(name, shape)| Field::new(name, shape.data_type(), true)).collect()
    }
}

impl Shape {
    /// `depth` is 1 for a column.
    fn add(&mut self, value: Raw<'_>, depth: usize, line: u64) -> Result<()> {
        let Some(value) = value else { return Ok(()) };
        let first = value.as_bytes()[0];
        match (&*self, first) {
            (Self::Null, b'{') if depth <= MAX_DEPTH => *self = Self::Object(Members::default()),
            (Self::Null, b'[') if depth <= MAX_DEPTH => *self = Self::List(Box::default()),
            _ => {}
        }
        match (&mut *self, first) {
            (Self::Object(members), b'{') => members.add(value, depth, line)?,
            (Self::List(item), b'[') => {
                raw::items(value, line)?.try_for_each(|value| item.add(value, depth + 1, line))?;
            }
            _ => *self = Self::Leaf(widen(&self.data_type(), &leaf_type(value, depth))),
        }
        Ok(())
    }

    fn data_type(&self) -> DataType {
        match self {
            Self::Null => DataType::Null,
            Self::Leaf(leaf) => leaf.clone(),
            Self::List(item) => DataType::new_list(item.data_type(), true),
            Self::Object(members) => DataType::Struct(members.fields()),
        }
    }
}

fn leaf_type(value: &str, depth: usize) -> DataType {
    match value.as_bytes()[0] {
        b't' | b'f' => DataType::Boolean,
        b'"' if FLOAT_NAMES.contains(&&value[1..value.len() - 1]) => DataType::Float64,
        b'"' if depth == 1 && NULL_MARKERS.contains(&value[1..value.len() - 1].replace("\\\\", "\\").as_str()) => {
            NULL_MARKER
        }
        b'"' | b'{' | b'[' => DataType::Utf8,
        _ if value.parse::<i64>().is_ok() => DataType::Int64,
        _ if value.contains(['.', 'e', 'E']) && value.parse().is_ok_and(f64::is_finite) => DataType::Float64,
        // As a float it would lose digits.
        _ => DataType::Utf8,
    }
}

/// A type that holds the values of both. Text holds any value.
pub(crate) fn widen(a: &DataType, b: &DataType) -> DataType {
    use DataType::{Float64, Int64, List, Null, Struct, Utf8};
    match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Int64 | Float64, Int64 | Float64) => Float64,
        (&NULL_MARKER, number @ (Int64 | Float64)) | (number @ (Int64 | Float64), &NULL_MARKER) => number.clone(),
        (List(a), List(b)) => DataType::new_list(widen(a.data_type(), b.data_type()), true),
        (Struct(a), Struct(b)) => {
            let widened = a.iter().map(|old| match b.find(old.name()) {
                Some((_, new)) => Field::new(old.name(), widen(old.data_type(), new.data_type()), true).into(),
                None => old.clone(),
            });
            Struct(widened.chain(b.iter().filter(|new| a.find(new.name()).is_none()).cloned()).collect())
        }
        _ => Utf8,
    }
}

/// Whether the column nests so deeply that a part of it may have been left as text.
pub(crate) fn is_too_deep(data_type: &DataType) -> bool {
    fn depth(data_type: &DataType) -> usize {
        match data_type {
            DataType::List(item) => 1 + depth(item.data_type()),
            DataType::Struct(fields) => 1 + fields.iter().map(|field| depth(field.data_type())).max().unwrap_or(0),
            _ => 0,
        }
    }
    depth(data_type) >= MAX_DEPTH
}
