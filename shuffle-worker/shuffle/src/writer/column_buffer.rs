//! Buffered rows, which are scattered to their partitions a column at a time.
//!
//! That reads memory in order. Gathering each partition's rows would miss the cache for nearly every value.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanBufferBuilder, GenericByteArray, PrimitiveArray, RecordBatch, downcast_primitive,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{ArrowPrimitiveType, BinaryType, ByteArrayType, DataType, SchemaRef, Utf8Type};

use super::pages::{MAX_PAGES, lengths_to_starts};
use crate::batch::{array_bytes, assemble};
use crate::{Result, error};

/// Half of what the 32-bit offsets of one array can reach.
const MAX_COLUMN_BYTES: usize = 1 << 30;
/// A row takes this much beside its values: its route, and its length or address while it is scattered.
const ROW_OVERHEAD_BYTES: usize = 16;

#[derive(Clone, Default)]
struct Column {
    arrays: Vec<ArrayRef>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct ColumnBuffer {
    columns: Vec<Column>,
    /// For each batch, the partition of each row.
    routes: Vec<Vec<u32>>,
    rows: usize,
}

impl ColumnBuffer {
    pub(super) fn push(&mut self, batch: &RecordBatch, partitions: &[u32]) {
        self.columns.resize(batch.num_columns(), Column::default());
        for (column, array) in self.columns.iter_mut().zip(batch.columns()) {
            column.arrays.push(Arc::clone(array));
            column.bytes += array_bytes(array);
        }
        self.routes.push(partitions.to_vec());
        self.rows += partitions.len();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// Counts half as much again as the rows for the spare capacity of their buffers, the column that is there twice
    /// while it is scattered, and the routes.
    pub(super) fn exceeds(&self, limit: usize) -> bool {
        let all: usize = self.columns.iter().map(|column| column.bytes).sum();
        let largest = self.columns.iter().map(|column| column.bytes).max().unwrap_or(0);
        let needed = all + all / 2 + largest + ROW_OVERHEAD_BYTES * self.rows;
        needed > limit || largest > MAX_COLUMN_BYTES || self.routes.len() >= MAX_PAGES
    }

    /// Gives each partition that has rows, in order, with its rows in the order they came.
    pub(super) fn drain(
        &mut self,
        schema: &SchemaRef,
        partitions: u32,
        mut take: impl FnMut(u32, RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let Self { columns, routes, .. } = std::mem::take(self);
        let mut counts = vec![0; partitions as usize];
        for route in &routes {
            for partition in route {
                counts[*partition as usize] += 1;
            }
        }
        let scatter = Scatter { routes: &routes, counts: &counts };
        let mut scattered = Vec::new();
        for column in columns {
            scattered.push(scatter.column(&column.arrays)?.into_iter());
        }
        for (partition, rows) in (0..).zip(&counts).filter(|(_, rows)| **rows > 0) {
            take(partition, assemble(schema, scattered.iter_mut().filter_map(Iterator::next).collect(), *rows)?)?;
        }
        Ok(())
    }
}

/// Sends each value of a column to its row's partition.
struct Scatter<'a> {
    routes: &'a [Vec<u32>],
    /// The rows of each partition.
    counts: &'a [usize],
}

impl Scatter<'_> {
    /// An array for each partition that has rows.
    fn column(&self, arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        macro_rules! primitives {
            ($kind:ty) => {
                Ok(self.primitives::<$kind>(arrays))
            };
        }
        downcast_primitive! {
            arrays[0].data_type() => (primitives),
            DataType::Utf8 => self.bytes::<Utf8Type>(arrays),
            DataType::Binary => self.bytes::<BinaryType>(arrays),
            _ => self.interleaved(arrays),
        }
    }

