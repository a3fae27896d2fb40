//! Looks at many bytes at once. For the short distances within a record, that beats a call of `memchr`.

use wide::u8x16;

/// The bytes that one mask covers.
pub(crate) const BLOCK_BYTES: usize = 64;

/// A bit for each byte that is one of `wanted`, with the first byte's lowest.
#[inline]
pub(crate) fn mask<const N: usize>(block: &[u8; BLOCK_BYTES], wanted: [u8; N]) -> u64 {
    let parts = block.as_chunks().0.iter().enumerate();
    parts.fold(0, |mask, (at, part)| {
        mask | u64::from(matches(u8x16::from_array(*part), wanted).to_bitmask()) << (16 * at)
    })
}

#[inline]
fn matches<const N: usize>(bytes: u8x16, wanted: [u8; N]) -> u8x16 {
    wanted.into_iter().fold(u8x16::splat(0), |found, byte| found | bytes.simd_eq(u8x16::splat(byte)))
}

/// The positions of a mask's bits, from the lowest.
#[inline]
pub(crate) fn positions(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}

/// Short texts are compared by their two ends, which may overlap.
#[inline]
pub(crate) fn are_equal(a: &[u8], b: &[u8]) -> bool {
    #[inline]
    fn by_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    a.len() == b.len()
        && match a.len() {
            2..4 => by_ends::<2>(a, b),
            4..8 => by_ends::<4>(a, b),
            8..=16 => by_ends::<8>(a, b),
            _ => a == b,
        }
}

/// The first quote, backslash or control character.
#[inline]
pub(crate) fn special_in_string(text: &[u8]) -> Option<usize> {
    let (parts, rest) = text.as_chunks();
    for (at, part) in parts.iter().enumerate() {
        let bytes = u8x16::from_array(*part);
        let found = (matches(bytes, *b"\"\\") | bytes.min(u8x16::splat(0x1f)).simd_eq(bytes)).to_bitmask();
        if found != 0 {
            return Some(16 * at + found.trailing_zeros() as usize);
        }
    }
    Some(text.len() - rest.len() + rest.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_in_any_byte_or_in_length_are_not_equal() {
        for length in 0..20 {
            let text = vec![b'a'; length];
            assert!(are_equal(&text, &text) && !are_equal(&text, &vec![b'a'; length + 1]));
            for at in 0..length {
                let mut other = text.clone();
                other[at] = b'b';
                assert!(!are_equal(&text, &other), "{at} of {length}");
            }
        }
    }
}
