//! From stored bytes to UTF-8 text: compression and character encodings.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use crate::blob::OpenBlob;
use crate::{InputError, Result};

const ASSUMED_COMPRESSION_RATIO: u64 = 8;
/// Text with fewer zero bytes than one in so many is not taken for UTF-16.
const MAX_UTF16_BYTES_PER_ZERO: usize = 16;
/// The signs of an encoding must outnumber those against it so many times.
const CLEAR_MAJORITY: usize = 4;

pub(crate) type Text = Box<dyn Read + Send>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Compression {
    None,
    Gzip,
    Zstd,
}

/// How a file's text is stored: its compression and its character encoding.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TextEncoding {
    compression: Compression,
    encoding: String,
}

/// The start of a file, as text.
pub(crate) struct Sample {
    pub(crate) text: Vec<u8>,
    pub(crate) is_whole: bool,
}

impl TextEncoding {
    pub(crate) fn detect(
        blob: &Arc<OpenBlob>,
        given: Option<&'static Encoding>,
        bytes: usize,
    ) -> Result<(Self, Sample)> {
        let mut raw = Vec::new();
        blob.reader(0..blob.blob.size).take(bytes as u64).read_to_end(&mut raw)?;
        let compression = match raw.as_slice() {
            [0x1f, 0x8b, ..] => Compression::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Compression::Zstd,
            [b'P', b'K', 3, 4, ..] => {
                return Err(InputError::new("it is a zip archive or a workbook; export it as CSV"));
            }
            [b'P', b'A', b'R', b'1', 0x15, ..] => {
                return Err(InputError::new("it is a Parquet file; set format: parquet"));
            }
            _ => Compression::None,
        };
        if compression != Compression::None {
            raw.clear();
            decompress(blob.reader(0..blob.blob.size), compression)?.take(bytes as u64).read_to_end(&mut raw)?;
        }
        let encoding = Encoding::for_bom(&raw).map(|(marked, _)| marked).or(given).unwrap_or_else(|| guess(&raw));
        let is_whole = raw.len() < bytes;
        let mut text = match encoding {
            _ if encoding == UTF_8 => raw.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&raw).to_vec(),
            other => other.decode(&raw).0.into_owned().into_bytes(),
        };
        if !is_whole && let Some(end) = memchr::memrchr2(b'\n', b'\r', &text) {
            text.truncate(end + 1);
        }
        Ok((Self { compression, encoding: encoding.name().to_owned() }, Sample { text, is_whole }))
    }

    /// Whether the stored bytes are the text, so that reading can begin anywhere.
    pub(crate) fn is_plain(&self) -> bool {
        self.compression == Compression::None && self.encoding == UTF_8.name()
    }

    /// The code page, unless it is one of Unicode's, which cannot be mistaken.
    pub(crate) fn legacy_encoding(&self) -> Option<&str> {
        Some(self.encoding.as_str()).filter(|name| !name.starts_with("UTF-"))
    }

    /// About how many bytes of text a stored byte holds.
    pub(crate) fn expansion(&self) -> u64 {
        if self.compression == Compression::None { 1 } else { ASSUMED_COMPRESSION_RATIO }
    }

    pub(crate) fn open(&self, blob: &Arc<OpenBlob>, range: Range<u64>) -> Result<Text> {
        let at_start = range.start == 0;
        let mut bytes = decompress(blob.reader(range), self.compression)?;
        let encoding = Encoding::for_label(self.encoding.as_bytes()).unwrap_or(UTF_8);
        if encoding != UTF_8 {
            return Ok(Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes)));
        }
        let mut start = Vec::new();
        bytes.by_ref().take(3).read_to_end(&mut start)?;
        if at_start && start == b"\xef\xbb\xbf" {
            start.clear();
        }
        Ok(Box::new(io::Cursor::new(start).chain(bytes)))
    }
}

impl std::fmt::Display for TextEncoding {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.compression {
            Compression::None => formatter.write_str(&self.encoding),
            Compression::Gzip => write!(formatter, "gzip, {}", self.encoding),
            Compression::Zstd => write!(formatter, "zstd, {}", self.encoding),
        }
    }
}

fn decompress(bytes: impl Read + Send + 'static, compression: Compression) -> Result<Text> {
    Ok(match compression {
        Compression::None => Box::new(bytes),
        Compression::Gzip => Box::new(flate2::read::MultiGzDecoder::new(bytes)),
        Compression::Zstd => Box::new(zstd::Decoder::new(bytes)?),
    })
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Line ends, delimiters and digits have a zero byte in UTF-16, always on the same side.
    let zeros = |side: usize| bytes.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    for (side, encoding) in [(1, UTF_16LE), (0, UTF_16BE)] {
        if zeros(side) * MAX_UTF16_BYTES_PER_ZERO > bytes.len() && zeros(side) > CLEAR_MAJORITY * zeros(1 - side) {
            return encoding;
        }
    }
    // A sample may end within a character. A file with more good characters than bad is damaged UTF-8.
    let mut good = 0;
    let mut bad = 0;
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    if std::str::from_utf8(bytes).err().and_then(|error| error.error_len()).is_none() || good > CLEAR_MAJORITY * bad {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(None, Utf8Detection::Deny)
}

pub(crate) fn not_utf8(line: u64) -> InputError {
    InputError::new("the text is not UTF-8; name its encoding in options.encoding, such as windows-1252").at_line(line)
}
