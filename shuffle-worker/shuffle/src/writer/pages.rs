//! Buffered rows. They stay in the batches they came in, and only pointers to them are sorted.

use std::ops::AddAssign;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use crate::Result;
use crate::batch::{frame_rows, gather, row_bytes};

const ROW_BITS: u32 = 20;
const PAGE_BITS: u32 = 20;
const ADDRESS_BITS: u32 = PAGE_BITS + ROW_BITS;
pub(super) const MAX_ROWS: usize = 1 << ROW_BITS;
/// Gathering a frame costs a little for each page, so there must not be very many.
pub(super) const MAX_PAGES: usize = 1 << 14;

/// From the highest bit: 24 of partition, 20 of page, 20 of row.
type Pointer = u64;

fn partition(pointer: Pointer) -> u32 {
    (pointer >> ADDRESS_BITS) as u32
}

fn address(pointer: Pointer) -> (usize, usize) {
    ((pointer >> ROW_BITS) as usize % (1 << PAGE_BITS), pointer as usize % MAX_ROWS)
}

#[derive(Default)]
pub(super) struct Pages {
    pages: Vec<RecordBatch>,
    pointers: Vec<Pointer>,
    row_bytes: usize,
}

impl Pages {
    pub(super) fn push(&mut self, page: RecordBatch, partitions: &[u32]) {
        let first = (self.pages.len() as u64) << ROW_BITS;
        let pointer = |(partition, row): (&u32, u64)| u64::from(*partition) << ADDRESS_BITS | first | row;
        self.pointers.extend(partitions.iter().zip(0..).map(pointer));
        self.row_bytes += row_bytes(&page);
        self.pages.push(page);
    }

    /// Counts the pointers, their spare capacity and the copy that sorting makes, and half as much again as the rows
    /// for the spare capacity of their buffers.
    pub(super) fn exceeds(&self, bytes: usize) -> bool {
        self.row_bytes + self.row_bytes / 2 + 3 * size_of_val(self.pointers.as_slice()) > bytes
            || self.pages.len() >= MAX_PAGES
    }

    /// A radix sort, a byte at a time from the lowest, so each partition's rows keep their order.
    fn sort_by_partition(&mut self, partitions: u32) {
        let bits = u32::BITS - (partitions - 1).leading_zeros();
        for shift in (ADDRESS_BITS..ADDRESS_BITS + bits).step_by(8) {
            let digit = |pointer: Pointer| usize::from((pointer >> shift) as u8);
            let mut next = [0usize; 256];
            for &pointer in &self.pointers {
                next[digit(pointer)] += 1;
            }
            lengths_to_starts(&mut next);
            let mut sorted = vec![0; self.pointers.len()];
            for &pointer in &self.pointers {
                sorted[next[digit(pointer)]] = pointer;
                next[digit(pointer)] += 1;
            }
            self.pointers = sorted;
        }
    }

    /// Gives the rows by partition, a frame's worth at a time.
    pub(super) fn drain(
        &mut self,
        schema: &SchemaRef,
        partitions: u32,
        max_frame_rows: usize,
        mut take: impl FnMut(u32, RecordBatch) -> Result<()>,
    ) -> Result<()> {
        self.sort_by_partition(partitions);
        let Self { pages, pointers, row_bytes } = std::mem::take(self);
        let frame_rows = frame_rows(pointers.len(), row_bytes).min(max_frame_rows);
        let mut addresses = Vec::new();
        for block in pointers.chunk_by(|a, b| partition(*a) == partition(*b)) {
            for frame in block.chunks(frame_rows) {
                addresses.clear();
                addresses.extend(frame.iter().map(|pointer| address(*pointer)));
                take(partition(frame[0]), gather(schema, &pages, &addresses)?)?;
            }
        }
        Ok(())
    }
}

/// Replaces each length with the sum of those before it, and returns the sum of all.
pub(super) fn lengths_to_starts<N: Copy + Default + AddAssign>(lengths: &mut [N]) -> N {
    let mut end = N::default();
    for entry in lengths {
        let length = *entry;
        *entry = end;
        end += length;
    }
    end
}
