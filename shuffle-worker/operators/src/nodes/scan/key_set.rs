//! The keys of one side of a join, in a form that says quickly whether a value may be among them.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::DataType;
use shuffle_keys::folded_multiply;
use twox_hash::XxHash3_64;

use crate::ordinals::{Ordinals, is_plain_integer};

/// With three bits set in one word, about one value in a hundred passes by mistake.
const BLOOM_BITS_PER_KEY: usize = 16;
/// A filter of few keys is as quick with this many words, and then passes next to none by mistake.
const MIN_BLOOM_WORDS: usize = 2 << 10;
/// A bit for each value of the keys' range is exact and faster, so it may take this many for each key.
const BITMAP_BITS_PER_KEY: u64 = 64;
/// Or this many in all, which the processor's cache holds.
const CACHED_BITS: u64 = 4 << 20;
/// Up to [`MAX_SPARSE_BITS`] it may be sparser: ids are often read in their order, which takes few of its words at a time.
const SPARSE_BITS_PER_KEY: u64 = 512;
const MAX_SPARSE_BITS: u64 = 32 << 20;

pub(crate) struct KeySet {
    /// Of the keys' codes. It is empty if there are none.
    min: u64,
    max: u64,
    words: Vec<u64>,
    /// Whether `words` has a bit for each code from `min` on. If not, it is a Bloom filter.
    is_bitmap: bool,
}

/// Whether the keys of one type can filter values of the other.
pub fn can_filter(keys: &DataType, values: &DataType) -> bool {
    let is_supported = *keys == DataType::Utf8 || is_plain_integer(keys);
    (keys.is_signed_integer() && values.is_signed_integer()) || (is_supported && keys == values)
}

/// Equal values have equal codes. Those of integers are in their order.
fn codes(values: &ArrayRef) -> Option<Vec<u64>> {
    match values.as_string_opt::<i32>() {
        Some(texts) => Some(texts.iter().map(|text| XxHash3_64::oneshot(text.unwrap_or("").as_bytes())).collect()),
        None => Ordinals::of(values).map(|ordinals| ordinals.values),
    }
}

/// Eight at a time, so that every shift is by a constant.
#[inline]
fn test_each(codes: &[u64], test: impl Fn(u64) -> bool) -> BooleanBuffer {
    let byte = |codes: &[u64]| codes.iter().rev().fold(0, |byte, code| byte << 1 | u8::from(test(*code)));
    let (eights, rest) = codes.as_chunks::<8>();
    let mut bytes = Vec::with_capacity(eights.len() + 1);
    bytes.extend(eights.iter().map(|eight| byte(eight)));
    bytes.push(byte(rest));
    BooleanBuffer::new(bytes.into(), 0, codes.len())
}

impl KeySet {
    /// Appends the codes of the keys that are not NULL.
    pub(crate) fn collect(keys: &ArrayRef, all: &mut Vec<u64>) -> Option<()> {
        all.extend(codes(keys)?.into_iter().enumerate().filter(|(row, _)| keys.is_valid(*row)).map(|(_, code)| code));
        Some(())
    }

