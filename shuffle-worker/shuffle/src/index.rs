//! The index file. docs/shuffle.md has its layout.

use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use bytes::{Buf, BufMut};
use twox_hash::XxHash3_64;

use crate::frame::{Damage, damage};
use crate::{Result, error};

const MAGIC: &[u8; 4] = b"SJIX";
const VERSION: u32 = 1;
/// The magic, the version and the number of partitions.
const HEADER_BYTES: usize = 16;

/// Says where each partition is in a map output's data file.
#[derive(Clone, Debug, PartialEq)]
pub struct Index {
    /// Partition `r` is the data file's bytes from `offsets[r]` up to `offsets[r + 1]`.
    pub offsets: Vec<u64>,
    /// The schema of the rows. It is left out when the data is encrypted.
    pub schema: Option<SchemaRef>,
}

impl Index {
    /// The bytes of the index file.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = MAGIC.to_vec();
        bytes.put_u32_le(VERSION);
        bytes.put_u64_le(self.offsets.len() as u64 - 1);
        for offset in &self.offsets {
            bytes.put_u64_le(*offset);
        }
        if let Some(schema) = &self.schema {
            bytes = StreamWriter::try_new(bytes, schema).and_then(StreamWriter::into_inner).map_err(error::arrow)?;
        }
        bytes.put_u64_le(XxHash3_64::oneshot(&bytes));
        Ok(bytes)
    }

    /// Reads an index file, and refuses any bytes that [`Self::encode`] would not have written.
    pub fn decode(bytes: &[u8]) -> Result<Self, Damage> {
        let Some((content, checksum)) = bytes.split_last_chunk().filter(|(content, _)| content.len() >= HEADER_BYTES)
        else {
            return damage("the index is cut short");
        };
        let Some(mut rest) = content.strip_prefix(MAGIC) else { return damage("this is not a shuffle index") };
        if u64::from_le_bytes(*checksum) != XxHash3_64::oneshot(content) {
            return damage("the index fails its checksum");
        }
        let version = rest.get_u32_le();
        let partitions = rest.get_u64_le();
        if version != VERSION {
            return damage(format!("the index has format {version}, and this release reads {VERSION}"));
        }
        if partitions >= rest.len() as u64 / 8 {
            return damage("the index claims more partitions than it holds");
        }
        let offsets: Vec<u64> = (0..=partitions).map(|_| rest.get_u64_le()).collect();
        if offsets[0] != 0 || !offsets.is_sorted() {
            return damage("the index's offsets do not rise from 0");
        }
        let schema =
            if rest.is_empty() { None } else { Some(StreamReader::try_new(rest, None).or_else(damage)?.schema()) };
        Ok(Self { offsets, schema })
    }
}
