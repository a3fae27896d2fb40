//! The sizes of one map output's blocks, in about three bytes each, so that two shuffles of a hundred million blocks
//! fit in a driver.

use serde::{Deserialize, Serialize};

use crate::packed_numbers::PackedNumbers;

/// The size of a block, or the sum of several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockSize {
    /// As stored, after compression.
    pub bytes: u64,
    /// The number of rows.
    pub rows: u64,
}

/// A block's size, and the bytes of all blocks before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PlacedBlock {
    pub(crate) offset: u64,
    pub(crate) size: BlockSize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BlockSizes {
    /// Where each block begins, and where the last ends.
    offsets: PackedNumbers,
    rows: PackedNumbers,
}

impl BlockSizes {
    pub(crate) fn new(sizes: &[BlockSize]) -> Self {
        let mut offsets = Vec::with_capacity(sizes.len() + 1);
        let mut offset = 0;
        for size in sizes {
            offsets.push(offset);
            offset += size.bytes;
        }
        offsets.push(offset);
        let rows: Vec<u64> = sizes.iter().map(|size| size.rows).collect();
        Self { offsets: PackedNumbers::new(&offsets), rows: PackedNumbers::new(&rows) }
    }

    /// The blocks from `first` on. Bytes that cannot be decoded end them early.
    pub(crate) fn starting_at(&self, first: usize) -> impl Iterator<Item = PlacedBlock> + '_ {
        (first..self.rows.count()).map_while(|block| {
            let offset = self.offsets.get(block)?;
            let bytes = self.offsets.get(block + 1)?.checked_sub(offset)?;
            Some(PlacedBlock { offset, size: BlockSize { bytes, rows: self.rows.get(block)? } })
        })
    }

    pub(crate) fn total_bytes(&self) -> u64 {
        self.offsets.get(self.rows.count()).unwrap_or(0)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.offsets.heap_bytes() + self.rows.heap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_block_is_found_with_its_exact_size_and_offset() {
        let sizes: Vec<BlockSize> = (0..100).map(|at| BlockSize { bytes: (1 << (at % 50)) - 1, rows: at }).collect();
        let packed = BlockSizes::new(&sizes);
        for first in 0..=sizes.len() {
            let offset = sizes[..first].iter().map(|size| size.bytes).sum();
            let expected = sizes.get(first).map(|&size| PlacedBlock { offset, size });
            assert_eq!(packed.starting_at(first).next(), expected);
            assert_eq!(BlockSizes::new(&sizes[..first]).total_bytes(), offset);
        }
    }

    #[test]
    fn blocks_of_similar_sizes_take_under_three_and_a_half_bytes() {
        let size = |at: u64| BlockSize { bytes: 16_000 + at * 7919 % 8000, rows: 240 + at * 31 % 120 };
        let sizes: Vec<BlockSize> = (0..10_000).map(size).collect();
        assert!(BlockSizes::new(&sizes).heap_bytes() < 35_000);
    }
}
