//! The hash behind hash partitioning. Executors of different architectures must agree on it, so it is our own.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float16Type, Float32Type, Float64Type};
use shuffle_core::TaskFailure;
use twox_hash::XxHash3_64;

use crate::Result;
use crate::batch::{convert_array, stored_type};

const NULL: u64 = 0x9e37_79b9_7f4a_7c15;

/// Values that are equal in SQL hash alike, however they are encoded.
pub fn hash_rows(keys: &[ArrayRef], rows: usize) -> Result<Vec<u64>> {
    let mut hashes = vec![0; rows];
    for key in keys {
        hash_column(&convert_array(key, &stored_type(key.data_type()))?, &mut hashes)?;
    }
    Ok(hashes)
}

pub(crate) fn mix(hash: u64, value: u64) -> u64 {
    let mixed = (hash.rotate_left(23) ^ value).wrapping_add(NULL).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ (mixed >> 29)).wrapping_mul(0x94d0_49bb_1331_11eb)
}

/// Mixes each row's value into that row's hash.
fn hash_column(array: &ArrayRef, hashes: &mut [u64]) -> Result<()> {
    match array.data_type() {
        DataType::Null => mix_rows(array, hashes, |_| NULL),
        DataType::Boolean => mix_typed(array, hashes, array.as_boolean(), |flags, row| u64::from(flags.value(row))),
        DataType::Float16 => {
            mix_typed(array, hashes, array.as_primitive::<Float16Type>(), |a, row| float_bits(a.value(row).into()))
        }
        DataType::Float32 => {
            mix_typed(array, hashes, array.as_primitive::<Float32Type>(), |a, row| float_bits(a.value(row).into()))
        }
        DataType::Float64 => {
            mix_typed(array, hashes, array.as_primitive::<Float64Type>(), |a, row| float_bits(a.value(row)))
        }
        DataType::Utf8 => {
            mix_typed(array, hashes, array.as_string::<i32>(), |a, row| hash_bytes(a.value(row).as_bytes()))
        }
        DataType::LargeUtf8 => {
            mix_typed(array, hashes, array.as_string::<i64>(), |a, row| hash_bytes(a.value(row).as_bytes()))
        }
        DataType::Binary => mix_typed(array, hashes, array.as_binary::<i32>(), |a, row| hash_bytes(a.value(row))),
        DataType::LargeBinary => mix_typed(array, hashes, array.as_binary::<i64>(), |a, row| hash_bytes(a.value(row))),
        DataType::FixedSizeBinary(_) => {
            mix_typed(array, hashes, array.as_fixed_size_binary(), |a, row| hash_bytes(a.value(row)))
        }
        DataType::Struct(_) => {
            let members = hash_rows(array.as_struct().columns(), array.len())?;
            mix_rows(array, hashes, |row| members[row]);
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            let offsets = lists.value_offsets();
            mix_lists(array, hashes, lists.values(), |row| offsets[row] as usize)?;
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            let offsets = lists.value_offsets();
            mix_lists(array, hashes, lists.values(), |row| offsets[row] as usize)?;
        }
        DataType::FixedSizeList(_, length) => {
            mix_lists(array, hashes, array.as_fixed_size_list().values(), |row| row * *length as usize)?;
        }
        DataType::Map(..) => {
            let entries: ArrayRef = std::sync::Arc::new(array.as_map().entries().clone());
            mix_lists(array, hashes, &entries, |row| array.as_map().value_offsets()[row] as usize)?;
        }
        other => {
            let Some(width) = other.primitive_width() else {
                return Err(TaskFailure::Permanent(format!("cannot partition by a key of type {other}")));
            };
            let data = array.to_data();
            let values = &data.buffers()[0][data.offset() * width..];
            match width {
                4 => mix_typed(array, hashes, values.as_chunks().0, |words, row| u32::from_le_bytes(words[row]).into()),
                8 => mix_typed(array, hashes, values.as_chunks().0, |words, row| u64::from_le_bytes(words[row])),
                _ => mix_rows(array, hashes, |row| hash_bytes(&values[row * width..][..width])),
            }
        }
    }
    Ok(())
}

fn mix_typed<T: ?Sized>(array: &ArrayRef, hashes: &mut [u64], typed: &T, value: impl Fn(&T, usize) -> u64) {
    mix_rows(array, hashes, |row| value(typed, row));
}

fn mix_rows(array: &ArrayRef, hashes: &mut [u64], value: impl Fn(usize) -> u64) {
    let rows = hashes.iter_mut().enumerate();
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        None => rows.for_each(|(row, hash)| *hash = mix(*hash, value(row))),
        Some(nulls) => {
            rows.for_each(|(row, hash)| *hash = mix(*hash, if nulls.is_null(row) { NULL } else { value(row) }))
        }
    }
}

/// `start` gives where a row's items begin in `values`.
fn mix_lists(array: &ArrayRef, hashes: &mut [u64], values: &ArrayRef, start: impl Fn(usize) -> usize) -> Result<()> {
    let first = start(0);
    let end = start(array.len());
    let items = hash_rows(&[values.slice(first, end - first)], end - first)?;
    mix_rows(array, hashes, |row| items[start(row) - first..start(row + 1) - first].iter().copied().fold(0, mix));
    Ok(())
}

fn hash_bytes(value: &[u8]) -> u64 {
    XxHash3_64::oneshot(value)
}

fn float_bits(value: f64) -> u64 {
    // Adding zero turns -0 into +0.
    if value.is_nan() { f64::NAN.to_bits() } else { (value + 0.0).to_bits() }
}
