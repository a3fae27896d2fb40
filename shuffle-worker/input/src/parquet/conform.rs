//! From a file's column to its table's type. Arrow's cast would match a struct's fields by position, cut 2.9 to 2, and
//! take any integer for a time.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray, new_null_array};
use arrow::compute::kernels::cmp::distinct;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;
use shuffle_table::list_item;

use super::types::stored_field;
use crate::error::refuse;
use crate::{Result, Tally};

fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// `column` is the name under which rounded values are counted.
pub(super) fn conform(array: &ArrayRef, to: &DataType, column: &str, tally: &Tally) -> Result<ArrayRef> {
    let from = array.data_type();
    let conform = |array: &ArrayRef, to: &DataType| conform(array, to, column, tally);
    if from == to {
        return Ok(Arc::clone(array));
    }
    if let (Some(stored), Some(item)) = (list_item(from), list_item(to)) {
        let list = cast(array, &DataType::List(Arc::clone(stored)))?;
        let (_, offsets, values, nulls) = list.as_list::<i32>().clone().into_parts();
        return cast(&ListArray::try_new(Arc::clone(item), offsets, conform(&values, item.data_type())?, nulls)?, to);
    }
    match (from, to) {
        (DataType::Null, _) => Ok(new_null_array(to, array.len())),
        (DataType::Dictionary(_, values), _) => conform(&cast(array, values)?, to),
        (DataType::Struct(stored), DataType::Struct(fields)) => {
            let mut children = Vec::new();
            for (at, field) in fields.iter().enumerate() {
                children.push(match stored_field(stored, fields, at) {
                    Some(stored) => conform(array.as_struct().column(stored), field.data_type())?,
                    None => new_null_array(field.data_type(), array.len()),
                });
            }
            let nulls = array.nulls().cloned();
            Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), children, nulls, array.len())?))
        }
        (DataType::Map(..), DataType::Map(entries, is_sorted)) => {
            let DataType::Struct(pair) = entries.data_type() else { return refuse("a map has no entries") };
            let map = array.as_map();
            let children = vec![conform(map.keys(), pair[0].data_type())?, conform(map.values(), pair[1].data_type())?];
            let pairs = StructArray::try_new(pair.clone(), children, None)?;
            let nulls = map.nulls().cloned();
            Ok(Arc::new(MapArray::try_new(Arc::clone(entries), map.offsets().clone(), pairs, nulls, *is_sorted)?))
        }
        _ if to.is_nested() => refuse(format!("it is a {from}, and no {to}")),
        (_, DataType::Timestamp(..) | DataType::Time32(_) | DataType::Time64(_)) if from.is_numeric() => {
            refuse(format!(
                "it is a {from}, which does not say what unit of time it counts; read it as a number, and convert it in SQL"
            ))
        }
        _ => cast_leaf(array, to, column, tally),
    }
}

/// Where the cast may change values, they are cast back and compared.
fn cast_leaf(array: &ArrayRef, to: &DataType, column: &str, tally: &Tally) -> Result<ArrayRef> {
    use DataType::{Boolean, Date32, Decimal128, Float64, Time32, Time64, Timestamp};
    let from = array.data_type();
    let converted = cast(array, to)?;
    let must_be_exact = match (from, to) {
        (Timestamp(..), Date32) => true,
        (_, Boolean) => from.is_numeric(),
        _ => to.is_integer() && from.is_numeric() && !from.is_integer(),
    };
    let may_round = match (from, to) {
        (Decimal128(_, from), Decimal128(_, to)) => to < from,
        (Timestamp(from, _) | Time32(from) | Time64(from), Timestamp(to, _) | Time32(to) | Time64(to)) => to < from,
        (Float64, Decimal128(..)) => true,
        _ => false,
    };
    if !must_be_exact && !may_round {
        return Ok(converted);
    }
    let back = cast(&converted, from)?;
    let changed = distinct(array, &back)?;
    if may_round {
        tally.rounded(column, changed.true_count());
        return Ok(converted);
    }
    for row in changed.values().set_indices() {
        let value = array_value_to_string(array, row)?;
        // The comparison tells the two zeros apart.
        if value != "-0.0" {
            return refuse(format!("{value} is no {to}; give a `schema` with a type that fits"));
        }
    }
    Ok(converted)
}
