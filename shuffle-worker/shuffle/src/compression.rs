//! General-purpose compression, where it pays.

use shuffle_core::Compression;

use crate::frame::{Damage, damage};

pub(crate) const NONE: u8 = 0;
const LZ4: u8 = 1;
const ZSTD: u8 = 2;
/// Anything longer is compressed only if a sample from its start shrinks.
const MAX_UNSAMPLED_BYTES: usize = 4 * SAMPLE_BYTES;
const SAMPLE_BYTES: usize = 8 << 10;
const ZSTD_LEVEL: i32 = 1;
/// Compression must save one part in this many, or the bytes are stored as they are.
const MIN_SAVING_DIVISOR: usize = 8;
/// LZ4 expands no further.
const LZ4_MAX_RATIO: usize = 256;

/// The codec's number and the compressed bytes, unless they save less than an eighth.
pub(crate) fn compress(compression: Compression, plain: &[u8]) -> Option<(u8, Vec<u8>)> {
    let attempt = |plain: &[u8]| {
        let (codec, packed) = match compression {
            Compression::None => return None,
            Compression::Lz4 => (LZ4, lz4_flex::block::compress(plain)),
            Compression::Zstd => (ZSTD, zstd::bulk::compress(plain, ZSTD_LEVEL).ok()?),
        };
        (packed.len() < plain.len() - plain.len() / MIN_SAVING_DIVISOR).then_some((codec, packed))
    };
    if plain.len() > MAX_UNSAMPLED_BYTES {
        attempt(&plain[..SAMPLE_BYTES])?;
    }
    attempt(plain)
}

/// Allocates `length` bytes, so the caller must have bounded it.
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
