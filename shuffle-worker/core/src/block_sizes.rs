//! The sizes of one map output's blocks, in about three bytes each, so that two shuffles of a hundred million blocks
//! fit in a driver.

use serde::{Deserialize, Serialize};

/// Blocks are packed in runs of this many, so a lookup decodes at most this many sizes.
const RUN_BLOCKS: usize = 32;

/// The size of a block, or the sum of several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockSize {
    /// As stored, after compression.
    pub bytes: u64,
    /// The number of rows.
    pub rows: u64,
}

/// A block's size, less the median. Postcard writes each number as a zigzag varint, so a small one is short.
#[derive(Serialize, Deserialize)]
struct Difference {
    bytes: i64,
    rows: i64,
}

/// A block's size, and the bytes of all blocks before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PlacedBlock {
    pub(crate) offset: u64,
    pub(crate) size: BlockSize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BlockSizes {
    median: BlockSize,
    /// A [`Difference`] for each block.
    packed: Box<[u8]>,
    /// Where each run begins in `packed`.
    run_starts: Box<[u32]>,
    /// The bytes of all blocks before each run.
    run_offsets: Box<[u64]>,
}

impl BlockSizes {
    pub(crate) fn new(sizes: &[BlockSize]) -> Self {
        let median = BlockSize {
            bytes: median(sizes.iter().map(|size| size.bytes).collect()),
            rows: median(sizes.iter().map(|size| size.rows).collect()),
        };
        let mut packed = Vec::new();
        let mut run_starts = Vec::new();
        let mut run_offsets = Vec::new();
        let mut offset = 0;
        for run in sizes.chunks(RUN_BLOCKS) {
            run_starts.push(packed.len() as u32);
            run_offsets.push(offset);
            for size in run {
                offset += size.bytes;
                let difference = Difference {
                    bytes: size.bytes.wrapping_sub(median.bytes).cast_signed(),
                    rows: size.rows.wrapping_sub(median.rows).cast_signed(),
                };
                packed = postcard::to_extend(&difference, packed).expect("numbers can always be written to a vector");
            }
        }
        // Copies, as vectors that are shrunk in place would leave holes between the statuses on the heap.
        Self {
            median,
            packed: packed[..].into(),
            run_starts: run_starts[..].into(),
            run_offsets: run_offsets[..].into(),
        }
    }

    /// The blocks from `first` on. Bytes that cannot be decoded end them early.
    pub(crate) fn starting_at(&self, first: usize) -> impl Iterator<Item = PlacedBlock> + '_ {
        let run = first / RUN_BLOCKS;
        let start = self.run_starts.get(run).map_or(self.packed.len(), |start| *start as usize);
        let mut rest = self.packed.get(start..).unwrap_or_default();
        let mut offset = self.run_offsets.get(run).copied().unwrap_or(0);
        let decode_next = move || {
            let (difference, after) = postcard::take_from_bytes::<Difference>(rest).ok()?;
            let size = BlockSize {
                bytes: self.median.bytes.wrapping_add_signed(difference.bytes),
                rows: self.median.rows.wrapping_add_signed(difference.rows),
            };
            let block = PlacedBlock { offset, size };
            offset = offset.checked_add(size.bytes)?;
            rest = after;
            Some(block)
        };
        std::iter::from_fn(decode_next).skip(first % RUN_BLOCKS)
    }

    /// The bytes of all blocks. Only the last run is decoded.
    pub(crate) fn total_bytes(&self) -> u64 {
        let last_run = self.run_starts.len().saturating_sub(1);
        self.starting_at(last_run * RUN_BLOCKS).last().map_or(0, |block| block.offset + block.size.bytes)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.packed) + size_of_val(&*self.run_starts) + size_of_val(&*self.run_offsets)
    }
}

fn median(mut numbers: Vec<u64>) -> u64 {
    if numbers.is_empty() {
        return 0;
    }
    let middle = numbers.len() / 2;
    *numbers.select_nth_unstable(middle).1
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
