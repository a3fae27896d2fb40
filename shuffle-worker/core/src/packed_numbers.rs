//! A list of numbers in few bits each, any of which is read in constant time.
//!
//! This is frame-of-reference encoding with a slope. Each run of numbers is described by a line, and a number by its
//! height above that line, in as many bits as the highest needs. So rising offsets take little more room than sizes.

use serde::{Deserialize, Serialize};

const RUN_LENGTH: usize = 256;
/// A number is read from this many bytes, which hold 64 bits wherever in the first they begin.
const WINDOW_BYTES: usize = size_of::<u128>();

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PackedNumbers {
    count: usize,
    runs: Box<[Run]>,
    /// The heights, from the lowest bit up. Zeros follow, to fill the last window.
    bits: Box<[u8]>,
}

/// All sums wrap round, so any numbers can be stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Run {
    base: i64,
    slope: u64,
    /// Where it begins in `bits`, in bytes.
    start: u32,
    /// The bits of each height.
    width: u8,
}

impl PackedNumbers {
    pub(crate) fn new(numbers: &[u64]) -> Self {
        let mut runs = Vec::new();
        let mut bits = Vec::new();
        for run in numbers.chunks(RUN_LENGTH) {
            let slope = run[run.len() - 1].saturating_sub(run[0]) / (run.len() as u64 - 1).max(1);
            let levels = run.iter().zip(0..).map(|(number, index)| number.wrapping_sub(slope * index).cast_signed());
            let base = levels.clone().min().unwrap_or(0);
            let heights = levels.map(|level| level.abs_diff(base));
            let width = (u64::BITS - heights.clone().max().unwrap_or(0).leading_zeros()) as u8;
            runs.push(Run { base, slope, start: bits.len() as u32, width });
            append(heights, width, &mut bits);
        }
        bits.extend([0; WINDOW_BYTES]);
        // Copies, as vectors that are shrunk in place would leave holes between the statuses on the heap.
        Self { count: numbers.len(), runs: runs[..].into(), bits: bits[..].into() }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// `None` past the end, and for a list that was decoded from damaged bytes.
    pub(crate) fn get(&self, position: usize) -> Option<u64> {
        if position >= self.count {
            return None;
        }
        let run = self.runs.get(position / RUN_LENGTH)?;
        let index = position % RUN_LENGTH;
        let bit = index * usize::from(run.width);
        let window = self.bits.get(run.start as usize + bit / 8..)?.first_chunk::<WINDOW_BYTES>()?;
        let mask = 1u128.checked_shl(run.width.into())? - 1;
        let height = ((u128::from_le_bytes(*window) >> (bit % 8)) & mask) as u64;
        Some(run.slope.wrapping_mul(index as u64).wrapping_add_signed(run.base).wrapping_add(height))
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.runs) + size_of_val(&*self.bits)
    }
}

/// Appends `width` bits of each number, and fills up the last byte.
fn append(numbers: impl Iterator<Item = u64>, width: u8, bits: &mut Vec<u8>) {
    let mut pending = 0u128;
    let mut pending_bits = 0;
    for number in numbers {
        pending |= u128::from(number) << pending_bits;
        pending_bits += width;
        if pending_bits >= 64 {
            bits.extend((pending as u64).to_le_bytes());
            pending >>= 64;
            pending_bits -= 64;
        }
    }
    bits.extend(&pending.to_le_bytes()[..usize::from(pending_bits.div_ceil(8))]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_and_slope_come_back() {
        for width in 0..=64 {
            let noise = |at: u64| at.wrapping_mul(0x9e37_79b9_7f4a_7c15).checked_shr(64 - width).unwrap_or(0);
            for slope in [0, 1, 20_000, u64::MAX / 300, u64::MAX] {
                for count in [0, 1, 2, RUN_LENGTH, 2 * RUN_LENGTH + 1] {
                    let number = |at: u64| slope.wrapping_mul(at).wrapping_add(noise(at));
                    let numbers: Vec<u64> = (0..count as u64).map(number).collect();
                    let packed = PackedNumbers::new(&numbers);
                    assert_eq!((0..).map_while(|at| packed.get(at)).collect::<Vec<_>>(), numbers);
                }
            }
        }
    }
}
