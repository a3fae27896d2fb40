//! Reads a map output from its files alone.

use std::fs::{self, File};
use std::path::Path;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use shuffle_core::{Compression, TaskFailure};

use crate::frame::{Damage, damage, verify};
use crate::spill::{pieces, split_frames};
use crate::{FrameCodec, Index, Result, error};

/// The index and data files of one map output, opened for `shuffle inspect`.
pub struct MapOutputFiles {
    /// The decoded index file.
    pub index: Index,
    data: File,
}

/// What was found in one partition of a map output.
#[derive(Debug)]
pub struct BlockReport {
    /// Where the block begins in the data file.
    pub offset: u64,
    /// Its length in the data file.
    pub bytes: u64,
    /// The intact frames before any damage.
    pub frames: u64,
    /// The rows in those frames.
    pub rows: u64,
    /// The first damage, if there is any.
    pub damage: Option<Damage>,
}

impl MapOutputFiles {
    /// Opens an index file, and the data file beside it.
    pub fn open(index: &Path) -> Result<Self> {
        let decoded = Index::decode(&fs::read(index).map_err(error::disk(index))?);
        let decoded = decoded.map_err(|damage| TaskFailure::Permanent(format!("{}: {damage}", index.display())))?;
        let data = index.with_extension("data");
        Ok(Self { index: decoded, data: File::open(&data).map_err(error::disk(&data))? })
    }

    /// The number of reduce partitions.
    pub fn partitions(&self) -> usize {
        self.index.offsets.len() - 1
    }

    /// Checks the checksum of each frame of a partition. That needs no key.
    pub fn verify(&self, partition: usize) -> BlockReport {
        let offset = self.index.offsets[partition];
        let bytes = self.index.offsets[partition + 1] - offset;
        let mut report = BlockReport { offset, bytes, frames: 0, rows: 0, damage: None };
        for frame in self.frames(partition) {
            match frame.and_then(|frame| verify(&frame)) {
                Ok(header) => {
                    report.frames += 1;
                    report.rows += u64::from(header.rows);
                }
                Err(damage) => {
                    report.damage = Some(damage);
                    break;
                }
            }
        }
        report
    }

    /// The rows of a partition. Encrypted rows cannot be read.
    pub fn batches(
        &self,
        partition: usize,
        schema: &SchemaRef,
    ) -> Result<impl Iterator<Item = Result<RecordBatch, Damage>>> {
        let codec = FrameCodec::new(Compression::None, None)?;
        Ok(self.frames(partition).map(move |frame| codec.decode(&frame?, schema)))
    }

    fn frames(&self, partition: usize) -> impl Iterator<Item = Result<Bytes, Damage>> {
        let range = self.index.offsets[partition]..self.index.offsets[partition + 1];
        let length = range.end - range.start;
        let pieces =
            pieces(&self.data, range).map(|piece| piece.or_else(|error| damage(format!("the data file: {error}"))));
        split_frames(length, pieces, |damage| damage)
    }
}
