//! The frame, which is the unit of all shuffle and spill files. docs/shuffle.md has its layout.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::datatypes::SchemaRef;
use arrow::ipc::writer::{DictionaryTracker, IpcDataGenerator, IpcWriteOptions};
use arrow::ipc::{MetadataVersion, root_as_message};
use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use bytes::{Buf, Bytes, BytesMut};
use shuffle_core::{Compression, TaskFailure};
use twox_hash::XxHash3_64;

use crate::{Result, error};

const CHECKSUM_BYTES: usize = 8;
const HEADER_BYTES: usize = CHECKSUM_BYTES + 13;
const ENCRYPTED: u8 = 0x80;
/// No frame is larger, stored or decoded.
const MAX_FRAME_BYTES: usize = 1 << 30;
/// The rows in a frame take about this much memory, so that it is encoded and decoded within the CPU's cache.
pub(crate) const FRAME_BYTES: usize = 256 << 10;

pub type Key = [u8; 32];

/// Stored bytes are not what was written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Damage(pub(crate) String);

pub(crate) fn damage<T>(what: impl ToString) -> Result<T, Damage> {
    Err(Damage(what.to_string()))
}

#[derive(Clone)]
pub struct FrameCodec {
    compression: Compression,
    key: Option<Arc<LessSafeKey>>,
}

impl FrameCodec {
    pub fn new(compression: Compression, key: Option<&Key>) -> Result<Self> {
        let key = key.map(|key| UnboundKey::new(&AES_256_GCM, key).map_err(cannot_encrypt)).transpose()?;
        Ok(Self { compression, key: key.map(|key| Arc::new(LessSafeKey::new(key))) })
    }

    pub(crate) fn is_encrypting(&self) -> bool {
        self.key.is_some()
    }

    /// Appends a frame with any bytes to `out`.
    pub fn seal(&self, plain: &[u8], rows: u32, out: &mut Vec<u8>) -> Result<()> {
        if plain.len() > MAX_FRAME_BYTES - 1024 {
            return Err(TaskFailure::Permanent(format!(
                "{rows} rows take {} bytes, over the limit of 1 GiB",
                plain.len()
            )));
        }
        let packed = match self.compression {
            Compression::None => None,
            Compression::Lz4 => Some((1, lz4_flex::block::compress(plain))),
            Compression::Zstd => zstd::bulk::compress(plain, 1).ok().map(|packed| (2, packed)),
        };
        // Below a saving of a sixteenth, the readers' time is worth more.
        let packed = packed.filter(|(_, packed)| packed.len() < plain.len() - plain.len() / 16);
        let (mut flags, body) = packed.as_ref().map_or((0, plain), |(codec, packed)| (*codec, packed));

        let start = out.len();
        out.resize(start + HEADER_BYTES, 0);
        out.extend_from_slice(body);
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
        let lengths = [(frame.len() - HEADER_BYTES) as u32, plain.len() as u32, rows];
        frame[CHECKSUM_BYTES..HEADER_BYTES - 1].copy_from_slice(lengths.map(u32::to_le_bytes).as_flattened());
        frame[HEADER_BYTES - 1] = flags;
        let checksum = XxHash3_64::oneshot(&frame[CHECKSUM_BYTES..]);
        frame[..CHECKSUM_BYTES].copy_from_slice(&checksum.to_le_bytes());
        Ok(())
    }

