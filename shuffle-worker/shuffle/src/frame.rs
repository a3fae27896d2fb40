//! The frame, which is the unit of all shuffle and spill files. docs/shuffle.md has its layout.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use bytes::{Buf, Bytes, BytesMut};
use shuffle_core::{Compression, TaskFailure};
use twox_hash::XxHash3_64;

use crate::batch::row_bytes;
use crate::compression::{NONE, compress, decompress};
use crate::{Result, columns};

const CHECKSUM_BYTES: usize = 8;
pub(crate) const HEADER_BYTES: usize = CHECKSUM_BYTES + 13;
const ENCRYPTED: u8 = 0x80;
/// No frame is larger, stored or decoded.
pub(crate) const MAX_FRAME_BYTES: usize = 1 << 30;
/// Encoding may add this much to the rows of a frame, in headers and padding.
const ENCODING_MARGIN_BYTES: usize = 1 << 20;
/// The rows in a frame take about this much memory, so that it is encoded and decoded within the CPU's cache.
pub(crate) const FRAME_BYTES: usize = 256 << 10;

/// An AES-256 key, which all drivers and executors of a run share.
pub type Key = [u8; 32];

/// Stored bytes are not what was written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Damage(pub(crate) String);

pub(crate) fn damage<T>(what: impl ToString) -> Result<T, Damage> {
    Err(Damage(what.to_string()))
}

/// What a frame says of its content.
pub(crate) struct Header {
    content_bytes: usize,
    pub(crate) rows: u32,
    /// The codec's number, and [`ENCRYPTED`].
    flags: u8,
}

/// Turns rows or bytes into checksummed frames and back, with the job's compression and encryption.
#[derive(Clone)]
pub struct FrameCodec {
    compression: Compression,
    key: Option<Arc<LessSafeKey>>,
}

impl FrameCodec {
    /// With a key, frames are encrypted, and any that is not is refused.
    pub fn new(compression: Compression, key: Option<&Key>) -> Result<Self> {
        let Some(key) = key else { return Ok(Self { compression, key: None }) };
        let key = UnboundKey::new(&AES_256_GCM, key).map_err(cannot_encrypt)?;
        Ok(Self { compression, key: Some(Arc::new(LessSafeKey::new(key))) })
    }

    pub(crate) fn is_encrypting(&self) -> bool {
        self.key.is_some()
    }

    /// Appends a frame with any bytes to `out`.
    pub fn seal(&self, content: &[u8], out: &mut Vec<u8>) -> Result<()> {
        check_size(content.len(), 0)?;
        let start = begin(out);
        let mut header = Header { content_bytes: content.len(), rows: 0, flags: NONE };
        match compress(self.compression, content) {
            Some((codec, packed)) => {
                header.flags = codec;
                out.extend_from_slice(&packed);
            }
            None => out.extend_from_slice(content),
        }
        self.finish(out, start, header)?;
        Ok(())
    }

    /// Appends a frame with the batch to `out`. Returns a hash of the rows.
    pub fn encode(&self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<u64> {
        check_size(row_bytes(batch), batch.num_rows())?;
        let start = begin(out);
        // Each column is compressed in its own way, so the frame as a whole is not.
        columns::encode(batch, self.compression, out)?;
        let content = &out[start + HEADER_BYTES..];
        // The checksum serves as the digest, unless it covers a random nonce.
        let digest = self.is_encrypting().then(|| XxHash3_64::oneshot(content));
        let header = Header { content_bytes: content.len(), rows: batch.num_rows() as u32, flags: NONE };
        let checksum = self.finish(out, start, header)?;
        Ok(digest.unwrap_or(checksum))
    }

    /// Encrypts the body of the frame that begins at `start`, and fills its header in. Returns its checksum.
    fn finish(&self, out: &mut Vec<u8>, start: usize, header: Header) -> Result<u64> {
        let Header { content_bytes, rows, mut flags } = header;
        if let Some(key) = &self.key {
            flags |= ENCRYPTED;
            let mut nonce = [0; NONCE_LEN];
            aws_lc_rs::rand::fill(&mut nonce).map_err(cannot_encrypt)?;
            let unique = Nonce::assume_unique_for_key(nonce);
            let tag = key.seal_in_place_separate_tag(unique, Aad::empty(), &mut out[start + HEADER_BYTES..]);
            out.extend_from_slice(tag.map_err(cannot_encrypt)?.as_ref());
            out.extend_from_slice(&nonce);
        }
        let frame = &mut out[start..];
        let lengths = [(frame.len() - HEADER_BYTES) as u32, content_bytes as u32, rows];
        frame[CHECKSUM_BYTES..HEADER_BYTES - 1].copy_from_slice(lengths.map(u32::to_le_bytes).as_flattened());
        frame[HEADER_BYTES - 1] = flags;
        let checksum = XxHash3_64::oneshot(&frame[CHECKSUM_BYTES..]);
        frame[..CHECKSUM_BYTES].copy_from_slice(&checksum.to_le_bytes());
        Ok(checksum)
    }

    /// The content and the row count of one whole frame.
    pub fn open<'a>(&self, frame: &'a [u8]) -> Result<(Cow<'a, [u8]>, u32), Damage> {
        let Header { content_bytes, rows, flags } = verify(frame)?;
        let mut body = Cow::Borrowed(&frame[HEADER_BYTES..]);
        if flags & ENCRYPTED != 0 {
            let (Some(key), Some((sealed, nonce))) = (&self.key, body.split_last_chunk()) else {
                return damage("the frame is encrypted, under a key that only its run had");
            };
            let mut decrypted = sealed.to_vec();
            let opened = key.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), &mut decrypted);
            let length = opened.or_else(|_| damage("a frame fails to decrypt"))?.len();
            decrypted.truncate(length);
            body = decrypted.into();
        } else if self.key.is_some() {
            return damage("a frame is not encrypted");
        }
        match flags & !ENCRYPTED {
            NONE if body.len() == content_bytes => Ok((body, rows)),
            codec => Ok((decompress(codec, &body, content_bytes)?.into(), rows)),
        }
    }

    /// The rows of one whole frame. Frames hold no schema, so the caller gives it.
    pub fn decode(&self, frame: &[u8], schema: &SchemaRef) -> Result<RecordBatch, Damage> {
        let (content, rows) = self.open(frame)?;
        columns::decode(&content, rows as usize, schema)
    }
}

