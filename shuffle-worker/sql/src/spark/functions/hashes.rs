//! Checksums, and the two hashes that Spark has for values of any type.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{internal_err, plan_err};
use datafusion::error::Result;
use datafusion::functions::crypto;
use datafusion_spark::function::hash;
use twox_hash::XxHash64;

use super::{Function, fixed, variadic};
use crate::spark::kernel::{Item, List, kernel};
use crate::spark::types::Type::{self, Binary, Int, Long, Text};
use crate::spark::value::Value;

const SEED: u64 = 42;
/// A decimal of so many digits is hashed as a BIGINT.
const MAX_LONG_DIGITS: u8 = 18;

pub(super) fn all() -> Vec<Function> {
    vec![
        fixed("md5", [Binary], Text, |batch| batch.delegate(&crypto::md5())),
        fixed("sha1 sha", [Binary], Text, |batch| batch.delegate(&hash::sha1())),
        fixed("sha2", [Binary, Int], Text, |batch| batch.delegate(&hash::sha2())),
        fixed("crc32", [Binary], Long, |batch| batch.delegate(&hash::crc32())),
        variadic("hash", 1, |values| bind("hash", values, Int)).with_kernel(|batch| {
            batch.map_all(|items| hash_all(items.iter().copied(), SEED, murmur3).map(|it| it as i32))
        }),
        variadic("xxhash64", 1, |values| bind("xxhash64", values, Long)).with_kernel(|batch| {
            batch.map_all(|items| hash_all(items.iter().copied(), SEED, XxHash64::oneshot).map(|it| it as i64))
        }),
    ]
}

fn bind(name: &str, values: Vec<Value>, returns: Type) -> Result<Value> {
    match values.iter().find(|value| !value.ty.is_comparable()) {
        Some(value) => plan_err!("values of {} cannot be hashed", value.ty),
        None => Ok(kernel(name, values, returns)),
    }
}

/// Each value's hash is the seed of the next. A NULL is skipped.
fn hash_all<'a>(mut items: impl Iterator<Item = Item<'a>>, seed: u64, hash: fn(u64, &[u8]) -> u64) -> Result<u64> {
    items.try_fold(seed, |seed, item| hash_item(item, seed, hash))
}

fn hash_item(item: Item<'_>, seed: u64, hash: fn(u64, &[u8]) -> u64) -> Result<u64> {
    let int = |int: i32| hash(seed, &int.to_le_bytes());
    let long = |long: i64| hash(seed, &long.to_le_bytes());
    let hashed = match (item.data_type(), item.data_type().primitive_width()) {
        _ if item.is_null() => None,
        (DataType::List(_), _) => Some(hash_all(item.get().into_iter().flat_map(List::iter), seed, hash)?),
        (DataType::Struct(_), _) => Some(hash_all(item.fields(), seed, hash)?),
        (DataType::Utf8, _) => item.get().map(|text: &str| hash(seed, text.as_bytes())),
        (DataType::Binary, _) => item.get().map(|bytes| hash(seed, bytes)),
        (DataType::Boolean, _) => item.get().map(|truth: bool| int(truth.into())),
        (DataType::Float32, _) => {
            item.get().map(|it: f32| int(if it.is_nan() { f32::NAN } else { it + 0.0 }.to_bits() as i32))
        }
        (DataType::Float64, _) => {
            item.get().map(|it: f64| long(if it.is_nan() { f64::NAN } else { it + 0.0 }.to_bits() as i64))
        }
        (DataType::Decimal128(..=MAX_LONG_DIGITS, _), _) => item.get().map(|unscaled: i128| long(unscaled as i64)),
        // As Java's BigInteger has it: the fewest bytes that keep its sign, the highest first.
        (DataType::Decimal128(..), _) => item.get().map(|unscaled: i128| {
            let sign_bits = if unscaled < 0 { unscaled.leading_ones() } else { unscaled.leading_zeros() };
            hash(seed, &unscaled.to_be_bytes()[(sign_bits as usize - 1) / 8..])
        }),
        (_, Some(1)) => item.get().map(|byte: i8| int(byte.into())),
        (_, Some(2)) => item.get().map(|short: i16| int(short.into())),
        (_, Some(4)) => item.get().map(int),
        (_, Some(8)) => item.get().map(long),
        (other, _) => return internal_err!("{other} cannot be hashed"),
    };
    Ok(hashed.unwrap_or(seed))
}

/// MurmurHash3 of 32 bits. No library's will do, as Spark mixes each of the last bytes in as a whole signed word.
fn murmur3(seed: u64, bytes: &[u8]) -> u64 {
    let (words, tail) = bytes.as_chunks();
    let words = words.iter().map(|word| u32::from_le_bytes(*word)).chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mut hash = words.fold(seed as u32, |hash, word| {
        let mixed = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ mixed).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    hash ^= bytes.len() as u32;
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    (hash ^ hash >> 16).into()
}
