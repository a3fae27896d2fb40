//! Nested types, which a table's files may encode and name otherwise than the table does.

use std::sync::Arc;

use arrow::array::{ArrayData, ArrayRef, make_array};
use arrow::datatypes::{DataType, FieldRef};
use arrow::error::ArrowError;

/// The item of a list, however that is encoded.
pub fn list_item(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView};
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => Some(item),
        _ => None,
    }
}

/// The same values as `to`, which has the same shape. Fields match by position; Arrow's cast would go by their names.
/// Delta's column mapping needs that. It fails where a field of `to` may not be NULL, and is.
pub fn rename_fields(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    if array.data_type() == to { Ok(Arc::clone(array)) } else { Ok(make_array(rename(array.to_data(), to)?)) }
}

fn rename(data: ArrayData, to: &DataType) -> Result<ArrayData, ArrowError> {
    use DataType::{List, Map, Struct, Timestamp};
    let fields: &[FieldRef] = match (data.data_type(), to) {
        (from, _) if from == to => return Ok(data),
        (Struct(old), Struct(new)) if old.len() == new.len() => new,
        (List(_), List(item)) | (Map(..), Map(item, _)) => std::slice::from_ref(item),
        (Timestamp(old, Some(_)), Timestamp(new, Some(_))) if old == new => &[],
        (from, _) => return Err(ArrowError::SchemaError(format!("a {from} is no {to}"))),
    };
    let children = data.child_data().iter().zip(fields).map(|(child, field)| rename(child.clone(), field.data_type()));
    let children = children.collect::<Result<_, _>>()?;
    data.into_builder().data_type(to.clone()).child_data(children).build()
}
