//! What the driver remembers of one map output.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::block_sizes::BlockSizes;
use crate::{AttemptId, BlockSize, Extent, ShuffleFile, StageId};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MapOutputLayout {
    /// One data file with the partitions back to back, and its index.
    Indexed,
    /// One file for each partition.
    FilePerPartition,
    /// Appended to the files that attempt `group` began; `starts` has this output's offset in each.
    Consolidated { group: AttemptId, starts: Vec<u64> },
}

/// Sizes are exact, so a reducer asks for byte ranges without reading an index, and can check its row count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MapStatus {
    /// With `attempt`, names the files. An output that an earlier driver left keeps its old names.
    pub shuffle: StageId,
    pub attempt: AttemptId,
    pub layout: MapOutputLayout,
    /// Whether the files are on S3 rather than on the executor that wrote them.
    pub durable: bool,
    /// Two attempts with equal digests wrote the same rows to the same partitions, in the same order.
    pub digest: u64,
    /// The bytes that the rows take in memory.
    pub decoded_bytes: u64,
    sizes: BlockSizes,
}

impl MapStatus {
    pub fn new(
        shuffle: StageId,
        attempt: AttemptId,
        layout: MapOutputLayout,
        sizes: &[BlockSize],
        digest: u64,
        decoded_bytes: u64,
    ) -> Self {
        Self { shuffle, attempt, layout, durable: false, digest, decoded_bytes, sizes: BlockSizes::new(sizes) }
    }

    /// One for each reduce partition.
    pub fn sizes(&self) -> impl Iterator<Item = BlockSize> + '_ {
        self.sizes.from(0).map(|(_, size)| size)
    }

    /// All the files that hold it.
    pub fn files(&self) -> Vec<ShuffleFile> {
        let Self { shuffle, attempt, .. } = *self;
        let attempt = match self.layout {
            MapOutputLayout::Indexed => {
                return vec![ShuffleFile::Data { shuffle, attempt }, ShuffleFile::Index { shuffle, attempt }];
            }
            MapOutputLayout::FilePerPartition => attempt,
            MapOutputLayout::Consolidated { group, .. } => group,
        };
        (0..self.sizes().count() as u32)
            .map(|partition| ShuffleFile::Partition { shuffle, attempt, partition })
            .collect()
    }

    /// The first partition, extent and row count of what `partitions` hold, in order and without the empty ones.
    /// Adjacent partitions of one file come as one extent.
    pub fn extents(&self, partitions: Range<u32>) -> Vec<(u32, Extent, u64)> {
        let Self { shuffle, attempt, .. } = *self;
        let mut extents: Vec<(u32, Extent, u64)> = Vec::new();
        for (partition, (offset, size)) in partitions.clone().zip(self.sizes.from(partitions.start as usize)) {
            if size.bytes == 0 {
                continue;
            }
            let (file, offset) = match &self.layout {
                MapOutputLayout::Indexed => (ShuffleFile::Data { shuffle, attempt }, offset),
                MapOutputLayout::FilePerPartition => (ShuffleFile::Partition { shuffle, attempt, partition }, 0),
                MapOutputLayout::Consolidated { group, starts } => {
                    // A start that is missing becomes a block that cannot be read.
                    let start = starts.get(partition as usize).copied().unwrap_or(0);
                    (ShuffleFile::Partition { shuffle, attempt: *group, partition }, start)
                }
            };
            match extents.last_mut() {
                Some((_, extent, rows)) if extent.file == file => {
                    extent.length += size.bytes;
                    *rows = rows.saturating_add(size.rows);
                }
                _ => extents.push((partition, Extent { file, offset, length: size.bytes }, size.rows)),
            }
        }
        extents
    }
}
