//! The sizes of one map output's blocks, in a few bytes each, so that a hundred million fit in a driver.

use serde::{Deserialize, Serialize};

/// A lookup decodes at most this many sizes.
const STRIDE: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockSize {
    pub bytes: u64,
    pub rows: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BlockSizes {
    /// Each block's bytes and rows, seven bits to a byte.
    packed: Box<[u8]>,
    /// For every [`STRIDE`]th block: where it is in `packed`, and the bytes of all blocks before it.
    marks: Box<[(u32, u64)]>,
}

impl BlockSizes {
    pub(crate) fn new(sizes: &[BlockSize]) -> Self {
        let (mut packed, mut marks, mut offset) = (Vec::new(), Vec::new(), 0);
        for run in sizes.chunks(STRIDE) {
            marks.push((packed.len() as u32, offset));
            offset += run.iter().map(|size| size.bytes).sum::<u64>();
            for mut number in run.iter().flat_map(|size| [size.bytes, size.rows]) {
                while number >= 0x80 {
                    packed.push(number as u8 | 0x80);
                    number >>= 7;
                }
                packed.push(number as u8);
            }
        }
        Self { packed: packed.into(), marks: marks.into() }
    }

    /// From block `first` on, each with the bytes of all blocks before it.
    pub(crate) fn from(&self, first: usize) -> impl Iterator<Item = (u64, BlockSize)> + '_ {
        let (start, mut offset) = self.marks.get(first / STRIDE).copied().unwrap_or((u32::MAX, 0));
        let mut bytes = self.packed.get(start as usize..).unwrap_or_default().iter();
        let mut number = move || {
            let mut number = 0;
            for (shift, byte) in (0..u64::BITS).step_by(7).zip(&mut bytes) {
                number |= u64::from(byte & 0x7f) << shift;
                if *byte < 0x80 {
                    return Some(number);
                }
            }
            None
        };
        let next = move || {
            let size = BlockSize { bytes: number()?, rows: number()? };
            let end = offset.checked_add(size.bytes)?;
            Some((std::mem::replace(&mut offset, end), size))
        };
        std::iter::from_fn(next).skip(first % STRIDE)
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
            assert_eq!(packed.from(first).next(), sizes.get(first).map(|size| (offset, *size)));
        }
    }
}
