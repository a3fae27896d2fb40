//! The order of some rows. Each key is narrowed to the bits that its range needs, so that a row's keys and its number
//! make one integer. Keys are compared one by one only where those that fitted are equal.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::{LexicographicalComparator, SortColumn, SortOptions, rank};
use datafusion::error::Result;
use shuffle_keys::TextKeys;

use crate::ordinals::Ordinals;

/// The radix pass scatters the rows by so many of their first bits. More would thrash the processor's caches.
const RADIX_BITS: u32 = 11;
/// Up to so many are sorted by comparing them.
const MAX_COMPARED_ROWS: usize = 256;
const TEXTS_PER_LOOKUP: usize = 8192;

/// Numbers below 2 to the power of `bits`.
struct Field {
    values: Vec<u64>,
    bits: u32,
}

/// The rows' numbers, in order. Equal rows stay in the order they came.
pub(super) fn of_rows(keys: &[SortColumn]) -> Result<Vec<u32>> {
    let rows = keys[0].values.len();
    let row_bits = usize::BITS - rows.leading_zeros();
    let mut packed = vec![0u128; rows];
    let mut used = 0;
    let mut settled = 0;
    for key in keys {
        let Some(ordinals) = ordinals(&key.values)? else { break };
        let mut is_exact = ordinals.is_exact;
        for Field { values, bits } in fields(ordinals.values, key.values.nulls(), key.options.unwrap_or_default()) {
            let kept = bits.min(u128::BITS - row_bits - used);
            is_exact &= kept == bits;
            if kept > 0 {
                packed
                    .iter_mut()
                    .zip(values)
                    .for_each(|(row, value)| *row = *row << kept | u128::from(value >> (bits - kept)));
            }
            used += kept;
        }
        if !is_exact {
            break;
        }
        settled += 1;
    }
    let rest = LexicographicalComparator::try_new(&keys[settled..])?;
    let rest = (settled < keys.len()).then_some(&rest);
    let numbered = packed.into_iter().zip(0..).map(|(keys, row)| keys << row_bits | row);
    if used + row_bits <= u64::BITS {
        Ok(sorted(numbered.map(|row| row as u64).collect(), used + row_bits, row_bits, rest))
    } else {
        Ok(sorted(numbered.collect(), used + row_bits, row_bits, rest))
    }
}

/// A text gets its rank among the column's.
fn ordinals(column: &ArrayRef) -> Result<Option<Ordinals>> {
    let Some(texts) = column.as_string_opt::<i32>() else { return Ok(Ordinals::of(column)) };
    let mut distinct = TextKeys::default();
    let mut numbers = Vec::with_capacity(texts.len());
    for start in (0..texts.len()).step_by(TEXTS_PER_LOOKUP) {
        numbers.extend(distinct.intern(&texts.slice(start, TEXTS_PER_LOOKUP.min(texts.len() - start))));
    }
    let ranks = rank(&distinct.finish(), None)?;
    Ok(Some(Ordinals { values: numbers.into_iter().map(|number| ranks[number].into()).collect(), is_exact: true }))
}

/// One that puts the NULLs in their place, if there are any, and one of the values.
fn fields(mut values: Vec<u64>, nulls: Option<&NullBuffer>, options: SortOptions) -> Vec<Field> {
    let mut fields = Vec::new();
    if let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) {
        let any = nulls.valid_indices().next().map_or(0, |row| values[row]);
        (!nulls.inner()).set_indices().for_each(|row| values[row] = any);
        let places = nulls.iter().map(|is_valid| u64::from(is_valid == options.nulls_first));
        fields.push(Field { values: places.collect(), bits: 1 });
    }
    let (min, max) = values.iter().fold((u64::MAX, 0), |(min, max), value| (min.min(*value), max.max(*value)));
    values.iter_mut().for_each(|value| *value = if options.descending { max - *value } else { *value - min });
    fields.push(Field { values, bits: u64::BITS - (max - min).leading_zeros() });
    fields
}

