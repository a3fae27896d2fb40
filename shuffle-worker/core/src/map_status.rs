//! What the driver remembers of one map output.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::block_sizes::{BlockSizes, PlacedBlock};
use crate::{AttemptId, BlockSize, ExpectedFile, Extent, ShuffleFile, StageId};

/// How a map output's blocks lie in files.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MapOutputLayout {
    /// One data file with the partitions back to back, and its index.
    Indexed,
    /// One file for each partition.
    FilePerPartition,
    /// Appended to files that several map tasks share, one for each partition.
    Consolidated {
        /// The attempt that began the files, and that they are named for.
        group: AttemptId,
        /// This output's offset in each file.
        starts: Vec<u64>,
    },
}

/// Describes one map output, as in Spark.
///
/// Sizes are exact, so a reducer asks for byte ranges without reading an index, and can check its row count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MapStatus {
    /// With `attempt`, names the files. An output that an earlier driver left keeps its old names.
    pub shuffle: StageId,
    /// The attempt that wrote it.
    pub attempt: AttemptId,
    /// How its blocks lie in files.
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
    /// For an output on the executor's own disk. `sizes` has an entry for each reduce partition.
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

    /// The size of each reduce partition's block.
    pub fn sizes(&self) -> impl Iterator<Item = BlockSize> + '_ {
        self.sizes.starting_at(0).map(|block| block.size)
    }

    /// About how much of the driver's memory it takes.
    pub fn memory_bytes(&self) -> usize {
        let starts = match &self.layout {
            MapOutputLayout::Consolidated { starts, .. } => size_of_val(starts.as_slice()),
            MapOutputLayout::Indexed | MapOutputLayout::FilePerPartition => 0,
        };
        size_of::<Self>() + self.sizes.heap_bytes() + starts
    }

    /// All the files that hold it.
    pub fn files(&self) -> Vec<ShuffleFile> {
        self.file_set().files()
    }

    /// Names its files in a few bytes, which can be kept when the status is not.
    pub fn file_set(&self) -> FileSet {
        let attempt = match self.layout {
            MapOutputLayout::Indexed => {
                return FileSet { shuffle: self.shuffle, attempt: self.attempt, partition_files: None };
            }
            MapOutputLayout::FilePerPartition => self.attempt,
            MapOutputLayout::Consolidated { group, .. } => group,
        };
        FileSet { shuffle: self.shuffle, attempt, partition_files: Some(self.sizes().count() as u32) }
    }

    /// The files that reducers read, each with the length that it must have.
    pub fn expected_files(&self) -> Vec<ExpectedFile> {
        if self.layout == MapOutputLayout::Indexed {
            let file = ShuffleFile::Data { shuffle: self.shuffle, attempt: self.attempt };
            return vec![ExpectedFile { file, min_length: self.sizes.total_bytes() }];
        }
        let mut files = Vec::new();
        for (_, extent, _) in self.extents(0..u32::MAX) {
            files.push(ExpectedFile { file: extent.file, min_length: extent.offset.saturating_add(extent.length) });
        }
        files
    }

    /// The first partition, extent and row count of what `partitions` hold, in order and without the empty ones.
    /// Adjacent partitions of one file come as one extent.
    pub fn extents(&self, partitions: Range<u32>) -> Vec<(u32, Extent, u64)> {
        let Self { shuffle, attempt, .. } = *self;
        let mut extents: Vec<(u32, Extent, u64)> = Vec::new();
        let blocks = self.sizes.starting_at(partitions.start as usize);
        for (partition, PlacedBlock { offset, size }) in partitions.zip(blocks) {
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

/// The names of one map output's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileSet {
    shuffle: StageId,
    attempt: AttemptId,
    /// How many files the hash writer left. The other writers leave a data file and its index.
    partition_files: Option<u32>,
}

impl FileSet {
    /// Lists the files.
    pub fn files(&self) -> Vec<ShuffleFile> {
        let Self { shuffle, attempt, partition_files } = *self;
        match partition_files {
            Some(count) => (0..count).map(|partition| ShuffleFile::Partition { shuffle, attempt, partition }).collect(),
            None => vec![ShuffleFile::Data { shuffle, attempt }, ShuffleFile::Index { shuffle, attempt }],
        }
    }
}
