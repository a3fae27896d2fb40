//! Hash tables that give each distinct key a number, in the order they come: for groups, joins and dictionaries.

mod dense;
mod text;
mod words;

pub use self::text::TextKeys;
pub use self::words::WordTable;

/// In place of the number of a key that is not there. It is what a slot's 0 gives, less one.
pub const ABSENT: u32 = u32::MAX;

/// Mixes every bit of `value` into every bit of the result.
#[inline]
pub fn folded_multiply(value: u64, by: u64) -> u64 {
    let product = u128::from(value) * u128::from(by);
    product as u64 ^ (product >> 64) as u64
}
