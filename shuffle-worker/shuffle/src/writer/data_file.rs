//! A map output's data and index files.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use shuffle_core::{BlockSize, MapOutputLayout, ShuffleFile};
use tempfile::NamedTempFile;

use super::Context;
use crate::batch::row_bytes;
use crate::hash::mix;
use crate::{FrameCodec, Index, Result, error};

/// What has been encoded for the map output so far.
#[derive(Default)]
pub(super) struct BlockStats {
    pub(super) sizes: Vec<BlockSize>,
    pub(super) digest: u64,
    pub(super) decoded_bytes: u64,
}

impl BlockStats {
    pub(super) fn new(partitions: u32) -> Self {
        Self { sizes: vec![BlockSize::default(); partitions as usize], digest: 0, decoded_bytes: 0 }
    }

    /// Appends a frame to `out`. It is counted, so it must end up in the partition's block.
    pub(super) fn encode(
        &mut self,
        codec: &FrameCodec,
        partition: u32,
        batch: &RecordBatch,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let start = out.len();
        self.digest = mix(mix(self.digest, partition.into()), codec.encode(batch, out)?);
        self.decoded_bytes += row_bytes(batch) as u64;
        self.sizes[partition as usize].bytes += (out.len() - start) as u64;
        self.sizes[partition as usize].rows += batch.num_rows() as u64;
        Ok(())
    }
}

/// Takes the partitions in order. It has a temporary name until it is committed.
pub(super) struct DataFile {
    file: BufWriter<NamedTempFile>,
    path: PathBuf,
    frame: Vec<u8>,
}

impl DataFile {
    pub(super) fn new(context: &Context) -> Result<Self> {
        let path =
            context.storage.local(ShuffleFile::Data { shuffle: context.spec.shuffle, attempt: context.spec.attempt });
        let file = BufWriter::with_capacity(context.storage.settings.file_buffer, temporary(context)?);
        Ok(Self { file, path, frame: Vec::new() })
    }

    /// Appends frames that were counted when they were encoded.
    pub(super) fn copy(&mut self, frames: &[u8]) -> Result<()> {
        self.file.write_all(frames).map_err(error::disk(&self.path))
    }

    pub(super) fn write(&mut self, context: &mut Context, partition: u32, batch: &RecordBatch) -> Result<()> {
        self.frame.clear();
        context.stats.encode(&context.storage.codec, partition, batch, &mut self.frame)?;
        self.file.write_all(&self.frame).map_err(error::disk(&self.path))
    }

    pub(super) fn commit(self, context: &Context) -> Result<MapOutputLayout> {
        let failed = error::disk(&self.path);
        let mut offsets = vec![0];
        let mut end = 0;
        for size in &context.stats.sizes {
            end += size.bytes;
            offsets.push(end);
        }
        let schema = if context.storage.codec.is_encrypting() { None } else { Some(Arc::clone(&context.stored)) };
        let mut index = temporary(context)?;
        index.write_all(&Index { offsets, schema }.encode()?).map_err(&failed)?;
        let data = self.file.into_inner().map_err(|error| failed(error.into_error()))?;
        data.persist(&self.path).map_err(|error| failed(error.error))?;
        index.persist(self.path.with_extension("index")).map_err(|error| failed(error.error))?;
        Ok(MapOutputLayout::Indexed)
    }
}

fn temporary(context: &Context) -> Result<NamedTempFile> {
    let directory = &context.storage.services.shuffle_dir;
    NamedTempFile::new_in(directory).map_err(error::disk(directory))
}