    pub(crate) fn new(codes: &[u64]) -> Self {
        let (min, max) = codes.iter().fold((u64::MAX, 0), |(min, max), code| (min.min(*code), max.max(*code)));
        let span = max.saturating_sub(min);
        let keys = codes.len() as u64;
        let sparse_bits = (SPARSE_BITS_PER_KEY * keys).clamp(CACHED_BITS, MAX_SPARSE_BITS);
        let is_bitmap = span < sparse_bits.max(BITMAP_BITS_PER_KEY * keys);
        // A bitmap ends with a bit that is clear, which stands for all values outside its range.
        let words = if is_bitmap {
            (span as usize + 1) / 64 + 1
        } else {
            MIN_BLOOM_WORDS.max(codes.len() * BLOOM_BITS_PER_KEY / 64)
        };
        let mut set = Self { min, max, words: vec![0; words], is_bitmap };
        for code in codes {
            let (word, bits) = if is_bitmap { set.in_bitmap(*code) } else { set.in_bloom_filter(*code) };
            set.words[word] |= bits;
        }
        set
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.words.as_slice())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.min > self.max
    }

    /// A word's index and its bits, for a code within the range.
    #[inline]
    fn in_bitmap(&self, code: u64) -> (usize, u64) {
        let at = code.wrapping_sub(self.min);
        ((at / 64) as usize, 1 << (at % 64))
    }

    #[inline]
    fn in_bloom_filter(&self, code: u64) -> (usize, u64) {
        let hash = folded_multiply(code, 0x9e37_79b9_7f4a_7c15).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bit = |shift: u32| 1 << ((hash >> shift) % 64);
        ((((hash >> 32) * self.words.len() as u64) >> 32) as usize, bit(14) | bit(20) | bit(26))
    }

    /// False for each value that is surely no key. A NULL may get either.
    pub(crate) fn may_contain(&self, values: &ArrayRef) -> Option<BooleanBuffer> {
        let codes = codes(values)?;
        let (words, min) = (self.words.as_slice(), self.min);
        let outside = 64 * words.len() as u64 - 1;
        Some(if self.is_bitmap {
            test_each(&codes, |code| {
                let at = outside.min(code.wrapping_sub(min));
                words[(at / 64) as usize] >> (at % 64) & 1 == 1
            })
        } else {
            test_each(&codes, |code| {
                let (word, bits) = self.in_bloom_filter(code);
                words[word] & bits == bits
            })
        })
    }

    /// False for each range that surely holds no key. A bound that is NULL is unknown.
    pub(crate) fn may_overlap(&self, lows: &ArrayRef, highs: &ArrayRef) -> Option<Vec<bool>> {
        let [from, to] = [lows, highs].map(|bounds| Ordinals::of(bounds).filter(|it| it.is_exact).map(|it| it.values));
        let overlaps = |(at, (low, high)): (usize, (u64, u64))| {
            let (low, high) = (low.max(self.min), high.min(self.max));
            let words = || &self.words[self.in_bitmap(low).0..=self.in_bitmap(high).0];
            lows.is_null(at)
                || highs.is_null(at)
                || (low <= high && (!self.is_bitmap || words().iter().any(|it| *it != 0)))
        };
        Some(from?.into_iter().zip(to?).enumerate().map(overlaps).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::Int64Array;
    use datafusion::arrow::compute::cast;

    use super::*;

    fn set_of(keys: &ArrayRef) -> KeySet {
        let mut codes = Vec::new();
        KeySet::collect(keys, &mut codes).unwrap();
        KeySet::new(&codes)
    }

    #[test]
    fn every_key_passes_and_few_others_do() {
        for (step, to, most_mistakes) in
            [(3, DataType::Int32, 0), (1 << 50, DataType::Int64, 100), (3, DataType::Utf8, 100)]
        {
            let numbers = |shift: i64| Int64Array::from_iter_values((-2000..2000).map(|at| at * step + shift));
            let set = set_of(&cast(&numbers(0), &to).unwrap());
            let probed = if to == DataType::Utf8 { DataType::Utf8 } else { DataType::Int64 };
            let passing = |shift| set.may_contain(&cast(&numbers(shift), &probed).unwrap()).unwrap().count_set_bits();
            assert_eq!(passing(0), 4000);
            assert!(passing(1) <= most_mistakes && passing(-5000 * step) <= most_mistakes, "{to}");
        }
    }

    #[test]
    fn a_range_is_ruled_out_only_if_it_holds_no_key() {
        let array = |values: &[Option<i64>]| -> ArrayRef { Arc::new(Int64Array::from(values.to_vec())) };
        let lows = array(&[Some(i64::MIN), Some(-9), Some(200), Some(1000), Some(1001), None]);
        let highs = array(&[Some(-6), Some(-5), Some(800), Some(i64::MAX), Some(2000), Some(-9)]);
        let overlaps = |keys: &[Option<i64>]| set_of(&array(keys)).may_overlap(&lows, &highs).unwrap();
        assert_eq!(overlaps(&[Some(-5), None, Some(1000)]), [false, true, false, true, false, true]);
        assert_eq!(overlaps(&[Some(-5), Some(i64::MAX)]), [false, true, true, true, true, true]);
        assert_eq!(overlaps(&[None]), [false, false, false, false, false, true]);
    }
}