    /// The bytes and the row count of one whole frame.
    pub fn open(&self, frame: &[u8]) -> Result<(Vec<u8>, u32), Damage> {
        let (plain_bytes, rows, flags) = verify(frame)?;
        let mut decrypted;
        let mut body = &frame[HEADER_BYTES..];
        if flags & ENCRYPTED != 0 {
            let (Some(key), Some((sealed, nonce))) = (&self.key, body.split_last_chunk()) else {
                return damage("the frame is encrypted, under a key that only its run had");
            };
            decrypted = sealed.to_vec();
            body = key
                .open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), &mut decrypted)
                .or_else(|_| damage("a frame fails to decrypt"))?;
        } else if self.key.is_some() {
            return damage("a frame is not encrypted");
        }
        let plain = match flags & !ENCRYPTED {
            0 => body.to_vec(),
            1 => lz4_flex::block::decompress(body, plain_bytes).or_else(damage)?,
            2 => zstd::bulk::decompress(body, plain_bytes).or_else(damage)?,
            codec => return damage(format!("a frame has the unknown codec {codec}")),
        };
        if plain.len() == plain_bytes { Ok((plain, rows)) } else { damage("a frame has the wrong length") }
    }

    /// Appends a frame with the batch to `out`. Returns a hash of the rows.
    pub(crate) fn encode(&self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<u64> {
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5).map_err(error::arrow)?;
        let (_, message) = IpcDataGenerator::default()
            .encode(batch, &mut DictionaryTracker::new(false), &options, &mut Default::default())
            .map_err(error::arrow)?;
        // The buffers come first, where they are aligned.
        let mut plain = message.arrow_data;
        plain.extend_from_slice(&message.ipc_message);
        plain.extend_from_slice(&(message.ipc_message.len() as u32).to_le_bytes());
        self.seal(&plain, batch.num_rows() as u32, out)?;
        Ok(XxHash3_64::oneshot(&plain))
    }

    pub fn decode(&self, frame: &[u8], schema: &SchemaRef) -> Result<RecordBatch, Damage> {
        let (plain, rows) = self.open(frame)?;
        let plain = Buffer::from_vec(plain);
        let message = plain.split_last_chunk().and_then(|(rest, length)| {
            let start = rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?;
            root_as_message(&rest[start..]).ok()?.header_as_record_batch()
        });
        let Some(message) = message else { return damage("a frame holds no batch") };
        let (schema, version) = (Arc::clone(schema), MetadataVersion::V5);
        let batch = arrow::ipc::reader::read_record_batch(&plain, message, schema, &HashMap::new(), None, &version);
        let batch = batch.or_else(damage)?;
        if batch.num_rows() == rows as usize { Ok(batch) } else { damage("a frame has the wrong row count") }
    }
}

fn cannot_encrypt(error: aws_lc_rs::error::Unspecified) -> TaskFailure {
    TaskFailure::Transient(format!("cannot encrypt: {error}"))
}

/// Returns the frame's decoded length, rows and flags.
pub(crate) fn verify(frame: &[u8]) -> Result<(usize, u32, u8), Damage> {
    let Some(mut header) = frame.get(..HEADER_BYTES) else { return damage("a frame is cut short") };
    if header.get_u64_le() != XxHash3_64::oneshot(&frame[CHECKSUM_BYTES..]) {
        return damage("a frame fails its checksum");
    }
    let (_, plain_bytes, rows) = (header.get_u32_le(), header.get_u32_le() as usize, header.get_u32_le());
    if plain_bytes > MAX_FRAME_BYTES {
        damage("a frame is too large")
    } else {
        Ok((plain_bytes, rows, header.get_u8()))
    }
}

/// Cuts a run of frames, which arrives in pieces of any size, into whole ones.
pub struct FrameSplitter {
    /// The start of a frame that the last piece did not finish.
    begun: BytesMut,
    piece: Bytes,
    /// Bytes of the run that are in no frame yet. A length beyond it is refused before any memory is taken.
    left: u64,
}

impl FrameSplitter {
    pub fn new(length: u64) -> Self {
        Self { begun: BytesMut::new(), piece: Bytes::new(), left: length }
    }

    /// Call only after [`Self::next_frame`] gave `None`.
    pub fn push(&mut self, piece: Bytes) {
        self.piece = piece;
    }

    pub fn is_finished(&self) -> bool {
        self.left == 0
    }

    pub fn next_frame(&mut self) -> Result<Option<Bytes>, Damage> {
        if self.is_finished() {
            return Ok(None);
        }
        if self.begun.is_empty()
            && let Some(length) = self.frame_length(&self.piece)?
            && length <= self.piece.len()
        {
            self.left -= length as u64;
            return Ok(Some(self.piece.split_to(length)));
        }
        loop {
            let length = self.frame_length(&self.begun)?;
            if length == Some(self.begun.len()) {
                self.left -= self.begun.len() as u64;
                return Ok(Some(std::mem::take(&mut self.begun).freeze()));
            }
            if self.piece.is_empty() {
                self.piece = Bytes::new();
                return Ok(None);
            }
            let wanted = length.unwrap_or(HEADER_BYTES) - self.begun.len();
            self.begun.extend_from_slice(&self.piece.split_to(wanted.min(self.piece.len())));
        }
    }

    fn frame_length(&self, start: &[u8]) -> Result<Option<usize>, Damage> {
        let length = start.get(CHECKSUM_BYTES..HEADER_BYTES).map(|mut rest| HEADER_BYTES + rest.get_u32_le() as usize);
        if length.unwrap_or(HEADER_BYTES) as u64 > self.left.min(MAX_FRAME_BYTES as u64) {
            return damage("a frame claims more bytes than its block has");
        }
        Ok(length)
    }
}
