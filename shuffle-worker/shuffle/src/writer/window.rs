//! Buffered rows, which are dealt out to their partitions a column at a time.
//!
//! That reads memory in order. Gathering each partition's rows would miss the cache for nearly every value.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanBufferBuilder, GenericByteArray, PrimitiveArray, RecordBatch, downcast_primitive,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{ArrowPrimitiveType, BinaryType, ByteArrayType, DataType, SchemaRef, Utf8Type};

use super::pages::MAX_PAGES;
use crate::layout::{array_bytes, assemble};
use crate::{Result, error};

/// Half of what the 32-bit offsets of one array can reach.
const MAX_COLUMN_BYTES: usize = 1 << 30;

#[derive(Default)]
pub(super) struct Window {
    /// Each column's arrays, with their bytes.
    columns: Vec<(Vec<ArrayRef>, usize)>,
    /// For each batch, the partition of each row.
    routes: Vec<Vec<u32>>,
    rows: usize,
}

impl Window {
    pub(super) fn push(&mut self, batch: &RecordBatch, partitions: &[u32]) {
        self.columns.resize(batch.num_columns(), Default::default());
        for ((arrays, bytes), array) in self.columns.iter_mut().zip(batch.columns()) {
            arrays.push(Arc::clone(array));
            *bytes += array_bytes(array);
        }
        self.routes.push(partitions.to_vec());
        self.rows += partitions.len();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// Counts half as much again as the rows for the spare capacity of their buffers, the column that is there twice
    /// while it is dealt, and the routes.
    pub(super) fn exceeds(&self, limit: usize) -> bool {
        let sizes = || self.columns.iter().map(|(_, bytes)| *bytes);
        let (all, largest) = (sizes().sum::<usize>(), sizes().max().unwrap_or(0));
        all + all / 2 + largest + 16 * self.rows > limit || largest > MAX_COLUMN_BYTES || self.routes.len() >= MAX_PAGES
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
        routes.iter().for_each(|route| route.iter().for_each(|partition| counts[*partition as usize] += 1));
        let dealer = Dealer { routes: &routes, counts: &counts };
        let dealt = columns.into_iter().map(|(arrays, _)| dealer.column(&arrays).map(Vec::into_iter));
        let mut dealt = dealt.collect::<Result<Vec<_>>>()?;
        for (partition, rows) in (0..).zip(&counts).filter(|(_, rows)| **rows > 0) {
            take(partition, assemble(schema, dealt.iter_mut().filter_map(Iterator::next).collect(), *rows)?)?;
        }
        Ok(())
    }
}

struct Dealer<'a> {
    routes: &'a [Vec<u32>],
    counts: &'a [usize],
}

impl Dealer<'_> {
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
            _ => self.any(arrays),
        }
    }

    fn deal<T, I: Iterator<Item = T>>(&self, batches: impl Iterator<Item = I>) -> Vec<Vec<T>> {
        // One more, for the last of a byte array's offsets.
        let room = |rows: &usize| Vec::with_capacity(rows + usize::from(*rows > 0));
        let mut hands: Vec<Vec<T>> = self.counts.iter().map(room).collect();
        for (values, route) in batches.zip(self.routes) {
            values.zip(route).for_each(|(value, partition)| hands[*partition as usize].push(value));
        }
        hands
    }

    /// For each partition that has rows.
    fn nulls(&self, arrays: &[ArrayRef]) -> impl Iterator<Item = Option<NullBuffer>> + use<> {
        let valid = arrays.iter().map(|array| {
            let nulls = array.nulls();
            (0..array.len()).map(move |row| nulls.is_none_or(|nulls| nulls.is_valid(row)))
        });
        let hands = if arrays.iter().any(|array| array.null_count() > 0) { self.deal(valid) } else { Vec::new() };
        let buffers = hands.into_iter().filter(|hand| !hand.is_empty()).map(|hand| {
            let mut bits = BooleanBufferBuilder::new(hand.len());
            bits.append_slice(&hand);
            Some(NullBuffer::new(bits.finish()))
        });
        buffers.chain(std::iter::repeat(None))
    }

    fn primitives<T: ArrowPrimitiveType>(&self, arrays: &[ArrayRef]) -> Vec<ArrayRef> {
        let hands = self.deal(arrays.iter().map(|array| array.as_primitive::<T>().values().iter().copied()));
        let array = |(values, nulls): (Vec<T::Native>, _)| -> ArrayRef {
            Arc::new(PrimitiveArray::<T>::new(values.into(), nulls).with_data_type(arrays[0].data_type().clone()))
        };
        hands.into_iter().filter(|hand| !hand.is_empty()).zip(self.nulls(arrays)).map(array).collect()
    }

    fn bytes<T: ByteArrayType<Offset = i32>>(&self, arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let typed = || arrays.iter().map(|array| array.as_bytes::<T>());
        let lengths = self.deal(typed().map(|array| array.value_offsets().windows(2).map(|ends| ends[1] - ends[0])));
        let room = |lengths: &Vec<i32>| Vec::with_capacity(lengths.iter().map(|length| *length as usize).sum());
        let mut contents: Vec<Vec<u8>> = lengths.iter().map(room).collect();
        for (array, route) in typed().zip(self.routes) {
            let content = array.value_data();
            for (ends, partition) in array.value_offsets().windows(2).zip(route) {
                contents[*partition as usize].extend_from_slice(&content[ends[0] as usize..ends[1] as usize]);
            }
        }
        let array = |((mut offsets, content), nulls): ((Vec<i32>, Vec<u8>), _)| -> Result<ArrayRef> {
            let end = offsets.iter_mut().fold(0, |start, length| start + std::mem::replace(length, start));
            offsets.push(end);
            let array = GenericByteArray::<T>::try_new(OffsetBuffer::new(offsets.into()), content.into(), nulls);
            Ok(Arc::new(array.map_err(error::arrow)?))
        };
        let hands = lengths.into_iter().zip(contents).filter(|(lengths, _)| !lengths.is_empty());
        hands.zip(self.nulls(arrays)).map(array).collect()
    }

    fn any(&self, arrays: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let addresses = (0u32..).zip(arrays).map(|(page, array)| (0..array.len() as u32).map(move |row| (page, row)));
        let arrays: Vec<&dyn Array> = arrays.iter().map(AsRef::as_ref).collect();
        let gather = |hand: Vec<(u32, u32)>| {
            let addresses: Vec<_> = hand.into_iter().map(|(page, row)| (page as usize, row as usize)).collect();
            arrow::compute::interleave(&arrays, &addresses).map_err(error::arrow)
        };
        self.deal(addresses).into_iter().filter(|hand| !hand.is_empty()).map(gather).collect()
    }
}
