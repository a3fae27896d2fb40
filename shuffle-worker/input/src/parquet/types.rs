//! A table's type for a column, from those of its files.

use std::sync::Arc;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Field, FieldRef, Fields};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;
use shuffle_table::list_item;

use crate::position;

/// A table's field with this key in its metadata reads the file's field that has this id, whatever its name.
pub const MATCHED_ID: &str = "shufflejob:field_id";

/// The type that a column is given as: plain strings in place of views and dictionaries.
pub(crate) fn table_type(stored: &DataType) -> DataType {
    match stored {
        DataType::Dictionary(_, values) => table_type(values),
        DataType::Utf8View | DataType::LargeUtf8 => DataType::Utf8,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => other.clone(),
    }
}

/// The index in `stored` of the field that `wanted[at]` reads. A name that another wanted field has exactly is that one's.
pub(crate) fn stored_field(stored: &Fields, wanted: &Fields, at: usize) -> Option<usize> {
    let id = |field: &FieldRef| field.metadata().get(PARQUET_FIELD_ID_META_KEY).cloned();
    if let Some(wanted) = wanted[at].metadata().get(MATCHED_ID)
        && stored.iter().any(|field| id(field).is_some())
    {
        return stored.iter().position(|field| id(field).as_ref() == Some(wanted));
    }
    let name = wanted[at].name();
    let found = position(stored.iter().map(|field| field.name().as_str()), name)?;
    Some(found).filter(|found| stored[*found].name() == name || wanted.find(stored[*found].name()).is_none())
}

/// A type that holds the values of both exactly, if there is one. Fields match by name.
pub(crate) fn widen(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::{Decimal128, Float64, Int64, LargeList, List, Map, Null, Struct, Timestamp, UInt64};
    if a == b {
        return Some(a.clone());
    }
    if let (Some(a_item), Some(b_item)) = (list_item(a), list_item(b)) {
        let item = widen_field(a_item, b_item)?;
        return Some(match (a, b) {
            (LargeList(_), LargeList(_)) => LargeList(item),
            (DataType::FixedSizeList(_, length), DataType::FixedSizeList(_, other)) if length == other => {
                DataType::FixedSizeList(item, *length)
            }
            _ => List(item),
        });
    }
    let small = |number: &DataType| number.is_floating() || (number.is_integer() && number.primitive_width() < Some(8));
    Some(match (a, b) {
        (Null, other) | (other, Null) => other.clone(),
        (Struct(a), Struct(b)) => Struct(widen_fields(a, b)?),
        (Map(a_entries, a_sorted), Map(b_entries, b_sorted)) => {
            // Writers differ in what they call a map's key and value.
            let (Struct(a), Struct(b)) = (a_entries.data_type(), b_entries.data_type()) else { return None };
            let pair = a.iter().zip(b).map(|(a, b)| widen_field(a, b)).collect::<Option<Fields>>()?;
            Map(Arc::new(a_entries.as_ref().clone().with_data_type(Struct(pair))), *a_sorted && *b_sorted)
        }
        _ if table_type(a) != *a || table_type(b) != *b => widen(&table_type(a), &table_type(b))?,
        _ if a.is_integer() && b.is_integer() && ![a, b].contains(&&UInt64) => Int64,
        _ if a.is_unsigned_integer() && b.is_unsigned_integer() => UInt64,
        _ if small(a) && small(b) => Float64,
        (Decimal128(a_digits, a_scale), Decimal128(b_digits, b_scale)) => {
            let scale = *a_scale.max(b_scale);
            let whole = (i16::from(*a_digits) - i16::from(*a_scale)).max(i16::from(*b_digits) - i16::from(*b_scale));
            let digits = u8::try_from(whole + i16::from(scale)).ok()?;
            Decimal128(Some(digits).filter(|digits| *digits <= DECIMAL128_MAX_PRECISION)?, scale)
        }
        // A zone is only a label, as both count from UTC's midnight.
        (Timestamp(a_unit, zone), Timestamp(b_unit, b_zone)) if zone.is_some() == b_zone.is_some() => {
            Timestamp(*a_unit.max(b_unit), zone.clone())
        }
        _ => return None,
    })
}

fn widen_field(a: &FieldRef, b: &FieldRef) -> Option<FieldRef> {
    let is_nullable = a.is_nullable() || b.is_nullable();
    Some(Arc::new(a.as_ref().clone().with_data_type(widen(a.data_type(), b.data_type())?).with_nullable(is_nullable)))
}

fn widen_fields(a: &Fields, b: &Fields) -> Option<Fields> {
    let optional = |field: &FieldRef| Arc::new(Field::clone(field).with_nullable(true));
    let in_b: Vec<Option<usize>> = (0..a.len()).map(|at| stored_field(b, a, at)).collect();
    let mut fields = Vec::new();
    for (field, other) in a.iter().zip(&in_b) {
        fields.push(match other {
            Some(other) => widen_field(field, &b[*other])?,
            None => optional(field),
        });
    }
    fields.extend(b.iter().enumerate().filter(|(at, _)| !in_b.contains(&Some(*at))).map(|(_, field)| optional(field)));
    Some(fields.into())
}
