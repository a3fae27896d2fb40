//! The form in which rows are stored: without dictionaries, views or run ends, so that a few rows of a batch do not
//! drag the values of all the others along.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};

use crate::frame::FRAME_BYTES;
use crate::{Result, error};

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

/// Also with no columns.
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
pub(crate) fn row_bytes(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(array_bytes).sum()
}

pub(crate) fn array_bytes(array: &ArrayRef) -> usize {
    match array.data_type().primitive_width() {
        Some(width) => width * array.len(),
        None => array.to_data().get_slice_memory_size().unwrap_or(array.get_buffer_memory_size()),
    }
}

/// How many rows fill a frame, if so many take so many bytes.
pub(crate) fn frame_rows(rows: usize, bytes: usize) -> usize {
    (FRAME_BYTES / (bytes / rows.max(1)).max(16)).max(1)
}

/// The batch, cut into even frames.
pub(crate) fn frames(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    let step = rows.div_ceil(rows.div_ceil(frame_rows(rows, row_bytes(batch))).max(1)).max(1);
    (0..rows).step_by(step).map(move |start| batch.slice(start, step.min(rows - start)))
}