fn sorted<T: Copy + Default + Ord + Into<u128>>(
    mut rows: Vec<T>,
    bits: u32,
    row_bits: u32,
    rest: Option<&LexicographicalComparator>,
) -> Vec<u32> {
    let mut scratch = vec![T::default(); rows.len()];
    radix_sort(&mut rows, &mut scratch, bits);
    drop(scratch);
    let number = |row: &T| ((*row).into() & ((1 << row_bits) - 1)) as u32;
    if let Some(rest) = rest {
        for tied in rows.chunk_by_mut(|a, b| (*a).into() >> row_bits == (*b).into() >> row_bits) {
            tied.sort_by(|a, b| rest.compare(number(a) as usize, number(b) as usize));
        }
    }
    rows.iter().map(number).collect()
}

/// Sorts numbers that differ only in their last `bits`.
fn radix_sort<T: Copy + Ord + Into<u128>>(rows: &mut [T], scratch: &mut [T], bits: u32) {
    if rows.len() <= MAX_COMPARED_ROWS || bits == 0 {
        return rows.sort_unstable();
    }
    // About eight rows to a bucket, at the least.
    let digit_bits = bits.min(RADIX_BITS).min(rows.len().ilog2() - 3);
    let shift = bits - digit_bits;
    let bucket = |row: &T| ((*row).into() >> shift) as usize & ((1 << digit_bits) - 1);
    let mut ends = vec![0; 1 << digit_bits];
    rows.iter().for_each(|row| ends[bucket(row)] += 1);
    if ends[bucket(&rows[0])] == rows.len() {
        return radix_sort(rows, scratch, shift);
    }
    let mut start = 0;
    ends.iter_mut().for_each(|end| start += std::mem::replace(end, start));
    for row in &*rows {
        let end = &mut ends[bucket(row)];
        scratch[*end] = *row;
        *end += 1;
    }
    let mut start = 0;
    for end in ends {
        rows[start..end].copy_from_slice(&scratch[start..end]);
        radix_sort(&mut rows[start..end], &mut scratch[start..end], shift);
        start = end;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::{Decimal128Array, Float64Array, Int64Array};
    use datafusion::arrow::compute::take;
    use datafusion::arrow::datatypes::DataType;
    use rand::RngExt;

    use super::*;
    use crate::testing::{column, random};

    #[test]
    fn it_is_the_stable_order_of_arrows_comparison() {
        use DataType::{Binary, Boolean, Date32, Decimal128, Float32, Int8, Int64, UInt16, Utf8};
        let types = [Binary, Boolean, Date32, Decimal128(20, 3), Float32, Int8, Int64, UInt16, Utf8];
        let extremes: [ArrayRef; 3] = [
            Arc::new(Int64Array::from(vec![i64::MIN, -1, 0, 1, i64::MAX])),
            Arc::new(Float64Array::from(vec![f64::NEG_INFINITY, -0.5, 0.0, 1e300, f64::NAN])),
            Arc::new(Decimal128Array::from(vec![-(1 << 100), -(1 << 99), 3, 1 << 99, 1 << 100])),
        ];
        for seed in 0..150 {
            let mut random = random(seed);
            let rows = [1, 40, 1500][seed % 3];
            let mut keys = Vec::new();
            for _ in 0..random.random_range(1..5) {
                let (kind, has_nulls) = (random.random_range(0..types.len() + 6), random.random());
                let values = match types.get(kind) {
                    Some(data_type) => column(&mut random, data_type, rows, [1, 5, 5000][seed / 3 % 3], has_nulls),
                    None => {
                        let picks = column(&mut random, &DataType::UInt32, rows, 9, has_nulls);
                        take(&extremes[kind % 3], &picks, None).unwrap()
                    }
                };
                keys.push(SortColumn { values, options: Some(SortOptions::new(random.random(), random.random())) });
            }
            let comparator = LexicographicalComparator::try_new(&keys).unwrap();
            let mut expected: Vec<u32> = (0..rows as u32).collect();
            expected.sort_by(|a, b| comparator.compare(*a as usize, *b as usize));
            assert_eq!(of_rows(&keys).unwrap(), expected, "seed {seed}");
        }
    }
}