/// Appends an empty header, and returns where it begins.
fn begin(out: &mut Vec<u8>) -> usize {
    out.extend([0; HEADER_BYTES]);
    out.len() - HEADER_BYTES
}

fn check_size(bytes: usize, rows: usize) -> Result<()> {
    if bytes > MAX_FRAME_BYTES - ENCODING_MARGIN_BYTES || rows > columns::MAX_ROWS {
        return Err(TaskFailure::Permanent(format!("{rows} rows take {bytes} bytes, over the limit of 1 GiB")));
    }
    Ok(())
}

fn cannot_encrypt(error: aws_lc_rs::error::Unspecified) -> TaskFailure {
    TaskFailure::Transient(format!("cannot encrypt: {error}"))
}

/// Checks the checksum of one whole frame, and returns its header.
pub(crate) fn verify(frame: &[u8]) -> Result<Header, Damage> {
    let Some(mut header) = frame.get(..HEADER_BYTES) else { return damage("a frame is cut short") };
    if header.get_u64_le() != XxHash3_64::oneshot(&frame[CHECKSUM_BYTES..]) {
        return damage("a frame fails its checksum");
    }
    let _body_bytes = header.get_u32_le();
    let content_bytes = header.get_u32_le() as usize;
    if content_bytes > MAX_FRAME_BYTES {
        return damage("a frame is too large");
    }
    Ok(Header { content_bytes, rows: header.get_u32_le(), flags: header.get_u8() })
}

/// The stored length of the frame that begins with `start`, or `None` if its header is not whole yet.
pub(crate) fn frame_length(start: &[u8]) -> Option<usize> {
    let mut after_checksum = start.get(CHECKSUM_BYTES..HEADER_BYTES)?;
    Some(HEADER_BYTES + after_checksum.get_u32_le() as usize)
}

/// Cuts a run of frames, which arrives in pieces of any size, into whole ones.
pub struct FrameSplitter {
    /// The start of a frame that the last piece did not finish.
    partial: BytesMut,
    piece: Bytes,
    /// Bytes of the run that are in no frame yet. A length beyond it is refused before any memory is taken.
    bytes_left: u64,
}

impl FrameSplitter {
    /// For a run of `length` bytes in all.
    pub fn new(length: u64) -> Self {
        Self { partial: BytesMut::new(), piece: Bytes::new(), bytes_left: length }
    }

    /// Adds the next bytes of the run. Call it only after [`Self::next_frame`] gave `None`.
    pub fn push(&mut self, piece: Bytes) {
        self.piece = piece;
    }

    /// Whether every frame of the run has been returned.
    pub fn is_finished(&self) -> bool {
        self.bytes_left == 0
    }

    /// The next whole frame, or `None` if the run is finished or more bytes are needed. Its checksum is not verified
    /// yet.
    pub fn next_frame(&mut self) -> Result<Option<Bytes>, Damage> {
        if self.is_finished() {
            return Ok(None);
        }
        if self.partial.is_empty()
            && let Some(length) = self.checked_length(&self.piece)?
            && length <= self.piece.len()
        {
            self.bytes_left -= length as u64;
            return Ok(Some(self.piece.split_to(length)));
        }
        loop {
            let length = self.checked_length(&self.partial)?;
            if length == Some(self.partial.len()) {
                self.bytes_left -= self.partial.len() as u64;
                return Ok(Some(std::mem::take(&mut self.partial).freeze()));
            }
            if self.piece.is_empty() {
                self.piece = Bytes::new();
                return Ok(None);
            }
            let wanted = length.unwrap_or(HEADER_BYTES) - self.partial.len();
            self.partial.extend_from_slice(&self.piece.split_to(wanted.min(self.piece.len())));
        }
    }

    fn checked_length(&self, start: &[u8]) -> Result<Option<usize>, Damage> {
        let length = frame_length(start);
        if length.unwrap_or(HEADER_BYTES) as u64 > self.bytes_left.min(MAX_FRAME_BYTES as u64) {
            return damage("a frame claims more bytes than its block has");
        }
        Ok(length)
    }
}
