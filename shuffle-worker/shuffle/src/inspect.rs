//! Reads a map output from its files alone.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use arrow::array::RecordBatch;
use shuffle_core::{Compression, TaskFailure};

use crate::frame::{Damage, FRAME_BYTES, damage, verify};
use crate::{FrameCodec, FrameSplitter, Index, Result, error};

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
        let checked = self.each_frame(partition, |frame| {
            rows += u64::from(verify(frame)?.1);
            frames += 1;
            Ok(())
        });
        let (offset, end) = (self.index.offsets[partition], self.index.offsets[partition + 1]);
        BlockReport { offset, bytes: end - offset, frames, rows, damage: checked.err() }
    }

    pub fn each_batch(&self, partition: usize, mut visit: impl FnMut(RecordBatch)) -> Result<(), Damage> {
        let Some(schema) = &self.index.schema else {
            return damage("the rows are encrypted, under a key that only their run had");
        };
        let codec = FrameCodec::new(Compression::None, None).or_else(damage)?;
        self.each_frame(partition, |frame| codec.decode(frame, schema).map(&mut visit))
    }

    fn each_frame(&self, partition: usize, mut visit: impl FnMut(&[u8]) -> Result<(), Damage>) -> Result<(), Damage> {
        let (start, end) = (self.index.offsets[partition], self.index.offsets[partition + 1]);
        let mut splitter = FrameSplitter::new(end - start);
        for offset in (start..end).step_by(FRAME_BYTES) {
            let mut piece = vec![0; (end - offset).min(FRAME_BYTES as u64) as usize];
            self.data.read_exact_at(&mut piece, offset).or_else(|error| damage(format!("the data file: {error}")))?;
            splitter.push(piece.into());
            while let Some(frame) = splitter.next_frame()? {
                visit(&frame)?;
            }
        }
        Ok(())
    }
}
