//! The form in which rows are stored: without dictionaries, views or run ends, so that a few rows of a batch do not
//! drag the values of all the others along.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, OffsetSizeTrait, RecordBatch, RecordBatchOptions};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};

use crate::frame::FRAME_BYTES;
use crate::{Result, error};

/// Each row counts as this much at least, which bounds the rows of a frame.
pub(crate) const MIN_ROW_BYTES: usize = 16;

pub(crate) fn stored_schema(schema: &Schema) -> SchemaRef {
    let field = |field: &FieldRef| stored_field(field).as_ref().clone().with_nullable(true);
    Arc::new(Schema::new(schema.fields().iter().map(field).collect::<Vec<_>>()))
}

fn stored_field(field: &FieldRef) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(stored_type(field.data_type())))
}

pub(crate) fn stored_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => stored_type(values),
        DataType::RunEndEncoded(_, values) => stored_type(values.data_type()),
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::List(item) | DataType::ListView(item) => DataType::List(stored_field(item)),
        DataType::LargeList(item) | DataType::LargeListView(item) => DataType::LargeList(stored_field(item)),
        DataType::FixedSizeList(item, length) => DataType::FixedSizeList(stored_field(item), *length),
        DataType::Map(entries, sorted) => DataType::Map(stored_field(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(stored_field).collect()),
        other => other.clone(),
    }
}

pub(crate) fn convert_array(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if array.data_type() == to {
        return Ok(Arc::clone(array));
    }
    cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() }).map_err(error::arrow)
}

pub(crate) fn convert(batch: &RecordBatch, to: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(to.fields()).map(|(array, field)| convert_array(array, field.data_type()));
    assemble(to, columns.collect::<Result<_>>()?, batch.num_rows())
}

/// Makes a batch of `rows` rows, which may have no columns.
pub(crate) fn assemble(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options).map_err(error::arrow)
}

/// The rows at `addresses`, each a batch and a row in it.
pub(crate) fn gather(schema: &SchemaRef, batches: &[RecordBatch], addresses: &[(usize, usize)]) -> Result<RecordBatch> {
    let columns = (0..schema.fields().len()).map(|column| {
        let arrays: Vec<&dyn Array> = batches.iter().map(|batch| batch.column(column).as_ref()).collect();
        arrow::compute::interleave(&arrays, addresses).map_err(error::arrow)
    });
    assemble(schema, columns.collect::<Result<_>>()?, addresses.len())
}

/// The bytes of the rows themselves, whatever larger buffers they are a slice of.
pub fn row_bytes(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|array| array_bytes(array)).sum()
}

/// The bytes of an array's own rows. Arrow would count all the items of a list that it is a slice of.
pub(crate) fn array_bytes(array: &dyn Array) -> usize {
    if let Some(width) = array.data_type().primitive_width() {
        return width * array.len();
    }
    let content_bytes = match array.data_type() {
        DataType::List(_) => list_bytes(array.as_list::<i32>().value_offsets(), array.as_list::<i32>().values()),
        DataType::LargeList(_) => list_bytes(array.as_list::<i64>().value_offsets(), array.as_list::<i64>().values()),
        DataType::Map(..) => list_bytes(array.as_map().value_offsets(), array.as_map().entries()),
        // Slicing these two slices their children too.
        DataType::FixedSizeList(..) => array_bytes(array.as_fixed_size_list().values()),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|member| array_bytes(member)).sum(),
        _ => return array.to_data().get_slice_memory_size().unwrap_or(array.get_buffer_memory_size()),
    };
    content_bytes + array.nulls().map_or(0, |nulls| nulls.len().div_ceil(8))
}

fn list_bytes<O: OffsetSizeTrait>(offsets: &[O], items: &dyn Array) -> usize {
    let start = offsets[0].as_usize();
    let end = offsets[offsets.len() - 1].as_usize();
    size_of_val(offsets) + array_bytes(&items.slice(start, end - start))
}

/// How many rows fill a frame, given that `rows` of them take `bytes`.
pub(crate) fn frame_rows(rows: usize, bytes: usize) -> usize {
    (FRAME_BYTES / (bytes / rows.max(1)).max(MIN_ROW_BYTES)).max(1)
}

/// The batch, cut into even frames.
pub(crate) fn frames(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    let frames = rows.div_ceil(frame_rows(rows, row_bytes(batch))).max(1);
    let step = rows.div_ceil(frames).max(1);
    (0..rows).step_by(step).map(move |start| batch.slice(start, step.min(rows - start)))
}

#[cfg(test)]
mod tests {
    use arrow::array::{FixedSizeListArray, Int64Builder, ListArray, MapBuilder, StringBuilder, StructArray};
    use arrow::compute::cast;
    use arrow::datatypes::{Field, Int64Type};

    use super::*;

    /// Arrays of `rows` rows that are all alike, one of each nested type.
    fn nested(rows: usize) -> Vec<ArrayRef> {
        let lists: ArrayRef =
            Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(vec![Some([Some(7); 10]); rows]));
        let field = Arc::new(Field::new("lists", lists.data_type().clone(), true));
        let mut maps = MapBuilder::new(None, StringBuilder::new(), Int64Builder::new());
        for _ in 0..rows {
            maps.keys().append_value("key");
            maps.values().append_value(7);
            maps.append(true).unwrap();
        }
        vec![
            Arc::clone(&lists),
            cast(&lists, &DataType::new_large_list(DataType::Int64, true)).unwrap(),
            Arc::new(maps.finish()),
            Arc::new(StructArray::from(vec![(Arc::clone(&field), Arc::clone(&lists))])),
            Arc::new(FixedSizeListArray::new(field, 1, lists, None)),
        ]
    }

    #[test]
    fn a_slice_of_nested_values_counts_only_its_own_rows() {
        for (whole, few) in nested(1000).iter().zip(nested(5)) {
            assert_eq!(array_bytes(&whole.slice(300, 5)), array_bytes(&few), "{}", whole.data_type());
        }
        // Six offsets, and fifty items.
        assert_eq!(array_bytes(&nested(1000)[0].slice(300, 5)), 6 * 4 + 50 * 8);
    }
}
