//! The compressions that are read, and the formats that must not be taken for text.

use std::io::Read;

use serde::{Deserialize, Serialize};

use super::Text;
use crate::Result;
use crate::error::refuse;

pub(crate) const COMPRESSED_EXTENSIONS: [&str; 6] = ["gz", "gzip", "zst", "zstd", "bz2", "bzip2"];

const ADVICE: &str = "which cannot be read; use Parquet, or text that is plain or in gzip, zstd or bzip2";
/// Hadoop's Snappy, LZ4 and deflate have no mark of their own.
const OTHER_EXTENSIONS: [(&str, &str); 13] = [
    ("snappy", "compressed with Snappy"),
    ("sz", "compressed with Snappy"),
    ("lz4", "compressed with LZ4"),
    ("deflate", "compressed with deflate"),
    ("zlib", "compressed with deflate"),
    ("xz", "compressed with xz"),
    ("lzma", "compressed with LZMA"),
    ("lzo", "compressed with LZO"),
    ("lzo_deflate", "compressed with LZO"),
    ("br", "compressed with Brotli"),
    ("orc", "ORC"),
    ("avro", "Avro"),
    ("arrow", "Arrow IPC"),
];
const OTHER_MARKS: [(&[u8], &str); 16] = [
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x5d\0\0", "compressed with LZMA"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4"),
    (b"\xff\x06\0\0sNaPpY", "compressed with Snappy"),
    (b"\x82SNAPPY\0", "compressed with Snappy"),
    (b"\x89LZO\0", "compressed with LZO"),
    (b"\x78\x9c", "compressed with deflate"),
    (b"\x1f\x9d", "compressed with compress (.Z)"),
    (b"\x1f\x8b", "compressed twice"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (b"Obj\x01", "Avro"),
    (b"SEQ\x06", "a Hadoop SequenceFile"),
    (b"ARROW1\0", "Arrow IPC"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0", "binary, perhaps compressed with Hadoop's Snappy or LZ4"),
];
const TAR_MARK_OFFSET: usize = 257;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Compression {
    None,
    Gzip,
    Zstd,
    Bzip2,
}

impl Compression {
    pub(super) fn of(start: &[u8]) -> Self {
        match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', _, 0x17, 0x72, ..] => {
                Self::Bzip2
            }
            _ => Self::None,
        }
    }

    pub(super) fn decompress(self, bytes: impl Read + Send + 'static) -> Result<Text> {
        Ok(match self {
            Self::None => Box::new(bytes),
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
            Self::Zstd => Box::new(zstd::Decoder::new(bytes)?),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(bytes)),
        })
    }
}

pub(crate) fn refuse_by_extension(name: &str) -> Result<()> {
    let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_lowercase());
    match OTHER_EXTENSIONS.iter().find(|(other, _)| extension.as_deref() == Some(other)) {
        Some((_, kind)) => refuse(format!("it is {kind}, {ADVICE}")),
        None => Ok(()),
    }
}

/// `start` is that of what should be text.
pub(super) fn refuse_other_formats(start: &[u8]) -> Result<()> {
    let kind = match start {
        [b'P', b'K', 3, 4, ..] => return refuse("it is a zip archive or a workbook; export it as CSV"),
        [b'P', b'A', b'R', b'1', 0x15, ..] => return refuse("it is a Parquet file; set format: parquet"),
        [b'O', b'R', b'C', rest @ ..] if rest.iter().take(16).any(|byte| *byte == 0) => "ORC",
        _ if start.get(TAR_MARK_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar")) && start.contains(&0) => {
            "a tar archive"
        }
        _ => match OTHER_MARKS.iter().find(|(mark, _)| start.starts_with(mark)) {
            Some((_, kind)) => kind,
            None => return Ok(()),
        },
    };
    refuse(format!("it is {kind}, {ADVICE}"))
}
