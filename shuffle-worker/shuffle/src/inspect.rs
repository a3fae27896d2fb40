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

pub struct MapOutputFiles {
    pub index: Index,
    data: File,
}

#[derive(Debug)]
pub struct BlockReport {
    pub offset: u64,
    pub bytes: u64,
    pub frames: u64,
    pub rows: u64,
    pub damage: Option<Damage>,
}

impl MapOutputFiles {
    pub fn open(index: &Path) -> Result<Self> {
        let decoded = Index::decode(&fs::read(index).map_err(error::disk(index))?);
        let decoded = decoded.map_err(|damage| TaskFailure::Permanent(format!("{}: {damage}", index.display())))?;
        let data = index.with_extension("data");
        Ok(Self { index: decoded, data: File::open(&data).map_err(error::disk(&data))? })
    }

    pub fn partitions(&self) -> usize {
        self.index.offsets.len() - 1
    }

    pub fn verify(&self, partition: usize) -> BlockReport {
        let (mut frames, mut rows) = (0, 0);
        let checked = self.frames(partition).try_for_each(|frame| {
            rows += u64::from(verify(&frame?)?.1);
            frames += 1;
            Ok(())
        });
        let (offset, end) = (self.index.offsets[partition], self.index.offsets[partition + 1]);
        BlockReport { offset, bytes: end - offset, frames, rows, damage: checked.err() }
    }

    /// Encrypted rows cannot be read.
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
