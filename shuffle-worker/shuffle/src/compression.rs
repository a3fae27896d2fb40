//! General-purpose compression, where it pays.

use shuffle_core::Compression;

use crate::frame::{Damage, damage};

pub(crate) const NONE: u8 = 0;
const LZ4: u8 = 1;
const ZSTD: u8 = 2;
/// Longer bytes are judged by this much of their start.
const SAMPLE_BYTES: usize = 8 << 10;
/// LZ4 expands no further.
const LZ4_MAX_RATIO: usize = 256;

/// The codec's number and the compressed bytes, unless they save less than an eighth.
pub(crate) fn compress(compression: Compression, plain: &[u8]) -> Option<(u8, Vec<u8>)> {
    let attempt = |plain: &[u8]| {
        let (codec, packed) = match compression {
            Compression::None => return None,
            Compression::Lz4 => (LZ4, lz4_flex::block::compress(plain)),
            Compression::Zstd => (ZSTD, zstd::bulk::compress(plain, 1).ok()?),
        };
        (packed.len() < plain.len() - plain.len() / 8).then_some((codec, packed))
    };
    if plain.len() > 4 * SAMPLE_BYTES {
        attempt(&plain[..SAMPLE_BYTES])?;
    }
    attempt(plain)
}

/// The caller has bounded `length`.
pub(crate) fn decompress(codec: u8, stored: &[u8], length: usize) -> Result<Vec<u8>, Damage> {
    let plain = match codec {
        NONE => stored.to_vec(),
        LZ4 if length / LZ4_MAX_RATIO > stored.len() => Vec::new(),
        LZ4 => lz4_flex::block::decompress(stored, length).or_else(damage)?,
        ZSTD => zstd::bulk::decompress(stored, length).or_else(damage)?,
        _ => return damage(format!("a frame has the unknown codec {codec}")),
    };
    if plain.len() == length { Ok(plain) } else { damage("a frame has the wrong length") }
}