    fn scatter<T, I: Iterator<Item = T>>(&self, batches: impl Iterator<Item = I>) -> Vec<Vec<T>> {
        // One more, for the last of a byte array's offsets.
        let allocate = |rows: &usize| Vec::with_capacity(rows + usize::from(*rows > 0));
        let mut by_partition: Vec<Vec<T>> = self.counts.iter().map(allocate).collect();
        for (values, route) in batches.zip(self.routes) {
            for (value, partition) in values.zip(route) {
                by_partition[*partition as usize].push(value);
            }
        }
        by_partition
    }

    /// The validity bits of each partition that has rows.
    fn nulls(&self, arrays: &[ArrayRef]) -> impl Iterator<Item = Option<NullBuffer>> + use<> {
        let valid = arrays.iter().map(|array| {
            let nulls = array.nulls();
            (0..array.len()).map(move |row| nulls.is_none_or(|nulls| nulls.is_valid(row)))
        });
        let by_partition =
            if arrays.iter().any(|array| array.null_count() > 0) { self.scatter(valid) } else { Vec::new() };
        let buffers = by_partition.into_iter().filter(|values| !values.is_empty()).map(|values| {
            let mut bits = BooleanBufferBuilder::new(values.len());
            bits.append_slice(&values);
            Some(NullBuffer::new(bits.finish()))
        });
        buffers.chain(std::iter::repeat(None))
    }

    fn primitives<T: ArrowPrimitiveType>(&self, arrays: &[ArrayRef]) -> Vec<ArrayRef> {
        let by_partition = self.scatter(arrays.iter().map(|array| array.as_primitive::<T>().values().iter().copied()));
        let array = |(values, nulls): (Vec<T::Native>, _)| -> ArrayRef {
            Arc::new(PrimitiveArray::<T>::new(values.into(), nulls).with_data_type(arrays[0].data_type().clone()))
        };
        by_partition.into_iter().filter(|values| !values.is_empty()).zip(self.nulls(arrays)).map(array).collect()
    }

    fn bytes<T: ByteArrayType<Offset = i32>>(&self, arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let typed = || arrays.iter().map(|array| array.as_bytes::<T>());
        let lengths = self.scatter(typed().map(|array| array.value_offsets().windows(2).map(|ends| ends[1] - ends[0])));
        let allocate = |lengths: &Vec<i32>| Vec::with_capacity(lengths.iter().map(|length| *length as usize).sum());
        let mut contents: Vec<Vec<u8>> = lengths.iter().map(allocate).collect();
        for (array, route) in typed().zip(self.routes) {
            let content = array.value_data();
            for (ends, partition) in array.value_offsets().windows(2).zip(route) {
                contents[*partition as usize].extend_from_slice(&content[ends[0] as usize..ends[1] as usize]);
            }
        }
        let array = |((mut offsets, content), nulls): ((Vec<i32>, Vec<u8>), _)| -> Result<ArrayRef> {
            let end = lengths_to_starts(&mut offsets);
            offsets.push(end);
            let array = GenericByteArray::<T>::try_new(OffsetBuffer::new(offsets.into()), content.into(), nulls);
            Ok(Arc::new(array.map_err(error::arrow)?))
        };
        let by_partition = lengths.into_iter().zip(contents).filter(|(lengths, _)| !lengths.is_empty());
        by_partition.zip(self.nulls(arrays)).map(array).collect()
    }

    fn interleaved(&self, arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let addresses = (0u32..).zip(arrays).map(|(page, array)| (0..array.len() as u32).map(move |row| (page, row)));
        let arrays: Vec<&dyn Array> = arrays.iter().map(AsRef::as_ref).collect();
        let gather = |values: Vec<(u32, u32)>| {
            let addresses: Vec<_> = values.into_iter().map(|(page, row)| (page as usize, row as usize)).collect();
            arrow::compute::interleave(&arrays, &addresses).map_err(error::arrow)
        };
        self.scatter(addresses).into_iter().filter(|values| !values.is_empty()).map(gather).collect()
    }
}
