//! From stored bytes to UTF-8 text: compression and character encodings.

mod compression;
mod transcoder;

use std::io::{self, Read};
use std::sync::Arc;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

pub(crate) use self::compression::{COMPRESSED_EXTENSIONS, refuse_by_extension};
use self::compression::{Compression, refuse_other_formats};
use self::transcoder::Transcoder;
use crate::blob::OpenBlob;
use crate::{InputError, Options, Result};

const ASSUMED_COMPRESSION_RATIO: u64 = 8;
/// Text with fewer zero bytes than one in so many is not taken for UTF-16.
const MAX_UTF16_BYTES_PER_ZERO: usize = 16;
/// The signs of an encoding must outnumber those against it so many times.
const CLEAR_MAJORITY: usize = 4;
pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub(crate) type Text = Box<dyn Read + Send>;

/// How a file's text is stored: its compression and its character encoding.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct TextEncoding {
    compression: Compression,
    encoding: String,
    replaces_bad_bytes: bool,
}

/// The start of a file, as text. It may end anywhere.
pub(crate) struct Sample {
    pub(crate) text: Vec<u8>,
    pub(crate) is_whole: bool,
}

impl TextEncoding {
    /// UTF-8 with no compression.
    pub(crate) fn plain() -> Self {
        Self { compression: Compression::None, encoding: UTF_8.name().to_owned(), replaces_bad_bytes: false }
    }

    pub(crate) fn detect(blob: &Arc<OpenBlob>, options: &Options, bytes: usize) -> Result<(Self, Sample)> {
        let size = blob.blob.size;
        blob.preload(0..size.min(bytes as u64));
        let mut raw = Vec::new();
        blob.reader(0..size).take(bytes as u64).read_to_end(&mut raw)?;
        let compression = Compression::of(&raw);
        if compression != Compression::None {
            raw.clear();
            compression.decompress(blob.reader(0..size))?.take(bytes as u64).read_to_end(&mut raw)?;
        }
        refuse_other_formats(&raw)?;
        let replaces_bad_bytes = options.replace_bad_bytes == Some(true);
        let marked = Encoding::for_bom(&raw).map(|(marked, _)| marked);
        let encoding = marked.or(options.encoding()?).unwrap_or_else(|| guess(&raw, replaces_bad_bytes));
        let is_whole = raw.len() < bytes;
        let text = if encoding == UTF_8 && !replaces_bad_bytes {
            raw.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&raw).to_vec()
        } else {
            encoding.decode_with_bom_removal(&raw).0.into_owned().into_bytes()
        };
        Ok((Self { compression, encoding: encoding.name().to_owned(), replaces_bad_bytes }, Sample { text, is_whole }))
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

    /// The text of `stored`, which `is_at_start` of its file or else begins a line.
    pub(crate) fn open(&self, stored: impl Read + Send + 'static, is_at_start: bool) -> Result<Text> {
        let mut bytes = self.compression.decompress(stored)?;
        let encoding = Encoding::for_label(self.encoding.as_bytes()).unwrap_or(UTF_8);
        if encoding != UTF_8 || self.replaces_bad_bytes {
            return Ok(Box::new(Transcoder::new(bytes, encoding, is_at_start, self.replaces_bad_bytes)));
        }
        let mut start = Vec::new();
        bytes.by_ref().take(BYTE_ORDER_MARK.len() as u64).read_to_end(&mut start)?;
        if is_at_start && start == BYTE_ORDER_MARK {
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
            Compression::Bzip2 => write!(formatter, "bzip2, {}", self.encoding),
        }
    }
}

/// A user who `expects_bad_bytes` means those of UTF-8.
fn guess(bytes: &[u8], expects_bad_bytes: bool) -> &'static Encoding {
    // Line ends, delimiters and digits have a zero byte in UTF-16, always on the same side.
    let zeros = |side: usize| bytes.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    if bytes.contains(&0) {
        for (side, encoding) in [(1, UTF_16LE), (0, UTF_16BE)] {
            if zeros(side) * MAX_UTF16_BYTES_PER_ZERO > bytes.len() && zeros(side) > CLEAR_MAJORITY * zeros(1 - side) {
                return encoding;
            }
        }
    }
    // A sample may end within a character.
    if expects_bad_bytes || std::str::from_utf8(bytes).err().and_then(|error| error.error_len()).is_none() {
        return UTF_8;
    }
    // A file with many more good characters than bad is damaged UTF-8.
    let mut good = 0;
    let mut bad = 0;
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    if good > CLEAR_MAJORITY * bad {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(None, Utf8Detection::Deny)
}

pub(crate) fn not_utf8(line: u64) -> InputError {
    not_of_encoding(UTF_8, line)
}

fn not_of_encoding(encoding: &'static Encoding, line: u64) -> InputError {
    let advice = "name its encoding in options.encoding, such as windows-1252, or set options.replaceBadBytes";
    InputError::new(format!("the text is not {}; {advice}", encoding.name())).at_line(line)
}
